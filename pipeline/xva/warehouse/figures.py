"""Read the wide figures and lay them out long. This gives the rows of the public views, many times faster."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from xva.metrics import LEVELS, PROFILES, RESULTS
from xva.problems import UsageError
from xva.warehouse import bulk, tables

_NAMES = [("level", pa.string()), ("id", pa.string()), ("metric", pa.string())]
RESULTS_SCHEMA = pa.schema([*_NAMES, ("value", pa.float64()), ("std_error", pa.float64())])
PROFILES_SCHEMA = pa.schema([*_NAMES, ("date", pa.date32()), ("value", pa.float64())])

_IDS_PER_QUERY = 10_000


@dataclass(frozen=True)
class Selection:
    """Which of a run's figures to read. None means all."""

    run_key: int
    level: str | None
    ids: Sequence[str] | None
    metrics: Sequence[str] | None


def results(connection: sa.Connection, selection: Selection) -> Iterator[pa.Table]:
    """Tables of `RESULTS_SCHEMA`, by level, id and metric."""
    yield RESULTS_SCHEMA.empty_table()
    for level, metrics, present in _levels(connection, selection, RESULTS):
        errors = [tables.error_of(metric) for metric in metrics]
        amounts = metrics + [name for name in errors if name in present]
        view, key = ("stored_wide_trade", "trade_id") if level == "trade" else ("stored_wide_total", "id")
        for query in _queries(selection, view, level, [sa.column(key, sa.Text)], amounts):
            for wide in bulk.fetch(connection, query):
                rows = np.repeat(np.arange(len(wide)), len(metrics))
                names = _names(level, wide[key].take(rows), metrics, np.tile(np.arange(len(metrics)), len(wide)))
                sampled = pa.array(_matrix(wide, errors).ravel(), from_pandas=True)
                yield pa.table([*names, _matrix(wide, metrics).ravel(), sampled], schema=RESULTS_SCHEMA)


def profiles(connection: sa.Connection, selection: Selection) -> Iterator[pa.Table]:
    """Tables of `PROFILES_SCHEMA`, by level, id, metric and date."""
    yield PROFILES_SCHEMA.empty_table()
    keys: list[sa.ColumnClause[Any]] = [sa.column("id", sa.Text), sa.column("date", sa.Date)]
    for level, metrics, _ in _levels(connection, selection, PROFILES):
        for query in _queries(selection, "stored_wide_point", level, keys, metrics):
            for wide in _whole_ids(bulk.fetch(connection, query)):
                shape = (len(wide["id"].unique()), -1, len(metrics))
                cells = np.arange(len(wide) * len(metrics)).reshape(shape).transpose(0, 2, 1).ravel()
                rows, which = np.divmod(cells, len(metrics))
                names = _names(level, wide["id"].take(rows), metrics, which)
                values = _matrix(wide, metrics).ravel()[cells]
                yield pa.table([*names, wide["date"].take(rows), values], schema=PROFILES_SCHEMA)


def _levels(
    connection: sa.Connection, selection: Selection, known: Iterable[str]
) -> Iterator[tuple[str, list[str], set[str]]]:
    """Each selected level, its selected metrics, and all the columns that the run has there."""
    if selection.level not in (None, *LEVELS):
        raise UsageError(f"{selection.level} is not a level. The levels are {', '.join(LEVELS)}.")
    if unknown := set(selection.metrics or ()).difference(known):
        raise UsageError(f"There is no metric {', '.join(sorted(unknown))}. The metrics are {', '.join(known)}.")
    query = tables.level.select().where(tables.level.c.run_key == selection.run_key)
    rows = {row["level"]: row for row in connection.execute(query).mappings()}
    for level in LEVELS:
        if level in rows and selection.level in (None, level):
            present = {name for name, mark in rows[level].items() if mark is not None}
            wanted = present if selection.metrics is None else present.intersection(selection.metrics)
            if metrics := [metric for metric in known if metric in wanted]:
                yield level, metrics, present


def _queries(
    selection: Selection, view: str, level: str, keys: list[sa.ColumnClause[Any]], amounts: list[str]
) -> Iterator[sa.Select]:
    query = sa.select(*keys, *(sa.column(name, sa.Double) for name in amounts)).select_from(sa.table(view))
    query = query.where(sa.column("run_key") == selection.run_key).order_by(*keys)
    if view != "stored_wide_trade":
        query = query.where(sa.column("level") == level)
    if selection.ids is None:
        yield query
        return
    ids = sorted(set(map(str, selection.ids)))
    for start in range(0, len(ids), _IDS_PER_QUERY):
        yield query.where(keys[0].in_(ids[start : start + _IDS_PER_QUERY]))


def _whole_ids(chunks: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """The same rows, cut only where the id changes, and no empty table."""
    rest = None
    for chunk in filter(len, chunks):
        joined = chunk if rest is None else pa.concat_tables([rest, chunk])
        cut = joined["id"].index(joined["id"][-1]).as_py()
        if cut:
            yield joined.slice(0, cut)
        rest = joined.slice(cut)
    if rest is not None:
        yield rest


def _matrix(wide: pa.Table, columns: list[str]) -> np.ndarray:
    """[rows, columns], NaN for a column that `wide` lacks."""
    have = set(wide.column_names)
    return np.column_stack([wide[name].to_numpy() if name in have else np.full(len(wide), np.nan) for name in columns])


def _names(level: str, ids: pa.ChunkedArray, metrics: list[str], which: np.ndarray) -> list[pa.Array]:
    return [pa.repeat(level, len(ids)), ids, pa.array(metrics).take(which)]
