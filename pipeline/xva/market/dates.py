"""Date arithmetic on whole arrays: tenors, business-day rules and day counts."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xva.arrays import Dates, Flags, Floats, Ints
from xva.market.calendars import Calendar
from xva.market.coded import Coded

DAY_COUNTS = ("ACT/360", "ACT/365F", "30/360", "30E/360", "ACT/ACT")

#: The way in which each business-day rule moves a holiday. A modified rule turns back rather than leave the month.
_DIRECTIONS = {"following": 1, "modified_following": 1, "preceding": -1, "modified_preceding": -1, "unadjusted": 0}
BUSINESS_DAYS = tuple(_DIRECTIONS)


class Tenor(NamedTuple):
    """A length of time. A year counts as twelve months, and a week as seven days."""

    months: int
    days: int


_UNITS = {"D": Tenor(0, 1), "W": Tenor(0, 7), "M": Tenor(1, 0), "Y": Tenor(12, 0)}


def is_tenor(text: str) -> bool:
    """Say whether a pillar is a tenor, as opposed to a date."""
    return re.fullmatch(r"(\d+[DWMY])+", text.upper()) is not None


def parse_tenor(text: str) -> Tenor:
    """Return the months and days in a tenor such as `2W`, `18M` or `1Y6M`."""
    if not is_tenor(text):
        raise ValueError(f"{text!r} is not a tenor")
    parts = [(int(count), _UNITS[unit]) for count, unit in re.findall(r"(\d+)([DWMY])", text.upper())]
    return Tenor(sum(count * unit.months for count, unit in parts), sum(count * unit.days for count, unit in parts))


def as_dates(dates: ArrayLike) -> Dates:
    return np.asarray(dates).astype("datetime64[D]", copy=False)


def as_date(date: ArrayLike) -> np.datetime64:
    return np.datetime64(as_dates(date).item(), "D")


def days_after(as_of: np.datetime64, dates: ArrayLike) -> Ints:
    """Return the calendar days from `as_of` to each date, which is how the engine counts time."""
    return (as_dates(dates) - as_dates(as_of)).astype(np.int32)


def tabulated(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Return `function(values)` for whole numbers or dates.

    If there are more values than numbers in their range, the function is applied to the range once and looked up.
    """
    if values.size < 512:
        return function(values)
    numbers = values.view(np.int64) if values.dtype.kind == "M" else values
    low, high = int(numbers.min()), int(numbers.max())
    if high - low > values.size:
        return function(values)
    return function(np.arange(low, high + 1).astype(values.dtype)).take(numbers - low)


def month_end(dates: ArrayLike) -> Dates:
    """Return the last calendar day of each date's month."""
    return _first_day(_month(as_dates(dates)) + 1) - 1


def add_months(dates: ArrayLike, months: ArrayLike) -> Dates:
    """Return the same day of a later or earlier month, or that month's last day if it is shorter."""
    month, day = month_and_day(as_dates(dates))
    return date_in(month + np.asarray(months, dtype=np.int64), day)


def month_and_day(dates: Dates) -> tuple[Ints, Ints]:
    """Split dates into their months, counted from January 1970, and their days of the month."""
    month = _month(dates)
    return month, (dates - _first_day(month)).astype(np.int64) + 1


def date_in(month: Ints, day: Ints) -> Dates:
    """Return the dates that `month_and_day` splits like this. A day that the month lacks becomes its last."""
    return np.minimum(_first_day(month) + day, _first_day(month + 1)) - 1


def third_wednesday(month: Ints) -> Dates:
    """Return the IMM date of each month. Months are counted from January 1970."""
    fifteenth = _first_day(month) + 14
    return fifteenth + (6 - fifteenth.astype(np.int64)) % 7


