"""ORE's fixings file and curves report, as rows of `market/fixings` and `market/curves`."""

import csv
import datetime as dt
import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from xva.importers.ore.indices import fx_index_pair, index_in_book, is_rate_index, swap_rate_in_book
from xva.importers.ore.values import parse_date, parse_period
from xva.importers.records import Row, Target

_FIELDS = re.compile(r"[\s,;]+")
_CURVES_HEADER = re.compile(r'#?"?Tenor"?([,;\t|])"?Date"?(\1|$)')
#: The monthly inflation indices that are built into ORE.
_PRICE_INDICES = (
    "EUHICP",
    "EUHICPXT",
    "FRHICP",
    "FRCPI",
    "UKRPI",
    "USCPI",
    "ZACPI",
    "SECPI",
    "DKCPI",
    "CACPI",
    "ESCPI",
)
_FUTURE = re.compile(r".*-\d{4}-\d\d(-\d\d)?")
#: ORE moves a date of its grid to the next business day, which is never further away than this.
LONGEST_HOLIDAY = 7


@dataclass
class MarketRows:
    """What one file gives. If there are `problems`, the rows are incomplete and must not be used."""

    rows: list[Row] = field(default_factory=list)
    #: Each is a line of the file, counted from 1, and what is wrong with it.
    problems: list[tuple[int, str]] = field(default_factory=list)
    #: Sentences that name what the file holds and the book has no place for.
    warnings: list[str] = field(default_factory=list)


def read_fixings(lines: Iterable[str], target: Target) -> MarketRows:
    """Read lines of a date, an index and a value. Fixings after `as_of` are left out."""
    result = MarketRows()
    names: dict[str, str | None] = {}
    fixings: dict[tuple[str, dt.date], tuple[float, str, int]] = {}
    disputed: set[str] = set()
    for number, line in enumerate(lines, 1):
        if not (fields := _fields(line)):
            continue
        if len(fields) != 3 or (day := parse_date(fields[0])) is None or (value := _number(fields[2])) is None:
            result.problems.append((number, f"{line.strip()[:80]!r} is not a date, an index and a number"))
            continue
        if (source := fields[1]) not in names:
            names[source] = _fixing_name(source, target)
        if (name := names[source]) is None or day > target.as_of:
            continue
        if _is_price_index(name, target):
            day = day.replace(day=1)
        earlier, earlier_source, earlier_number = fixings.setdefault((name, day), (value, source, number))
        if earlier != value and earlier_source != source:
            disputed.add(name)
        elif earlier != value:
            result.problems.append((number, f"{source} has another value for {day} on line {earlier_number}"))
    result.rows = [
        {"index": name, "date": day, "value": value}
        for (name, day), (value, _, _) in sorted(fixings.items())
        if name not in disputed
    ]
    for name in sorted(disputed):
        sources = " and ".join(sorted(source for source in names if names[source] == name))
        result.warnings.append(f"{sources} disagree, and a book has one {name}: none is read, so keep one of them")
    if unused := sorted(source for source, name in names.items() if name is None):
        result.warnings.append(f"No product reads these fixings, which are passed over: {', '.join(unused)}")
    return result


