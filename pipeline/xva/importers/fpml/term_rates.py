"""When a term rate, such as six-month Euribor, is fixed."""

from dataclasses import replace

from xva.importers.elements import Element
from xva.importers.fpml.centres import DateAdjustment, read_adjustment, same_calendar
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.dates import read_frequency, read_lag, read_offset
from xva.importers.fpml.indices import FloatingRateOption
from xva.importers.fpml.periods import WEEKDAYS, StreamPeriods
from xva.importers.fpml.schedules import StreamSchedule
from xva.importers.records import Row
from xva.importers.terms import ONCE

_IN_ARREARS = {"CalculationPeriodStartDate": False, "CalculationPeriodEndDate": True}


def read_term_fixings(
    resets: Element,
    option: FloatingRateOption,
    schedule: StreamSchedule,
    context: TradeContext,
    *,
    first_is_agreed: bool,
) -> Row:
    """Return a leg's fixing columns from its `resetDates`, leaving out those that repeat the index's own terms."""
    periods, index = schedule.periods, context.target.conventions.indices.get(option.index)
    context.references.expect(resets, "calculationPeriodDatesReference", periods.element)
    _check_one_reset(resets.required("resetFrequency"), periods)
    relative_to = resets.child("resetRelativeTo")
    in_arrears = relative_to is not None and relative_to.choice(_IN_ARREARS)
    offset = resets.required("fixingDates")
    _check_anchor(offset, resets, periods, context)
    lag, fixing = read_lag(offset, before=True), read_adjustment(offset, context)
    offset.ignore("adjustedDate")

    columns: Row = {"in_arrears": True} if in_arrears else {}
    columns |= fixing_columns(option, lag, fixing.calendar, context)
    if index is not None and not fixing.calendar:
        fixing = replace(fixing, calendar=index.calendar)

    reset = read_adjustment(resets.required("resetDatesAdjustments"), context)
    if periods.can_adjust and reset.can_apply and fixing.has_holidays:
        _compare_fixing_days(schedule, reset, fixing, lag, in_arrears=in_arrears)
    if (initial := resets.child("initialFixingDate")) is not None:
        if first_is_agreed:
            resets.ignore("initialFixingDate")
        elif schedule.was_paid(0, context.target.as_of):
            resets.ignore("initialFixingDate")
            context.warn(initial, "is passed over, since its period has been paid")
        else:
            _check_anchor(initial, resets, periods, context)
            day = reset.apply([periods.adjusted()[in_arrears]])
            if read_offset(initial, context).apply(day) != fixing.apply(fixing.advance(day, -lag)):
                raise initial.refusal("a first period that fixes by an offset of its own is not supported")
    return columns


def fixing_columns(option: FloatingRateOption, lag: int, calendar: str, context: TradeContext) -> Row:
    """Return a leg's `fixing_lag` and `fixing_calendar`, leaving out those that repeat the index's own terms."""
    index = context.target.conventions.indices.get(option.index)
    columns: Row = {}
    if index is None or lag != index.fixing_lag:
        columns["fixing_lag"] = lag
    if calendar and (index is None or not same_calendar(calendar, index.calendar)):
        columns["fixing_calendar"] = calendar
    return columns


def _check_anchor(offset: Element, resets: Element, periods: StreamPeriods, context: TradeContext) -> None:
    reference = offset.child("dateRelativeTo")
    if reference is not None and context.references.resolve(reference) not in (resets, periods.element):
        raise reference.refusal("does not refer to this stream's own resetDates")


def _check_one_reset(element: Element, periods: StreamPeriods) -> None:
    """Refuse a rate that is reset more or less often than once in each calculation period."""
    frequency, length = read_frequency(element), periods.inner_frequency or periods.roll.frequency
    is_single = len(periods) == 1 and periods.inner_frequency is None
    covers_term = frequency == ONCE or periods.dates[-1] <= frequency.after(periods.effective.unadjusted)
    if frequency != length and not (is_single and covers_term):
        shown = "the whole term" if length == ONCE else length
        raise element.refusal(f"a term rate must reset once in each calculation period, which is {shown}")
    if (weekday := element.child("weeklyRollConvention")) is not None:
        starts = {date.weekday() for date in periods.dates[:-1]}
        if starts != {weekday.choice(WEEKDAYS)}:
            raise weekday.refusal("resets on another day than the start of each period are not supported")


def _compare_fixing_days(
    schedule: StreamSchedule, reset: DateAdjustment, fixing: DateAdjustment, lag: int, *, in_arrears: bool
) -> None:
    """Warn where the stream's own adjustments would fix an unpaid period on another day than the engine does."""
    context, adjusted = fixing.context, schedule.periods.adjusted()
    days = adjusted[1:] if in_arrears else adjusted[:-1]
    days = [day for period, day in enumerate(days) if not schedule.was_paid(period, context.target.as_of)]
    preceding = replace(fixing, rule="preceding")
    stated = preceding.apply(fixing.apply(fixing.advance(reset.apply(days), -lag)))
    booked = preceding.apply(fixing.advance(days, -lag))
    if differences := [pair for pair in zip(stated, booked, strict=True) if pair[0] != pair[1]]:
        own, used = differences[0]
        context.warn(
            fixing.element,
            f"is counted from the periods' own dates, without further adjustment, which moves {len(differences)} "
            f"of the fixings; the first is taken on {used} and not on {own}",
        )
