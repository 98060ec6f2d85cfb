"""A leg's dates as the book states them, and the search for terms that give a list of dates exactly."""

import datetime as dt
import statistics
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from xva.importers.ore.calendars import DayCalendar
from xva.importers.terms import ONCE, Tenor, date_in, month_of, third_wednesday

#: In place of a day of the month, for periods that roll on third Wednesdays.
THIRD_WEDNESDAY = 0

_RULES = ("modified_following", "following", "unadjusted", "preceding", "modified_preceding")
#: No business-day rule is looked for that moves a date further than this.
_LONGEST_MOVE = 6


class DateTerms(NamedTuple):
    """The date terms of one leg. They mean what the columns of the same names mean."""

    start: dt.date
    end: dt.date
    frequency: Tenor
    calendar: str
    business_day: str
    start_business_day: str
    end_business_day: str
    is_backward: bool = False
    first_regular_date: dt.date | None = None
    last_regular_date: dt.date | None = None
    roll_day: int | None = None

    @property
    def rules(self) -> set[str]:
        """The business-day rules by which the start, the end and the dates between them move."""
        return {self.business_day, self.start_business_day, self.end_business_day}


def roll_date(month: int, roll_day: int) -> dt.date:
    """Return the date on which a month, as `month_of` counts it, has this roll day."""
    return third_wednesday(month) if roll_day == THIRD_WEDNESDAY else date_in(month, roll_day)


def fit_rolls(
    dates: Sequence[dt.date], calendars: Mapping[str, DayCalendar], usual_rule: str
) -> tuple[DateTerms, list[dt.date]] | None:
    """Return terms whose adjusted dates are exactly `dates`, with the unadjusted dates, or None if there are none.

    The first and the last period may be of any length. The dates between them must be regular on one of `calendars`,
    which are tried in order. As every date is checked, it need not be the calendar that the parties agreed.
    """
    if len(dates) == 2:
        return DateTerms(dates[0], dates[1], ONCE, next(iter(calendars)), *("unadjusted",) * 3), list(dates)
    inner = dates[1:-1]
    for name, days in calendars.items():
        for rule in dict.fromkeys((usual_rule, *_RULES)):
            for frequency, roll_day, anchor in _candidate_rolls(dates):
                regular = [_rolled(anchor, frequency, roll_day, -1)]
                for count, day in enumerate(inner):
                    regular.append(_rolled(anchor, frequency, roll_day, count))
                    if days.adjust(regular[-1], rule) != day:
                        break
                else:
                    regular.append(_rolled(anchor, frequency, roll_day, len(inner)))
                    rolls = DateTerms(dates[0], dates[-1], frequency, name, rule, rule, rule, roll_day=roll_day)
                    if fitted := _with_ends(rolls, regular, days):
                        return fitted
    return None


def _rolled(anchor: dt.date, frequency: Tenor, roll_day: int | None, count: int) -> dt.date:
    """Return the unadjusted date `count` periods after `anchor`."""
    if roll_day is None:
        return frequency.after(anchor, count)
    return roll_date(month_of(anchor) + frequency.months * count, roll_day)


def _candidate_rolls(dates: Sequence[dt.date]) -> Iterator[tuple[Tenor, int | None, dt.date]]:
    """Yield frequencies, roll days and unadjusted second dates that might give the dates, the likeliest first."""
    spanned = dates[1:-1] if len(dates) > 3 else dates
    gaps = [(later - earlier).days for earlier, later in pairwise(spanned)]
    gap = statistics.fmean(gaps) if len(dates) > 3 else max(gaps)
    moves = sorted(range(-_LONGEST_MOVE, _LONGEST_MOVE + 1), key=abs)
    anchors = [dates[1] + dt.timedelta(move) for move in moves]
    if months := round(gap / 30.44):
        # The end of a short month may stand for any later roll day.
        for anchor in anchors:
            for roll_day in (31, 30, 29, 28, anchor.day, THIRD_WEDNESDAY):
                if roll_date(month_of(anchor), roll_day) == anchor:
                    yield Tenor(months, 0), roll_day, anchor
    for days in dict.fromkeys((7 * round(gap / 7), round(gap))):
        if days:
            yield from ((Tenor(0, days), None, anchor) for anchor in anchors)


def _with_ends(rolls: DateTerms, regular: list[dt.date], days: DayCalendar) -> tuple[DateTerms, list[dt.date]] | None:
    """Return the terms with their start, end and stubs filled in, and the unadjusted dates; or None if none fit.

    `regular` holds the rolls between the start and the end, and one more on either side.
    """
    start, end, rule = rolls.start, rolls.end, rolls.business_day
    if days.adjust(regular[0], rule) == start:
        rolls = rolls._replace(start=regular[0])
    else:
        start_rule = rule if days.is_open(start) else "unadjusted"
        rolls = rolls._replace(first_regular_date=regular[1], start_business_day=start_rule)
    if days.adjust(regular[-1], rule) == end:
        rolls = rolls._replace(end=regular[-1])
    else:
        last = regular[-2] if regular[-1] < end else None
        rolls = rolls._replace(last_regular_date=last, end_business_day=rule if days.is_open(end) else "unadjusted")
    # A rule may have moved the first or last roll across the leg's start or end.
    if rolls.start >= regular[1] or rolls.end <= regular[-2]:
        return None
    if rolls.roll_day == (rolls.first_regular_date or rolls.start).day:
        rolls = rolls._replace(roll_day=None)
    return rolls, [rolls.start, *regular[1:-1], rolls.end]
