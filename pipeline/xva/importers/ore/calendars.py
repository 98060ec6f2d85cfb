"""ORE's calendars and business-day conventions, and the moving of single dates by them."""

import datetime as dt
import re
from functools import lru_cache

import numpy as np

from xva.importers.elements import Element
from xva.importers.ore.booking import Booking
from xva.importers.terms import DAY, Tenor
from xva.market.calendars import BusinessCentre, Calendar
from xva.market.conventions import centre_names

#: ORE's calendar on which every day is a business day, even at weekends. A book has no such calendar.
NO_HOLIDAYS = ""

#: ORE's other names for each of the book's calendars. ORE also knows each by its currency, except the dollar's.
_SPELLINGS = {
    NO_HOLIDAYS: "NullCalendar,Null",
    "AED": "AE,ARE",
    "AUD": "AU,AUS,Australia,SYB,Australia settlement",
    "BHD": "BH,BHR",
    "BRL": "BR,BRA,Brazil",
    "CAD": "CA,CAN,Canada,CATO,TRB",
    "CHF": "CH,CHE,Switzerland,CHZU,ZUB",
    "CLP": "CL,CHL",
    "CNY": "CN,CHN,CNH,CN-IB,XSHG",
    "CZK": "CZ,CZE",
    "DKK": "DK,DNK,Denmark,DEN",
    "EGP": "EG,EGY",
    "EUR": "TARGET,TGT,EUTA",
    "GBP": "GB,GBR,UK,GBLO,LNB,GBp,GBX,XLON,XLME,UK settlement,London stock exchange,London metals exchange",
    "HKD": "HK,HKG",
    "HUF": "HU,HUN,Hungary",
    "IDR": "ID,IDN,XJKT,XIDX",
    "ILS": "IL,ISR",
    "INR": "IN,IND",
    "ISK": "IS,ISL",
    "JOD": "JO,JOR",
    "JPY": "JP,JPN,Japan,JPTO,TKB",
    "KRW": "KR,KOR",
    "KWD": "KW,KWT",
    "MXN": "MX,MEX",
    "NOK": "NO,NOR,Norway",
    "NZD": "NZ,NZL",
    "OMR": "OM,OMN",
    "PLN": "PL,POL",
    "QAR": "QA,QAT",
    "RON": "RO,ROU",
    "SAR": "SAU",
    "SEK": "SE,SWE,Sweden,SEST,SS",
    "SGD": "SG,SGP",
    "THB": "TH,THA",
    "TRY": "TR,TUR,Turkey,TRIS",
    "TWD": "TW,TWN",
    "ZAR": "ZA,ZAF,SA,ZAc,ZAC,ZAX,South Africa",
    "USD": "US-SOFR,SOFR fixing calendar",
    "FED": "US-FED,Federal Reserve Bankwire System",
    "NYSE": "US-NYSE,XNYS,New York stock exchange",
    "US-SET": "US,USA,USD,USNY,NYB,US settlement,US with Libor impact",
    "US-GOV": "US government bond market",
    "WEEKENDS": "WeekendsOnly,UNMAPPED,weekends only",
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split(",")}
#: What stands in for a calendar that the book lacks, and how the two differ.
_NEAREST = {
    "US-GOV": ("USD", "closes on every Good Friday"),
}
_CONVENTIONS = {
    spelling: rule
    for rule, spellings in {
        "following": "F,Following,FOLLOWING",
        "modified_following": "MF,ModifiedFollowing,Modified Following,MODIFIEDF,MODFOLLOWING",
        "preceding": "P,Preceding,PRECEDING",
        "modified_preceding": "MP,ModifiedPreceding,Modified Preceding,MODIFIEDP",
        "unadjusted": "U,Unadjusted,INDIFF,NONE,NotApplicable",
    }.items()
    for spelling in spellings.split(",")
}


def read_convention(parent: Element, name: str, default: str) -> str:
    """Return the book's keyword for a child's business-day convention, or `default` if it gives none."""
    return default if (element := parent.filled(name)) is None else element.choice(_CONVENTIONS)


