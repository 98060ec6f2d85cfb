"""CMS coupons, caplets and floorlets on the paths.

Until they fix, all the coupons of a trade add up to one smooth function of the day's rate state. It is worked out at a
few Chebyshev points and interpolated, so the cost on the paths is one matrix product however many coupons there are.
A coupon that has fixed, and an option so near its fixing that it has a kink, are valued path by path.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from xva.arrays import Flags, Floats, Ints
from xva.models.forms import log_claims
from xva.models.model import Model
from xva.models.scenarios import Scenarios, State
from xva.products.contracts import first_rows
from xva.products.swap_rates import SwapRatePayoffs
from xva.valuation.basis import chebyshev_fit
from xva.valuation.options.chunks import CHUNK_CELLS, chunks
from xva.valuation.options.rate_polynomials import DEGREE, RatePolynomials
from xva.valuation.options.rates import RateFactors, row_dot
from xva.valuation.options.tables import merge_tables, trade_payments, trade_rows
from xva.valuation.rows import TABLE_ROWS, InstrumentHoldings, Payments

#: The most Chebyshev points along each factor, the slowest first, by the number of factors.
_MOST_POINTS = {1: (96,), 2: (56, 16)}
#: The points that an axis needs for each unit by which a bond's log, or an option's standardised moneyness, changes
#: from its middle to its end.
_POINTS_FOR_BOND, _POINTS_FOR_KINK = 2.5, 4.5
#: Valuing a row on the paths costs about as much as interpolating from this many points.
_POINTS_A_ROW = 8
_LEAST_WIDTH = 1e-9


class SwapRateCoupons:
    """The `PayoffFamily` of `SwapRatePayoffs`."""

    def __init__(self, table: SwapRatePayoffs, scenarios: Scenarios, days: Ints) -> None:
        table = table.take(np.argsort(table.trade, kind="stable"))
        self._currencies = [
            _CurrencyCoupons(table.take(table.currency == each), RateFactors(scenarios.model, each, days), scenarios)
            for each in np.unique(table.currency).tolist()
        ]

    @staticmethod
    def present_values(table: SwapRatePayoffs, model: Model) -> Floats:
        """Return each row's value to the bank today, in base currency."""
        values = np.zeros(len(table))
        for currency in np.unique(table.currency).tolist():
            rows, rates = np.flatnonzero(table.currency == currency), RateFactors(model, currency, np.zeros(1, int))
            polynomials = RatePolynomials.of(table.take(rows), rates)
            variance = polynomials.seen_from(np.zeros(len(rows), int), rates)[2]
            values[rows] = polynomials.expected(np.zeros((len(rows), 1)), variance)[:, 0]
        return table.value * values

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the values of the coupons and options that are not yet paid."""
        return merge_tables(rows for each in self._currencies for rows in each.values(state, wanted))

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield what is paid on the days in (after, until]. A row that a break settles pays its value on the eve."""
        for each in self._currencies:
            yield from each.payments(after, until, wanted)


