"""Inserts and fetches many rows as Arrow tables, a chunk at a time."""

import io
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from xva.warehouse import binary_copy

CHUNK_CELLS = 500_000

#: The rows in one INSERT on SQLite. So few stay in the processor's cache while they are turned into Python objects.
_SQLITE_ROWS = 64
_SQLITE_PARAMETERS = 32_000

_ARROW_TYPES: list[tuple[type, pa.DataType]] = [
    (sa.Double, pa.float64()),
    (sa.Integer, pa.int64()),
    (sa.Boolean, pa.bool_()),
    (sa.Date, pa.date32()),
    (sa.Text, pa.string()),
    (sa.TypeDecorator, pa.timestamp("us", "UTC")),
]


def insert(connection: sa.Connection, table: sa.Table, run_key: int, columns: Mapping[str, Any] | pa.Table) -> None:
    """Add a run's rows. `columns` holds arrays of one length; the table's other columns stay NULL."""
    rows = columns if isinstance(columns, pa.Table) else pa.table(dict(columns))
    names = ", ".join(f'"{name}"' for name in ["run_key", *rows.column_names])
    cursor: Any = connection.connection.cursor()
    for chunk in chunks(rows):
        if connection.dialect.name == "postgresql":
            encoded = binary_copy.encode(chunk.add_column(0, "run_key", pa.repeat(run_key, len(chunk))), table)
            cursor.copy_expert(f"COPY {table.name} ({names}) FROM STDIN (FORMAT binary)", io.BytesIO(encoded), 1 << 20)
        else:
            _insert_sqlite(
                cursor, f"INSERT INTO {table.name} ({names})", run_key, list(map(_for_sqlite, chunk.columns))
            )
    cursor.close()


def chunks(rows: pa.Table) -> Iterator[pa.Table]:
    """Yield the rows in order, about `CHUNK_CELLS` cells at a time."""
    step = max(1, CHUNK_CELLS // rows.num_columns)
    return (rows.slice(start, step) for start in range(0, len(rows), step))


def _insert_sqlite(cursor: Any, insert: str, run_key: int, arrays: list[np.ndarray]) -> None:
    """Insert several rows with each statement, filling in its parameters a column at a time."""
    count, step = len(arrays[0]), min(_SQLITE_ROWS, _SQLITE_PARAMETERS // len(arrays))
    for first in range(0, count, step):
        rows = min(step, count - first)
        values: list[Any] = [None] * (rows * len(arrays))
        for place, array in enumerate(arrays):
            values[place :: len(arrays)] = array[first : first + rows].tolist()
        cursor.execute(_statement(insert, run_key, rows, len(arrays)), values)


@lru_cache(4)
def _statement(insert: str, run_key: int, rows: int, columns: int) -> str:
    return f"{insert} VALUES " + ", ".join([f"({run_key:d}{', ?' * columns})"] * rows)


def _for_sqlite(column: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_date(column.type):
        dates = column.combine_chunks().dictionary_encode()
        return dates.dictionary.cast(pa.string()).to_numpy(zero_copy_only=False)[dates.indices.to_numpy()]
    if pa.types.is_boolean(column.type):
        column = column.cast(pa.int8())  # The driver binds an int much faster than a bool.
    return np.array(column.to_pylist(), object) if column.null_count else column.to_numpy()


def schema_of(query: sa.Select) -> pa.Schema:
    """The Arrow types of a query's columns."""
    return pa.schema(
        (column.name, next(arrow for sql, arrow in _ARROW_TYPES if isinstance(column.type, sql)))
        for column in query.selected_columns
    )


def fetch(connection: sa.Connection, query: sa.Select) -> Iterator[pa.Table]:
    """Yield a query's rows as tables of `schema_of(query)`. A query without rows gives one empty table."""
    schema = schema_of(query)
    step = max(1, CHUNK_CELLS // len(schema))
    empty = True
    with connection.execute(query, execution_options={"stream_results": True, "max_row_buffer": step}) as result:
        while rows := result.fetchmany(step):
            empty = False
            columns = zip(*rows, strict=True)
            yield pa.table([pa.array(c, field.type) for c, field in zip(columns, schema, strict=True)], schema=schema)
    if empty:
        yield schema.empty_table()
