"""Extends stored scenarios to days that the run did not simulate, as a what-if may need."""

from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Ints
from xva.market.curves import YEAR
from xva.models import gaussian
from xva.models.scenarios import Scenarios, simulate, simulation_days


def on_days(scenarios: Scenarios, needed: Ints, *, seed: int) -> Scenarios:
    """Return the same paths with a state on each of the `needed` days.

    Days after the last simulated one are simulated onward. Days in between come from the Gaussian bridge.
    """
    if needed.max() > scenarios.days[-1]:
        scenarios = _simulate_onward(scenarios, needed[needed > scenarios.days[-1]], seed)
    missing = np.setdiff1d(needed, scenarios.days)
    if not len(missing):
        return scenarios
    count, paths = len(scenarios.model.factors), scenarios.block.paths
    between = np.empty((len(missing), count, 2, paths))
    for factor, part in np.ndindex(count, 2):
        between[:, factor, part] = scenarios.combine([factor], np.tile(np.eye(2)[part], (len(missing), 1, 1)), missing)
    places = np.searchsorted(scenarios.days, missing)
    days, states = np.insert(scenarios.days, places, missing), np.insert(scenarios.states, places, between, axis=0)
    return _BridgedScenarios(scenarios.model, scenarios.block, days, states, scenarios.draws, scenarios)


@dataclass(frozen=True)
class _BridgedScenarios(Scenarios):
    """Scenarios with states on further days, which were drawn from the Gaussian bridge.

    Any other day still follows from the steps of the `simulated` scenarios, so that no fixing changes.
    """

    simulated: Scenarios

    def as_drawn(self) -> Scenarios:
        return self.simulated.as_drawn()


def _simulate_onward(scenarios: Scenarios, later: Ints, seed: int) -> Scenarios:
    """Return the scenarios, continued to the `later` days.

    The state is linear in its shocks, so a later state is the expectation of the last one plus a fresh path from zero.
    """
    model, last = scenarios.model, int(scenarios.days[-1])
    onward = []
    for factor in model.factors:
        past = int(np.searchsorted(factor.breaks, last, side="right"))
        breaks = tuple(day - last for day in factor.breaks[past:])
        onward.append(replace(factor, volatilities=factor.volatilities[past:], breaks=breaks))
    remaining = replace(model, factors=tuple(onward))
    days = simulation_days(remaining, later - last)
    # No run has a seed this large, so the new shocks are independent of the stored ones.
    fresh = simulate(remaining, days, scenarios.block, seed=seed + 2**63, sobol=False)
    decay = np.stack([gaussian.transition(factor.reversion, days[1:] / YEAR) for factor in model.factors], axis=1)
    states = (decay @ scenarios.states[-1] + fresh.states[1:]).astype(np.float32)
    return replace(
        scenarios,
        days=np.concatenate([scenarios.days, last + days[1:]]),
        states=np.concatenate([scenarios.states, states]),
        draws=np.concatenate([scenarios.draws, fresh.draws[1:]]),
    )
