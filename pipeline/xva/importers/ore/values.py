"""ORE's spellings of flags, dates, periods and currencies."""

import datetime as dt
import re
from functools import lru_cache

from xva.book.limits import FIRST_YEAR, LAST_YEAR
from xva.importers.elements import Element
from xva.importers.terms import MAX_LAG, Tenor

_FLAGS = dict.fromkeys(("Y", "YES", "TRUE", "True", "true", "1"), True) | dict.fromkeys(
    ("N", "NO", "FALSE", "False", "false", "0"), False
)
#: Currencies that some exchanges quote in hundredths, and the currency of which they are hundredths.
_MINOR_CURRENCIES = {
    **dict.fromkeys(("GBp", "GBX"), "GBP"),
    **dict.fromkeys(("ILa", "ILX", "ILs", "ILA"), "ILS"),
    **dict.fromkeys(("ZAc", "ZAC", "ZAX"), "ZAR"),
}
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_YEARS = range(FIRST_YEAR, LAST_YEAR + 1)


@lru_cache(maxsize=1 << 16)
def parse_date(text: str) -> dt.date | None:
    """Return the date, or None. ORE takes the year first, or last after day and month, and Excel's serial numbers."""
    try:
        if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text) or re.fullmatch(
            r"(\d{4})[-/.:](\d\d?)[-/.:](\d\d?)", text
        ):
            day = dt.date(*map(int, found.groups()))
        elif found := re.fullmatch(r"(\d\d)[-/.:](\d\d)[-/.:](\d\d|\d{4})", text):
            year = int(found[3])
            year += 0 if year > 99 else 1900 if year > 80 else 2000
            day = dt.date(year, int(found[2]), int(found[1]))
        elif re.fullmatch(r"\d{5,6}", text):
            day = _EXCEL_EPOCH + dt.timedelta(int(text))
        else:
            return None
    except ValueError:
        return None
    return day if day.year in _YEARS else None


def date(element: Element, attribute: str | None = None) -> dt.date:
    """Return the date in an element's text or in one of its attributes, or refuse it."""
    text = element.text if attribute is None else element.attributes.get(attribute, "").strip()
    if (day := parse_date(text)) is None:
        where = "" if attribute is None else f"its {attribute} "
        raise element.refusal(f"{where}{text!r} is not a date in the years {_YEARS[0]} to {_YEARS[-1]}")
    return day


def optional_date(parent: Element, name: str) -> dt.date | None:
    """Return a child's date, or None if the child is absent or empty."""
    return None if (element := parent.filled(name)) is None else date(element)


@lru_cache(maxsize=1024)
def parse_period(text: str) -> Tenor | None:
    """Return a period such as `6M` or `1Y6M` of at most a hundred years, or None."""
    if not re.fullmatch(r"(\d{1,5}[DWMY]){1,4}", text := text.upper()):
        return None
    parts = [(int(count), unit) for count, unit in re.findall(r"(\d+)(\D)", text)]
    months = sum(count * {"M": 1, "Y": 12}.get(unit, 0) for count, unit in parts)
    days = sum(count * {"D": 1, "W": 7}.get(unit, 0) for count, unit in parts)
    return None if (months and days) or months > 1200 or days > 36525 else Tenor(months, days)


def period(element: Element) -> Tenor:
    """Return an element's period, or refuse it."""
    if (found := parse_period(element.text)) is None:
        raise element.refusal(f"{element.text!r} is not a period of at most 100 years, such as 6M")
    return found


def lag(parent: Element, name: str) -> int | None:
    """Return a count of business days, written `2` or `2D`, or None if it is not given."""
    if (element := parent.filled(name)) is None:
        return None
    found = re.fullmatch(r"(\d{1,2})[Dd]?|0[WMY]", element.text)
    if found is None or (days := int(found[1] or 0)) > MAX_LAG:
        raise element.refusal(f"{element.text!r} is not a count of business days from 0 to {MAX_LAG}")
    return days


def flag(parent: Element, name: str, default: bool = False) -> bool:
    """Return a child's flag, or `default` if the child is absent or empty."""
    element = parent.filled(name)
    return default if element is None else element.choice(_FLAGS)


def text(parent: Element, name: str) -> str:
    """Return the text of a child that must be there and must not be empty."""
    element = parent.required(name)
    if not (found := element.text):
        raise element.refusal("is empty")
    return found


def positive(element: Element) -> float:
    """Return an element's number, and refuse one that is not above zero."""
    if (number := element.number()) <= 0:
        raise element.refusal(f"{element.text} is not above 0")
    return number


def currency(element: Element) -> str:
    """Return an element's ISO currency code. A minor currency, such as pence, is refused."""
    code = element.text
    if not (len(code) == 3 and code.isascii() and code.isalpha() and code.isupper()) or code in _MINOR_CURRENCIES:
        raise element.refusal(f"{code!r} is not a currency")
    return code


def quoted_currency(element: Element) -> tuple[str, float]:
    """Return the major currency of one that may be minor, such as pence, and how many units make one of it."""
    major = _MINOR_CURRENCIES.get(element.text)
    return (currency(element), 1.0) if major is None else (major, 100.0)


def refuse_filled(parent: Element, cause: str, *names: str) -> None:
    """Refuse these children unless they are empty, as ORE leaves them when it writes a portfolio."""
    for name in names:
        if parent.has(name) and (element := parent.filled(name)) is not None:
            raise element.refusal(cause)


def require_flag(parent: Element, name: str, value: bool, cause: str) -> None:
    """Refuse a flag that is given with the other value."""
    if parent.has(name) and flag(parent, name, value) != value:
        raise parent.required(name).refusal(cause)