def add_tenor(dates: ArrayLike, tenor: str, times: ArrayLike = 1) -> Dates:
    """Add a tenor `times` over, in one step and with no adjustment: 31 January plus twice 1M is 31 March."""
    months, days = parse_tenor(tenor)
    times = np.asarray(times, dtype=np.int64)
    return add_months(dates, months * times) + days * times


@lru_cache(4096)
def day_of(as_of: np.datetime64, text: str) -> int:
    """Return the day of a pillar, which is a tenor after `as_of` or an ISO date."""
    return int(days_after(as_of, add_tenor(as_of, text) if is_tenor(text) else np.datetime64(text, "D")))


def adjust(dates: ArrayLike, rule: str | Coded, calendar: Calendar) -> Dates:
    """Move each date to a business day by one of the rules in `BUSINESS_DAYS`. `dates` has one dimension."""
    adjusted = as_dates(dates).copy()
    closed = np.flatnonzero(~calendar.is_open(adjusted))
    holidays, rule, calendar = adjusted[closed], Coded.of(rule).take(closed), calendar.take(closed)
    direction = np.broadcast_to(rule.map(_DIRECTIONS.get), len(closed))
    moved = calendar.advance(holidays, direction)
    back = np.flatnonzero(rule.map(lambda name: name.startswith("modified")) & (_month(moved) != _month(holidays)))
    moved[back] = calendar.take(back).advance(holidays[back], -direction[back])
    adjusted[closed] = moved
    return adjusted


def is_month_end(dates: Dates, calendar: Calendar) -> Flags:
    """Say whether each date is its month's last business day, or later in that month."""
    return dates >= adjust(month_end(dates), "preceding", calendar)


def add_business_days(dates: ArrayLike, count: int | Ints, calendar: Calendar) -> Dates:
    """Do what `Calendar.advance` does, for anything that converts to dates."""
    return calendar.advance(as_dates(dates), count)


def year_fraction(start: ArrayLike, end: ArrayLike, day_count: str | Coded) -> Floats:
    """Return the years from `start` to `end` by one of `DAY_COUNTS`.

    These are the fractions of the 2006 ISDA Definitions, section 4.16. 30/360 is the bond basis, and ACT/ACT is ISDA's.
    """
    start, end, day_count = as_dates(start), as_dates(end), Coded.of(day_count)
    if len(day_count.values) == 1:
        return _years(start, end, day_count.values[0])
    years = np.empty(len(start))
    for code, name in enumerate(day_count.values):
        rows = np.flatnonzero(day_count.codes == code)
        years[rows] = _years(start[rows], end[rows], name)
    return years


def _years(start: Dates, end: Dates, day_count: str) -> Floats:
    if day_count in ("ACT/360", "ACT/365F"):
        return (end - start).astype(float) / (360.0 if day_count == "ACT/360" else 365.0)
    if day_count == "ACT/ACT":
        (first, gone), (last, reached) = _year_and_part(start), _year_and_part(end)
        return (last - first) + (reached - gone)
    if day_count not in DAY_COUNTS:
        raise ValueError(f"{day_count!r} is not a day count")
    (first, start_day), (last, end_day) = month_and_day(start), month_and_day(end)
    start_day = np.minimum(start_day, 30)
    end_day = np.where((start_day == 30) | (day_count == "30E/360"), np.minimum(end_day, 30), end_day)
    return (30 * (last - first) + end_day - start_day) / 360.0


def _month(dates: Dates) -> Ints:
    """Return each date's month, counted from January 1970."""
    return tabulated(lambda days: days.astype("datetime64[M]").astype(np.int64), dates)


def _first_day(months: Ints) -> Dates:
    return tabulated(lambda counts: as_dates(counts.astype("datetime64[M]")), months)


def _year_and_part(dates: Dates) -> tuple[Ints, Floats]:
    """Return each date's year, and the fraction of that year that has passed."""
    year = dates.astype("datetime64[Y]")
    return year.astype(np.int64), (dates - as_dates(year)) / (as_dates(year + 1) - as_dates(year))
