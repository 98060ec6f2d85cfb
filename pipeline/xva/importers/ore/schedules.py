"""ORE's `ScheduleData`: rules, lists of dates, or several of them joined."""

import datetime as dt
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.calendars import (
    NO_HOLIDAYS,
    DayCalendar,
    business_days,
    currencies_calendar,
    read_calendar,
    read_convention,
)
from xva.importers.ore.rolls import THIRD_WEDNESDAY, DateTerms, fit_rolls, roll_date
from xva.importers.terms import ONCE, month_of

#: The most dates that are worked out for one leg, which bounds the time that one trade can take.
MOST_DATES = 200_000
_GENERATION_RULES = {name: name for name in ("Forward", "Backward", "Zero", "ThirdWednesday")}


class RuleBlock(NamedTuple):
    """One block of `Rules`. `rolls` states it in the book's terms if it `is_plain`."""

    rolls: DateTerms
    generation: str = ""
    #: How dates that keep to month ends move off a holiday, or None if they do not keep to them.
    month_end_rule: str | None = None
    #: The positions of the dates that remain once `RemoveFirstDate` and `RemoveLastDate` have been applied.
    kept: tuple[int, int | None] = (0, None)

    @property
    def is_plain(self) -> bool:
        """Whether `rolls` alone gives the block's dates."""
        return self.month_end_rule is None and self.kept == (0, None) and self.generation != "ThirdWednesday"


class LegSchedule:
    """The periods of a leg. Their dates are only worked out if something asks for them."""

    __slots__ = ("_booking", "_dates", "_rule", "calendar", "element", "rolls")

    def __init__(
        self,
        element: Element,
        booking: Booking,
        hints: Sequence[str] = (),
        daily_calendar: str | None = None,
        *,
        blocks: list[RuleBlock] | None = None,
    ) -> None:
        """Read a `ScheduleData`, and refuse it if a book's columns cannot state its dates.

        `hints` are calendars by which a list of dates may have been adjusted, and currencies that stand for theirs.
        `daily_calendar` is an overnight index's, on which ORE rolls a tenor of one day whatever the rules say.
        `blocks` are the `Rules`, if the caller has read them in a way of its own.
        """
        self.element, self._booking = element, booking
        self._dates: tuple[Sequence[dt.date], Sequence[dt.date]] | None = None
        blocks = blocks or [_read_rules(block, booking, daily_calendar) for block in element.children("Rules")]
        if len(blocks) == 1 and blocks[0].is_plain and not element.has("Dates"):
            self.rolls = rolls = blocks[0].rolls
            self.calendar, self._rule = rolls.calendar, rolls.business_day
            if rolls.end_business_day == rolls.business_day or not self._loses_a_period():
                return
        dates, self.calendar, self._rule = _join_blocks(element, blocks, booking)
        if len(dates) < 2:
            raise element.refusal("has no period")
        names = [self.calendar, *hints, *(currencies_calendar(booking, hint) for hint in hints), "WEEKENDS"]
        names = [name for name in names if name and booking.target.conventions.has_calendar(name)]
        names += ["+".join(sorted({*first.split("+"), *second.split("+")})) for first in names for second in names]
        calendars = {name: business_days(name, booking, element) for name in dict.fromkeys(names)}
        fitted = fit_rolls(dates, calendars, self._rule)
        if fitted is None:
            raise element.refusal("has irregular periods besides its first and last, which a book cannot state")
        self.rolls, self._dates = fitted[0], (fitted[1], dates)

    @property
    def unadjusted(self) -> Sequence[dt.date]:
        """The start of each period before any business-day rule, and then the end of the last."""
        return self._unadjusted_and_adjusted()[0]

    @property
    def dates(self) -> Sequence[dt.date]:
        """The start of each period, and then the end of the last."""
        return self._unadjusted_and_adjusted()[1]

    def adjust(self, day: dt.date) -> dt.date:
        """Move a day as the schedule moves its own."""
        return business_days(self.calendar, self._booking, self.element).adjust(day, self._rule)

    def _loses_a_period(self) -> bool:
        """Say whether a roll is moved to the leg's end or past it. Only explicit terms are sure to drop it."""
        rolls = self.rolls
        has_stubs = rolls.first_regular_date or rolls.last_regular_date
        if rolls.frequency.months and rolls.start.day == rolls.end.day and not has_stubs:
            return False
        unmoved = _generate(RuleBlock(rolls), business_days(NO_HOLIDAYS, self._booking, self.element))
        return len(self.dates) < len(unmoved[0])

    def _unadjusted_and_adjusted(self) -> tuple[Sequence[dt.date], Sequence[dt.date]]:
        if self._dates is None:
            days = business_days(self.calendar, self._booking, self.element)
            self._dates = _generate(RuleBlock(self.rolls), days)
            if len(self._dates[1]) < 2:
                raise self.element.refusal("has no period")
        return self._dates


