"""Takes ORE's fixings, curves report and built-in indices into the book's market tables."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xva.book.findings import is_in
from xva.book.formats.encoding import as_utf8
from xva.importers import ore
from xva.importers.destination import Destination
from xva.importers.incoming import IncomingData
from xva.importers.limits import MAX_MARKET_BYTES
from xva.importers.ore.market import LONGEST_HOLIDAY
from xva.importers.ore.values import parse_date, parse_period
from xva.importers.records import Row
from xva.importers.rows import text_table
from xva.importers.sources import Source, file_problem
from xva.importers.table_file import Edit
from xva.importers.validation import check_rows
from xva.importers.xml_stream import Unreadable
from xva.market.curves import CREDIT_TYPES, RATE_TYPES
from xva.market.dates import add_months
from xva.problems import Problem

#: The types of curve that an imported one of each type takes the place of.
_REPLACED_TYPES = {"discount": RATE_TYPES, "hazard": CREDIT_TYPES}
#: An empty row, a spreadsheet's note of the delimiter, or the titles of a fixings file's three columns.
_NO_DATA = re.compile(r"[\s,;|]*|sep=.|(?:fixing)?date[\s,;]+[a-z]+[\s,;]+[a-z]+[\s,;]*", re.IGNORECASE)
_CURVES_HEADER = re.compile(r"[#\s]*Tenor *([,;\t|]) *Date *", re.IGNORECASE)
#: A number with a decimal comma, after a semicolon or a tab. One such as 1,171 could be a thousand, and is not taken.
_DECIMAL_COMMA = re.compile(
    r"(?<=[;\t])(?! *-?[1-9][0-9]{0,2},[0-9]{3}\b)( *-?[0-9]+),([0-9]+(?:[eE][-+]?[0-9]+)? *)(?=[;\t]|$)"
)
#: The days by which a short month can cut a tenor short, as from 31 January to 28 February.
_CUT_SHORT = 3


@dataclass
class MarketFiles:
    """The lines of each fixings file and curves report, by its name."""

    fixings: dict[str, list[str]] = field(default_factory=dict)
    curves: dict[str, list[str]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    @property
    def as_of(self) -> dt.date | None:
        """The day of the first curves report, if its grid shows that."""
        return next(map(_report_date, self.curves.values()), None)


@dataclass
class MarketEdits:
    """The edits of the market tables by name, and what was found in making them."""

    edits: dict[str, Edit] = field(default_factory=dict)
    #: The names of the curves that are imported.
    curves: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)


def read_market(sources: Sequence[Source]) -> MarketFiles:
    """Read the lines of the sources that are fixings files or curves reports."""
    files = MarketFiles()
    for source in sources:
        if source.kind in ("fixings", "curves"):
            try:
                (files.fixings if source.kind == "fixings" else files.curves)[source.name] = _lines(source)
            except Unreadable as error:
                files.problems.append(file_problem(source.name, str(error)))
    return files


def _lines(source: Source) -> list[str]:
    if source.size > MAX_MARKET_BYTES:
        raise Unreadable(f"has {source.size:,} bytes, and the limit for market data is {MAX_MARKET_BYTES:,}")
    with source.open() as file:
        text = as_utf8(file.read(), None)[0].decode()
    return list(map(_as_ore_writes, re.split(r"\r*\n|\r", text.rstrip("\x1a").replace('"', ""))))


def _as_ore_writes(line: str) -> str:
    """Return a line without what a spreadsheet adds on saving it. One without data is blank, to keep the count."""
    if _NO_DATA.fullmatch(line):
        return ""
    if header := _CURVES_HEADER.match(line):
        line = f"#Tenor{header[1]}Date{line[header.end() :]}"
    return _DECIMAL_COMMA.sub(r"\1.\2", line) if "," in line else line


def _report_date(lines: list[str]) -> dt.date | None:
    """Return the day of a curves report, or None if its grid does not show it.

    The report does not state its day, but each row's date is its tenor after that day, or the next business day. Of the
    days that fit every row, this takes the weekday that the most rows fit exactly, if there is just one.
    """
    cells = ([cell.strip() for cell in re.split(r"[,;\t|]", line, maxsplit=2)] for line in lines)
    rows = [(parse_period(row[0]), parse_date(row[1])) for row in cells if len(row) > 1]
    grid = [(tenor.months, tenor.days, np.datetime64(day)) for tenor, day in rows if tenor and day]
    if not grid:
        return None
    months, days, dates = map(np.array, zip(*grid, strict=True))
    near, exact = add_months(dates[0] - days[0], -months[0]), Counter[dt.date]()
    for day in near + np.arange(-LONGEST_HOLIDAY, _CUT_SHORT + 1):
        delays = (dates - add_months(np.full(len(months), day), months) - days).astype(int)
        if np.is_busday(day) and delays.min() >= 0 and delays.max() <= LONGEST_HOLIDAY:
            exact[day.item()] = int((delays == 0).sum())
    best = [day for day, count in exact.items() if count == max(exact.values())]
    return best[0] if len(best) == 1 else None


def book_market(files: MarketFiles, book: Destination, counterparties: Collection[str]) -> MarketEdits:
    """Return the edits that put the files' fixings and curves into the book.

    A fixing replaces the book's of that index and day, and a curve replaces the book's whole curve of that name.
    """
    found, target = MarketEdits(problems=list(files.problems)), book.target
    fixings: dict[tuple, tuple[Row, str]] = {}
    for name, lines in files.fixings.items():
        read = ore.read_fixings(lines, target if book.knows("as_of") else replace(target, as_of=dt.date.max))
        for row in _valid_rows(read, name, found):
            other, other_file = fixings.setdefault((row["index"], row["date"]), (row, name))
            if other != row:
                cause = f"{row['index']} has another fixing for {row['date']} in {other_file}"
                found.problems.append(Problem("fixings", cause, kind="two fixings", file=name))
    _merge_fixings([row for row, _ in fixings.values()], book, found)

    credit = {*book.frames["entities"]["credit_curve"], *counterparties, target.own_entity} - {""}
    curves: dict[str, tuple[list[Row], str]] = {}
    for name, lines in files.curves.items():
        if not book.knows("as_of"):
            found.problems.append(file_problem(name, "does not show which day it is of; give that with --as-of"))
            continue
        titles = next((at for at, line in enumerate(lines) if _CURVES_HEADER.match(line)), 0)
        rows = _valid_rows(ore.read_curves(lines[titles:], target, credit), name, found, skipped=titles)
        for curve in dict.fromkeys(str(row["curve"]) for row in rows):
            own = [row for row in rows if row["curve"] == curve]
            if curves.setdefault(curve, (own, name))[0] != own:
                found.problems.append(file_problem(name, f"has another curve {curve} than {curves[curve][1]} has"))
    _merge_curves([row for rows, _ in curves.values() for row in rows], book, found)
    for table, edit in found.edits.items():
        problems = check_rows({table: edit.added}, book)[1]
        shown = ", ".join(files.fixings if table == "fixings" else files.curves)
        found.problems += [replace(problem, file=shown, row=None) for problem in problems]
    return found


def _valid_rows(read: ore.MarketRows, file: str, found: MarketEdits, *, skipped: int = 0) -> list[Row]:
    for line, cause in read.problems:
        found.problems.append(Problem("import", f"line {skipped + line}: {cause}", kind="bad line", file=file))
    found.warnings += [file_problem(file, warning) for warning in read.warnings]
    return [] if read.problems else read.rows


def _merge_fixings(rows: list[Row], book: Destination, found: MarketEdits) -> None:
    """Add the edit of `fixings`. A fixing that the book has already, with the same value, stays as it is spelt."""
    if not rows:
        return
    old = book.frames["fixings"]
    days, values = old["date"].to_numpy().astype("datetime64[D]").tolist(), old["value"].tolist()
    positions = {key: position for position, key in enumerate(zip(old["index"].tolist(), days, strict=True))}
    placed = [(row, positions.get((row["index"], row["date"]), -1)) for row in rows]
    placed = [(row, at) for row, at in placed if at < 0 or values[at] != row["value"]]
    predecessors = np.array([at for _, at in placed], int)
    dropped = np.isin(np.arange(len(old)), predecessors)
    found.edits["fixings"] = Edit.replacing(dropped, text_table(row for row, _ in placed), predecessors)
    for row, at in placed:
        if at >= 0:
            cause = f"the fixing of {row['index']} on {row['date']} was {values[at]!r}, and is now {row['value']!r}"
            found.warnings.append(Problem("fixings", cause, kind="fixing replaced", file=book.tables["fixings"].path))


def _merge_curves(rows: list[Row], book: Destination, found: MarketEdits) -> None:
    """Add the edit of `curves`, and a warning that names the curves which it replaces."""
    if not rows:
        return
    old, dropped = book.frames["curves"], np.zeros(len(book.frames["curves"]), bool)
    for kind, replaced in _REPLACED_TYPES.items():
        names = {str(row["curve"]) for row in rows if row["type"] == kind}
        dropped |= is_in(old["curve"], names) & is_in(old["type"], replaced)
        found.curves |= names
    leaving = old.loc[dropped, ["curve", "type", "pillar"]]
    positions = dict(zip(map(tuple, leaving.to_numpy().tolist()), leaving.index, strict=True))
    predecessors = [positions.get((row["curve"], row["type"], str(row["pillar"])), -1) for row in rows]
    found.edits["curves"] = Edit.replacing(dropped, text_table(rows), np.array(predecessors, int))
    if dropped.any():
        cause = f"these curves are replaced by the report's: {', '.join(leaving['curve'].unique())}"
        found.warnings.append(file_problem(book.tables["curves"].path, cause))


def declare_indices(
    incoming: IncomingData, ore_files: Collection[str], curves: Collection[str], book: Destination
) -> Edit:
    """Return the edit of `indices` that adds those of ORE's built-in indices that are used and that the book lacks."""
    rows = incoming.rows.of(np.array([trade.file in ore_files for trade in incoming.trades], bool))
    names = {*rows.texts("receive_index"), *rows.texts("pay_index"), *curves}
    names |= {str(name) for each in incoming.definitions if (name := each.terms.get("collateral_index"))}
    declared = [ore.index_row(name) for name in sorted(names) if book.conventions.index_name(name) is None]
    return Edit.replacing(np.zeros(len(book.frames["indices"]), bool), text_table(filter(None, declared)))
