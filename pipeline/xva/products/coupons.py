"""Floating coupons: what has fixed, and what today's curve projects for the rest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.conventions import Index
from xva.market.dates import days_after, tabulated, year_fraction
from xva.market.snapshot import Market
from xva.products.contracts import Columns
from xva.products.findings import Findings, fixings_on
from xva.products.legs import Leg, Periods


@dataclass(frozen=True)
class Coupons(Columns):
    """A row for each of a leg's periods. Before its spread, a coupon is notional x `scale` x (`growth` - 1)."""

    #: One plus the index's interest over the period, from fixings where there are some and otherwise from the curve.
    growth: Floats
    #: The period's length by the leg's day count, over that by the index's.
    scale: Floats
    #: Whether the whole coupon is known.
    fixed: Flags
    #: As in `Holdings`, for a coupon that is not fixed.
    switch: Ints
    maturity: Ints


def project_coupons(legs: Sequence[Leg], market: Market, findings: Findings) -> list[Coupons | None]:
    """Each floating leg's coupons, with no convexity. A past fixing that is missing is noted, and counts as zero."""
    on_index = defaultdict(list)
    for position, leg in enumerate(legs):
        if leg.index is not None:
            on_index[leg.index].append(position)
    coupons: list[Coupons | None] = [None] * len(legs)
    for index, positions in on_index.items():
        joined, first, last = _project(index, Periods.join([legs[each].periods for each in positions]), market)
        rows = slice(0, 0)
        for position in positions:
            leg = legs[position]
            rows, column = slice(rows.stop, rows.stop + len(leg.periods)), f"{leg.side}_index"
            findings.need_fixings(index.name, index.calendar, column, leg.periods.trade, first[rows], last[rows])
            coupons[position] = joined.take(rows)
    return coupons


def _project(index: Index, periods: Periods, market: Market) -> tuple[Coupons, Ints, Ints]:
    """The coupons, and each one's first and last fixing days."""
    length = year_fraction(market.as_of + periods.start, market.as_of + periods.end, index.day_count)
    project = _overnight if index.overnight else _term
    growth, unfixed_from, first, last = project(index, index.fixing_lag + periods.lookback, periods, length, market)
    maturity = periods.pay - (periods.end - unfixed_from)
    scale = np.divide(periods.accrual, length, out=np.zeros(len(periods)), where=length > 0)
    switch = maturity if index.overnight else first
    return Coupons(periods.trade, growth, scale, unfixed_from >= periods.end, switch, maturity), first, last


def _term(index: Index, lag: Ints, periods: Periods, length: Floats, market: Market) -> tuple[Floats, Ints, Ints, Ints]:
    """Growth, the day from which the period is not fixed, and the first and last fixing days, which are one."""
    calendar = market.conventions.calendars(index.calendar)
    # With no lag, the fixing is on the start or the last business day before it.
    day = days_after(market.as_of, calendar.advance(market.as_of + (periods.start + (lag == 0)), -np.maximum(lag, 1)))
    curve = market.curves[index.name]
    growth = tabulated(curve, periods.start) / tabulated(curve, periods.end)
    due = np.flatnonzero(day <= 0)
    rate = fixings_on(market, index.name, day[due])
    is_fixed = (day[due] < 0) | ~np.isnan(rate)
    fixed, unfixed_from = due[is_fixed], periods.start.copy()
    growth[fixed] = 1 + np.nan_to_num(rate[is_fixed]) * length[fixed]
    unfixed_from[fixed] = periods.end[fixed]
    return growth, unfixed_from, day, day


def _overnight(index: Index, lag: Ints, periods: Periods, _: Floats, market: Market) -> tuple[Floats, Ints, Ints, Ints]:
    """As `_term`. Each business day earns, until the next one, the rate of `lag` business days before it."""
    as_of, calendar = market.as_of, market.conventions.calendars(index.calendar)
    begin = calendar.advance(as_of + periods.start.min(keepdims=True) + 1, -lag.max() - 1)
    finish = calendar.advance(as_of + periods.end.max(keepdims=True) - 1, 2)
    every_date = np.arange(begin[0], finish[0] + 1)
    is_open = calendar.is_open(every_date)
    dates = every_date[is_open]
    days = days_after(as_of, dates)
    night = year_fraction(dates[:-1], dates[1:], index.day_count)

    interest = np.expm1(-np.diff(market.curves[index.name].log(days)))
    forward = np.divide(interest, night, out=np.zeros(len(night)), where=night > 0)
    fixing = fixings_on(market, index.name, days[:-1])
    is_fixed = (days[:-1] < 0) | ~np.isnan(fixing)
    rate = np.where(is_fixed, np.nan_to_num(fixing), forward)
    is_used = np.bincount(lag) > 0
    compounded = np.zeros((is_used.sum(), len(days)))
    for row, shift in zip(compounded, np.flatnonzero(is_used), strict=True):
        np.cumsum(np.log1p(np.roll(rate, shift) * night), out=row[1:])

    # The business days whose rates cover a period's first and last nights. Either may be only partly inside it.
    covering = np.cumsum(is_open) - 1
    first, last = covering.take(periods.start - days[0]), covering.take(periods.end - 1 - days[0])
    head = rate.take(first - lag) * year_fraction(as_of + periods.start, dates.take(first + 1), index.day_count)
    tail = rate.take(last - lag) * year_fraction(dates.take(last), as_of + periods.end, index.day_count)
    offset = ((np.cumsum(is_used) - 1) * len(days)).take(lag)
    growth = (1 + head) * np.exp(compounded.take(offset + last) - compounded.take(offset + first + 1)) * (1 + tail)

    first_unfixed = days.take(np.minimum(is_fixed.sum() + lag, len(days) - 1))
    return growth, np.maximum(periods.start, first_unfixed), days.take(first - lag), days.take(last - lag)
