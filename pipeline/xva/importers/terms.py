"""The terms of trades that the readers of all formats state in the same way."""

import datetime as dt
from calendar import WEDNESDAY, monthrange
from typing import NamedTuple

from xva.importers.records import Row

#: The longest lag that the book's columns take, in business days.
MAX_LAG = 60
#: Business days from the trade of a credit default swap to its upfront fee, where the trade does not say.
CDS_SETTLEMENT_DAYS = 3
DAY = dt.timedelta(1)
#: The keyword for `notional_exchange`, by whether notionals are exchanged at the start and whether at the end.
EXCHANGE_KEYWORDS = {(False, False): "none", (True, False): "initial", (False, True): "final", (True, True): "both"}


class Money(NamedTuple):
    """An amount of a currency."""

    currency: str
    amount: float


class Tenor(NamedTuple):
    """A length of time in months or in days. As a frequency, a tenor of neither means one period for the whole term."""

    months: int
    days: int

    def __str__(self) -> str:
        if self.days:
            return f"{self.days}D" if self.days % 7 else f"{self.days // 7}W"
        if self.months:
            return f"{self.months}M" if self.months % 12 else f"{self.months // 12}Y"
        return "once"

    def after(self, date: dt.date, times: int = 1) -> dt.date:
        """Return the unadjusted date that lies so many tenors after `date`, or before it if `times` is negative."""
        if self.months:
            return date_in(month_of(date) + self.months * times, date.day)
        return date + dt.timedelta(self.days * times)

    def multiple_of(self, shorter: "Tenor") -> int:
        """Return how many of the shorter tenor make this one, or 0 if no whole number does."""
        length, unit = (self.months, shorter.months) if shorter.months else (self.days, shorter.days)
        return length // unit if unit and length % unit == 0 else 0


ONCE = Tenor(0, 0)
QUARTER = Tenor(3, 0)


def month_of(date: dt.date) -> int:
    """Return the date's month, counted from January of the year 0."""
    return date.year * 12 + date.month - 1


def date_in(month: int, day: int) -> dt.date:
    """Return that day of a month as `month_of` counts it, or the month's last day if it is shorter."""
    year, month = divmod(month, 12)
    return dt.date(year, month + 1, day if day <= 28 else min(day, monthrange(year, month + 1)[1]))


def third_wednesday(month: int) -> dt.date:
    """Return the IMM date of a month as `month_of` counts it."""
    return date_in(month, 15 + (WEDNESDAY - date_in(month, 15).weekday()) % 7)


def position(is_long: bool) -> str:
    """Return the keyword for the column `position`."""
    return "long" if is_long else "short"


def cash_flow_row(side: str, currency: str, amount: float, date: dt.date) -> Row:
    """Return the row of `trades` for one known payment. `side` is "receive" or "pay", and `amount` is positive."""
    return {"product": "cash_flow", "end": date, f"{side}_currency": currency, f"{side}_notional": amount}
