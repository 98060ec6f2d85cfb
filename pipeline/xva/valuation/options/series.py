"""Sums of digital bonds, tabulated as Chebyshev series in a currency's rate state.

A claim enters the series at the order that its own smoothness calls for. One that no order resolves, being close to
expiry, is priced on each path; so is every claim on a path outside the series' range. Thus a value depends on neither
the other paths nor the other trades.
"""

from dataclasses import dataclass
from functools import cache, reduce
from math import factorial

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebpts1

from xva.arrays import Floats, Ints
from xva.numerics import kernels
from xva.products.contracts import Columns
from xva.valuation.basis import chebyshev_fit
from xva.valuation.options.chunks import CHUNK_CELLS, chunks
from xva.valuation.options.digitals import Digitals
from xva.valuation.options.normal import LEAST_DEVIATION, centred_normal
from xva.valuation.options.rates import RateFactors

#: The series cover this many standard deviations either way.
_RANGE = 4.3
#: The orders that each axis may have, by the number of factors; and the most nodes that a series may have in all.
_ORDERS = {1: [np.array([12, 16, 24, 32, 48, 64, 96])], 2: [np.array([16, 24, 32, 48]), np.array([6, 8, 12, 16])]}
_MOST_NODES = 600
#: Entry n is the largest a for which n + 1 terms give exp(a z) on [-1, 1] to about 1e-11.
_STEEPEST = np.array([2 * (5e-12 * factorial(n)) ** (1 / n) for n in range(1, 97)])
#: The error allowed to an option, as a share of its notional.
_TOLERANCE = 1e-7
#: Days are tabulated together until they hold about this many claims, four coefficients counting as one.
_BATCH = 200_000