def read_dates(element: Element, booking: Booking) -> list[dt.date]:
    """Return the adjusted dates of a schedule that need not be regular."""
    return _join_blocks(element, [_read_rules(block, booking, None) for block in element.children("Rules")], booking)[0]


def listed_dates(element: Element, booking: Booking) -> tuple[list[dt.date], str]:
    """Return the adjusted dates of a schedule that has no rules, and its calendar."""
    return _join_blocks(element, [], booking)[:2]


def read_start_and_end(block: Element) -> tuple[dt.date, dt.date]:
    """Return the first and last dates of a block of `Rules`, and refuse them if they are out of order."""
    start, end = values.date(block.required("StartDate")), values.date(block.required("EndDate"))
    if end <= start:
        raise block.required("EndDate").refusal(f"{end} is not after the start, {start}")
    return start, end


def _read_rules(block: Element, booking: Booking, daily_calendar: str | None) -> RuleBlock:
    start, end = read_start_and_end(block)
    generation = "Forward" if (rule := block.filled("Rule")) is None else rule.choice(_GENERATION_RULES)
    tenor = block.required("Tenor")
    frequency = ONCE if tenor.text == "1T" or generation == "Zero" else values.period(tenor)
    calendar = read_calendar(block, "Calendar", booking)
    convention = read_convention(block, "Convention", "modified_following")
    end_convention = read_convention(block, "TermConvention", convention)
    month_end_rule = read_convention(block, "EndOfMonthConvention", convention)
    if daily_calendar is not None and tenor.text == "1D":
        calendar, convention, end_convention = daily_calendar, "following", "following"
    elif calendar == NO_HOLIDAYS:
        convention = end_convention = month_end_rule = "unadjusted"

    first, last = values.optional_date(block, "FirstDate"), values.optional_date(block, "LastDate")
    if (first or last) and not (frequency != ONCE and start <= (first or start) <= (last or end) <= end):
        raise block.required("FirstDate" if first else "LastDate").refusal("does not lie among the schedule's periods")
    if first == end or last == start:
        frequency, first, last = ONCE, None, None
    first, last = None if first == start else first, None if last == end else last
    values.require_flag(block, "AdjustEndDateToPreviousMonthEnd", False, "is not supported")
    is_backward = generation == "Backward"
    keeps_to_month_ends = values.flag(block, "EndOfMonth") and frequency.months > 0
    if keeps_to_month_ends:
        # The rule only applies if the date that is rolled from is its month's last business day, or later.
        seed = (last or end) if is_backward else (first or start)
        month_end = roll_date(month_of(seed), 31)
        keeps_to_month_ends = seed >= business_days(calendar, booking, block).adjust(month_end, "preceding")
    return RuleBlock(
        DateTerms(start, end, frequency, calendar, convention, convention, end_convention, is_backward, first, last),
        generation,
        month_end_rule if keeps_to_month_ends else None,
        (int(values.flag(block, "RemoveFirstDate")), -1 if values.flag(block, "RemoveLastDate") else None),
    )


