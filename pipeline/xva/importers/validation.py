"""Holds incoming rows to the book's own checks, and compiles them as a run would. A row that fails refuses its trade.

What the book merely lacks, such as an index, a curve or a fixing, refuses nothing: `lacks` lists it.
"""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from xva.book.findings import BookFindings, filled, is_in
from xva.book.limits import LAST_YEAR
from xva.book.names import canonicalise
from xva.book.schema import TABLES, TRADES
from xva.book.settings import Input
from xva.book.tables import empty_table, parse_table
from xva.book.validation import check_tables
from xva.importers import writing
from xva.importers.destination import Destination
from xva.importers.incoming import IncomingData
from xva.importers.price_indices import stand_in_indices
from xva.importers.table_file import with_empty_cells
from xva.market.building import build_market
from xva.problems import BookError, Problem
from xva.products.compiling import compile_trades
from xva.progress import Progress

#: Trades that are checked and compiled in one piece.
_TRADES_AT_ONCE = 10_000
#: The kinds of problem that the book's market tables can mend, and that say nothing against a trade.
UNDECLARED = ("unknown index", "unknown calendar", "unknown stub tenor", "no tenors round the stub")
MISSING_FIXING = "missing fixing of "
_MARKET_PROBLEMS = (
    *UNDECLARED,
    MISSING_FIXING,
    "fixing not positive",
    "no finite value",
    "underlying not in the market",
    "reference name not in the market",
)
#: The number that `check_rows` gives its first row, as in a file with a header.
FIRST_ROW = 2


def check_trades(incoming: IncomingData, book: Destination, progress: Progress) -> None:
    """Refuse each incoming trade whose rows fail the book's checks, or cannot be compiled."""
    accepted, count = incoming.accepted, len(incoming.trades)
    for first in range(0, count, _TRADES_AT_ONCE):
        rows, steps = (
            each.between(first, first + _TRADES_AT_ONCE).of(accepted) for each in (incoming.rows, incoming.steps)
        )
        if len(rows.owner):
            tables = {"trades": incoming.with_netting_sets(rows), "schedules": steps.table}
            owners = {"trades": rows.owner, "schedules": steps.owner}
            for problem in row_problems(tables, book)[1]:
                row = int(problem.row or 0) - FIRST_ROW
                row_id = tables[problem.table]["trade_id"][row].as_py()
                cause = problem.cause.removeprefix(f"trade {row_id}: ")
                incoming.trades[owners[problem.table][row]].refuse(f"column {problem.column}", cause)
        progress("check", min(first + _TRADES_AT_ONCE, count), count)


def row_problems(tables: Mapping[str, pa.Table], book: Destination) -> tuple[pd.DataFrame, list[Problem]]:
    """Check and compile rows of `trades` and `schedules`. Return the typed trades, and the rows' own problems."""
    frames, problems = check_rows(tables, book)
    if book.knows("as_of"):
        trades = without_faulty(frames["trades"], frames["schedules"], problems)
        problems += compile_problems(trades, frames["schedules"], book)
    return frames["trades"], [each for each in problems if each.row and not each.kind.startswith(_MARKET_PROBLEMS)]


def check_rows(tables: Mapping[str, pa.Table], book: Destination) -> tuple[dict[str, pd.DataFrame], list[Problem]]:
    """Type rows of text as a book would, and return them with their problems. Other tables are not consulted."""
    as_of = book.settings.as_of if book.knows("as_of") else dt.date(LAST_YEAR, 1, 1)
    settings = book.settings.model_copy(
        update={"as_of": as_of, "input": Input.model_construct(unknown_columns="error")}
    )
    findings, frames = BookFindings(), {name: empty_table(table) for name, table in TABLES.items()}
    for name, rows in tables.items():
        if len(rows):
            rows = rows.select([title for title in rows.column_names if rows[title].null_count < len(rows)])
            rows = with_empty_cells(rows, [*rows.column_names, *(c.name for c in TABLES[name].columns if c.required)])
            columns = [column.combine_chunks() for column in rows.columns]
            content = writing.delimited(rows.column_names, columns, writing.Dialect())
            if (frame := parse_table(TABLES[name], content, settings, findings)) is None:
                raise BookError(findings.problems, subject="import")
            frames[name] = frame
    frames = canonicalise(frames, settings, book.conventions)
    check_tables(frames, settings, book.conventions, findings, unread=TABLES.keys() - tables.keys())
    return frames, findings.problems


def without_faulty(trades: pd.DataFrame, schedules: pd.DataFrame, problems: list[Problem]) -> pd.DataFrame:
    """Return the trades that have no problem in their own row, nor in their schedule."""
    rows = {table: [each.row for each in problems if each.table == table] for table in ("trades", "schedules")}
    stepped = schedules["trade_id"][schedules["row"].isin(rows["schedules"])]
    return trades[~trades["row"].isin(rows["trades"]).to_numpy() & ~is_in(trades["trade_id"], stepped)]


def currencies_of(trades: pd.DataFrame) -> set[str]:
    """Return every currency that the trades name."""
    columns = [column.name for column in TRADES.columns if column.kind == "currency" and column.name in trades]
    return {code for column in columns for code in trades[column].unique().tolist()} - {""}


def underlyings_of(trades: pd.DataFrame) -> dict[str, str]:
    """Return each equity or commodity that the trades name, with the type of curve that it needs."""
    pairs = trades.loc[filled(trades["underlying"]), ["underlying", "product"]].drop_duplicates().to_numpy().tolist()
    pairs = [(name, product) for name, product in pairs if product != "inflation_swap"]
    return {name: "price" if product.startswith("commodity") else "zero" for name, product in pairs}


def compile_problems(trades: pd.DataFrame, schedules: pd.DataFrame, book: Destination) -> list[Problem]:
    """Return what a run would hold against these valid rows, on a flat market with all the curves that they need."""
    if trades.empty:
        return []
    base, underlyings = book.settings.base_currency, underlyings_of(trades)
    others = sorted(currencies_of(trades) - {base})
    types = underlyings | dict.fromkeys([base, *others], "zero")
    curves = [(name, "10Y", kind, 1.0 if kind == "price" else 0.02, 0) for name, kind in types.items()]
    spots = [*((code + base, 1.0, "", "", 0) for code in others), *((name, 1.0, base, "", 0) for name in underlyings)]
    conventions, levels = stand_in_indices(trades, book)
    market, _ = build_market(
        as_of=np.datetime64(book.settings.as_of),
        base_currency=base,
        conventions=conventions,
        curves=pd.DataFrame([*curves, *levels], columns=["curve", "pillar", "type", "value", "row"]),
        spots=pd.DataFrame(spots, columns=["name", "value", "currency", "asset_class", "row"]),
        fixings=book.frames["fixings"].dropna(),
        quote_date=np.datetime64(book.settings.market.quote_date or book.settings.as_of),
    )
    pieces = (trades.iloc[first : first + _TRADES_AT_ONCE] for first in range(0, len(trades), _TRADES_AT_ONCE))
    return [problem for piece in pieces for problem in compile_trades(piece, schedules, market).problems]
