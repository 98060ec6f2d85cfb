"""Exposure on stochastic books, against closed forms and symmetries."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from pytest import approx

from tests import books
from tests.books import cash_flow, fixed, floating, fx_forward, mirrored, swap, trade
from tests.figures import calculate
from tests.valuation.engine import load
from xva.exposure.model_margin import by_owner, combined_margin, factor_shocks
from xva.exposure.profiles import effective_epe, quantile
from xva.store.files import Store
from xva.valuation.portfolio import build_pricer
from xva.valuation.shocks import FactorShocks

MIXED = [
    swap("A1", "A", fixed(0.04), floating(), start="2026-03-26", end="2032-03-26"),
    swap("A2", "A", floating("EUR-EURIBOR-6M", frequency="6M"), fixed(0.026, "EUR"), "2026-09-22", "2031-03-24"),
    fx_forward("A3", "A", "2029-09-26"),
]


def test_discounted_epe_on_reset_dates_is_the_co_terminal_swaption(tmp_path):
    legs = floating(), fixed(0.042)
    payer = swap("T", "A", *legs, start="2026-12-18", end="2031-12-18", business_day="unadjusted")
    figures = calculate(books.write_book(tmp_path, [payer], paths=16384, grid=["5x1Y"], fixings=[]))
    found = figures.profile("netting_set", "A", "discounted_epe")

    today = ql.Date(18, 12, 2026)
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
    index = ql.IborIndex(
        "X", ql.Period("1Y"), 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, ql.Actual360(), curve
    )
    for year in range(1, 5):
        dates = ql.Schedule([today + ql.Period(y, ql.Years) for y in range(year, 6)])
        rest = ql.VanillaSwap(
            ql.Swap.Payer, 1e8, dates, 0.042, ql.Actual360(), dates, index, 0, ql.Actual360(), ql.Unadjusted
        )
        swaption = ql.Swaption(rest, ql.EuropeanExercise(dates[0]))
        swaption.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.03, 0.01)))
        assert found.iloc[year] == approx(swaption.NPV(), rel=0.005)


def test_a_coupon_that_fixes_inside_a_coarse_step_keeps_its_whole_variance(tmp_path):
    """Once fixed, its positive exposure is a caplet's payoff."""
    leg, terms = floating("EUR-EURIBOR-6M", frequency="6M"), dict(start="2027-02-02", end="2027-08-02")
    trades = [
        swap("COUPON", "A", leg, fixed(0.025, "EUR", frequency="6M"), **terms),
        trade("CAP", "B", "cap", receive=leg, strike=0.025, **terms),
    ]
    figures = calculate(books.write_book(tmp_path, trades, paths=32768, grid=["2x6M"]))
    assert figures.profile("netting_set", "A", "discounted_epe").iloc[1] == approx(
        figures["trade", "CAP", "npv"], rel=0.015
    )


def test_mirroring_trades_and_csa_swaps_epe_with_ene(tmp_path):
    ours = dict(csa="two_way", csa_currency="EUR", rounding=1e4, independent_amount=3e5, collateral_balance=1e6)
    ours |= dict(threshold_receive=2e6, threshold_pay=5e5, mta_receive=3e5, mta_pay=1e5)
    theirs = ours | dict(independent_amount=-3e5, collateral_balance=-1e6)
    theirs |= dict(threshold_receive=5e5, threshold_pay=2e6, mta_receive=1e5, mta_pay=3e5)
    pairs = {"": ({}, {}), "CSA": (ours, theirs), "ONE WAY": (dict(csa="they_post"), dict(csa="we_post"))}
    pairs["GROSS"] = dict(netting="no"), dict(netting="no")
    trades, sets = [], {}
    for name, (one, other) in pairs.items():
        sets |= {f"A{name}": one, f"B{name}": other}
        trades += [row | dict(trade_id=row["trade_id"] + name, netting_set=f"A{name}") for row in MIXED]
        trades += [mirrored(row, f"-{row['trade_id']}{name}", f"B{name}") for row in MIXED]
    figures = calculate(books.write_book(tmp_path, trades, sets))
    for name in pairs:
        for positive, negative in ((f"A{name}", f"B{name}"), (f"B{name}", f"A{name}")):
            epe = figures.profile("netting_set", positive, "epe")
            assert epe.max() > 1e5
            np.testing.assert_allclose(epe, -figures.profile("netting_set", negative, "ene"), rtol=0, atol=0.1)


def test_without_netting_exposure_adds_over_trades_and_a_counterparty_adds_on_each_path(tmp_path):
    alone = [row | dict(trade_id=f"{row['trade_id']} alone", netting_set=row["trade_id"]) for row in MIXED]
    sets = {"A": dict(netting="no")} | {row["trade_id"]: dict(counterparty="SPLIT") for row in MIXED}
    figures = calculate(books.write_book(tmp_path, MIXED + alone, sets))
    for metric in ("discounted_epe", "discounted_ene", "pfe"):
        gross, split = figures.profile("netting_set", "A", metric), figures.profile("counterparty", "SPLIT", metric)
        np.testing.assert_allclose(gross, split, rtol=1e-6, atol=0.1)
    separate = sum(figures.profile("netting_set", row["trade_id"], "pfe") for row in MIXED)
    assert figures["counterparty", "SPLIT", "max_pfe"] < 0.9 * separate.max()
    for metric in ("cva", "dva", "ead"):
        assert figures["netting_set", "A", metric] == approx(figures["counterparty", "SPLIT", metric])
    for metric in ("cva", "dva", "kva_default"):
        assert figures["trade", "A2", metric] == approx(figures["netting_set", "A2", metric])


