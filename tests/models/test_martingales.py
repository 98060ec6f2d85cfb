"""The martingale check stays quiet on correct paths, and speaks up on wrong ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.models.markets import CORRELATIONS, MODELS, build, market
from xva.models.martingales import martingale_parts, martingale_report
from xva.models.sampling import split_paths
from xva.models.scenarios import simulate

DAYS = np.array([0, 30, 365, 913, 1825, 3650, 10950, 21900])


def check(model, paths=2048, seed=1, sobol=True, spoil=lambda scenarios: scenarios):
    blocks = [spoil(simulate(model, DAYS, block, seed=seed, sobol=sobol)) for block in split_paths(paths, 1024)]
    parts = sum(martingale_parts(scenarios, market(), DAYS) for scenarios in blocks)
    return martingale_report(market(), model, parts, DAYS, paths)


@cache
def scaled(scale):
    rows = [(*row[:4], row[4] * (scale if row[2].startswith("volatility") else 1)) for row in MODELS]
    return build(rows, CORRELATIONS)[0]


@pytest.mark.parametrize(("paths", "sobol", "scale"), [(5, True, 1), (64, False, 3), (512, True, 1), (2048, False, 1)])
def test_a_correct_simulation_does_not_warn(paths, sobol, scale):
    model = scaled(scale)
    assert [warning for seed in range(25) for warning in check(model, paths, seed, sobol)[1]] == []


def test_zero_volatility_gives_exactly_one():
    diagnostics, warnings = check(scaled(0), paths=1001)
    assert [row[3] for row in diagnostics] == pytest.approx([1] * len(diagnostics), abs=1e-12)
    assert not warnings


def test_the_means_are_those_of_the_prices_that_valuation_uses():
    model, (block,) = scaled(1), split_paths(100, 100)
    scenarios = simulate(model, DAYS, block, seed=1)
    parts = martingale_parts(scenarios, market(), DAYS)
    names = [row[1] for row in martingale_report(market(), model, parts, DAYS, 100)[0]]
    state = scenarios.state(1825)
    for name, asset, due in [("USD", 0, 1825), ("USD long bond", 0, 25550), ("ACME", market().asset_ids["ACME"], 1825)]:
        prices = state.discount * state.claims(model.assets[asset], [due])[0]
        assert parts[names.index(name), 4].sum() == pytest.approx(prices.mean(), rel=1e-10)


@pytest.mark.parametrize("name", ["USD", "EUR", "GBP", "GBP.2", "EURUSD", "GBPUSD", "ACME", "BRENT", "BRENT.2"])
def test_a_drift_error_in_any_factor_is_caught(name):
    model = scaled(1)
    place = [each.name for each in model.factors].index(name)

    def drifting(scenarios):
        states = scenarios.states.copy()
        deviations = np.sqrt(model.covariance([place], DAYS).diagonal(axis1=1, axis2=2))
        states[:, place] += 0.5 * deviations[:, :, None]
        return replace(scenarios, states=states)

    diagnostics, warnings = check(model, spoil=drifting)
    failed = [row[1] for row in diagnostics if abs(row[3] - row[4]) > row[5]]
    assert any(subject.startswith(name.removesuffix(".2")) for subject in failed)
    assert len(warnings) == len(failed)


def test_an_exchange_rate_that_drifts_by_one_percent_a_year_is_caught():
    model = scaled(1)

    def drifting(scenarios):
        states = scenarios.states.copy()
        states[:, [each.name for each in model.factors].index("EURUSD"), 0] -= 0.01 * DAYS[:, None] / 365
        return replace(scenarios, states=states)

    assert any("price of EURUSD is" in warning for warning in check(model, spoil=drifting)[1])
