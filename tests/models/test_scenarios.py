"""The model's covariances, and the moments of its simulated paths."""

import numpy as np
import pytest

from tests.books import hull_white, lognormal
from tests.models.markets import build, covariance_by_quadrature, duration
from xva.models.sampling import Block
from xva.models.scenarios import LONGEST_STEP, simulate, simulation_days
from xva.models.variances import pair_covariance

PATHS = 16384


def three_factors(a=0.03, b=0.8):
    rows = hull_white("USD", a) + hull_white("EUR", b, 0.008) + lognormal("EURUSD", 0.1)
    rows += [("USD", "hull_white", "volatility", "1Y", 0.02), ("EURUSD", "lognormal", "volatility", "30M", 0.05)]
    return build(rows, [("USD", "EUR", 0.5), ("USD", "EURUSD", -0.4), ("EUR", "EURUSD", 0.3)])[0]


def states_on(scenarios, day):
    return scenarios.combine([0, 1, 2], np.eye(6).reshape(6, 3, 2), np.full(6, day))


def assert_moments(sample, expected):
    """Within five standard errors of independent paths."""
    deviations = np.sqrt(np.diag(expected))
    assert np.abs(sample.mean(axis=1) / deviations).max() < 5 / np.sqrt(PATHS)
    assert np.abs((np.cov(sample) - expected) / np.outer(deviations, deviations)).max() < 5 * np.sqrt(2 / PATHS)


@pytest.mark.parametrize("reversions", [(0.03, 0.8), (0.0, 0.0), (-0.03, 0.03), (1e-4, 3.0)])
@pytest.mark.parametrize("day", [1, 365, 1000, 20000])
def test_covariances_agree_with_quadrature(reversions, day):
    model = three_factors(*reversions)
    expected = covariance_by_quadrature(model, day)
    np.testing.assert_allclose(model.covariance([0, 1, 2], day)[0], expected, rtol=1e-8)
    untabulated = pair_covariance(model.factors[0], model.factors[2], np.array([day]))[0]
    np.testing.assert_allclose(-0.4 * untabulated, expected[:2, 4:], rtol=1e-8)


@pytest.mark.parametrize("sobol", [True, False])
@pytest.mark.parametrize("days", [[0, 365, 913, 7300], [0, 30, 365, 400, 913, 1000, 7300]])
def test_moments_are_exact_on_a_coarse_grid(days, sobol):
    model = three_factors()
    scenarios = simulate(model, np.array(days), Block(0, 0, PATHS, PATHS), seed=1, sobol=sobol)
    for day in days[1:]:
        assert_moments(scenarios.state(day).values.reshape(6, -1), covariance_by_quadrature(model, day))


@pytest.mark.parametrize("day", [1, 40, 366, 500, 912])
def test_a_bridged_day_has_the_right_law_jointly_with_a_later_one(day):
    model = three_factors()
    scenarios = simulate(model, simulation_days(model, np.array([913])), Block(0, 0, PATHS, PATHS), seed=2)
    assert day not in scenarios.days
    left, onward = (913 - day) / 365, np.eye(6)
    for i, each in enumerate(model.factors):
        onward[2 * i : 2 * i + 2, 2 * i] = np.exp(-each.reversion * left), duration(each.reversion, left)
    early, late = covariance_by_quadrature(model, day), covariance_by_quadrature(model, 913)
    sample = np.vstack([states_on(scenarios, day), states_on(scenarios, 913)])
    assert_moments(sample, np.block([[early, early @ onward.T], [onward @ early, late]]))


def test_simulated_days_hold_the_breaks_and_no_long_step():
    days = simulation_days(three_factors(), np.array([10, 2000]))
    assert {0, 10, 365, 913, 2000} <= set(days.tolist())
    assert np.diff(days).max() <= LONGEST_STEP


def test_bonds_follow_the_hull_white_formula():
    a, volatility, time, left = 0.03, 0.01, 5.0, 10.0
    model = build(hull_white("USD", a, volatility))[0]
    state = simulate(model, np.array([0, 1825]), Block(0, 0, 64, 64), seed=1).state(1825)
    x = state.values[0, 0] + (volatility * duration(a, time)) ** 2 / 2
    y, b = volatility**2 * duration(2 * a, time), duration(a, left)
    bond = state.claims(model.assets[0], [5475])[0] * np.exp(-0.04 * (time + left))
    np.testing.assert_allclose(bond, np.exp(-0.04 * left - b * x - b**2 * y / 2), rtol=1e-12)