def test_profiles_are_the_statistics_of_the_stored_cube_over_all_blocks(tmp_path):
    figures = calculate(
        books.write_book(tmp_path / "book", MIXED, paths=4500, grid=["12x6M"]), cubes=tmp_path / "cubes"
    )
    folder = tmp_path / "cubes"
    assert len(Store.at(folder).sizes("value")) == 3
    values = pd.read_parquet(folder / "value").set_index("path").drop(columns="netting_set").astype(float)
    scenarios = pd.read_parquet(folder / "scenarios", columns=["date", "path", "discount"]).astype({"date": str})
    discount = scenarios.pivot(index="path", columns="date", values="discount")[values.columns]
    today = np.exp(-0.04 * (pd.to_datetime(values.columns) - books.AS_OF).days / 365)
    epe = (values.clip(lower=0) * discount).mean().to_numpy() / today
    for metric, expected in {
        "pfe": values.clip(lower=0).quantile(0.95),
        "epe": epe,
        "eee": np.maximum.accumulate(epe),
    }.items():
        np.testing.assert_allclose(figures.profile("netting_set", "A", metric), expected, rtol=1e-6)
    assert figures["netting_set", "A", "eepe"] == approx((182 * epe[:2].max() + 183 * epe[:3].max()) / 365, rel=1e-6)
    assert figures["netting_set", "A", "current_exposure"] == approx(max(figures["netting_set", "A", "npv"], 0))


def test_eepe_averages_over_a_life_shorter_than_a_year():
    epe = np.array([[1.0, 4.0, 2.0, 6.0, 0.0]])[:, :, None]
    assert effective_epe(epe, np.array([0, 30, 60, 90, 400]), np.array([100])).item() == approx((60 * 4 + 40 * 6) / 100)


@pytest.mark.parametrize("paths", [2, 7, 100])
def test_quantile_agrees_with_numpy(paths):
    amounts = np.random.default_rng(paths).normal(-1, 1, (5, paths))
    np.testing.assert_allclose(quantile(amounts, 0.95, floor=0), np.quantile(np.maximum(amounts, 0), 0.95, axis=1))


def test_model_margin_is_breached_on_one_path_in_a_hundred(tmp_path):
    option = trade(
        "O",
        "A",
        "fx_option",
        "2028-06-01",
        dict(currency="EUR", notional=5e7),
        dict(currency="USD", notional=6e7),
        position="long",
        expiry="2028-05-30",
    )
    run = load(books.write_book(tmp_path, [*MIXED, option]), [365, 379], paths=32768)
    before, after = run.scenarios.state(365), run.scenarios.state(379)
    pricer = build_pricer(run.compiled, run.scenarios, run.days, owner=np.array([0, 0, 0, 1]), owners=2)
    moves = by_owner(FactorShocks(pricer, run.compiled).of_values(before, factor_shocks(run.model, 365)))
    received, posted = np.stack([combined_margin(run.model, moves[owner]) for owner in (0, 1)], axis=1)
    move = pricer.values(after) - pricer.values(before)
    rises, falls = np.mean(move > received, axis=1), np.mean(-move > posted, axis=1)
    assert [rises[0], falls[0], rises[1]] == approx([0.01, 0.01, 0.01], abs=0.003)
    # A lone bought option decays less after a fall than before it, so the margin against a fall is on the safe side.
    assert 0.005 < falls[1] < 0.01


def test_todays_model_margin_of_a_payment_due_before_the_first_grid_date_is_its_durations(tmp_path):
    run = load(books.write_book(tmp_path, [cash_flow("SOON", "A", 1e9, "2027-03-01")]), [180], paths=8)
    reversion, volatility, normal_quantile = 0.03, 0.01, 2.3263478740
    move = normal_quantile * volatility * np.sqrt(-np.expm1(-2 * reversion * 14 / 365) / (2 * reversion))
    first_order = run.npv[0] * -np.expm1(-reversion * 73 / 365) / reversion * move
    shocks = FactorShocks(run.pricer, run.compiled)
    moves = by_owner(shocks.of_values(run.scenarios.state(0), factor_shocks(run.model, 0)))
    assert combined_margin(run.model, moves[0])[:, 0] == approx([first_order] * 2, rel=1e-3)


def test_model_margin_removes_nearly_all_exposure_and_costs_mva(tmp_path):
    trades = MIXED + [row | dict(trade_id=f"{row['trade_id']} margined", netting_set="B") for row in MIXED]
    sets = {"A": dict(csa="two_way"), "B": dict(csa="two_way", initial_margin="model")}
    found = calculate(books.write_book(tmp_path, trades, sets, paths=2048, grid=["8x6M"])).level("netting_set")
    # For a normal move, the expected excess over its 99% quantile is 0.85% of its expected positive part.
    assert found.cva["B"] / found.cva["A"] == approx(0.0085, rel=0.5)
    assert found.mva["B"] < 0 == found.mva["A"]


def test_matured_trades_and_flows_due_today_are_worth_nothing_in_npv_and_cube(tmp_path):
    trades = [
        swap("MATURED", "A", fixed(0.04), floating(), "2021-03-01", "2026-03-02"),
        cash_flow("TODAY", "A", 1e6, "2026-12-18"),
        cash_flow("ON GRID", "B", 1e6, "2027-03-18"),
    ]
    figures = calculate(
        books.write_book(tmp_path, trades, {"EMPTY": dict(csa="two_way", collateral_balance=5.0)}, paths=16)
    )
    assert not figures.level("trade").loc[["MATURED", "TODAY"]].any(axis=None)
    assert not figures.level("netting_set").loc[["A", "EMPTY"]].any(axis=None)
    assert figures.profile("netting_set", "B", "epe").tolist()[:2] == approx([1e6 * np.exp(-0.04 * 90 / 365), 0])
