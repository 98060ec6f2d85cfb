"""Reads text tables, separated by commas, semicolons, tabs or bars."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from xva.book.columns import Table
from xva.book.formats.encoding import as_utf8
from xva.book.formats.sheet import Cells, Sheet, find_header, header_scores, refuse_oversize, unreadable
from xva.book.formats.totals import total_cause
from xva.book.limits import MAX_COLUMNS, MAX_LIKE_PROBLEMS, MAX_TITLE_LINES
from xva.problems import BookError, Problem

_DELIMITERS = ",;\t|"
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\r|\n|\Z)")
_LONGEST_HEADER = 100_000
#: Arrow parses this many bytes at a time. A longer file is read on several cores, since a cluster waits for it.
_BLOCK_BYTES = 1 << 22


class _Row(NamedTuple):
    """One of a file's first rows: its cells, and the offset of the byte after it."""

    cells: list[str]
    end: int


def read_delimited(table: Table, content: bytes, *, code_page: str | None) -> Sheet:
    """Read a text table. Its delimiter is the one that makes some row name the most of the table's columns."""
    data, warnings = _decode(table, content, code_page)
    tops = {each: _first_rows(data, each) for each in _DELIMITERS if each == "," or each.encode() in data}
    delimiter = max(tops, key=lambda each: max(header_scores(table, (row.cells for row in tops[each]))))
    top = tops[delimiter]
    position = find_header(table, [row.cells for row in top])
    header, body, first_row = top[position].cells, data[top[position].end :], position + 2
    title_lines = len(data[: top[position - 1].end].splitlines()) if position else 0
    line_count = body.count(b"\n") + (body.count(b"\r") - body.count(b"\r\n") if b"\r" in body else 0)
    line_count += bool(body) and not body.endswith((b"\n", b"\r"))
    refuse_oversize(table, rows=line_count, columns=len(header))

    texts = _regular_columns(body, delimiter, len(header), line_count)
    if texts is None:
        texts = _irregular_columns(table, body.decode(), delimiter, header, first_row, warnings)
    rows = np.arange(first_row, first_row + len(texts[0]))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        columns = list((pool.map if len(body) > _BLOCK_BYTES else map)(Cells.of, (texts.pop(0) for _ in header)))
    return Sheet(header, columns, rows, position + 1, delimiter, warnings=tuple(warnings), title_lines=title_lines)


def _first_rows(data: bytes, delimiter: str) -> list[_Row]:
    """Return the rows among which the header is looked for."""
    rows = [_row_at(data, 0, delimiter)]
    while len(rows) < MAX_TITLE_LINES and rows[-1].end < len(data):
        rows.append(_row_at(data, rows[-1].end, delimiter))
    return rows


def _row_at(data: bytes, start: int, delimiter: str) -> _Row:
    """Return the row that begins at an offset.

    A quoted cell may hold line breaks, as a spreadsheet's wrapped heading does. A title is free text, so a quotation
    mark that is not properly closed counts for its own line only.
    """
    ends: list[int] = []

    def lines() -> Iterator[str]:
        for line in itertools.islice(_LINE.finditer(data, start), MAX_COLUMNS):
            ends.append(line.end())
            yield _without_padding(line[1][:_LONGEST_HEADER].decode(errors="ignore"), delimiter) + "\n"

    try:
        return _Row(next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)), ends[-1])
    except csv.Error:
        return _Row(next(csv.reader([next(lines())[:-1]], delimiter=delimiter, skipinitialspace=True)), ends[0])


def _without_padding(text: str, delimiter: str) -> str:
    """Remove the spaces after a closing quotation mark, which the csv module would refuse."""
    return re.sub(rf'(?<=[^\s{delimiter}])" +(?=[{delimiter}\r\n]|\Z)', '"', text) if '" ' in text else text


def _decode(table: Table, content: bytes, code_page: str | None) -> tuple[bytes, list[Problem]]:
    """Return the file in UTF-8, with a warning if its code page had to be assumed."""
    try:
        data, assumed = as_utf8(content, code_page)
    except UnicodeError as error:
        raise unreadable(table, f"cannot be read as text ({error}); save it as UTF-8 or set input.encoding") from None
    if b"\0" in data:
        raise unreadable(table, "is not a text file, or is damaged: it holds zero bytes")
    if b"\r\r\n" in data[:_LONGEST_HEADER]:
        data = data.replace(b"\r\r\n", b"\n")
    cause = "is not Unicode, and was read as Windows-1252; for another code page set input.encoding"
    return data, [Problem(table.name, cause, kind="code page assumed")] * assumed


def _regular_columns(body: bytes, delimiter: str, width: int, line_count: int) -> list[pa.ChunkedArray] | None:
    """Read a file that has one full row on each line, which Arrow does quickly. Return None for any other."""
    if b'"' in body and (f'{delimiter} "'.encode() in body or body.count(b'"') % 2):
        return None
    names = [str(position) for position in range(width)]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=len(body) > _BLOCK_BYTES, block_size=_BLOCK_BYTES),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return parsed.columns if parsed.num_rows == line_count else None


def _irregular_columns(
    table: Table, body: str, delimiter: str, header: list[str], first_row: int, warnings: list[Problem]
) -> list[pa.ChunkedArray]:
    """Read a file with line breaks inside quotes, or with rows that leave out or add empty cells at their end."""
    width = len(header)
    named_width = max(position for position, name in enumerate(header, start=1) if name.strip())
    body = _without_padding(body, delimiter)
    reader = csv.reader(io.StringIO(body, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    chunks: list[list[pa.Array]] = [[] for _ in header]
    problems, short_rows, row = [], [], first_row - 1
    while True:
        batch = []
        try:
            for cells in itertools.islice(reader, 20_000):
                row += 1
                if len(cells) > width and "".join(cells[width:]).strip():
                    cause = f"has {len(cells)} cells and the header {width}; put quotes round a cell with {delimiter!r}"
                    problems.append(Problem(table.name, cause, row, kind="too many cells"))
                elif len(cells) < named_width and "".join(cells).strip(" \t\x1a"):
                    short_rows.append(row)
                batch.append(cells if len(cells) == width else (cells + [""] * width)[:width])
        except csv.Error as error:
            raise unreadable(table, f"has a quotation mark that is not closed ({error})", row=row + 1) from None
        if not batch:
            break
        for chunk, column in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(column, pa.string()))
    if short_rows == [row] and row > first_row and not body.endswith(("\n", "\r")):
        last = [chunk[-1][-1].as_py() for chunk in chunks]
        cause = total_cause(last) or "stops short of the last column, so the file may be cut off"
        problems.append(Problem(table.name, cause, row, kind="file cut off"))
    if problems:
        raise BookError(problems[:MAX_LIKE_PROBLEMS])
    if short_rows:
        cause = f"has fewer cells than the header ({len(short_rows):,} such rows); the last columns were read as empty"
        warnings.append(Problem(table.name, cause, short_rows[0], kind="too few cells"))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
