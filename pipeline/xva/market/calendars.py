"""Business days, looked up in tables, for dates that may each follow a different calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from xva.arrays import Dates, Flags, Ints
from xva.market.built_in_calendars import BUILT_IN, holidays_in


class BusinessCentre(NamedTuple):
    """One place's business days: a built-in calendar, and a book's changes to it as days since 1970."""

    built_in: str
    closed: tuple[int, ...] = ()
    #: Days that are business days in spite of the built-in weekend and holidays.
    opened: tuple[int, ...] = ()


#: A day is a business day of a joint calendar if it is one in each of its centres.
JointCalendar = tuple[BusinessCentre, ...]


class _Table(NamedTuple):
    """One row for each calendar, laid end to end. A row has `width` days and begins on `first_day`."""

    first_day: int
    width: int
    #: How many business days come before each place in the rows, and before their end.
    ordinal: Ints
    #: The business day, in days since 1970, that has each ordinal.
    day: Ints


class BusinessDays:
    """A table of some calendars' business days, which grows to cover the dates that are looked up in it."""

    def __init__(self, calendars: Sequence[JointCalendar]) -> None:
        self._calendars = calendars
        self._most_added = max((sum(len(centre.closed) for centre in joint) for joint in calendars), default=0)
        self._table: _Table | None = None

    def around(self, days: Ints, reach: int) -> _Table:
        """Return a table that holds the days, and more than `reach` business days on either side of them."""
        margin = 62 + 7 * (reach + self._most_added)
        low, high = int(days.min()) - margin, int(days.max()) + margin
        if (table := self._table) is not None:
            if table.first_day <= low and high < table.first_day + table.width:
                return table
            low, high = min(low, table.first_day), max(high, table.first_day + table.width - 1)
        first_year, last_year = np.array([low, high], "datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        self._table = table = _tabulate(self._calendars, range(first_year, last_year + 1))
        return table


@dataclass(frozen=True)
class Calendar:
    """The calendar that each date of an array follows.

    `which` is each date's position among the calendars of `days`, or a single position that holds for every date.
    """

    days: BusinessDays
    which: Ints

    def take(self, rows: Any) -> "Calendar":
        """Return the calendars of these rows of the array."""
        return Calendar(self.days, self.which[rows]) if self.which.ndim else self

    def is_open(self, dates: Dates) -> Flags:
        """Say whether each date is a business day."""
        if not dates.size:
            return np.zeros(dates.shape, bool)
        table, place = self._locate(dates, 0)
        return table.ordinal[1:].take(place) > table.ordinal.take(place)

    def advance(self, dates: Dates, count: Any) -> Dates:
        """Return the `count`-th business day after each date, or before it if negative. A count of 0 moves nothing."""
        if not dates.size or not np.any(count):
            return dates
        table, place = self._locate(dates, int(np.abs(count).max()))
        forward = count > 0
        moved = table.day.take(table.ordinal.take(place + forward) + (count - forward)).astype("datetime64[D]")
        return moved if np.all(count) else np.where(count == 0, dates, moved)

    def _locate(self, dates: Dates, reach: int) -> tuple[_Table, Ints]:
        days = dates.view(np.int64)
        table = self.days.around(days, reach)
        return table, days + (self.which * table.width - table.first_day)


def _tabulate(calendars: Sequence[JointCalendar], years: range) -> _Table:
    days = _days_of(years)
    centres = {centre: _business_days(centre, years) for centre in set().union(*calendars)}
    is_open = np.array([np.all([centres[centre] for centre in joint], axis=0) for joint in calendars])
    ordinal = np.zeros(is_open.size + 1, np.int32)
    np.cumsum(is_open, out=ordinal[1:], dtype=np.int32)
    return _Table(int(days[0]), len(days), ordinal, np.tile(days, len(calendars))[is_open.ravel()])


def _days_of(years: range) -> Ints:
    first, stop = (np.array([years.start, years.stop]) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    return np.arange(first.astype(int), stop.astype(int), dtype=np.int32)


@lru_cache(1024)
def _business_days(centre: BusinessCentre, years: range) -> Flags:
    """Say whether the centre is open on each day of the `years`."""
    days = _days_of(years)
    is_working_day = np.array([weekday not in BUILT_IN[centre.built_in].weekend for weekday in range(7)])
    is_open = is_working_day[(days + 3) % 7]  # 1 January 1970 was a Thursday.
    holidays = [day for year in years for day in holidays_in(centre.built_in, year)]
    for listed, state in ((holidays, False), (centre.closed, False), (centre.opened, True)):
        places = np.array(listed, int) - days[0]
        is_open[places[(places >= 0) & (places < len(days))]] = state
    return is_open
