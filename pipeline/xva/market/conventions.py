"""Interest-rate indices and holiday calendars: those built in, and those that a book adds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
import pandas as pd

from xva.market.dates import as_dates


@dataclass(frozen=True)
class Index:
    """A floating rate. `tenor` is empty for an overnight one; `fixing_lag` is in business days of `calendar`."""

    name: str
    currency: str
    tenor: str
    day_count: str
    calendar: str
    fixing_lag: int

    @property
    def overnight(self) -> bool:
        return not self.tenor


#: Calendar name to QuantLib's class and, if it has several, its market.
_CALENDARS = {
    "AUD": "Australia",
    "BRL": "Brazil",
    "CAD": "Canada",
    "CHF": "Switzerland",
    "CLP": "Chile",
    "CNY": "China.IB",
    "CZK": "CzechRepublic",
    "DKK": "Denmark",
    "EUR": "TARGET",
    "GBP": "UnitedKingdom.Settlement",
    "HKD": "HongKong",
    "HUF": "Hungary",
    "IDR": "Indonesia",
    "INR": "India",
    "ISK": "Iceland",
    "JPY": "Japan",
    "KRW": "SouthKorea.Settlement",
    "MXN": "Mexico",
    "NOK": "Norway",
    "NZD": "NewZealand",
    "PLN": "Poland",
    "RON": "Romania",
    "SEK": "Sweden",
    "SGD": "Singapore",
    "THB": "Thailand",
    "TRY": "Turkey",
    "TWD": "Taiwan",
    "USD": "UnitedStates.SOFR",
    "ZAR": "SouthAfrica",
    "FED": "UnitedStates.FederalReserve",
    "NYSE": "UnitedStates.NYSE",
    "WEEKENDS": "WeekendsOnly",
}
_CALENDAR_ALIASES = {"TARGET": "EUR"}

_OVERNIGHT = {
    "ACT/360": "USD-SOFR USD-FEDFUNDS EUR-ESTR CHF-SARON SEK-SWESTR DKK-DESTR CZK-CZEONIA HUF-HUFONIA MXN-FTIIE "
    "TRY-TLREF",
    "ACT/365F": "GBP-SONIA JPY-TONA CAD-CORRA AUD-AONIA NZD-NZIONA NOK-NOWA SGD-SORA HKD-HONIA PLN-POLSTR "
    "ZAR-ZARONIA INR-MIBOR KRW-KOFR THB-THOR",
}
#: Family, tenors, day count and fixing lag.
_TERM = (
    ("USD-TERMSOFR", "1M 3M 6M 12M", "ACT/360", 2),
    ("EUR-EURIBOR", "1W 1M 3M 6M 12M", "ACT/360", 2),
    ("GBP-TERMSONIA", "1M 3M 6M 12M", "ACT/365F", 0),
    ("JPY-TIBOR", "1M 3M 6M 12M", "ACT/365F", 2),
    ("CAD-TERMCORRA", "1M 3M", "ACT/365F", 2),
    ("AUD-BBSW", "1M 3M 6M", "ACT/365F", 0),
    ("NZD-BKBM", "1M 3M 6M", "ACT/365F", 0),
    ("SEK-STIBOR", "1M 3M 6M", "ACT/360", 2),
    ("NOK-NIBOR", "1M 3M 6M", "ACT/360", 2),
    ("DKK-CIBOR", "1M 3M 6M 12M", "ACT/360", 2),
    ("PLN-WIBOR", "1M 3M 6M", "ACT/365F", 2),
    ("CZK-PRIBOR", "1M 3M 6M", "ACT/360", 2),
    ("HUF-BUBOR", "1M 3M 6M", "ACT/360", 2),
    ("RON-ROBOR", "3M 6M", "ACT/360", 2),
    ("HKD-HIBOR", "1M 3M 6M", "ACT/365F", 0),
    ("ZAR-JIBAR", "1M 3M 6M", "ACT/365F", 0),
    ("KRW-CD", "3M", "ACT/365F", 1),
    ("CNY-SHIBOR", "3M", "ACT/360", 1),
    ("TWD-TAIBOR", "3M", "ACT/365F", 2),
)
_INDEX_CALENDARS = {"USD-FEDFUNDS": "FED"}
_INDEX_ALIASES = {"ESTER": "EUR-ESTR", "TONAR": "JPY-TONA", "EFFR": "USD-FEDFUNDS", "OCR": "NZD-NZIONA"}


def _built_in() -> list[Index]:
    overnight = [
        Index(name, name[:3], "", day_count, _INDEX_CALENDARS.get(name, name[:3]), 0)
        for day_count, names in _OVERNIGHT.items()
        for name in names.split()
    ]
    return overnight + [
        Index(f"{family}-{tenor}", family[:3], tenor, day_count, family[:3], lag)
        for family, tenors, day_count, lag in _TERM
        for tenor in tenors.split()
    ]


@dataclass(frozen=True)
class Conventions:
    """The indices and calendars of one book. A user's index replaces a built-in one of the same name."""

    indices: Mapping[str, Index]
    #: The book's own holidays by calendar, as days since 1970.
    holidays: Mapping[str, tuple[int, ...]]

    @classmethod
    def build(cls, indices: pd.DataFrame | None = None, holidays: pd.DataFrame | None = None) -> Self:
        """Add the tables `indices` (index, currency, tenor, day_count, calendar, fixing_lag) and `holidays`
        (calendar, date) to what is built in. An index without a calendar takes its currency's."""
        known = {index.name: index for index in _built_in()}
        for row in [] if indices is None else indices.to_dict("records"):
            calendar = row["calendar"] or row["currency"]
            known[row["index"]] = Index(
                row["index"], row["currency"], row["tenor"], row["day_count"], calendar, int(row["fixing_lag"])
            )
        added: dict[str, set[int]] = {}
        if holidays is not None and len(holidays):
            for name, day in zip(holidays["calendar"], as_dates(holidays["date"]).astype(int).tolist(), strict=True):
                for part in _parts(name):
                    added.setdefault(part, set()).add(day)
        return cls(known, {name: tuple(sorted(days)) for name, days in added.items()})

    def index_name(self, text: str) -> str | None:
        """The index that `text` means, whatever its case and punctuation, with or without its currency."""
        return text if text in self.indices else self._spellings.get(_plain(text))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        short: dict[str, set[str]] = {_plain(alias): {name} for alias, name in _INDEX_ALIASES.items()}
        for index in self.indices.values():
            short.setdefault(_plain(index.name.upper().removeprefix(f"{index.currency}-")), set()).add(index.name)
        unambiguous = {text: min(names) for text, names in short.items() if len(names) == 1}
        prefixed = {name[:3] + alias: name for alias, name in _INDEX_ALIASES.items()}
        return unambiguous | prefixed | {_plain(name): name for name in self.indices}

    @property
    def calendar_names(self) -> tuple[str, ...]:
        return tuple(sorted({*_CALENDARS, *_CALENDAR_ALIASES, *self.holidays}))

    def has_calendar(self, name: str) -> bool:
        return all(part in _CALENDARS or part in self.holidays for part in _parts(name))

    def calendar(self, name: str) -> np.busdaycalendar:
        """Mondays to Fridays, less the holidays of each calendar that `name` joins with `+`."""
        if not self.has_calendar(name):
            raise KeyError(f"there is no calendar {name}")
        parts = _parts(name)
        return _joint_calendar(parts, tuple(day for part in parts for day in self.holidays.get(part, ())))


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.upper().replace("€", "E")).replace("1Y", "12M")


def _parts(calendar: str) -> tuple[str, ...]:
    names = (part.strip().upper() for part in calendar.split("+"))
    return tuple(sorted({_CALENDAR_ALIASES.get(name, name) for name in names}))


@cache
def _joint_calendar(parts: tuple[str, ...], added: tuple[int, ...]) -> np.busdaycalendar:
    days = [*added, *(day for part in parts if part in _CALENDARS for day in _holidays(part))]
    return np.busdaycalendar(holidays=as_dates(np.array(days, dtype=np.int64)))


@cache
def _holidays(name: str) -> list[int]:
    """A built-in calendar's weekday holidays from 1970 to 2198, as days since 1970. This takes a few milliseconds."""
    import QuantLib as ql

    country, _, market = _CALENDARS[name].partition(".")
    kind = getattr(ql, country)
    calendar = kind(getattr(kind, market)) if market else kind()
    epoch = ql.Date(1, 1, 1970)
    first = epoch.serialNumber()
    return [day.serialNumber() - first for day in calendar.holidayList(epoch, ql.Date(31, 12, 2198))]
