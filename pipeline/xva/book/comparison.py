"""Compares and joins the typed tables of different books."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xva.arrays import Ints
from xva.book.findings import is_set
from xva.book.formats.cells import absent_cells
from xva.book.model import Book
from xva.book.schema import TABLES
from xva.book.unpriced import CARRIED

_RARE = {column.name: column for table in TABLES.values() for column in table.columns if column.rare}
#: The columns of `trades` that say nothing of what a trade pays.
_NOT_TERMS = ("desk", "cva_hedge", "cva_hedge_class", "booked_value", "last_payment", "hedge_until", *CARRIED)


def same_tables(one: Book, other: Book, *tables: str) -> bool:
    """Return whether two books have the same rows in each of the tables named."""
    return all(same_rows(getattr(one, table), getattr(other, table)) for table in tables)


def same_rows(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Return whether two tables hold the same rows, in any order."""
    return one is other or (
        len(one) == len(other) and np.array_equal(np.sort(row_hashes(one)), np.sort(row_hashes(other)))
    )


def differing_trades(one: Book, other: Book) -> set[str]:
    """Return the ids of the trades that only one book has, or whose terms or schedules differ."""

    def fingerprints(book: Book) -> pd.Series:
        ids, terms = book.trades["trade_id"], book.trades.drop(columns=list(_NOT_TERMS), errors="ignore")
        found = row_hashes(terms).copy()
        owner = positions(book.schedules["trade_id"], ids)
        np.add.at(found, owner[owner >= 0], row_hashes(book.schedules)[owner >= 0])
        return pd.Series(found, ids)

    return differing_keys(fingerprints(one), fingerprints(other))


def differing_keys(one: pd.Series, other: pd.Series) -> set[str]:
    """Return the keys that only one of two series of hashes has, or whose hashes differ."""
    ids = one.index.union(other.index)
    return set(ids[one.reindex(ids, fill_value=0).to_numpy() != other.reindex(ids, fill_value=0).to_numpy()])


def row_hashes(table: pd.DataFrame) -> np.ndarray:
    """Return a hash of each row's cells. It does not depend on the row's place in its file."""
    rare = [name for name in table.columns if name in _RARE]
    found = pd.util.hash_pandas_object(table.drop(columns=["row", *rare]), index=False).to_numpy()
    for name in rare:
        # An empty cell counts as an absent column does.
        cells = pd.util.hash_pandas_object(table[[name]].assign(name=name), index=False).to_numpy()
        found = found + cells * is_set(table[name], _RARE[name].default)
    return found


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join typed tables end to end. The result has every rare column that any has, and keeps category types."""
    if len(filled := [table for table in tables if len(table)] or tables[:1]) == 1:
        return filled[0].reset_index(drop=True)
    rare = [name for name in _RARE if any(name in table for table in filled)]
    filled = [
        table.assign(**{name: absent_cells(_RARE[name], len(table)) for name in rare if name not in table})
        for table in filled
    ]
    joined = pd.concat(filled, ignore_index=True)
    return joined.astype(dict.fromkeys(filled[0].select_dtypes("category"), "category"))


def positions(names: pd.Series, among: pd.Series | pd.Index) -> Ints:
    """Return the position of each name in `among`, which has no repeats, or -1 if it is not there."""
    codes, distinct = pd.factorize(names)
    return pd.Index(among).get_indexer(distinct)[codes]
