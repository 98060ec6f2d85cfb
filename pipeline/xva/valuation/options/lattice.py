"""Swaptions by backward induction on a grid of the rate state: Bermudans, and Europeans with no simple boundary.

Each exercise date has a uniform grid, rotated so that its fine axis runs the way the swap's value changes fastest. The
state's transition is Gaussian, so going back any number of days is one product in Fourier space and one interpolation.
The induction visits the exercise dates alone: neither its values nor its decisions depend on the valuation days.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR
from xva.market.schedules import spread_out
from xva.models.scenarios import Scenarios
from xva.numerics import kernels
from xva.products.contracts import Columns
from xva.valuation.options.chunks import CHUNK_CELLS, chunks
from xva.valuation.options.grid import GRIDS
from xva.valuation.options.rates import RateFactors, matrix_times_vector, row_dot
from xva.valuation.options.swaptions import Swaptions, unit_vectors

#: The exercise date of a path that does not exercise while the scenarios last.
NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Transitions(Columns):
    """Gaussian steps from an earlier day to the lattice's `date`, as linear maps of the rate state followed by 1.

    `mean` [n, factors, factors + 1] and `covariance` [n, factors, factors] place the date's state on its grid, in
    cells. `bond` [n, factors + 1] gives the logarithm of the bond that matures on the date.
    """

    date: Ints
    mean: Floats
    covariance: Floats
    bond: Floats


class Lattice:
    """Values swaptions whose currencies have the same number of factors. `dates` are their rows in `swaptions.dates`.

    Given scenarios, it records in `exercised` [swaptions, paths] the row of the date on which each path exercises.
    """

    def __init__(
        self, swaptions: Swaptions, dates: Ints, rates: Mapping[int, RateFactors], scenarios: Scenarios | None
    ) -> None:
        self._swaptions, self._dates, self._rates = swaptions, dates, rates
        self._day, self._currency = swaptions.dates.day[dates], swaptions.dates.currency[dates]
        example = rates[int(self._currency[0])]
        self._factors, self._grid, days = len(example.factors), GRIDS[len(example.factors)], example.days
        is_first = swaptions.first[dates] == dates
        self._owner = np.cumsum(is_first) - 1
        #: [swaptions] The row of each one's first date.
        self.first = dates[is_first]
        self._axes = self._rotated_axes()

        previous = np.where(is_first, 0, np.roll(self._day, 1))
        self._from_previous_date = self._transitions(np.arange(len(dates)), previous)
        start, stop = np.searchsorted(days, previous), np.searchsorted(days, self._day)
        date, place = spread_out(stop - start)
        order = np.argsort(start[date] + place, kind="stable")
        self._valuation_day = days[start[date] + place][order]
        self._from_valuation_day = self._transitions(date[order], self._valuation_day)
        self._slot = np.where(stop > start, np.cumsum(stop > start) - 1, -1)
        self._spectra = np.empty((self._slot.max() + 1, *self._grid.spectrum_shape), complex)
        self.exercised = np.full((len(self.first), scenarios.block.paths if scenarios else 0), NEVER, np.int32)
        self._induct(scenarios)

    def entries(self, day: int) -> tuple[Ints, Ints]:
        """Return entries for `values`, and the next dates' rows, for the swaptions with a date after `day`."""
        entries = np.arange(*np.searchsorted(self._valuation_day, [day, day + 1]))
        return entries, self._dates[self._from_valuation_day.date[entries]]

    def values(self, entries: Ints, states: Floats) -> Floats:
        """Return the unexercised values [n, points] at rate `states` [n, factors + 1, points] that end in 1."""
        steps = self._from_valuation_day.take(entries)
        return self._discounted_expectation(self._spectra[self._slot[steps.date]], steps, states)

    def _discounted_expectation(self, spectra: np.ndarray, steps: Transitions, states: Floats) -> Floats:
        """Return the bond to the next date times the option's expected value on it, under that bond's measure."""
        values = self._grid.interpolate(self._grid.convolve(spectra, steps.covariance), steps.mean @ states)
        bonds = (steps.bond[:, None] @ states)[:, 0]
        kernels.exp(bonds)
        bonds *= np.maximum(values, 0, out=values)
        return bonds

    def _by_currency(self, dates: Ints) -> Iterator[tuple[RateFactors, Ints]]:
        for currency in np.unique(self._currency[dates]).tolist():
            yield self._rates[currency], np.flatnonzero(self._currency[dates] == currency)

    def _rotated_axes(self) -> Floats:
        """Return the move in the rate state for one cell along each axis, as [dates, factors, factors]."""
        axes = np.empty((len(self._dates), self._factors, self._factors))
        for rates, rows in self._by_currency(np.arange(len(self._dates))):
            axes[rows] = rates.covariance_root(self._day[rows])
            for chunk in chunks(len(rows) * (self._factors == 2), 1024):
                chosen = rows[chunk]
                owner, level, slope = self._swaptions.bond_terms(self._dates[chosen], rates)
                gradient = np.column_stack([np.bincount(owner, level * each, len(chosen)) for each in slope.T])
                steepest = unit_vectors(np.einsum("nij,ni->nj", axes[chosen], gradient))
                axes[chosen] = axes[chosen] @ np.stack([steepest, steepest[:, ::-1] * [-1, 1]], axis=2)
        return axes * self._grid.spacing

    def _transitions(self, dates: Ints, origin: Ints) -> Transitions:
        count = self._factors
        mean, covariance = np.empty((len(dates), count, count + 1)), np.empty((len(dates), count, count))
        bond, inverses = np.empty((len(dates), count + 1)), np.linalg.inv(self._axes)
        for rates, rows in self._by_currency(dates):
            start, end, inverse = origin[rows], self._day[dates[rows]], inverses[dates[rows]]
            duration, decay, at_start = rates.duration(end - start), rates.decay(end - start), rates.covariance(start)
            drift, slope = matrix_times_vector(at_start, duration), inverse * decay[:, None]
            mean[rows] = np.dstack([slope, matrix_times_vector(slope, drift) + self._grid.centre])
            left = rates.covariance(end) - at_start * decay[:, None] * decay[:, :, None]
            covariance[rows] = inverse @ left @ inverse.swapaxes(1, 2)
            bond[rows] = np.column_stack([-duration, -row_dot(duration, drift) / 2])
        return Transitions(dates, mean, covariance, bond)

    def _induct(self, scenarios: Scenarios | None) -> None:
        """Go back through the exercise dates, on each of which value = continuation + max(swap - continuation, 0).

        Keep the transforms that valuation days will need. Given `scenarios`, record where each path first exercises.
        """
        grid, swaptions = self._grid, self._swaptions
        remaining = swaptions.last[self._dates] - self._dates
        reversions, covariance = np.empty((len(self._dates), self._factors)), np.empty_like(self._axes)
        for rates, rows in self._by_currency(np.arange(len(self._dates))):
            reversions[rows], covariance[rows] = rates.reversions, rates.covariance(self._day[rows])
        paths = self._path_positions(scenarios) if scenarios else None
        latest = np.empty((len(self.first), *grid.spectrum_shape), complex)
        for count in range(remaining.max() + 1):
            rows = np.flatnonzero(remaining == count)
            for chunk in chunks(len(rows), CHUNK_CELLS // grid.size):
                dates = rows[chunk]
                owner = self._owner[dates]
                continuation: Floats = np.zeros((len(dates), grid.size))
                if count:
                    states = np.ones((len(dates), self._factors + 1, grid.size))
                    states[:, :-1] = self._axes[dates] @ grid.offsets
                    continuation = self._discounted_expectation(
                        latest[owner], self._from_previous_date.take(dates + 1), states
                    )
                gain = self._swap_values(dates, reversions[dates], covariance[dates]) - continuation
                self._note_gains(dates, gain)
                latest[owner] = grid.spectrum(continuation + grid.positive_part(gain))
                kept = self._slot[dates] >= 0
                self._spectra[self._slot[dates[kept]]] = latest[owner[kept]]
                if scenarios and paths is not None and (seen := self._day[dates] <= scenarios.days[-1]).any():
                    gains = grid.interpolate(gain[seen], paths[dates[seen]]) > 0
                    later = self.exercised[owner[seen]]
                    self.exercised[owner[seen]] = np.where(gains, self._dates[dates[seen], None], later)

    def _note_gains(self, dates: Ints, gain: Floats) -> None:
        """Let a subclass see what exercise gains over waiting [n, nodes] on some dates."""

    def _swap_values(self, dates: Ints, reversions: Floats, covariance: Floats) -> Floats:
        """Return the values [n, nodes] of the swaps that `dates` enter, given their reversions and covariances."""
        swaptions, rows = self._swaptions, self._dates[dates]
        start, stop = swaptions.first_bond[rows, None], swaptions.stop_bond[rows, None]
        bond = start + np.arange((stop - start).max())
        entered = bond < stop
        bond = np.where(entered, bond, 0)
        years = ((swaptions.maturity[bond] - self._day[dates, None]) * entered / YEAR)[:, :, None]
        duration = years * scipy.special.exprel(-years * reversions[:, None])
        level = entered * swaptions.value[bond] * np.exp(-(duration @ covariance * duration).sum(axis=2) / 2)
        return self._grid.exponentials(level, -duration @ self._axes[dates])

    def _path_positions(self, scenarios: Scenarios) -> Floats:
        """Return where the paths are on each date's grid [dates, factors, paths], for the dates that they reach."""
        cells = np.empty((len(self._dates), self._factors, scenarios.block.paths), np.float32)
        reached, inverses = np.flatnonzero(self._day <= scenarios.days[-1]), np.linalg.inv(self._axes)
        for rates, rows in self._by_currency(reached):
            dates = reached[rows]
            for axis, centre in enumerate(self._grid.centre):
                cells[dates, axis] = rates.combine(scenarios, self._day[dates], inverses[dates, axis]) + centre
        return cells
