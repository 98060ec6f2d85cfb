"""Overnight rates, such as SOFR. Each business day earns a fixing until the next; a period compounds or averages."""

from dataclasses import dataclass

import numpy as np

from xva.arrays import Dates, Flags, Floats, Ints
from xva.market.dates import days_after, year_fraction
from xva.market.indices import Index
from xva.market.snapshot import Market
from xva.products.legs import Leg
from xva.products.observations import Observations


@dataclass(frozen=True)
class _Nights:
    """An index's business days over some span, each with its rate and the years to the next."""

    dates: Dates
    days: Ints
    years: Floats
    #: The fixing, zero for one that is missing, or today's forward for one that is not yet published.
    #: The first `fixed` of them can move no more: they are fixings, or their days are past.
    rate: Floats
    fixed: int
    #: For every calendar day from `days[0]` on, the position of the business day whose rate covers it.
    covering: Ints

    @classmethod
    def of(cls, market: Market, index: Index, start: Ints, end: Ints, lag: int) -> "_Nights":
        """Return the business days that cover the periods from `start` to `end`, and `lag` more before them."""
        as_of, calendar = market.as_of, market.fixing_calendar(index)
        begin = calendar.advance(as_of + start.min(keepdims=True) + 1, -lag - 1)
        finish = calendar.advance(as_of + end.max(keepdims=True) - 1, 2)
        every_date = np.arange(begin[0], finish[0] + 1)
        is_open = calendar.is_open(every_date)
        dates = every_date[is_open]
        days, years = days_after(as_of, dates), year_fraction(dates[:-1], dates[1:], index.day_count)
        interest = np.expm1(-np.diff(market.curves[index.name].extended_log(days)))
        forward = np.divide(interest, years, out=np.zeros(len(years)), where=years > 0)
        fixing = market.fixings_on(index.name, days[:-1])
        is_fixed = (days[:-1] < 0) | ~np.isnan(fixing)
        is_projected = np.isnan(fixing) & (days[:-1] >= market.first_unpublished_day(index))
        rate = np.where(is_projected, forward, np.nan_to_num(fixing))
        return cls(dates, days, years, rate, int(is_fixed.sum()), np.cumsum(is_open) - 1)


def overnight_rates(leg: Leg, index: Index) -> Observations:
    """Return each period's rate. A past fixing that is missing is recorded as a problem, and counts as zero.

    With fixings r and nights of t years, the rate is (product of (1 + r t) - 1) / T, or sum of r t / T if it averages,
    where T is the period's length.

    Each business day takes the fixing of `lookback` business days before it. With an observation shift, the whole
    period moves back instead. The last `lockout` business days repeat the rate of the one before them.
    """
    market, periods, as_of = leg.batch.market, leg.periods, leg.batch.market.as_of
    start, end, lag = periods.start, periods.end, index.fixing_lag + leg.number("lookback", 0)
    if (shift := lag * leg.number("observation_shift", False)).any():
        calendar = market.fixing_calendar(index)
        start, end = (days_after(as_of, calendar.advance(as_of + days, -shift)) for days in (start, end))
        end, lag = np.maximum(end, start + 1), lag - shift
    nights = _Nights.of(market, index, start, end, int(lag.max()))
    # The business days whose rates cover a period's first and last nights. Either may be only partly inside it.
    first, last = nights.covering.take(start - nights.days[0]), nights.covering.take(end - 1 - nights.days[0])
    last_read = np.maximum(last - leg.number("lockout", 0), first)
    averages = leg.keyword("compounding").map(lambda name: name == "average")

    def earned(rate: Floats, years: Floats) -> Floats:
        """Return what nights add to their period: interest if it averages, or else the logarithm of growth."""
        return np.where(averages, rate * years, np.log1p(rate * years))

    kind, rates, sums = _tabulate(leg, nights, lag, averages)
    locked, stop = rates[kind, last_read], np.minimum(last_read + 1, last)
    total = earned(rates[kind, first], year_fraction(as_of + start, nights.dates.take(first + 1), index.day_count))
    total += sums[kind, stop] - sums[kind, first + 1]
    for night in range(int((last - stop).max())):
        total += earned(locked, nights.years.take(stop + night, mode="clip") * (stop + night < last))
    total += earned(locked, year_fraction(nights.dates.take(last), as_of + end, index.day_count))

    length = year_fraction(as_of + start, as_of + end, index.day_count)
    per_year = np.divide(1, length, out=np.zeros(len(periods)), where=length > 0)
    first_fixing, last_fixing = nights.days.take(first - lag), nights.days.take(last_read - lag)
    last_published = np.minimum(last_fixing, market.first_unpublished_day(index) - 1)
    due = first_fixing <= last_published
    leg.batch.findings.need_fixings(
        index.name, index.calendar, f"{leg.side}_index", periods.trade[due], first_fixing[due], last_published[due]
    )
    return Observations(
        trade=periods.trade,
        rate=np.where(averages, total, np.expm1(total)) * per_year,
        is_fixed=last_read - lag < nights.fixed,
        fixing=last_fixing,
        begin=np.maximum(start, nights.days.take(nights.fixed + lag, mode="clip")),
        finish=end,
        slope=np.where(averages, 1, np.exp(total)) * per_year,
        spans_period=np.ones(len(periods), bool),
    )


def _tabulate(leg: Leg, nights: _Nights, lag: Ints, averages: Flags) -> tuple[Ints, Floats, Floats]:
    """Group the periods by their lag, averaging and daily bounds. Return each one's group, and two tables.

    Both are [groups, business days]. The first has the rate that each day earns. The second adds up what the nights
    before each day have earned.
    """
    is_daily, code = leg.number("daily_bounds", False), 2 * lag + averages
    bounds = np.array([[-np.inf, np.inf]])
    if is_daily.any():
        floor, cap = leg.stepped("floor", -np.inf), leg.stepped("cap", np.inf)
        stated = np.column_stack([np.where(is_daily, floor, -np.inf), np.where(is_daily, cap, np.inf)])
        bounds, which = np.unique(stated, axis=0, return_inverse=True)
        code = code * len(bounds) + which
    is_used = np.bincount(code) > 0
    rates, sums = np.empty((is_used.sum(), len(nights.rate))), np.zeros((is_used.sum(), len(nights.days)))
    for row, used in enumerate(np.flatnonzero(is_used).tolist()):
        reading, bound = divmod(used, len(bounds))
        shift, is_average = divmod(reading, 2)
        rates[row] = np.clip(np.roll(nights.rate, shift), *bounds[bound])
        interest = rates[row] * nights.years
        np.cumsum(interest if is_average else np.log1p(interest), out=sums[row, 1:])
    return (np.cumsum(is_used) - 1).take(code), rates, sums
