"""Date arithmetic on whole arrays: tenors, business-day rules and day counts."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xva.arrays import Dates, Floats, Ints

DAY_COUNTS = ("ACT/360", "ACT/365F", "30/360", "30E/360", "ACT/ACT")

#: Each business-day rule but `unadjusted`, and NumPy's name for it.
_ROLLS = {
    "following": "following",
    "modified_following": "modifiedfollowing",
    "preceding": "preceding",
    "modified_preceding": "modifiedpreceding",
}
BUSINESS_DAYS = (*_ROLLS, "unadjusted")

_UNITS = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}


def is_tenor(text: str) -> bool:
    return re.fullmatch(r"(\d+[DWMY])+", text.upper()) is not None


def parse_tenor(text: str) -> tuple[int, int]:
    """The months and days in a tenor such as `2W`, `18M` or `1Y6M`."""
    if not is_tenor(text):
        raise ValueError(f"{text!r} is not a tenor")
    parts = [(int(count), _UNITS[unit]) for count, unit in re.findall(r"(\d+)([DWMY])", text.upper())]
    return sum(count * unit[0] for count, unit in parts), sum(count * unit[1] for count, unit in parts)


def as_dates(dates: ArrayLike) -> Dates:
    return np.asarray(dates).astype("datetime64[D]", copy=False)


def as_date(date: ArrayLike) -> np.datetime64:
    return np.datetime64(as_dates(date).item(), "D")


def days_after(as_of: np.datetime64, dates: ArrayLike) -> Ints:
    return (as_dates(dates) - as_dates(as_of)).astype(np.int32)


def tabulated(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """`function(values)` for whole numbers or dates, through a table of their range where that is the shorter."""
    if values.size < 512:
        return function(values)
    numbers = values.view(np.int64) if values.dtype.kind == "M" else values
    low, high = int(numbers.min()), int(numbers.max())
    if high - low > values.size:
        return function(values)
    return function(np.arange(low, high + 1).astype(values.dtype)).take(numbers - low)


def month_end(dates: ArrayLike) -> Dates:
    return _first_day(_month(as_dates(dates)) + 1) - 1


def add_months(dates: ArrayLike, months: ArrayLike) -> Dates:
    """The same day of a later or earlier month, or that month's last day if it is shorter."""
    dates = as_dates(dates)
    month = _month(dates)
    target = month + np.asarray(months, dtype=np.int64)
    return np.minimum(_first_day(target) + (dates - _first_day(month)), _first_day(target + 1) - 1)


def add_tenor(dates: ArrayLike, tenor: str, times: ArrayLike = 1) -> Dates:
    """`dates` plus `times` the tenor, unadjusted. The months are cumulated before they are added."""
    months, days = parse_tenor(tenor)
    times = np.asarray(times, dtype=np.int64)
    return add_months(dates, months * times) + days * times


def day_of(as_of: np.datetime64, text: str) -> int:
    """Days from `as_of` to a tenor after it, or to an ISO date."""
    return int(days_after(as_of, add_tenor(as_of, text) if is_tenor(text) else np.datetime64(text, "D")))


def adjust(dates: ArrayLike, rule: str, calendar: np.busdaycalendar) -> Dates:
    """Move each date to a business day by one of `BUSINESS_DAYS`."""
    if rule == "unadjusted":
        return as_dates(dates)
    return _offset(dates, 0, _ROLLS[rule], calendar)


def add_business_days(dates: ArrayLike, count: int, calendar: np.busdaycalendar) -> Dates:
    """The `count`-th business day after each date, or before it if negative. A count of 0 moves nothing."""
    if count == 0:
        return as_dates(dates)
    return _offset(dates, count, "preceding" if count > 0 else "following", calendar)


def year_fraction(start: ArrayLike, end: ArrayLike, day_count: str) -> Floats:
    """Years from `start` to `end` by one of `DAY_COUNTS`. 30/360 is the bond basis, and ACT/ACT is ISDA's."""
    start, end = as_dates(start), as_dates(end)
    if day_count in ("ACT/360", "ACT/365F"):
        return (end - start).astype(float) / (360.0 if day_count == "ACT/360" else 365.0)
    if day_count == "ACT/ACT":
        (first, gone), (last, reached) = _year_and_part(start), _year_and_part(end)
        return (last - first) + (reached - gone)
    if day_count not in DAY_COUNTS:
        raise ValueError(f"{day_count!r} is not a day count")
    (first, start_day), (last, end_day) = _month_and_day(start), _month_and_day(end)
    start_day = np.minimum(start_day, 30)
    end_day = np.where((start_day == 30) | (day_count == "30E/360"), np.minimum(end_day, 30), end_day)
    return (30 * (last - first) + end_day - start_day) / 360.0


def _offset(dates: ArrayLike, count: int, roll: Any, calendar: np.busdaycalendar) -> Dates:
    return tabulated(lambda days: np.busday_offset(days, count, roll=roll, busdaycal=calendar), as_dates(dates))


def _month(dates: Dates) -> Ints:
    """Months since January 1970."""
    return tabulated(lambda days: days.astype("datetime64[M]").astype(np.int64), dates)


def _first_day(months: Ints) -> Dates:
    return tabulated(lambda counts: as_dates(counts.astype("datetime64[M]")), months)


def _month_and_day(dates: Dates) -> tuple[Ints, Ints]:
    month = _month(dates)
    return month, (dates - _first_day(month)).astype(np.int64) + 1


def _year_and_part(dates: Dates) -> tuple[Ints, Floats]:
    year = dates.astype("datetime64[Y]")
    return year.astype(np.int64), (dates - as_dates(year)) / (as_dates(year + 1) - as_dates(year))
