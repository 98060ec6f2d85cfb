"""The paths on which a small shift of the market would change a swaption's exercise, and how likely that is.

Let g be what exercise gains over waiting, and J what some figure gains by it. Moving the boundary g = 0 adds
E[delta(g) J dg] to the figure. For the option's own value J is g, so nothing is added. For an exposure it is not,
since exercise puts a swap in the option's place. The delta function is taken as a band of paths around the boundary.
"""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from xva.arrays import Floats, Ints
from xva.models.scenarios import Scenarios
from xva.products.rights import Options
from xva.valuation.options.lattice import NEVER
from xva.valuation.options.lattice_gradient import LatticeGradient
from xva.valuation.options.rate_options import RateOptions
from xva.valuation.options.rates import RateFactors
from xva.valuation.options.swaptions import Swaptions

#: Half the band's width, in standard deviations of the rate state. It blurs a normal density by 1%.
_BAND = 0.25


def lasting_swaptions(options: Options) -> Ints:
    """Return the trades that go on after a marginal decision. A European that is settled in cash is then worthless."""
    dates = options.exercises
    return np.unique(dates.trade[~dates.cash | (np.bincount(dates.trade)[dates.trade] > 1)])


class ChosenExercise(RateOptions):
    """The family of rate options, whose exercises on the paths can be read and replaced."""

    @property
    def exercised(self) -> Ints:
        """[swaptions, paths] The row of the date on which each path exercises, or `NEVER`."""
        return self._decisions[1]

    def exercising(self, rows: Ints) -> Self:
        """Return the same options with other `exercised` rows. The two share all that does not depend on those."""
        _ = self._series, self._holding_values
        other = copy(self)
        vars(other)["_decisions"] = self._decisions[0], rows
        return other


class _BoundaryLattice(LatticeGradient):
    """A lattice that notes how near each path is to each boundary."""

    def add_gains(self, date: int, paths: Ints, weights: Floats, bonds: Swaptions, totals: Floats) -> None:
        """Add `weights` [columns, paths] on the gain of exercise on a date, at some paths. See `advance`."""
        states = self._axes[date] @ (self._positions[date][:, paths] - self._grid.centre[:, None])
        self._split(date, states, weights, -weights, bonds, totals)

    def _induct(self, scenarios: Scenarios | None) -> None:
        assert scenarios is not None
        self._positions, self._last_day = self._path_positions(scenarios), scenarios.days[-1]
        #: [dates, paths] Whether exercise gains, and the delta function of that gain. Today's choice is no boundary's.
        self.gains = np.zeros((len(self._dates), scenarios.block.paths), bool)
        self.density = np.zeros(self.gains.shape, np.float32)
        super()._induct(None)

    def _note_gains(self, dates: Ints, gain: Floats) -> None:
        super()._note_gains(dates, gain)
        if not (seen := (self._day[dates] > 0) & (self._day[dates] <= self._last_day)).any():
            return
        grid, dates, gain = self._grid, dates[seen], gain[seen]
        on_grid = gain.reshape(len(gain), *grid.counts[::-1])
        squares = [np.gradient(on_grid, step, axis=-axis) ** 2 for axis, step in enumerate(grid.spacing, 1)]
        width = _BAND * np.sqrt(np.sum(squares, axis=0)).reshape(gain.shape)
        gain, width = (grid.interpolate(each, self._positions[dates]) for each in (gain, width))
        self.gains[dates] = gain > 0
        self.density[dates] = np.divide(0.5, width, out=np.zeros_like(width), where=np.abs(gain) < width)


class ExerciseBoundaries:
    """Reverses one marginal decision on each path that has any. Every trade of the `options` must be a swaption.

    A path that is near the boundary on several dates takes them in turn with its neighbours, and counts for them all.
    """

    def __init__(self, options: Options, scenarios: Scenarios, exercised: Ints) -> None:
        swaptions, days = Swaptions.of(options), np.array([0])
        self._swaptions, dates = swaptions, swaptions.dates
        rates = {each: RateFactors(scenarios.model, each, days) for each in np.unique(dates.currency).tolist()}
        factors = np.array([len(rates[currency].factors) for currency in dates.currency.tolist()])
        kinds = [np.flatnonzero(factors == count) for count in np.unique(factors)]
        self._lattices = [(rows, _BoundaryLattice(swaptions, rows, rates, scenarios)) for rows in kinds]
        gains, density = (np.empty((len(dates), exercised.shape[1]), kind) for kind in (bool, np.float32))
        for rows, lattice in self._lattices:
            gains[rows], density[rows] = lattice.gains, lattice.density

        #: [swaptions, paths] The exercises with the decisions reversed. Also the row of each reversed date, and the
        #: delta function there: positive if the reversal is to exercise, and zero if there is none.
        self.reversed, self._date, self._weight = exercised.copy(), np.zeros_like(exercised), np.zeros(exercised.shape)
        paths = np.arange(exercised.shape[1])
        turns = np.random.default_rng(0).random(len(paths))
        for trade, first in enumerate(np.unique(swaptions.first).tolist()):
            rows = np.arange(first, swaptions.last[first] + 1)
            is_near = (density[rows] > 0) & (rows[:, None] <= exercised[trade])
            count = is_near.sum(axis=0)
            date = self._date[trade] = first + np.argmax(np.cumsum(is_near, axis=0) > turns * count, axis=0)
            later = np.where(gains[rows] & (rows[:, None] > date), rows[:, None], NEVER).min(axis=0)
            waits = date == exercised[trade]
            self.reversed[trade] = np.where(count > 0, np.where(waits, later, date), exercised[trade])
            self._weight[trade] = np.where(waits, -count, count) * density[date, paths]

    @cached_property
    def paths(self) -> Ints:
        """[swaptions, n] Each one's paths with a reversal, followed by as many others as fill the row."""
        is_far = self._weight == 0
        return np.argsort(is_far, axis=1, kind="stable")[:, : (~is_far).sum(axis=1).max()]

    def derivatives(self, jumps: Floats) -> tuple[Swaptions, Floats]:
        """Return the swaptions with unit bonds, and the derivatives [bonds, columns] by those through the boundaries.

        `jumps` [swaptions, n, columns] are what each figure gains by the reversal on each of the `paths`.
        """
        bonds, trade = self._swaptions.with_unit_bonds(), self._swaptions.dates.trade
        date, weight = (np.take_along_axis(each, self.paths, axis=1) for each in (self._date, self._weight))
        totals = np.zeros((len(bonds.underlying), jumps.shape[2]))
        for rows, lattice in self._lattices:
            for place, (row, own) in enumerate(zip(rows.tolist(), trade[rows].tolist(), strict=True)):
                if (near := (date[own] == row) & (weight[own] != 0)).any():
                    lattice.add_gains(
                        place, self.paths[own, near], jumps[own, near].T * weight[own, near], bonds, totals
                    )
            lattice.advance(np.inf, bonds, totals)
        return bonds, totals
