"""Steps a group of netting sets through time on one block of paths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xva.arrays import Floats
from xva.exposure import standalone
from xva.exposure.cube import DATED, NEEDS, Blank, Cube, SetValues, in_memory
from xva.exposure.hedging import hedge_needs
from xva.exposure.initial_margin import InitialMargin
from xva.exposure.margin_calls import MarginCalls
from xva.exposure.measuring import Measurement
from xva.exposure.portfolio import Portfolio, call_days
from xva.exposure.profiles import final_exposure
from xva.exposure.timing import OnTheDay, OverThePeriod
from xva.models.scenarios import Scenarios, State


def evolve(
    portfolio: Portfolio,
    scenarios: Scenarios,
    *,
    unpaid_flows: bool,
    large: bool = False,
    large_sets: Sequence[int] = (),
    blank: Blank = in_memory,
) -> Cube:
    """Value the sets, call collateral and margin, and measure exposure and funding needs on every grid date.

    If the portfolio's dates stand for periods, all of that is done twice on the same values: on the day for the
    profiles, and over the period for the adjustments.

    Values, balances and exposures are worked out in double precision. A `large` run then measures them in the cube's
    single precision, which is twice as fast. The sets at the positions `large_sets` also leave their `SetValues`.
    """
    evolution = _Evolution(portfolio, scenarios, unpaid_flows, np.float32 if large else np.float64, large_sets, blank)
    evolution.add_single_trades()
    for day in evolution.pricer.days.tolist():
        evolution.step(scenarios.state(day))
    return evolution.finish()


class _TimedMeasurement:
    """The margin calls and measurements under one timing: on the day, or over the period."""

    def __init__(
        self, timing: OnTheDay, measurement: Measurement, unpaid_flows: bool, margins: Sequence[InitialMargin]
    ) -> None:
        self.timing, self.measurement, self.unpaid_flows = timing, measurement, unpaid_flows
        self.calls = [MarginCalls(timing, margin.lag, margin.sets, margin) for margin in margins]

    def add_date(self, state: State, position: int, values: Floats) -> list[Floats]:
        """Measure a grid date, and return what the sets of each margin period owe at close-out before collateral."""
        timed, amounts = self.timing.values(state, position, 0, slice(0, len(values)), values), []
        self.measurement.add_values(state, position, timed)
        for calls in self.calls:
            owed = timed[calls.sets]
            pairs = calls.call_on_grid(state, position, values[calls.sets], owed)
            if calls.lag and self.unpaid_flows:
                self.timing.add_unpaid(state, position, calls.lag, calls.sets, owed := owed.copy())
            for call, earlier in pairs:
                rows = slice(call.sets.start - calls.sets.start, call.sets.stop - calls.sets.start)
                self.measurement.add_secured(call, earlier, owed[rows])
            amounts.append(owed)
        self.measurement.end_date()
        return amounts


class _Evolution:
    """The state of `evolve`. Call `add_single_trades`, then `step` for each valuation day in order, then `finish`."""

    def __init__(
        self,
        portfolio: Portfolio,
        scenarios: Scenarios,
        unpaid_flows: bool,
        precision: type,
        large_sets: Sequence[int],
        blank: Blank,
    ) -> None:
        self.portfolio, self.scenarios, self.pricer = portfolio, scenarios, portfolio.pricer(scenarios)
        terms, block, has_periods = portfolio.terms, scenarios.block, portfolio.edges is not None
        margins = [InitialMargin(portfolio, scenarios, lag, sets) for lag, sets in terms.by_lag]
        self.positions = {int(day): position for position, day in enumerate(portfolio.grid)}
        #: The first reading gives the profiles, and the last the adjustments. Without periods there is only one.
        self.readings = []
        for timing, whole in [(OnTheDay, False), (OverThePeriod, True)] if has_periods else [(OnTheDay, True)]:
            measurement = Measurement(portfolio, block, precision, whole=whole, blank=blank)
            self.readings.append(_TimedMeasurement(timing(portfolio, self.pricer), measurement, unpaid_flows, margins))
        self.set_values = {}
        for position in large_sets:
            days = call_days(portfolio.grid, terms.lag[[position]])
            unpaid = np.empty((len(portfolio.grid) if terms.lag[position] and unpaid_flows else 0, block.paths))
            self.set_values[position] = SetValues(days, np.empty((len(days), block.paths)), unpaid)

    def add_single_trades(self) -> None:
        """Measure the exposure of the sets without netting, on all dates."""
        dated, whole = self.readings[0].measurement, self.readings[-1].measurement
        for batch in standalone.batches(self.portfolio, self.scenarios, ~self.portfolio.terms.netting):
            for position, state, on_the_day, timed in batch.on_grid():
                whole.add_single_trades(state, position, batch, timed)
                if dated is not whole:
                    dated.add_single_trades(state, position, batch, on_the_day)

    def step(self, state: State) -> None:
        """Value the sets that have a call on the state's day, or all of them if it is a grid date."""
        if (position := self.positions.get(state.day)) is not None:
            self._step_on_grid(state, position)
            return
        for number, (lag, sets) in enumerate(self.portfolio.terms.by_lag):
            if state.day + lag in self.positions:
                values = self.pricer.values(state, np.arange(sets.start, sets.stop))
                self._keep_values(state.day, sets, values)
                for reading in self.readings:
                    reading.calls[number].call_early(state, values)

    def finish(self) -> Cube:
        """Add the hedge needs, and return the cube."""
        portfolio, measurements = self.portfolio, [reading.measurement for reading in self.readings]
        dated, whole = measurements[0], measurements[-1]
        for measurement, needs in zip(measurements, hedge_needs(portfolio, self.pricer), strict=True):
            measurement.needs[:, NEEDS.index("hedge")] = needs
        need_noise = np.bincount(portfolio.funding_set, portfolio.noise**2).astype(float)
        facts = {"noise": portfolio.noise, "need_noise": need_noise, "ead_duration": whole.measures["ead_duration"]}
        measures = {name: parts for name, parts in whole.measures.items() if parts.any()}
        cube = Cube(whole.paths, whole.paths, whole.covered, measures, whole.needs, self.set_values, facts)
        if dated is whole:
            return cube
        return replace(
            cube,
            dated=dated.paths,
            measures=measures | {DATED + name: parts for name, parts in dated.measures.items()},
            needs=np.concatenate([whole.needs, dated.needs], axis=1),
            final_exposure=final_exposure(portfolio, self.pricer),
        )

    def _step_on_grid(self, state: State, position: int) -> None:
        values = self.pricer.values(state)
        self._keep_values(state.day, slice(0, len(values)), values)
        owed_on_the_day, *_ = [reading.add_date(state, position, values) for reading in self.readings]
        for (_, sets), owed in zip(self.portfolio.terms.by_lag, owed_on_the_day, strict=True):
            for row, kept in self.set_values.items():
                if len(kept.unpaid) and sets.start <= row < sets.stop:
                    kept.unpaid[position] = owed[row - sets.start] - values[row]

    def _keep_values(self, day: int, sets: slice, values: Floats) -> None:
        for row, kept in self.set_values.items():
            if sets.start <= row < sets.stop:
                kept.value[kept.days.searchsorted(day)] = values[row - sets.start]
