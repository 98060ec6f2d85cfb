"""The readers' rows as columns of text, which take little memory and are what a table's file holds."""

import datetime as dt
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from xva.importers.records import Row

_BATCH = 2_000
_PADDING = "\u200b\ufeff"


def cell_text(value: Any) -> str:
    """Return a value in the book's plainest spelling: a decimal point, the year first, and every digit of a number."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    text = repr(float(value) + 0.0)
    if "e" in text and 1e-9 < abs(value) < 1e18:
        return np.format_float_positional(value, trim="-")
    return text.removesuffix(".0")


def as_name(text: str) -> str:
    """Return an id as the book will read it back, so that two spellings of one id are seen to be the same."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).strip().strip(_PADDING).strip()


def text_table(rows: Iterable[Row]) -> pa.Table:
    """Return the rows with a column of text for each name that some row has. A cell that its row lacks is null."""
    rows = list(rows)
    columns: dict[str, list[str | None]] = defaultdict(lambda: [None] * len(rows))
    for position, row in enumerate(rows):
        for name, value in row.items():
            if value is not None:
                columns[name][position] = value if type(value) is str else cell_text(value)
    return pa.table({name: pa.array(cells, pa.string()) for name, cells in columns.items()})


class RowBuffer:
    """Collects the rows of one table, each with the number of the trade that owns it."""

    def __init__(self) -> None:
        self._batches = [pa.table({"trade_id": pa.array([], pa.string())})]
        self._pending: list[Row] = []
        self._owners: list[int] = []

    def add(self, owner: int, rows: list[Row]) -> None:
        """Add the rows of trade number `owner`."""
        self._pending += rows
        self._owners += [owner] * len(rows)
        if len(self._pending) >= _BATCH:
            self._flush()

    def finish(self) -> "OwnedRows":
        """Return all the rows that were added."""
        self._flush()
        return OwnedRows(pa.concat_tables(self._batches, promote_options="default"), np.array(self._owners, int))

    def _flush(self) -> None:
        if self._pending:
            self._batches.append(text_table(self._pending))
            self._pending = []


class OwnedRows:
    """Rows as text, and for each the number of its trade. The numbers ascend."""

    def __init__(self, table: pa.Table, owner: np.ndarray) -> None:
        self.table, self.owner = table, owner

    def of(self, chosen: np.ndarray) -> "OwnedRows":
        """Return the rows of the chosen trades, given one flag for each trade."""
        kept = chosen[self.owner]
        return self if kept.all() else OwnedRows(self.table.filter(pa.array(kept)), self.owner[kept])

    def between(self, first: int, stop: int) -> "OwnedRows":
        """Return the rows of the trades numbered from `first` up to `stop`."""
        low, high = np.searchsorted(self.owner, [first, stop]).tolist()
        return OwnedRows(self.table.slice(low, high - low), self.owner[low:high])

    def texts(self, column: str) -> list[str]:
        """Return a column's cells, with "" for those that are null or absent."""
        if column not in self.table.column_names:
            return [""] * len(self.owner)
        return self.table[column].fill_null("").to_pylist()
