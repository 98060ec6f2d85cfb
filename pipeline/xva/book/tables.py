"""Reads one table's file, in any format, into a typed frame."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from xva.book.columns import Table
from xva.book.findings import BookFindings, TableFindings
from xva.book.formats.cell_style import CellStyle
from xva.book.formats.cells import absent_cells, read_cells
from xva.book.formats.dates import DateStyle
from xva.book.formats.delimited import read_delimited
from xva.book.formats.headers import match_columns
from xva.book.formats.numeric_cells import decimal_mark_shown
from xva.book.formats.parquet import read_parquet
from xva.book.formats.sheet import Sheet, file_format, unreadable
from xva.book.formats.totals import total_rows
from xva.book.formats.workbook import read_workbook
from xva.book.limits import MAX_FILE_BYTES
from xva.book.settings import Settings
from xva.problems import BookError, Problem

#: A two-digit year is at most this long before `as_of`.
_YEARS_BACK = 30
#: Bytes. The memory that a smaller file took is better kept for the next.
_WORTH_RELEASING = 1 << 20


def parse_table(table: Table, content: bytes, settings: Settings, findings: BookFindings) -> pd.DataFrame | None:
    """Return the table, typed as `Book` describes, or None if the file or its header cannot be read.

    Problems and warnings go into `findings`. The currencies typed beside amounts are only noted there, for
    `check_currency_labels`.
    """
    try:
        sheet = read_sheet(table, content, settings)
        matched, warnings = match_columns(
            table, sheet, ignored=settings.input.ignore_columns, unknown_columns=settings.input.unknown_columns
        )
    except BookError as error:
        findings.problems += error.problems
        return None
    findings.warnings += [*sheet.warnings, *warnings]
    rows, used = sheet.rows, _used_rows(sheet)
    totals = total_rows(table, sheet, matched, used)
    if not used.all():
        rows, matched = rows[used], {name: cells.take(used) for name, cells in matched.items()}
    style = CellStyle(
        decimal_mark_shown((table.column(name), cells) for name, cells in matched.items()),
        settings.input.decimal_mark,
        sheet.delimiter == ",",
        DateStyle(settings.input.date_order, settings.as_of.year - _YEARS_BACK, sheet.epoch),
    )
    findings.total_rows[table.name] = {
        row: Problem(table.name, cause, row, kind="row of totals") for row, cause in totals.items()
    }
    del sheet
    report = findings.of(table.name, rows)
    arrays = {
        column.name: read_cells(column, matched.pop(column.name), style, report)
        if column.name in matched
        else absent_cells(column, len(rows))
        for column in table.columns
        if column.name in matched or not column.rare
    }
    frame = _frame({**arrays, "row": rows})
    _warn_unusual(table, frame, report)
    if totals:
        # Such a row can be legal, as an entity "Total" with a recovery is.
        cause = f"looks like a row of totals, but was read as one of {table.name}; if it is totals, delete it"
        report.warn(np.isin(rows, list(totals)), None, "row of totals", cause)
    if len(content) > _WORTH_RELEASING:
        pa.default_memory_pool().release_unused()
    return frame


def empty_table(table: Table) -> pd.DataFrame:
    """Return the typed table of a file that is absent."""
    return _empty_table(table).copy(deep=False)


def with_columns(frame: pd.DataFrame, table: Table, names: Iterable[str]) -> pd.DataFrame:
    """Return a typed table with these of its rare columns too. Those that it lacked are empty."""
    absent = {name: absent_cells(table.column(name), len(frame)) for name in names if name not in frame}
    # Adding the columns one by one, as `assign` does, would take most of the time of checking a small book.
    return pd.concat([frame, _frame(absent).set_axis(frame.index)], axis=1) if absent else frame.copy(deep=False)


@cache
def _empty_table(table: Table) -> pd.DataFrame:
    arrays = {column.name: absent_cells(column, 0) for column in table.columns if not column.rare}
    return _frame({**arrays, "row": np.zeros(0, np.int64)})


def _frame(columns: dict[str, Any]) -> pd.DataFrame:
    """Return a frame of these columns. Their names stay Python's strings, which pandas looks up faster than Arrow's."""
    frame = pd.DataFrame(columns, copy=False)
    frame.columns = pd.Index(list(columns), dtype=object)
    return frame


def read_sheet(table: Table, content: bytes, settings: Settings) -> Sheet:
    """Read a file's header and cells. The format is taken from the bytes, since extensions are often wrong."""
    if len(content) > MAX_FILE_BYTES:
        raise unreadable(table, f"has {len(content):,} bytes, and the limit is {MAX_FILE_BYTES:,}")
    if file_format(content) == "parquet":
        return read_parquet(table, content)
    if file_format(content) == "xlsx":
        return read_workbook(table, content)
    return read_delimited(table, content, code_page=settings.input.encoding)


def _used_rows(sheet: Sheet) -> np.ndarray:
    """Return which rows have any cell that is not empty."""
    used = np.zeros(len(sheet.rows), bool)
    for cells in sheet.columns:
        used |= ~cells.blank[cells.codes]
        if used.all():
            break
    return used


def _warn_unusual(table: Table, frame: pd.DataFrame, report: TableFindings) -> None:
    for column in table.columns:
        if column.usual is not None and column.name in frame:
            report.warn_percentage(frame[column.name], np.abs(frame[column.name].to_numpy()) > column.usual)
