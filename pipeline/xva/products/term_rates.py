"""Term rates, such as Euribor: one fixing for each calculation period."""

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.coded import Coded
from xva.market.dates import add_tenor, adjust, days_after, parse_tenor, tabulated, year_fraction
from xva.market.indices import Index
from xva.market.snapshot import Market
from xva.products.leg_dates import known_calendars
from xva.products.legs import Leg
from xva.products.observations import Observations

#: A single period, paid `once`, is the index's own term if their ends are no more days apart than this.
_SAME_TERM = 7


def term_rates(leg: Leg, index: Index, *, fixing: Ints | None = None) -> Observations:
    """Return each period's rate: its fixing, or the forward (F(begin) / F(finish) - 1) / years on the index's curve F.

    The forward spans the period itself if that has the index's tenor and fixes in advance, and otherwise the index's
    own term, as it always does if the `fixing` days are given. A past fixing that is missing is recorded as a problem,
    and counts as zero.
    """
    market, periods = leg.batch.market, leg.periods
    lag, in_arrears = leg.number("fixing_lag", index.fixing_lag).astype(int), leg.number("in_arrears", False)
    day = fixing_days(leg, index, np.where(in_arrears, periods.end, periods.start), lag) if fixing is None else fixing
    spans_period = _has_tenor(leg, index) & ~in_arrears & (fixing is None)
    begin, finish = periods.start, periods.end
    if (is_moved := (lag != index.fixing_lag) | ~spans_period).any():
        begin = np.where(is_moved, value_days(market, index, day), begin)
        following = value_days(market, index, fixing_days(leg, index, periods.end, lag))
        moved_end = np.where(spans_period, np.maximum(following, begin + 1), _maturities(market, index, begin))
        finish = np.where(is_moved, moved_end, finish)

    agreed = agreed_fixings(leg)
    is_agreed = ~np.isnan(agreed)
    stubs = {} if is_agreed.all() else _stub_weights(leg, index, ~is_agreed)
    is_regular = ~is_agreed
    for rows, _ in stubs.values():
        is_regular[rows] = False
    rate, is_fixed, length = _rates(leg, index, day, begin, finish, needed=is_regular)
    if stubs:
        is_stub = ~is_regular & ~is_agreed
        rate[is_stub], is_fixed[is_stub] = 0, True
    for tenor, (rows, weight) in stubs.items():
        start = value_days(market, tenor, day[rows])
        own, known, _ = _rates(leg.take(rows), tenor, day[rows], start, _maturities(market, tenor, start), needed=True)
        rate[rows] += weight * own
        is_fixed[rows] &= known
    rate = np.where(is_agreed, agreed, rate)
    slope = np.divide(1 + rate * length, length, out=np.zeros(len(periods)), where=length > 0)
    return Observations(periods.trade, rate, is_fixed | is_agreed, day, begin, finish, slope, spans_period)


def agreed_fixings(leg: Leg) -> Floats:
    """Return the rate that the parties agreed for each period in place of a fixing, or NaN."""
    first = np.where(leg.periods.is_first, leg.number("first_fixing", np.nan), np.nan)
    return np.where(leg.periods.is_last, leg.number("last_fixing", first), first)


def _has_tenor(leg: Leg, index: Index) -> Flags:
    """Say whether the leg's regular calculation period is the index's tenor."""
    frequency = leg.keyword("calculation_frequency").otherwise(leg.keyword("frequency"))
    tenor = parse_tenor(index.tenor)
    agrees = np.full(len(leg.periods), frequency.map(lambda text: text != "once" and parse_tenor(text) == tenor))
    if "once" in frequency.values:
        as_of = leg.batch.market.as_of
        gap = days_after(as_of, add_tenor(as_of + leg.periods.start, index.tenor)) - leg.periods.end
        agrees |= frequency.map(lambda text: text == "once") & (np.abs(gap) <= _SAME_TERM)
    return agrees


def fixing_days(leg: Leg, index: Index, reset: Ints, lag: Ints) -> Ints:
    """Go back `lag` business days and the lookback from each `reset` day, to a day when the index is published."""
    market, own = leg.batch.market, leg.keyword("fixing_calendar")
    published = market.fixing_calendar(index)
    calendar = known_calendars(leg.batch, own.otherwise(Coded.of(index.calendar))) if any(own.values) else published
    lag = lag + leg.number("lookback", 0)
    # With no lag, the fixing is on the day itself or the last business day before it.
    dates = calendar.advance(market.as_of + (reset + (lag == 0)), -np.maximum(lag, 1))
    if any(own.values):
        dates = adjust(dates, "preceding", published)
    return days_after(market.as_of, dates)