@dataclass(frozen=True)
class _CurrencyCoupons:
    """One currency's rows, in the order of their trades."""

    table: SwapRatePayoffs
    rates: RateFactors
    scenarios: Scenarios
    #: By row, the payoffs [paths] of those that have fixed and were lately asked for.
    _fixed: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def _polynomials(self) -> RatePolynomials:
        return RatePolynomials.of(self.table, self.rates)

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        table = self.table
        live = np.flatnonzero((table.pay > state.day) & wanted[table.trade])
        has_fixed = table.fixing[live] <= state.day
        for chunk in chunks(int(has_fixed.sum()), TABLE_ROWS):
            rows = live[has_fixed][chunk]
            payoffs, (days, day) = self._payoffs(rows, state.day), np.unique(table.maturity[rows], return_inverse=True)
            payoffs *= state.claims(self.rates.loading, days)[day]
            yield trade_rows(payoffs, table.trade[rows], table.value[rows])
        if not has_fixed.all():
            yield from self._unfixed_values(live[~has_fixed], state)

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        due = np.flatnonzero((self.table.pay > after) & (self.table.pay <= until) & wanted[self.table.trade])
        for chunk in chunks(len(due), TABLE_ROWS):
            each = self.table.take(due[chunk])
            is_early = each.pay < each.maturity
            payoffs = self._expected_on_paths(due[chunk], np.minimum(each.fixing, each.pay - is_early))
            payoffs *= self.scenarios.at_maturity(self.rates.loading, each.pay)
            if len(early := each.take(is_early)):
                sold, bought = (
                    log_claims(self.scenarios.model, early.currency, early.pay - 1, due)
                    for due in (early.maturity, early.pay)
                )
                payoffs[is_early] *= self.scenarios.exponentials(sold - bought)
            yield trade_payments(payoffs, each.trade, each.value, each.pay, each.currency)

    def _payoffs(self, rows: Ints, day: int) -> Floats:
        """Return the payoffs [rows, paths] of rows that have fixed by `day`. As days go by, each is worked out once."""
        known = self._fixed
        if len(new := rows[~np.isin(rows, list(known))]):
            held = np.array(list(known), int)
            for row in held[(self.table.pay[held] <= day) | (self.table.fixing[held] > day)].tolist():
                del known[row]
            new = new[np.argsort(self.table.fixing[new], kind="stable")]
            known.update(zip(new.tolist(), self._expected_on_paths(new, self.table.fixing[new]), strict=True))
        return np.array([known[row] for row in rows.tolist()])

    def _expected_on_paths(self, rows: Ints, days: Ints) -> Floats:
        """Return the rows' expected payoffs [rows, paths], given each path up to `days` [rows], simulated or not."""
        polynomials = self._polynomials.take(rows)
        slope, level, variance = polynomials.seen_from(days, self.rates)
        return polynomials.expected(self.rates.combine(self.scenarios, days, slope) + level[:, None], variance)

    def _unfixed_values(self, rows: Ints, state: State) -> Iterator[InstrumentHoldings]:
        """Yield a row for each trade's coupons, one for its smooth options, and one for those with a kink."""
        levels, unit = self.rates.state_and_unit(state)
        unfixed = _Unfixed.of(self.table, self._polynomials, rows, state.day, self.rates)
        middle, width = (levels.max(axis=1) + levels.min(axis=1)) / 2, np.ptp(levels, axis=1) / 2 + _LEAST_WIDTH
        needed, is_option = unfixed.points_needed(width), unfixed.polynomials.call != 0
        is_smooth = (needed <= _MOST_POINTS[len(levels)]).all(axis=1)
        for chosen in (is_smooth & ~is_option, is_smooth & is_option):
            counts = needed[chosen].max(axis=0, initial=1)
            if chosen.sum() * _POINTS_A_ROW < counts.prod():
                is_smooth &= ~chosen
            else:
                points, basis = _interpolation(levels, middle, width, counts)
                trade, sums = unfixed.sums(np.flatnonzero(chosen), points)
                basis *= unit
                for chunk in chunks(len(trade), TABLE_ROWS):
                    yield trade_rows(sums[chunk] @ basis, trade[chunk], np.ones(len(trade[chunk])))
        kinked = np.flatnonzero(~is_smooth)
        for chunk in chunks(len(kinked), TABLE_ROWS):
            trade, sums = unfixed.sums(kinked[chunk], levels)
            yield trade_rows(sums * unit, trade, np.ones(len(trade)))


@dataclass(frozen=True)
class _Unfixed:
    """Rows that have yet to fix, as functions of one day's rate state.

    Each is worth `size` exp(-`duration` . state) times its expected payoff, in claims that are due at once.
    """

    trade: Ints
    size: Floats
    duration: Floats
    polynomials: RatePolynomials
    #: As `RatePolynomials.seen_from` gives them.
    slope: Floats
    level: Floats
    variance: Floats

    @classmethod
    def of(
        cls, table: SwapRatePayoffs, fitted: RatePolynomials, rows: Ints, day: int, rates: RateFactors
    ) -> "_Unfixed":
        polynomials, duration = fitted.take(rows), rates.duration(table.maturity[rows] - day)
        size = table.value[rows] * np.exp(-row_dot(duration @ rates.covariance(np.array([day]))[0], duration) / 2)
        return cls(
            table.trade[rows], size, duration, polynomials, *polynomials.seen_from(np.full(len(rows), day), rates)
        )

    def points_needed(self, width: Floats) -> Ints:
        """Return the Chebyshev points [rows, factors] that each row needs on axes of these half `width`s."""
        deviation = np.sqrt(np.maximum(1 - self.variance, _LEAST_WIDTH))
        kink = np.abs(self.slope) * ((self.polynomials.call != 0) / deviation)[:, None]
        return DEGREE + 2 + np.ceil((_POINTS_FOR_BOND * self.duration + _POINTS_FOR_KINK * kink) * width).astype(int)

    def sums(self, rows: Ints, states: Floats) -> tuple[Ints, Floats]:
        """Return the rows' trades, and each one's sum [trades, points] in the `states` [factors, points]."""
        trades, slot = np.unique(self.trade[rows], return_inverse=True)
        sums = np.zeros((len(trades), states.shape[1]))
        for chunk in chunks(len(rows), CHUNK_CELLS // 4 // states.shape[1]):
            own, heads = rows[chunk], first_rows(slot[chunk])
            mean = self.slope[own] @ states + self.level[own, None]
            values = self.polynomials.take(own).expected(mean, self.variance[own])
            values *= self.size[own, None] * np.exp(-self.duration[own] @ states)
            sums[slot[chunk][heads]] += np.add.reduceat(values, heads)
        return trades, sums


def _interpolation(levels: Floats, middle: Floats, width: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """Return a grid [factors, points] over the paths' `levels`, and the weights [points, paths] that interpolate it."""
    axes, weights = [], []
    for level, centre, half, count in zip(levels, middle, width, counts.tolist(), strict=True):
        axes.append(centre + half * chebpts1(count))
        weights.append(chebyshev_fit(count).T @ chebvander((level - centre) / half, count - 1).T)
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
    return grid, reduce(lambda slow, fast: (slow[:, None] * fast).reshape(grid.shape[1], -1), weights)