def _join_blocks(element: Element, blocks: list[RuleBlock], booking: Booking) -> tuple[list[dt.date], str, str]:
    """Return the adjusted dates of all of a schedule's blocks, and the calendar and rule that they share, if any."""
    pieces: list[Sequence[dt.date]] = []
    calendars, conventions, count = set(), set(), 0
    for rules in blocks:
        calendars.add(rules.rolls.calendar)
        conventions.add(rules.rolls.business_day)
        pieces.append(_generate(rules, business_days(rules.rolls.calendar, booking, element))[1])
        if (count := count + len(pieces[-1])) > MOST_DATES:
            raise element.refusal(f"has more than {MOST_DATES:,} dates")
    for block in element.children("Dates"):
        calendars.add(calendar := read_calendar(block, "Calendar", booking))
        conventions.add(rule := read_convention(block, "Convention", "modified_following"))
        days = business_days(calendar, booking, block)
        # These only serve day counts that measure a period against a regular one, and no such day count is read.
        block.ignore("Tenor", "EndOfMonth", "EndOfMonthConvention")
        values.require_flag(block, "IncludeDuplicateDates", False, "is not supported")
        pieces.append(sorted({days.adjust(values.date(day), rule) for day in block.required("Dates").children("Date")}))
    values.refuse_filled(element, "a schedule that is derived from another is not supported", "Derived")
    dates: list[dt.date] = []
    for piece in sorted(map(list, filter(None, pieces))):
        if dates and piece[0] < dates[-1]:
            raise element.refusal("has blocks that overlap")
        dates += piece[1:] if dates and piece[0] == dates[-1] else piece
    calendars.discard(NO_HOLIDAYS)
    calendar = calendars.pop() if len(calendars) == 1 else NO_HOLIDAYS
    return dates, calendar, conventions.pop() if len(conventions) == 1 else "unadjusted"


@lru_cache(maxsize=256)
def _generate(rules: RuleBlock, days: DayCalendar) -> tuple[tuple[dt.date, ...], tuple[dt.date, ...]]:
    """Return the unadjusted and the adjusted dates that ORE makes of a block. A period of no days is dropped."""
    rolls, rule = rules.rolls, rules.rolls.business_day
    first, last = rolls.first_regular_date or rolls.start, rolls.last_regular_date or rolls.end
    seed, direction = (last, -1) if rolls.is_backward else (first, 1)
    is_from_month_end = rules.month_end_rule is not None and seed == roll_date(month_of(seed), 31)

    rolled, count = {first, last}, 1
    while rolls.frequency != ONCE:
        day = rolls.frequency.after(seed, direction * count)
        if is_from_month_end:
            day = roll_date(month_of(day), 31)
        if not first < day < last:
            break
        rolled.add(day)
        count += 1
    inner, start, end = sorted(rolled - {rolls.start, rolls.end}), rolls.start, rolls.end
    last_day = days.adjust(end, rolls.end_business_day)
    if inner and not rolls.is_backward and days.adjust(inner[-1], rolls.end_business_day) == last_day:
        inner.pop()
    if rules.generation == "ThirdWednesday":
        inner = [roll_date(month_of(day), THIRD_WEDNESDAY) for day in inner]
    if rules.month_end_rule is not None:
        inner, rule = [roll_date(month_of(day), 31) for day in inner], rules.month_end_rule

    periods = [(start, days.adjust(start, rolls.start_business_day))]
    for day in inner:
        if periods[-1][1] < (adjusted := days.adjust(day, rule)) < last_day:
            periods.append((day, adjusted))
    if periods[0][1] < last_day:
        periods.append((end, last_day))
    periods = periods[slice(*rules.kept)]
    return tuple(day for day, _ in periods), tuple(day for _, day in periods)
