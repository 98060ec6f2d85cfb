"""Digitals, barrier options and touches on the paths: martingales, parities, and a separate simulation."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import QuantLib as ql

from tests import books
from tests.valuation.barrier_books import FLAT, MOVING, BlackScholes, N, contingent, date, write
from tests.valuation.barrier_simulation import simulated_payoffs, small_steps
from tests.valuation.engine import load
from tests.valuation.option_books import history
from xva.exposure.model_margin import by_owner
from xva.models.extension import on_days
from xva.models.sampling import standard_error
from xva.valuation.payoffs import family_of
from xva.valuation.portfolio import build_pricer
from xva.valuation.shocks import FactorShocks

PATHS = 2048
CALL = {"strike": 1.15, "expiry": date(500), "end": 540}
INVERSE = {"foreign_currency": "USD", "domestic_currency": "EUR"}
SIMULATED = [
    contingent("touch", "fx_touch", 500, ("up_in", 1.3), paid_at="end"),
    contingent("at hit", "fx_touch", 500, ("down_in", 1.1), paid_at="hit"),
    contingent("reverse", "fx_barrier", 500, ("up_out", 1.4), strike=1.15),
    contingent("put", "fx_barrier", 500, ("down_in", 1.05), strike=1.17, option_type="put"),
]
TRADES = [
    *SIMULATED,
    contingent("in", "fx_barrier", barrier=("up_in", 1.3), **CALL),
    contingent("out", "fx_barrier", barrier=("up_out", 1.3), **CALL),
    contingent("inverse", "fx_barrier", barrier=("down_out", 1 / 1.3), **CALL | INVERSE)
    | {"strike": 1 / 1.15, "quantity": 1.15 * N, "option_type": "put"},
    books.fx_forward("plain", "A", date(540), ("EUR", N), ("USD", 1.15 * N), expiry=date(500), position="long")
    | {"product": "fx_option"},
    contingent("no touch", "fx_touch", 500, ("up_out", 1.3)),
    contingent("further", "fx_touch", 500, ("up_in", 1.35), paid_at="end"),
    books.cash_flow("sure", "A", N, date(500)),
    contingent("cash", "fx_barrier", barrier=("down_out", 1.1), settlement_currency="EUR", **CALL),
    contingent("lagged", "fx_touch", 420, ("up_in", 1.25), expiry=date(400), paid_at="hit", payout_currency="EUR"),
    contingent("cross", "fx_digital", 300, ("up_out", 0.95), strike=0.86, domestic_currency="GBP"),
    contingent("shares", "equity_digital", 450, strike=105, payout=None, quantity=N / 100, expiry=date(430)),
    contingent("rebate", "equity_barrier", 700, ("down_out", 85), strike=100, rebate=10 * N, paid_at="hit"),
    contingent("european", "equity_barrier", 200, ("up_out", 120), strike=95, barrier_watch="expiry", rebate=N),
]
AT = {trade["trade_id"]: position for position, trade in enumerate(TRADES)}


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    """The run, and its values and discounted payments so far, as [days, trades, paths]."""
    run = load(write(tmp_path_factory.mktemp("moving"), TRADES, **MOVING), [30, 240, 410, 520, 730], PATHS)
    states, values, paid = zip(*history(run), strict=True)
    discount = np.array([state.discount for state in states])[:, None]
    return SimpleNamespace(run=run, values=np.array(values), paid=np.array(paid), discount=discount)


def errors(run, amounts):
    return standard_error(amounts @ run.scenarios.block.strand_weights, PATHS)


def test_discounted_values_plus_payments_are_martingales(moving):
    totals = moving.values * moving.discount + moving.paid
    # The errors of eight strands are themselves uncertain, so each trade's is its largest on any day.
    assert (np.abs(totals.mean(axis=2) - moving.run.npv) <= 4 * errors(moving.run, totals).max(axis=0)).all()
    assert not moving.values[-1].any()


def test_trades_with_one_barrier_agree_on_every_path(moving):
    for amounts in (moving.values, moving.paid):
        of = {name: amounts[:, position] for name, position in AT.items()}
        np.testing.assert_allclose(of["in"] + of["out"], of["plain"], atol=1e-6 * N)
        np.testing.assert_allclose(of["touch"] + of["no touch"], of["sure"], atol=1e-6 * N)
        np.testing.assert_allclose(of["inverse"], of["out"], atol=1e-3 * N)
        assert ((of["inverse"] == 0) == (of["out"] == 0))[-2:].all()
        assert (of["further"] <= of["touch"] + 1e-6).all()
    is_dead = moving.values[:4, AT["no touch"]] == 0
    assert (is_dead[1:] >= is_dead[:-1]).all() and 0.2 < is_dead[-1].mean() < 0.5
    assert not moving.values[4, AT["out"], is_dead[-1]].any()


def test_hits_depend_neither_on_the_other_trades_nor_on_the_days_that_a_what_if_adds(moving):
    run, chosen = moving.run, [AT["out"], AT["lagged"]]
    owner = np.full(len(TRADES), -1)
    owner[chosen] = 0, 1
    scenarios = on_days(run.scenarios, np.array([100, 226, 410, 900]), seed=1)
    pricer = build_pricer(run.compiled, scenarios, np.array([100, 410]), owner=owner, owners=2)
    np.testing.assert_allclose(pricer.values(scenarios.state(410)), moving.values[3, chosen], atol=1e-6)


def test_a_shock_for_margin_moves_the_live_paths_alone(moving):
    run, factors = moving.run, [factor.name for factor in moving.run.model.factors]
    state, before = run.scenarios.state(240), moving.values[2, AT["no touch"]]
    after = run.pricer.values(state.shocked(factors.index("EURUSD"), -0.05), np.array([AT["no touch"]]))[0]
    assert ((after > before) == (before > 0)).all()
    moves = by_owner(FactorShocks(run.pricer, run.compiled).of_values(state, np.full(len(factors), 0.05)))
    np.testing.assert_allclose(moves[AT["no touch"]][factors.index("EURUSD")][1], after - before, atol=1e-6)
    assert factors.index("ACME") not in moves[AT["no touch"]]


def test_the_step_of_a_sensitivity_counts_the_paths_that_it_turns_into_hits(moving):
    run, state = moving.run, moving.run.scenarios.state(410)
    table = next(each for each in run.compiled.options.payoffs if AT["no touch"] in each.trade)
    row = table.take(table.trade == AT["no touch"])
    both = row.join([replace(row, forwards=row.forwards + side * row.market_steps("forwards")) for side in (1, -1)])
    (later,) = family_of(both)(both, run.scenarios, run.days).values(state, np.ones(len(TRADES), bool))
    change = np.subtract(*later.weight[:, None] * later.table) * state.discount
    expected = np.subtract(*family_of(both).present_values(both, run.model))
    assert abs(change.mean() - expected) < 4 * errors(run, change)
    assert change[later.table.all(axis=0)].sum() / PATHS / expected < 0.5


def test_values_under_moving_rates_are_those_of_a_simulation_in_small_steps(moving):
    moments = small_steps(moving.run.market, 500, 5, 20_000, lambda day: 0.13 if day <= 182 else 0.09)
    pairs = N * simulated_payoffs(moments, SIMULATED).reshape(len(SIMULATED), 2, -1).mean(axis=1)
    error = pairs.std(axis=1) / np.sqrt(pairs.shape[1])
    assert (np.abs(pairs.mean(axis=1) - moving.run.npv[: len(SIMULATED)]) < 4 * error).all()


def test_the_exposure_of_a_hedged_knock_out_is_that_of_a_simulation_in_small_steps(tmp_path):
    knock_out = contingent("out", "fx_barrier", barrier=("down_out", 1.12), strike=1.15)
    run = load(write(tmp_path, [knock_out, books.cash_flow("due", "A", -0.03 * N, date(365))]), [240], PATHS)
    exposure = np.maximum(run.pricer.values(run.scenarios.state(240)).sum(axis=0), 0)

    *_, last = small_steps(run.market, 240, 4, 30_000, lambda day: 0.1, rate_scale=0.0)
    engines, spots, values = BlackScholes(*FLAT["fx"], days=125), np.linspace(1.12001, 1.7, 60), []
    for spot in spots:
        engines.spot.setValue(spot)
        values.append(engines.barrier(ql.PlainVanillaPayoff(ql.Option.Call, 1.15), "down_out", 1.12))
    alive = np.interp(last.spot, spots, values)
    expected = N * np.maximum(alive * (last.lowest > 1.12) - 0.03 * engines.discount, 0)
    error = np.hypot(errors(run, exposure), expected.std() / np.sqrt(len(expected)))
    assert abs(exposure.mean() - expected.mean()) < 4 * error
    # Paths that forgot their hits would be far outside that.
    assert N * np.maximum(alive - 0.03 * engines.discount, 0).mean() - expected.mean() > 8 * error