def read_curves(lines: Iterable[str], target: Target, credit_curves: Collection[str] = ()) -> MarketRows:
    """Read the report that has a row for each date of a grid, and after `Tenor` and `Date` a column for each curve.

    Columns named after a currency or an index hold discount factors. A default curve's column holds survival
    probabilities, but nothing in the file tells it from a yield curve's: it is read, as hazard rates, only if its
    name is among `credit_curves`.
    """
    result, lines = MarketRows(), list(lines)
    if (found := _CURVES_HEADER.match(lines[0].strip() if lines else "")) is None:
        result.problems.append((1, "a curves report begins with the columns Tenor and Date"))
        return result
    try:
        header, *table = csv.reader(lines, delimiter=found[1], skipinitialspace=True)
    except csv.Error as error:
        result.problems.append((1, f"the file cannot be read as a table: {error}"))
        return result
    grid = _grid(table, len(header), target.as_of, result)
    unused, read = [], set()
    for column, heading in enumerate((heading.strip() for heading in header[2:]), 2):
        name, kind = _curve_name(heading, target, credit_curves)
        if not kind or name in read:
            unused.append(heading)
            continue
        read.add(name)
        last_day, last_value = target.as_of, 1.0
        for day, (number, cells) in sorted(grid.items()):
            value = _number(cells[column])
            if value is None or value <= 0 or (kind == "hazard" and value > last_value):
                what = "a discount factor" if kind == "discount" else "a survival probability that falls with time"
                result.problems.append((number, f"{heading}: {cells[column].strip()!r} is not {what}"))
                continue
            quote = value if kind == "discount" else math.log(last_value / value) * 365 / (day - last_day).days
            result.rows.append({"curve": name, "pillar": day, "type": kind, "value": quote})
            last_day, last_value = day, value
    if unused:
        result.warnings.append(
            "These columns are passed over, as they repeat a name or are not named after a currency, an index or a "
            f"credit curve of the book: {', '.join(unused)}"
        )
    return result


def _fields(line: str) -> list[str]:
    line = line.strip()
    return [] if not line or line.startswith("#") else _FIELDS.split(line.rstrip(",;"))


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in text else None


def _is_price_index(name: str, target: Target) -> bool:
    return name in _PRICE_INDICES or name in target.conventions.price_indices


def _fixing_name(ore_name: str, target: Target) -> str | None:
    if _is_price_index(ore_name, target):
        return ore_name
    if swap_rate := swap_rate_in_book(ore_name, target.conventions):
        return swap_rate
    if ore_name.startswith("EQ-"):
        return name if (name := ore_name.removeprefix("EQ-")) in target.underlyings else None
    if ore_name.startswith("COMM-"):
        return None if _FUTURE.fullmatch(ore_name) else ore_name.removeprefix("COMM-")
    return index_in_book(ore_name, target.conventions) if is_rate_index(ore_name) else fx_index_pair(ore_name)


def _curve_name(heading: str, target: Target, credit_curves: Collection[str]) -> tuple[str, str]:
    """Return the book's name for a column, and its type of curve, which is empty if that is not known."""
    if heading in credit_curves:
        return heading, "hazard"
    if re.fullmatch("[A-Z]{3}", heading):
        return heading, "discount"
    return index_in_book(heading, target.conventions), "discount" if is_rate_index(heading) else ""


def _grid(
    table: list[list[str]], width: int, as_of: dt.date, result: MarketRows
) -> dict[dt.date, tuple[int, list[str]]]:
    """Return each row after `as_of` with its line, by date.

    The report does not state its own date, so this checks that its dates lie their tenors after `as_of`.
    """
    grid, delays = {}, []
    for number, cells in enumerate(table, 2):
        if not any(cell.strip() for cell in cells):
            continue
        tenor, day = (
            (parse_period(cells[0].strip()), parse_date(cells[1].strip())) if len(cells) == width else (None,) * 2
        )
        if tenor is None or day is None:
            result.problems.append((number, f"is not a tenor, a date and {width - 2} values"))
            continue
        due = tenor.after(as_of)
        delays.append(((day - due).days, due.weekday() < 5))
        if day > as_of:
            grid[day] = (number, cells)
    late_weekdays = [delay > 0 for delay, is_weekday in delays if is_weekday]
    if any(not 0 <= delay <= LONGEST_HOLIDAY for delay, _ in delays) or sum(late_weekdays) > len(late_weekdays) / 2:
        result.problems.append((2, f"its dates do not lie their tenors after {as_of}, so it is another day's report"))
    elif not grid:
        result.problems.append((1, f"the report has no date after {as_of}"))
    return grid