def read_calendar(parent: Element, name: str, booking: Booking, default: str = NO_HOLIDAYS) -> str:
    """Return the book's name for a calendar.

    One that is not built in keeps ORE's name, for market/holidays to define.
    """
    if (element := parent.filled(name)) is None:
        return default
    if (parts := _parts(element.text)) is None:
        raise element.refusal(f"{element.text!r} is not a calendar")
    return "+".join(sorted({_available(part, booking) for part in parts}))


def currencies_calendar(booking: Booking, *currencies: str) -> str:
    """Return the calendar on which ORE fixes an exchange rate, unless its conventions name another."""
    has_calendar = booking.target.conventions.has_calendar
    names = {"US-SET" if code == "USD" else code for code in currencies}
    return "+".join(sorted(filter(has_calendar, names))) or "WEEKENDS"


@lru_cache(maxsize=1024)
def _parts(text: str) -> frozenset[str] | None:
    spellings = {part.strip() for part in re.split("[,()]", text)} - {"", "JoinHolidays"}
    if "JoinBusinessDays" in spellings or not all(re.fullmatch(r"\w[\w .-]*", part) for part in spellings):
        return None
    return frozenset(_NAMES.get(part, part.upper()) for part in spellings) - {NO_HOLIDAYS}


def _available(name: str, booking: Booking) -> str:
    if name not in _NEAREST or booking.target.conventions.has_calendar(name):
        return name
    nearest, difference = _NEAREST[name]
    booking.warn(
        f"The calendar {name} is booked as {nearest}, which {difference}; list it in market/holidays to use it"
    )
    return nearest


class DayCalendar:
    """One of the book's calendars, for single dates. The engine's own works on arrays, which is slow for a few."""

    def __init__(self, calendar: Calendar | None) -> None:
        self._calendar = calendar
        self._closed: dict[int, frozenset[dt.date]] = {}

    def is_open(self, day: dt.date) -> bool:
        if self._calendar is None:
            return True
        if day.year not in self._closed:
            year = np.arange(f"{day.year}-01-01", f"{day.year + 1}-01-01", dtype="datetime64[D]")
            self._closed[day.year] = frozenset(year[~self._calendar.is_open(year)].tolist())
        return day not in self._closed[day.year]

    def adjust(self, day: dt.date, rule: str) -> dt.date:
        if rule == "unadjusted" or self.is_open(day):
            return day
        direction = 1 if rule.endswith("following") else -1
        moved = self.advance(day, direction, rule)
        return self.advance(day, -direction, rule) if rule[0] == "m" and moved.month != day.month else moved

    def advance(self, day: dt.date, count: int, rule: str) -> dt.date:
        """Return the day `count` business days later, or earlier if negative.

        A count of 0 adjusts the day by `rule`.
        """
        if not count:
            return self.adjust(day, rule)
        step = DAY if count > 0 else -DAY
        for _ in range(abs(count)):
            day += step
            while not self.is_open(day):
                day += step
        return day

    def before(self, day: dt.date, period: Tenor, is_in_weeks: bool, rule: str) -> dt.date:
        """Return the day that a period before `day` gives. As in ORE, a period written in days counts business days."""
        if period.months or is_in_weeks:
            return self.adjust(period.after(day, -1), rule)
        return self.advance(day, -period.days, rule)


#: Tables of business days, by the calendar's name and a book's changes to each of its parts.
_TABLES: dict[tuple[str, tuple[BusinessCentre | None, ...]], DayCalendar] = {}


def business_days(name: str, booking: Booking, needed_by: Element) -> DayCalendar:
    """Return the business days of a calendar. If the book lacks it, the element that needs them is refused."""
    conventions = booking.target.conventions
    key = (name, tuple(map(conventions.holidays.get, centre_names(name))))
    if key not in _TABLES:
        if name != NO_HOLIDAYS and not conventions.has_calendar(name):
            raise needed_by.refusal(f"needs the holidays of {name}: list them in market/holidays, and import it again")
        _TABLES[key] = DayCalendar(None if name == NO_HOLIDAYS else conventions.calendars(name))
    return _TABLES[key]