def value_days(market: Market, index: Index, fixing: Ints) -> Ints:
    """Return the days on which the terms of these fixings begin."""
    calendar = market.conventions.calendars(index.calendar)
    return days_after(market.as_of, calendar.advance(market.as_of + fixing, index.fixing_lag))


def _maturities(market: Market, index: Index, begin: Ints) -> Ints:
    """Return the days on which the terms that start on `begin` end."""
    calendar = market.conventions.calendars(index.calendar)
    return days_after(market.as_of, index.maturities(market.as_of + begin, calendar))


def _rates(
    leg: Leg, index: Index, day: Ints, begin: Ints, finish: Ints, *, needed: Flags | bool
) -> tuple[Floats, Flags, Floats]:
    """Return each rate, whether it is fixed, and its term in years. Past fixings that are `needed` must exist."""
    market, curve = leg.batch.market, leg.batch.market.curves[index.name]
    length = year_fraction(market.as_of + begin, market.as_of + finish, index.day_count)
    interest = tabulated(curve, begin) / tabulated(curve, finish) - 1
    rate, is_fixed = np.divide(interest, length, out=np.zeros(len(day)), where=length > 0), day < 0
    due = np.flatnonzero(day <= 0)
    fixing = market.fixings_on(index.name, day[due])
    is_fixed[due] |= ~np.isnan(fixing)
    rate[due] = np.where(is_fixed[due], np.nan_to_num(fixing), rate[due])
    past = np.flatnonzero((day < 0) & needed)
    leg.batch.findings.need_fixings(
        index.name, None, f"{leg.side}_index", leg.periods.trade[past], day[past], day[past]
    )
    return rate, is_fixed, length


def _stub_weights(leg: Leg, index: Index, wanted: Flags) -> dict[Index, tuple[Ints, Floats]]:
    """Return the tenors that stubs take their rates from, each with the periods concerned and its weight in them.

    Two tenors are weighed linearly in calendar days, by where the period's end lies between theirs.
    """
    periods, market = leg.periods, leg.batch.market
    # A period takes the first of these columns that applies to it.
    periods_of = {
        "front_stub_tenors": periods.is_first,
        "back_stub_tenors": periods.is_last,
        "stub_rate": periods.is_odd,
    }
    choices = [(leg.keyword(column), where, column) for column, where in periods_of.items()]
    if not any(any(stated.values) for stated, _, _ in choices):
        return {}
    family = list(market.conventions.family_of(index).items())
    weights = np.zeros((len(family), len(periods)))
    taken = ~wanted
    for stated, where, column in choices:
        for code, text in enumerate(stated.values):
            if text and len(rows := np.flatnonzero(where & (stated.codes == code) & ~taken)):
                taken[rows] = True
                named = None if column == "stub_rate" else set(map(parse_tenor, text.split()))
                usable = [place for place, (tenor, _) in enumerate(family) if named is None or tenor in named]
                stubs, tenors = leg.take(rows), [family[place][1] for place in usable]
                if named is not None and len(usable) < len(named):
                    cause = f"{index.family} has no index for each of {text}: add it to market/indices"
                    stubs.trades.refuse(f"{leg.side}_{column}", cause, "unknown stub tenor")
                else:
                    weights[np.ix_(np.array(usable), rows)] = _interpolate(stubs, tenors, must_enclose=named is None)
    used = ((member, np.flatnonzero(weight), weight) for (_, member), weight in zip(family, weights, strict=True))
    return {member: (rows, weight[rows]) for member, rows, weight in used if len(rows)}


def _interpolate(stubs: Leg, tenors: list[Index], *, must_enclose: bool) -> Floats:
    """Return weights [tenors, periods] for the two tenors nearest to each period's end, on either side if possible."""
    periods, count = stubs.periods, len(tenors)
    ends = np.stack([_maturities(stubs.batch.market, tenor, periods.start) for tenor in tenors])
    if must_enclose:
        outside = (periods.end < ends.min(axis=0)) | (periods.end > ends.max(axis=0))
        cause = f"{tenors[0].family} has no tenor on either side of the stub: name the tenors to use, or add an index"
        stubs.trades.take(outside).refuse(f"{stubs.side}_stub_rate", cause, "no tenors round the stub")
    if count == 1:
        return np.ones((1, len(periods)))
    order, column = np.argsort(ends, axis=0, kind="stable"), np.arange(len(periods))
    above = np.clip((ends < periods.end).sum(axis=0), 1, count - 1)
    short, long = order[above - 1, column], order[above, column]
    share = (periods.end - ends[short, column]) / np.maximum(ends[long, column] - ends[short, column], 1)
    weights = np.zeros((count, len(periods)))
    weights[short, column], weights[long, column] = 1 - share, share
    return weights
