"""Floating coupons: what has fixed, and what today's curve projects for the rest."""

from dataclasses import dataclass

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.conventions import Index
from xva.market.dates import add_business_days, adjust, days_after, tabulated, year_fraction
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


def project_coupons(leg: Leg, market: Market, findings: Findings) -> Coupons:
    """The coupons of a floating leg, with no convexity. A past fixing that is missing is noted, and counts as zero."""
    index, periods = leg.index, leg.periods
    assert index is not None
    length = year_fraction(market.as_of + periods.start, market.as_of + periods.end, index.day_count)
    project = _overnight if index.overnight else _term
    growth, unfixed_from, first, last = project(index, index.fixing_lag + leg.lookback, periods, length, market)
    findings.need_fixings(index.name, index.calendar, f"{leg.side}_index", periods.trade, first, last)
    maturity = periods.pay - (periods.end - unfixed_from)
    scale = np.divide(periods.accrual, length, out=np.zeros(len(periods)), where=length > 0)
    switch = maturity if index.overnight else first
    return Coupons(periods.trade, growth, scale, unfixed_from >= periods.end, switch, maturity)


def _term(index: Index, lag: int, periods: Periods, length: Floats, market: Market) -> tuple[Floats, Ints, Ints, Ints]:
    """Growth, the day from which the period is not fixed, and the first and last fixing days, which are one."""
    calendar = market.conventions.calendar(index.calendar)
    dates = adjust(add_business_days(market.as_of + periods.start, -lag, calendar), "preceding", calendar)
    day = days_after(market.as_of, dates)
    curve = market.curves[index.name]
    growth = tabulated(curve, periods.start) / tabulated(curve, periods.end)
    due = np.flatnonzero(day <= 0)
    rate = fixings_on(market, index.name, day[due])
    is_fixed = (day[due] < 0) | ~np.isnan(rate)
    fixed, unfixed_from = due[is_fixed], periods.start.copy()
    growth[fixed] = 1 + np.nan_to_num(rate[is_fixed]) * length[fixed]
    unfixed_from[fixed] = periods.end[fixed]
    return growth, unfixed_from, day, day


def _overnight(index: Index, lag: int, periods: Periods, _: Floats, market: Market) -> tuple[Floats, Ints, Ints, Ints]:
    """As `_term`. Each business day earns, until the next one, the rate of `lag` business days before it."""
    as_of, calendar = market.as_of, market.conventions.calendar(index.calendar)
    begin = np.busday_offset(as_of + periods.start.min(), -lag, roll="preceding", busdaycal=calendar)
    finish = np.busday_offset(as_of + periods.end.max(), 1, roll="following", busdaycal=calendar)
    every_date = np.arange(begin, finish + 1)
    is_open = np.is_busday(every_date, busdaycal=calendar)
    dates = every_date[is_open]
    days = days_after(as_of, dates)
    night = year_fraction(dates[:-1], dates[1:], index.day_count)

    interest = np.expm1(-np.diff(market.curves[index.name].log(days)))
    forward = np.divide(interest, night, out=np.zeros(len(night)), where=night > 0)
    fixing = fixings_on(market, index.name, days[:-1])
    is_fixed = (days[:-1] < 0) | ~np.isnan(fixing)
    rate = np.roll(np.where(is_fixed, np.nan_to_num(fixing), forward), lag)
    compounded = np.r_[0.0, np.cumsum(np.log1p(rate * night))]

    # For a period that starts or ends on each date, holidays included: the business day whose rate covers it.
    covering = (np.cumsum(is_open) - 1)[:-1]
    today, tomorrow = every_date[:-1], every_date[1:]
    head = np.log1p(rate[covering] * year_fraction(today, dates[covering + 1], index.day_count))
    tail = np.log1p(rate[covering] * year_fraction(dates[covering], tomorrow, index.day_count))
    start, end = periods.start - days[0], periods.end - days[0] - 1
    growth = np.exp((head - compounded[covering + 1]).take(start) + (tail + compounded[covering]).take(end))

    observed = days[covering - lag]
    first_unfixed = days[min(int(is_fixed.sum()) + lag, len(days) - 1)]
    return growth, np.maximum(periods.start, first_unfixed), observed.take(start), observed.take(end)
