"""One table of the book that is imported into: its cells as they stand in the file, and what they mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from xva.book.columns import Table
from xva.book.exclusion import with_files
from xva.book.findings import BookFindings
from xva.book.formats.numeric_cells import decimal_mark_shown
from xva.book.formats.sheet import Cells, Sheet, file_format
from xva.book.formats.spelling import spelling_key
from xva.book.settings import Settings
from xva.book.tables import parse_table, read_sheet
from xva.problems import BookError


@dataclass(frozen=True)
class TableFile:
    """A table's file, with its bytes and the typed rows that they give."""

    table: Table
    #: Within the book's folder.
    path: str
    content: bytes
    settings: Settings
    #: The rows that are not blank, typed as in a book, and the problems of their cells.
    frame: pd.DataFrame
    findings: BookFindings

    @classmethod
    def read(cls, table: Table, path: str, content: bytes, settings: Settings) -> "TableFile":
        """Parse a table's file. Raise BookError if it or its header cannot be read; a faulty cell is no obstacle."""
        findings = BookFindings()
        if (frame := parse_table(table, content, settings, findings)) is None:
            raise BookError(with_files({table.name: path}, findings.problems))
        return cls(table, path, content, settings, frame, findings)

    @classmethod
    def blank(cls, table: Table, settings: Settings) -> "TableFile":
        """Return a new file, with the required columns and no row."""
        header = ",".join(column.name for column in table.columns if column.required)
        return cls.read(table, f"{table.path}.csv", f"{header}\n".encode(), settings)

    @property
    def is_parquet(self) -> bool:
        return file_format(self.content) == "parquet"

    @property
    def is_workbook(self) -> bool:
        return file_format(self.content) == "xlsx"

    @cached_property
    def sheet(self) -> Sheet:
        """The file's header and cells, as they are spelt."""
        return read_sheet(self.table, self.content, self.settings)

    @cached_property
    def used(self) -> np.ndarray:
        """The position in the sheet of each row of `frame`."""
        return np.searchsorted(self.sheet.rows, self.frame["row"].to_numpy())

    @cached_property
    def names(self) -> list[str | None]:
        """For each column of the file, its name in the book, or None if it is the user's own."""
        known = {spelling_key(name): str(name) for name in self.frame.columns.drop("row")}
        return [known.get(spelling_key(title)) for title in self.sheet.header]

    @cached_property
    def decimal_mark(self) -> str:
        """The mark in which numbers are added to this file."""
        columns = zip(self.names, self.sheet.columns, strict=True)
        shown = decimal_mark_shown((self.table.column(name), cells) for name, cells in columns if name)
        return shown or ("," if self.settings.input.decimal_mark == "," else ".")

    def cells(self, position: int) -> Cells:
        """Return one column of the file, for the rows of `frame`."""
        return self.sheet.columns[position].take(self.used)


@dataclass(frozen=True)
class Edit:
    """Rows to take out of a table, and rows to put in. Old rows are known by their position in `TableFile.frame`."""

    #: [old rows]
    dropped: np.ndarray
    #: The new rows as text. Where a cell is null, or a column absent, a row keeps what its predecessor had.
    added: pa.Table
    #: [new rows] The old row that each succeeds, or -1.
    predecessors: np.ndarray
    #: [new rows] The old row in whose place each goes, or -1 for the end of the table.
    places: np.ndarray

    @classmethod
    def replacing(cls, dropped: np.ndarray, added: pa.Table, predecessors: np.ndarray | None = None) -> "Edit":
        """Return the edit in which each new row goes where its predecessor was."""
        predecessors = np.full(len(added), -1) if predecessors is None else np.asarray(predecessors, int)
        return cls(np.asarray(dropped, bool), added, predecessors, predecessors)

    @property
    def lost(self) -> np.ndarray:
        """A flag for each old row that says whether it goes without a successor."""
        return self.dropped & ~np.isin(np.arange(len(self.dropped)), self.predecessors)

    @property
    def is_empty(self) -> bool:
        return not (len(self.added) or self.dropped.any())


def with_empty_cells(added: pa.Table, names: list[str]) -> pa.Table:
    """Return the rows with "" for every null or absent cell of these columns, so that they inherit nothing there."""
    columns = dict(zip(added.column_names, added.columns, strict=True))
    blank = pa.repeat("", len(added))
    return pa.table(columns | {name: columns[name].fill_null("") if name in columns else blank for name in names})
