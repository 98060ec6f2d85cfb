"""Terms that may change from one period to the next: lists of values, and amortisations."""

import bisect
import datetime as dt
from collections.abc import Mapping, Sequence

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.day_counts import year_fractions
from xva.importers.ore.schedules import MOST_DATES, LegSchedule

#: A value for each period in turn. The last holds for all the periods that remain, so a constant term has one value.
PeriodValues = list[float]

_AMORTISATIONS = (
    "FixedAmount",
    "RelativeToInitialNotional",
    "RelativeToPreviousNotional",
    "Annuity",
    "LinearToMaturity",
)
#: ORE lets an amortisation fall due when a period starts less than this before its frequency has passed.
_EARLY = dt.timedelta(4)


def in_period(steps: PeriodValues, period: int) -> float:
    """Return the value that holds in a period, counted from 0."""
    return steps[min(period, len(steps) - 1)]


def is_bounded(steps: Mapping[str, PeriodValues]) -> bool:
    """Say whether a leg's stepped terms include a cap or a floor."""
    return "cap" in steps or "floor" in steps


def read_steps(parent: Element, group: str, item: str, schedule: LegSchedule, booking: Booking) -> PeriodValues:
    """Read a list such as `Spreads/Spread`, whose values go by position or by `startDate`. It is empty if absent."""
    if (holder := parent.child(group)) is None:
        return []
    items = holder.children(item)
    steps = [each.number() for each in items]
    if not steps:
        return steps
    if items[0].attributes.get("startDate") and values.date(items[0], "startDate") > schedule.dates[0]:
        raise items[0].refusal("has a startDate, so the periods before it have no value")
    if len(steps) == 1:
        return steps
    starts = schedule.dates[:-1]
    if any(each.attributes.get("startDate") for each in items[1:]):
        changes = [values.date(each, "startDate") for each in items[1:]]
        if changes != sorted(changes):
            raise holder.refusal("has start dates that are out of order")
        changes = [schedule.adjust(day) for day in changes]
        return [steps[bisect.bisect_right(changes, start)] for start in starts]
    if len(steps) > len(starts):
        booking.warn(f"{group} has more values than its leg has periods, and those beyond are passed over")
    return steps[: len(starts)]


def amortised(
    leg: Element, notionals: PeriodValues, schedule: LegSchedule, rates: PeriodValues, day_count: str
) -> PeriodValues:
    """Return the notionals after the leg's `Amortizations`. `rates` are a fixed leg's, and empty for any other."""
    if (holder := leg.child("Amortizations")) is None:
        return notionals
    last_end = dt.date.min
    for number, block in enumerate(holder.children("AmortizationData")):
        start, end = values.optional_date(block, "StartDate"), values.optional_date(block, "EndDate")
        if number and (start is None or start < last_end):
            raise block.refusal("needs a StartDate on or after the end of the block before it")
        last_end = end or dt.date.min
        dates = schedule.dates
        if number * len(dates) > MOST_DATES:
            raise holder.refusal("has too many blocks for a leg of so many periods")
        is_due = [at > 0 and (start or day) <= day < (end or dt.date.max) for at, day in enumerate(dates[:-1])]
        notionals = [in_period(notionals, at) for at in range(len(is_due))]
        _amortise(block, notionals, dates, is_due, rates, day_count)
    return notionals


def _amortise(
    block: Element,
    notionals: PeriodValues,
    dates: Sequence[dt.date],
    is_due: list[bool],
    rates: PeriodValues,
    day_count: str,
) -> None:
    """Apply one block. From its first repayment on, each period's notional follows from the one before."""
    kind = block.required("Type").choice({name: name for name in _AMORTISATIONS})
    frequency = None if (given := block.filled("Frequency")) is None else values.period(given)
    may_turn_negative = values.flag(block, "Underflow")
    if kind == "LinearToMaturity":
        block.ignore("Value")
        begins = bisect.bisect_left(dates, values.optional_date(block, "StartDate") or dates[0])
        value = in_period(notionals, begins) / max(len(dates) - begins, 1)
    else:
        value = block.required("Value").number() * (notionals[0] if kind == "RelativeToInitialNotional" else 1)
    if kind == "Annuity" and not rates:
        raise block.refusal("an annuity on a floating leg, whose notional depends on fixings, is not supported")
    years = year_fractions(day_count, dates) if kind == "Annuity" else []

    last, periods_due = None, 0
    for at in range(1, len(notionals)):
        before, periods_due = notionals[at - 1], periods_due + is_due[at]
        is_early = last and frequency and kind != "Annuity" and dates[at] <= frequency.after(last) - _EARLY
        if is_due[at] and not is_early:
            if kind == "Annuity":
                repaid = value - in_period(rates, at - 1) * before * years[at - 1]
            else:
                repaid = value * {"RelativeToPreviousNotional": before, "LinearToMaturity": periods_due}.get(kind, 1)
            notionals[at] = before - (repaid if may_turn_negative else min(repaid, before))
            last, periods_due = dates[at], 0
        elif last:
            notionals[at] = before