@dataclass(frozen=True)
class DigitalTerms(Columns):
    """Digitals on given days. Each adds value exp(bond . z) N(exercise . z) to its `cell`, which is one row on one day.

    z is a point's coordinates followed by 1.
    """

    cell: Ints
    value: Floats
    bond: Floats
    exercise: Floats

    def add(self, straddle: Floats, forward: Floats, points: Floats, *, exact: bool = False) -> None:
        """Add the terms at `points` to their cells, in two halves that make up N = ((2 N - 1) + 1) / 2.

        `straddle` gets the half with 2 N - 1 in place of N, and `forward` the half with 1. Cells must ascend. Those
        past the end of `straddle` have a forward alone.
        """
        for chunk in chunks(len(self), CHUNK_CELLS // points.shape[1]):
            cell, half = self.cell[chunk], self.value[chunk] / 2
            heads = np.flatnonzero(np.concatenate([[True], cell[1:] != cell[:-1], [True]]))
            cells = cell[heads[:-1]]
            if len(cell) <= 64:
                sums = (cell == cells[:, None]) * half
            else:
                sums = scipy.sparse.csr_array((half, np.arange(len(cell)), heads), shape=(len(cells), len(cell)))
            bonds, exercise = self.bond[chunk] @ points, self.exercise[chunk] @ points
            forward[cells] += sums @ kernels.exp(bonds)
            bonds *= kernels.exact_centred_normal(exercise) if exact else centred_normal(exercise)
            count = np.searchsorted(cells, len(straddle))
            straddle[cells[:count]] += (sums @ bonds)[:count]


@dataclass(frozen=True)
class _TabulatedDays:
    """The series [days x rows, second order, first order] of one batch of days, with a cell for each day and row."""

    number: int
    straddle: Floats
    forward: Floats
    #: [cells, 2, 2]: the orders in use, for the straddle and for the forward, on the first axis and the second.
    orders: Ints
    #: The digitals that are too close to expiry for a series, and are priced on each path.
    direct: DigitalTerms
    #: [days + 1]: where each day's `direct` terms begin.
    first_direct: Ints


class DigitalSeries:
    """Values `rows` sums of digitals, where digital i belongs to `row[i]`.

    The first `options` rows are options, worth their straddle plus their forward. The rest are certain, and worth twice
    their forward.
    """

    def __init__(self, digitals: Digitals, row: Ints, rates: RateFactors, *, rows: int, options: int) -> None:
        order = np.argsort(row, kind="stable")
        self._digitals, self._row = digitals.take(order), row[order]
        self._rows, self._options, self._rates = rows, options, rates
        self._days = rates.days[rates.days < digitals.until.max(initial=0)]
        self._frames, self._covariances = series_frames(rates, self._days), rates.covariance(self._days)
        self._inverses = np.linalg.inv(self._frames)
        width = int(np.prod([allowed[-1] for allowed in _ORDERS[len(rates.factors)]]))
        self._days_per_batch = max(_BATCH // (len(digitals) + rows * width // 4 + 1), 1)
        self._batch: _TabulatedDays | None = None

    def evaluate(self, day: int, rows: Ints, state: Floats) -> tuple[Floats, Floats]:
        """Return the straddles [options, paths] and forwards [rows, paths] of ascending live `rows` at a rate `state`.

        They are multiples of the unit of `RateFactors.state_and_unit`.
        """
        number = int(np.searchsorted(self._days, day))
        points = np.ones((len(state) + 1, state.shape[1]))
        points[:-1] = self._inverses[number] @ state
        if day == 0:
            straddle, forward = self._price_directly(number, rows, points[:, :1])
            return straddle.repeat(state.shape[1], axis=1), forward.repeat(state.shape[1], axis=1)
        if self._batch is None or self._batch.number != number // self._days_per_batch:
            self._batch = self._tabulate(number // self._days_per_batch)
        batch, place = self._batch, number % self._days_per_batch
        cells, inside = place * self._rows + rows, np.clip(points[:-1], -1, 1)
        optional = cells[: np.searchsorted(rows, self._options)]
        # The low terms carry nearly all the value. The rest are so small that single precision will do for them.
        first_order, second_order = batch.orders[cells, 1].max(axis=0)
        low = np.concatenate(
            [batch.straddle[optional, :second_order, :first_order], batch.forward[cells, :second_order, :first_order]]
        )
        straddle, forward = np.split(_sum_series(low, inside), [len(optional)])
        if len(optional):
            most_first, most_second = batch.orders[optional, 0].max(axis=0)
            high = batch.straddle[optional, :most_second, :most_first].astype(np.float32)
            high[:, :second_order, :first_order] = 0
            straddle += _sum_series(high, inside.astype(np.float32))
        start, stop = batch.first_direct[place : place + 2]
        if stop > start:
            _terms_in_cells(batch.direct, start, stop, cells).add(straddle, forward, points)
        if (outside := (inside != points[:-1]).any(axis=0)).any():
            straddle[:, outside], forward[:, outside] = self._price_directly(number, rows, points[:, outside])
        return straddle, forward

    def _price_directly(self, number: int, rows: Ints, points: Floats) -> tuple[Floats, Floats]:
        """Return what `evaluate` does, from the closed form and without the series."""
        terms = self.terms(number, number + 1)[0]
        straddle, forward = (np.zeros((n, points.shape[1])) for n in (int(sum(rows < self._options)), len(rows)))
        _terms_in_cells(terms, 0, len(terms), rows).add(straddle, forward, points, exact=True)
        return straddle, forward

    def terms(self, start: int, stop: int) -> tuple[DigitalTerms, Ints, Ints]:
        """Return some days' terms, and the orders [factors, terms] that their straddles and their forwards need."""
        digitals, days, count = self._digitals, self._days[start:stop, None], len(self._rates.factors)
        place, claim = np.nonzero((digitals.since <= days) & (days < digitals.until))
        day, axes = days[place, 0], range(count)
        frame = self._frames[start:stop].transpose(1, 2, 0).take(place, axis=2)
        covariance = self._covariances[start:stop].transpose(1, 2, 0).take(place, axis=2)
        duration = self._rates.duration(digitals.maturity[claim] - day).T
        gradient = (digitals.gradient[claim] * self._rates.decay(digitals.until[claim] - day)).T
        longest = self._rates.duration(digitals.last_maturity[claim] - day).T

        def product(one: Floats, other: Floats) -> Floats:
            return reduce(np.add, (one[i] * covariance[i, j] * other[j] for i in axes for j in axes))

        def framed(slope: Floats) -> list[Floats]:
            return [reduce(np.add, (slope[i] * frame[i, j] for i in axes[j:])) for j in axes]

        deviation = np.sqrt(np.maximum(digitals.variance[claim] - product(gradient, gradient), LEAST_DEVIATION**2))
        sharpness = framed(gradient / deviation)
        bond = np.column_stack([*framed(-duration), -product(duration, duration) / 2])
        exercise = np.column_stack([*sharpness, (digitals.mean[claim] + product(gradient, duration)) / deviation])
        # The spectrum of a kink blurred by `deviation` falls like a Gaussian, from a height in proportion to it.
        resolved = np.sqrt(2 * np.log(np.maximum(deviation / _TOLERANCE, 400))) - 0.8
        steepness = np.abs(framed(longest))
        smooth = np.searchsorted(_STEEPEST, steepness) + 1
        sharp = np.maximum(np.minimum(resolved * np.abs(sharpness) + steepness + 6, 1000).astype(int), smooth)
        return (
            DigitalTerms(place * self._rows + self._row[claim], digitals.value[claim], bond, exercise),
            sharp,
            smooth,
        )

    def _tabulate(self, number: int) -> _TabulatedDays:
        """Fit the series of batch `number`. Terms that need the same orders are evaluated on their nodes together."""
        days, choices = (
            len(self._days[number * self._days_per_batch :][: self._days_per_batch]),
            _ORDERS[len(self._rates.factors)],
        )
        terms, sharp, smooth = self.terms(number * self._days_per_batch, number * self._days_per_batch + days)
        picks = [np.searchsorted(allowed, needed) for allowed, needed in zip(choices, sharp, strict=True)]
        tier = np.ravel_multi_index(picks, [len(allowed) + 1 for allowed in choices])
        shape = (days * self._rows, choices[1][-1] if len(choices) > 1 else 1, choices[0][-1])
        straddle, forward, orders = np.zeros(shape), np.zeros(shape), np.ones((shape[0], 2, 2), int)
        direct = np.ones(len(terms), bool)
        for code in np.flatnonzero(np.bincount(tier)):
            chosen = np.flatnonzero(tier == code)
            sizes = [[*allowed, _MOST_NODES + 1][pick[chosen[0]]] for allowed, pick in zip(choices, picks, strict=True)]
            if np.prod(sizes) > _MOST_NODES:
                continue
            direct[chosen], (first_order, second_order) = False, [*sizes, 1][:2]
            heads = np.diff(terms.cell[chosen], prepend=-1) > 0
            cells, sums = terms.cell[chosen[heads]], np.zeros((2, heads.sum(), first_order * second_order))
            part = DigitalTerms(np.cumsum(heads) - 1, terms.value[chosen], terms.bond[chosen], terms.exercise[chosen])
            # A steep series spreads an error at its high end over the whole range, so the nodes take no short cut.
            part.add(sums[0], sums[1], chebyshev_nodes(*sizes), exact=True)
            series = (sums.reshape(-1, first_order) @ chebyshev_fit(first_order).T).reshape(
                2, -1, second_order, first_order
            )
            series = chebyshev_fit(second_order) @ series if second_order > 1 else series
            straddle[cells, :second_order, :first_order] += series[0]
            forward[cells, :second_order, :first_order] += series[1]
            lows = np.ones((len(cells), 2), int)
            lows[:, : len(sizes)] = np.maximum.reduceat(smooth[:, chosen], np.flatnonzero(heads), axis=1).T
            orders[cells, 0] = np.maximum(orders[cells, 0], [first_order, second_order])
            orders[cells, 1] = np.maximum(orders[cells, 1], lows)
        first_direct = np.searchsorted(terms.cell[direct], np.arange(days + 1) * self._rows)
        return _TabulatedDays(number, straddle, forward, orders, terms.take(direct), first_direct)


def series_frames(rates: RateFactors, days: Ints) -> Floats:
    """Return the matrices [days, factors, factors] that take the series' coordinates, in [-1, 1], to the rate state."""
    return _RANGE * rates.covariance_root(days)


def _terms_in_cells(terms: DigitalTerms, start: int, stop: int, cells: Ints) -> DigitalTerms:
    """Return the terms from `start` to `stop` that are in ascending `cells`, renumbered by position among those."""
    position = np.searchsorted(cells, terms.cell[start:stop])
    found = cells.take(position, mode="clip") == terms.cell[start:stop]
    kept = start + np.flatnonzero(found)
    return DigitalTerms(position[found], terms.value[kept], terms.bond[kept], terms.exercise[kept])


@cache
def chebyshev_nodes(*orders: int) -> Floats:
    """Return the Chebyshev points [axes + 1, nodes], with the first axis running fastest and a last row of ones."""
    axes = [axis.ravel() for axis in np.meshgrid(*map(chebpts1, orders))]
    return np.vstack([*axes, np.ones(len(axes[0]))])


def chebyshev_rows(points: Floats, order: int) -> Floats:
    """Return the Chebyshev polynomials [order, points], doubling the rows by T(m + k) = 2 T(m) T(k) - T(m - k)."""
    basis = np.empty((max(order, 2), len(points)), points.dtype)
    basis[0], basis[1], known = 1, points, 1
    while known + 1 < order:
        more = min(known, order - known - 1)
        new = np.multiply(basis[1 : more + 1], 2 * basis[known], out=basis[known + 1 : known + more + 1])
        new -= basis[known - more : known][::-1]
        known += more
    return basis[:order]


def _sum_series(series: Floats, points: Floats) -> Floats:
    """Return the values [rows, points] of `series` [rows, second order, first order] at `points` [axes, points]."""
    rows, second_order, first_order = series.shape
    first = chebyshev_rows(points[0], first_order)
    if second_order == 1:
        return series[:, 0] @ first
    second, values = chebyshev_rows(points[1], second_order), np.empty((rows, points.shape[1]), series.dtype)
    for chunk in chunks(rows, 2 * CHUNK_CELLS // (second_order * values.shape[1])):
        partial = (series[chunk].reshape(-1, first_order) @ first).reshape(-1, second_order, values.shape[1])
        np.einsum("rjp,jp->rp", partial, second, out=values[chunk])
    return values
