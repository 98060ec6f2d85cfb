"""The lattice's backward induction, run forwards to differentiate it by the bonds of each swaption's swap.

Weights on a swaption's values are masses in the rate state. They are carried to the next exercise date by the Gaussian
step. There the masses in the exercise region meet the swap's bonds, and the rest go on to the following date. The
region is held fixed, which is exact to first order since the holder's choice is the best one.
"""

from functools import cached_property

import numpy as np

from xva.arrays import Floats, Ints
from xva.valuation.options.lattice import Lattice, Transitions
from xva.valuation.options.swaptions import Swaptions


class LatticeGradient(Lattice):
    """Call `advance` and then `add` for each valuation day in ascending order, and `advance` past the last date."""

    def add(self, entries: Ints, states: Floats, weights: Floats) -> None:
        """Add `weights` [n, columns, points] on what `values` gives for the same `entries` and `states`."""
        self._carry(self._from_valuation_day.take(entries), states, weights)

    def advance(self, day: float, bonds: Swaptions, totals: Floats) -> None:
        """Pass the exercise dates up to `day`, adding to `totals` [bonds, columns] the derivatives by the `bonds`."""
        while due := sorted(date for date in self._masses if self._day[date] <= day):
            for date in due:
                masses = self._grid.inverse(self._masses.pop(date))
                states, exercising = self._axes[date] @ self._grid.offsets, masses * self._regions[date]
                self._split(date, states, exercising, masses - exercising, bonds, totals)

    def _split(
        self, date: int, states: Floats, exercising: Floats, waiting: Floats, bonds: Swaptions, totals: Floats
    ) -> None:
        """Let masses [columns, points] at a date's `states` [factors, points] meet its swap, or go on to the next."""
        row = self._dates[[date]]
        _, level, slope = bonds.bond_terms(row, self._rates[int(self._currency[date])])
        totals[bonds.bond_rows(row)[1]] += level[:, None] * (np.exp(slope @ states) @ exercising.T)
        if row < bonds.last[row]:
            states = np.vstack([states, np.ones(states.shape[1])])
            self._carry(self._from_previous_date.take([date + 1]), states[None], waiting[None])

    def _carry(self, steps: Transitions, states: Floats, weights: Floats) -> None:
        discounted = weights * np.exp(steps.bond[:, None] @ states)
        spectra = self._grid.spectrum_of_masses(discounted, steps.mean @ states)
        spectra *= self._grid.damping(steps.covariance)[:, None]
        for date, spectrum in zip(steps.date.tolist(), spectra, strict=True):
            self._masses[date] = self._masses.get(date, 0.0) + spectrum

    def _note_gains(self, dates: Ints, gain: Floats) -> None:
        self._regions[dates] = self._grid.positive_share(gain)

    @cached_property
    def _regions(self) -> Floats:
        """[dates, nodes] The share of each cell in which the holder exercises."""
        return np.empty((len(self._dates), self._grid.size), np.float32)

    @cached_property
    def _masses(self) -> dict[int, np.ndarray]:
        """The transforms [columns, ...] of the masses that have been carried to each coming date."""
        return {}
