"""Discount and index curves, bootstrapped from the par rates of standard swaps."""

from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Dates, Floats, Ints
from xva.market.calendars import Calendar
from xva.market.curves import FLAT_ZERO, YEAR, Curve
from xva.market.dates import add_tenor, adjust, days_after, is_month_end, is_tenor, month_end, year_fraction
from xva.market.quotes import CurveQuotes
from xva.market.schedules import roll_periods
from xva.market.snapshot import Market
from xva.market.standard_swaps import StandardSwap, standard_swap
from xva.problems import Problem

#: The pillar that a book's `ON` is read as.
_OVERNIGHT = "1D"


@dataclass(frozen=True)
class _Leg:
    """The periods of one leg, as days after `as_of`, and their lengths in years."""

    start: Ints
    end: Ints
    pay: Ints
    accrual: Floats


@dataclass(frozen=True)
class _QuotedSwap:
    fixed: _Leg
    floating: _Leg
    #: The logarithm of what past fixings have added to each floating period. Its `start` is then the day they reach.
    log_growth: Floats | float = 0.0

    def value(self, rate: float, projection: Curve, discount: Curve) -> float:
        """Return the value of receiving the index and paying `rate` on a notional of 1.

        It is the sum of (F(start) / F(end) - 1) P(pay) over the floating periods, less that of rate x accrual x P(pay)
        over the fixed ones, where F is the curve that projects the index and P the discount curve.
        """
        fixed, floating = self.fixed, self.floating
        coupons = np.expm1(self.log_growth + projection.extended_log(floating.start) - projection.log(floating.end))
        return float(coupons @ discount(floating.pay) - rate * fixed.accrual @ discount(fixed.pay))


#: The swaps that have been laid out in one market, by curve and pillar. No quote's value bears on them.
SwapLayouts = dict[tuple[str, str], _QuotedSwap]


def bootstrap_par(
    quotes: CurveQuotes, market: Market, discount: Curve | None, layouts: SwapLayouts | None = None
) -> Curve | Problem:
    """Return the curve on which every quoted swap is worth nothing, discounted on `discount` or else on itself.

    Each swap adds a pillar on the last day that it depends on. Of `market`, only the dates, conventions and fixings
    are read. A caller that bootstraps many times in one market can keep its `layouts`.
    """
    convention = standard_swap(quotes.name, market.conventions)
    if convention is None:
        cause = f"curve {quotes.name} has par quotes, but is neither an index nor a currency with an overnight index"
        return Problem("curves", cause, int(quotes.rows[0]), "type", "no swap convention")
    layouts = {} if layouts is None else layouts
    for pillar in quotes.pillars:
        if (quotes.name, pillar) not in layouts:
            layouts[quotes.name, pillar] = _quoted_swap(convention, pillar, market)
    swaps = [layouts[quotes.name, pillar] for pillar in quotes.pillars]
    curve = FLAT_ZERO
    for position in sorted(range(len(swaps)), key=lambda i: swaps[i].floating.end[-1]):
        floating, pillar = swaps[position].floating, quotes.pillars[position]
        if pillar == _OVERNIGHT and floating.end[-1] <= 0 and len(swaps) > 1:
            continue  # The night after the quote date is over, so its rate says nothing about the curve.
        day = floating.pay[-1] if discount is None else floating.end[-1]
        place = f"the {pillar} swap of curve {quotes.name}"
        if day <= curve.days[-1] or floating.end[-1] <= floating.start[0]:
            return quotes.problem(position, f"{place} ends by the spot date, or with another", "par swaps clash")
        extended = _with_pillar(curve, day, swaps[position], quotes.values[position], discount)
        if extended is None:
            return quotes.problem(position, f"no positive discount factor reprices {place}", "par rate out of reach")
        curve = extended
    return curve


def _quoted_swap(convention: StandardSwap, pillar: str, market: Market) -> _QuotedSwap:
    """Lay out the swap that a pillar stands for, as traded on the quote date.

    The overnight pillar is a loan from that day to the next business day, with no spot lag or payment lag.
    """
    index = convention.index
    calendar = market.conventions.calendars(index.calendar)
    if pillar == _OVERNIGHT:
        convention = replace(convention, spot_lag=0, payment_lag=0, fixed_day_count=index.day_count)
    spot = convention.spot_dates(np.array([market.quote_date]), calendar)
    end_of_month = pillar[-1] in "MY" and bool(is_month_end(spot, calendar)[0])
    end = _end_date(spot, pillar, calendar, end_of_month)

    def leg(frequency: str, day_count: str) -> _Leg:
        _, first, last = roll_periods(spot, end, frequency, calendar, end_of_month=end_of_month)
        if not len(first):
            first = last = spot
        paid = calendar.advance(last, convention.payment_lag)
        start_day, end_day, pay_day = (days_after(market.as_of, dates) for dates in (first, last, paid))
        return _Leg(start_day, end_day, pay_day, year_fraction(first, last, day_count))

    fixed = leg(convention.fixed_frequency, convention.fixed_day_count)
    floating = leg(index.tenor or convention.fixed_frequency, index.day_count)
    return _with_past_fixings(_QuotedSwap(fixed, floating), convention, market)


def _end_date(spot: Dates, pillar: str, calendar: Calendar, end_of_month: bool) -> Dates:
    if not is_tenor(pillar):
        return np.maximum(np.array([pillar], "datetime64[D]"), spot)
    end = add_tenor(spot, pillar)
    if pillar.endswith("D") and adjust(end, "modified_following", calendar) <= spot:
        return adjust(end, "following", calendar)
    return month_end(end) if end_of_month else end


def _with_past_fixings(swap: _QuotedSwap, convention: StandardSwap, market: Market) -> _QuotedSwap:
    """Let the first floating period earn what was fixed from the quote date until before `as_of`, as a trade's does.

    A swap that would be left with nothing to project stays as it is, so that its quote still places a pillar.
    """
    index, floating, as_of = convention.index, swap.floating, market.as_of
    if market.quote_date == as_of:
        return swap
    calendar = market.conventions.calendars(index.calendar)
    start, log_growth = floating.start.copy(), np.zeros(len(floating.start))
    while start[0] < floating.end[0]:
        begin = as_of + start[:1]
        day = days_after(as_of, calendar.advance(begin, -index.fixing_lag))
        [fixing] = market.fixings_on(index.name, day)
        if day[0] >= 0 or np.isnan(fixing):
            break
        finish = calendar.advance(begin, 1) if index.overnight else as_of + floating.end[:1]
        log_growth[:1] += np.log1p(fixing * year_fraction(begin, finish, index.day_count))
        start[:1] = days_after(as_of, finish)
    return swap if start[0] >= floating.end[-1] else _QuotedSwap(swap.fixed, replace(floating, start=start), log_growth)


def _with_pillar(curve: Curve, day: int, swap: _QuotedSwap, rate: float, discount: Curve | None) -> Curve | None:
    """Extend the curve to `day` at the flat forward rate that makes the swap fair, found by Newton's method."""

    def extended(forward: float) -> Curve:
        log = curve.logs[-1] - forward * (day - curve.days[-1]) / YEAR
        return Curve(np.append(curve.days, day), np.append(curve.logs, log))

    def value(forward: float) -> float:
        trial = extended(forward)
        return swap.value(rate, trial, discount or trial)

    forward, bump = rate, 1e-6
    for _ in range(50):
        error = value(forward)
        if abs(error) < 1e-14:
            return extended(forward)
        slope = (value(forward + bump) - error) / bump
        if not slope > 0:
            return None
        forward -= np.clip(error / slope, -0.25, 0.25)
    return None
