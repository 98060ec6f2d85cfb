"""What must hold of options on the paths, whatever their prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests import books
from tests.books import fixed, floating, fx_forward, swap
from tests.valuation.engine import load
from tests.valuation.option_books import MODELS, OTHERS, N, cap, day, fx_option, history, priced, swaption, write
from xva.models.sampling import Block, standard_error
from xva.valuation.options import series
from xva.valuation.portfolio import assets_held, build_pricer, sizes
from xva.valuation.shares import PathWeights, ShareAccumulator
from xva.valuation.shocks import FactorShocks

YEARLY = "2029-01-26 2030-01-28 2031-01-27 2032-01-26 2033-01-26"
QUARTERLY = " ".join(f"{year}-{month:02}-24" for year in (2029, 2030, 2031) for month in (1, 4, 7, 10))
TERM = floating("EUR-EURIBOR-6M", frequency="6M", spread=0.001)
OVERNIGHT = floating("EUR-ESTR", frequency="3M", spread=-0.002, payment_lag=2, lookback=5)
PAYER, RECEIVER = (floating("EUR-ESTR"), fixed(0.025, "EUR")), (fixed(0.025, "EUR"), floating("EUR-ESTR"))
TRADES = [
    swaption("PAYER"),
    swaption("RECEIVER", *RECEIVER),
    swap("SWAP", "A", *PAYER, "2029-01-26", "2034-01-26"),
    swaption("CASH", settlement="cash"),
    swaption("SHORT", position="short"),
    swaption("TERM SWAPTION", TERM, expiry="2029-01-24"),
    swaption("BERMUDAN", expiry=YEARLY),
    swaption("CASH BERMUDAN", expiry=YEARLY, settlement="cash"),
    swaption("SHORT BERMUDAN", expiry=YEARLY, position="short"),
    swaption("UNEVEN", fixed(0.025, "EUR", payment_lag=5), OVERNIGHT, expiry=QUARTERLY),
    swaption("DOLLAR BERMUDAN", floating(), fixed(0.04), "2026-01-26", expiry="2026-01-26 2027-01-26 2028-01-26"),
    *(
        row
        for name, leg in (("TERM", TERM), ("OVERNIGHT", OVERNIGHT))
        for row in (
            cap(f"{name} CAP", leg),
            cap(f"{name} FLOOR", leg, product="floor"),
            swap(f"{name} SWAP", "A", leg | {"spread": leg["spread"] - 0.027}, None, "2026-09-21", "2031-09-22"),
        )
    ),
    fx_option("FX CALL"),
    fx_option("FX PUT", ("GBP", 0.9 * N), ("EUR", N)),
    fx_forward("FX FORWARD", "A", "2028-06-01", ("EUR", N), ("GBP", 0.9 * N)),
    *(
        priced(f"{kind} {name}".upper(), f"{kind}_{product}", option_type)
        for kind in ("equity", "commodity")
        for name, product, option_type in (
            ("call", "option", "call"),
            ("put", "option", "put"),
            ("forward",) * 2 + ("",),
        )
    ),
]
AT = {row["trade_id"]: position for position, row in enumerate(TRADES)}
PARITIES = [
    ("PAYER", "RECEIVER", "SWAP"),
    *((f"{name} CAP", f"{name} FLOOR", f"{name} SWAP") for name in ("TERM", "OVERNIGHT")),
    *((f"{name} CALL", f"{name} PUT", f"{name} FORWARD") for name in ("FX", "EQUITY", "COMMODITY")),
]
AMORTISING = [
    {"trade_id": f"TERM {kind}", "leg": "receive", "notional": N / 3} | {"from": "2029-03-20"}
    for kind in ("CAP", "FLOOR", "SWAP")
]
EXPIRY = day("2029-01-26")
DAYS = [1, 45, 200, 438, 439, 480, 700, EXPIRY - 1, EXPIRY, 800, 905, 1137, 1140, 1300, 1700, 2230, 2500, 2700]


@pytest.fixture(scope="module", params=MODELS)
def folder(request, tmp_path_factory):
    return write(tmp_path_factory.mktemp("book"), TRADES, request.param, schedules=AMORTISING)


@pytest.fixture(scope="module")
def run(folder):
    run = load(folder, DAYS, 8192)
    run.history = list(history(run))
    return run


@pytest.fixture(scope="module")
def small(folder):
    return load(folder, DAYS, 64)


def pricer_of(run, *, scenarios=None, days=None, owner=None):
    owner = np.arange(len(TRADES)) if owner is None else owner
    days = run.days if days is None else np.array(days)
    return build_pricer(run.compiled, scenarios or run.scenarios, days, owner=owner, owners=len(TRADES))


def test_the_value_on_day_zero_is_the_npv(run):
    np.testing.assert_allclose(run.history[0][1] - run.npv[:, None], 0, atol=1e-10 * N)


def test_discounted_value_plus_flows_paid_is_a_martingale_to_maturity(run):
    errors = 1e-6 * N
    for state, values, paid in run.history:
        parts = (state.discount * values + paid) @ run.scenarios.block.strand_weights
        # Eight strands now and then understate the error threefold, but a martingale's variance never falls.
        errors = np.maximum(errors, standard_error(parts, 8192))
        assert errors.max() < 0.005 * N, "too noisy to show anything"
        assert (np.abs(parts.sum(axis=1) - run.npv) < 6 * errors).all(), state.day
    assert not values.any()


@pytest.mark.parametrize("names", PARITIES, ids=lambda names: names[0])
def test_a_call_less_a_put_is_the_forward_on_every_path(run, names):
    call, put, forward = (AT[name] for name in names)
    for _, values, paid in run.history:
        np.testing.assert_allclose(values[call] - values[put], values[forward], rtol=0, atol=2e-9 * N)
        np.testing.assert_allclose(paid[call] - paid[put], paid[forward], rtol=0, atol=1e-12 * N)


def test_only_physical_exercise_makes_a_bought_option_a_liability(run):
    physical = ["PAYER", "RECEIVER", "BERMUDAN"]
    in_cash = [name for name in AT if name.startswith("CASH") or name.endswith(("CAP", "FLOOR", "Y CALL", "Y PUT"))]
    for state, values, paid in run.history:
        for name in in_cash:
            assert values[AT[name]].min() >= 0 and paid[AT[name]].min() >= 0, name
        for name in physical:
            if state.day < EXPIRY:
                assert values[AT[name]].min() >= 0
            elif state.day == 1700:
                assert values[AT[name]].min() < -0.001 * N


def test_a_sold_swaption_is_exercised_as_its_holder_would(run):
    for _, values, paid in run.history:
        for long, short in (("PAYER", "SHORT"), ("BERMUDAN", "SHORT BERMUDAN")):
            np.testing.assert_allclose(values[AT[short]], -values[AT[long]], rtol=0, atol=1e-9 * N)
            np.testing.assert_allclose(paid[AT[short]], -paid[AT[long]], rtol=0, atol=1e-9 * N)


def test_the_swap_lives_where_it_was_worth_entering_and_cash_pays_its_value(run):
    state, values, paid = next(entry for entry in run.history if entry[0].day == EXPIRY)
    worth = values[AT["SWAP"]]
    clear = np.abs(worth) > 1e-5 * N
    np.testing.assert_allclose(paid[AT["CASH"]], state.discount * np.maximum(worth, 0), rtol=0, atol=1e-5 * N)
    for state, values, _ in run.history:
        if state.day >= EXPIRY:
            expected = values[AT["SWAP"]] * (worth > 0)
            np.testing.assert_allclose(values[AT["PAYER"]][clear], expected[clear], rtol=0, atol=2e-9 * N)
            assert not values[AT["CASH"]].any()


def test_a_bermudan_holds_the_periods_from_the_date_on_which_each_path_exercised(tmp_path):
    """Half-yearly exercise into a yearly fixed leg, so that paths hold different coupons on one day."""
    dates = ["2029-01-26", "2029-07-26", "2030-01-28"]
    legs = floating("EUR-EURIBOR-6M", frequency="6M"), fixed(0.025, "EUR", payment_lag=10)
    trades = [swaption(kind, *legs, expiry=" ".join(dates), settlement=kind) for kind in ("physical", "cash")]
    for number, start in enumerate(dates):
        trades.append(swap(f"FLOAT {number}", "A", legs[0], None, start, "2034-01-26"))
        trades.append(swap(f"FIXED {number}", "A", None, legs[1], dates[number and 2], "2034-01-26"))
    run = load(write(tmp_path, trades), [*map(day, dates), 900, 1000, 1140, 1400, 2700], 1024)
    exercised = np.full(1024, -1)
    for state, values, paid in history(run):
        if state.day in map(day, dates):
            exercised[(exercised < 0) & (paid[1] > 0)] = [*map(day, dates)].index(state.day)
        for found, waiting in ((values, values[1]), (paid, 0)):
            swaps = found[2::2] + found[3::2]
            expected = np.where(exercised < 0, waiting, swaps[exercised, np.arange(1024)])
            np.testing.assert_allclose(found[0], expected, rtol=0, atol=2e-9 * N)
    assert set(exercised) == {-1, 0, 1, 2}


def test_an_expired_fx_option_is_the_forward_on_the_paths_that_exercised(run):
    values = {state.day: values for state, values, _ in run.history}
    exercised = values[day("2028-03-01")][AT["FX FORWARD"]] > 0
    expected = values[480][AT["FX FORWARD"]] * exercised
    np.testing.assert_allclose(values[480][AT["FX CALL"]], expected, rtol=0, atol=2e-9 * N)
    assert expected.min() < 0


def test_tabulated_values_equal_those_priced_on_each_path(tmp_path, monkeypatch):
    long = {"start": "2046-01-26", "end": "2076-01-27"}
    trades = [*TRADES[:2], swaption("LONG", **long), cap("LONG CAP", OVERNIGHT, end="2076-09-21"), cap("TERM", TERM)]
    for rates in MODELS:
        folder = write(tmp_path / rates, trades, rates)
        run = load(folder, [30, 400, 760, 1500, 3650, 6900, 7300, 14000])
        tabulated = [values / np.maximum(1, 1 / state.discount) for state, values, _ in history(run)]
        with monkeypatch.context() as patch:
            patch.setattr(series, "_RANGE", 1e-6)
            direct = [values / np.maximum(1, 1 / s.discount) for s, values, _ in history(load(folder, run.days))]
        np.testing.assert_allclose(tabulated, direct, rtol=2e-6, atol=2e-6 * N)


def test_values_depend_on_no_other_trade_path_or_valuation_day(small):
    scenarios = small.scenarios
    fewer = replace(
        scenarios, block=Block(0, 0, 8, 8), states=scenarios.states[..., :8], draws=scenarios.draws[..., :8]
    )
    kept = np.arange(len(TRADES)) % 2 == 0
    pricer = pricer_of(small, scenarios=fewer, days=DAYS[2::3], owner=np.where(kept, np.arange(len(TRADES)), -1))
    for today in reversed(DAYS[2::3]):
        expected = small.pricer.values(scenarios.state(today))[:, :8] * kept[:, None]
        np.testing.assert_allclose(pricer.values(fewer.state(today)), expected, rtol=0, atol=1e-8 * N)


def test_trades_without_an_owner_are_not_set_up(small):
    owner = np.where(np.arange(len(TRADES)) == AT["SWAP"], 0, -1)
    assert len(pricer_of(small, owner=owner).families) == 1


def test_a_shock_moves_the_rows_of_its_factor_and_keeps_parity(small):
    for today in (0, 480, 800, 1300):
        state = small.scenarios.state(today)
        before = small.pricer.values(state)
        factors = range(len(small.model.factors))
        moves = np.zeros((len(factors), 2, *before.shape))
        for part in FactorShocks(small.pricer, small.compiled).of_values(state, np.full(len(factors), 0.004)):
            moves[part.factor, :, part.owner] += part.amounts.swapaxes(0, 1)
        for factor in factors:
            after, below = (small.pricer.values(state.shocked(factor, shock)) for shock in (0.004, -0.004))
            np.testing.assert_allclose(moves[factor], [after - before, below - before], rtol=0, atol=1e-9 * N)
            for call, put, forward in ([AT[name] for name in names] for names in PARITIES):
                np.testing.assert_allclose(after[call] - after[put], after[forward], rtol=0, atol=1e-8 * N)


def test_a_shock_changes_no_past_decision(small):
    euro = [factor.name for factor in small.model.factors].index("EUR")
    for name, today in (("PAYER", EXPIRY), ("BERMUDAN", 2500), ("FX CALL", 439)):
        state = small.scenarios.state(today)
        before, after = (small.pricer.values(each)[AT[name]] for each in (state, state.shocked(euro, 0.02)))
        assert 0 < np.count_nonzero(before) < len(before)
        np.testing.assert_array_equal(after == 0, before == 0)
        np.testing.assert_array_equal(after == before, before == 0)


def test_shares_of_options_are_their_weighted_values(small):
    pricer = pricer_of(small, owner=np.zeros(len(TRADES), int))
    shares, expected, generator = ShareAccumulator(pricer, 1), np.zeros(len(TRADES)), np.random.default_rng(3)
    for today in small.days:
        paths, state = generator.random((1, 1, 64)), small.scenarios.state(today)
        shares.add_values(state, [PathWeights(slice(0, 1), paths, np.array([0]), np.ones((1, 1)))])
        expected += small.pricer.values(state) @ paths[0, 0]
    np.testing.assert_allclose(shares.totals().sum(axis=(1, 2)), expected, rtol=1e-6, atol=1e-5 * N)


def test_options_have_sizes_and_need_their_assets_modelled(small):
    assert (sizes(small.compiled) > 0.5 * N).all()
    names = {TRADES[row]["trade_id"] for row in assets_held(small.compiled, small.market.asset_ids["GBP"])}
    assert names == {name for name in AT if name.startswith(("FX", "COMMODITY"))}


def test_the_scenarios_may_end_before_the_options_do(folder):
    run = load(folder, [800], 16)
    assert all(np.isfinite(values).all() and np.isfinite(paid).all() for _, values, paid in history(run))


@pytest.mark.parametrize("rates", ["hull_white", "g2"])
def test_without_volatility_an_option_is_worth_what_it_will_pay(tmp_path, rates):
    still = [(*row[:4], 0 if row[2].startswith("volatility") else row[4]) for row in MODELS[rates] + OTHERS]
    curves = [("ACME", "5Y", "zero", 0.02), ("OIL", "1Y", "price", 92), ("EUR", "4Y", "zero", 0.02)]
    run = load(write(tmp_path, TRADES, models=still, curves=[*curves, ("EUR", "8Y", "zero", 0.026)]), DAYS, 8)
    for state, values, paid in history(run):
        np.testing.assert_allclose(state.discount * values + paid - run.npv[:, None], 0, atol=2e-8 * N)
    for call, put, forward in (PARITIES[0], *PARITIES[3:]):
        assert run.npv[AT[call]] == pytest.approx(max(run.npv[AT[forward]], 0), abs=1e-4)
        assert run.npv[AT[put]] == pytest.approx(max(-run.npv[AT[forward]], 0), abs=1e-4)
    assert run.npv[AT["BERMUDAN"]] > run.npv[AT["PAYER"]] + 0.001 * N, "the first years are better left out"


def test_the_reference_book_has_its_values_and_exposures():
    expected = pd.read_csv(books.REFERENCE / "options.expected.csv")
    expected = expected[expected["metric"].isin(["npv", "discounted_epe"])]
    run = load(books.REFERENCE / "options", map(day, expected["date"].dropna()), 16384)
    exposure = {state.day: (state.discount * np.maximum(values, 0)).mean(axis=1) for state, values, _ in history(run)}
    assert len(expected) >= 21
    for row in expected.itertuples():
        found = run.npv if row.metric == "npv" else exposure[day(row.date)]
        assert found[run.book.trades["trade_id"].tolist().index(row.id)] == pytest.approx(row.value, abs=row.tolerance)
