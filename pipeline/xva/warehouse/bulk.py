"""Many rows in and out, a chunk at a time."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import sqlalchemy as sa

CHUNK_CELLS = 500_000

#: Rows made Python objects at once: few enough to stay in the processor's cache.
_SQLITE_ROWS = 256

_ARROW_TYPES: list[tuple[type, pa.DataType]] = [
    (sa.Double, pa.float64()),
    (sa.Integer, pa.int64()),
    (sa.Boolean, pa.bool_()),
    (sa.Date, pa.date32()),
    (sa.Text, pa.string()),
    (sa.TypeDecorator, pa.timestamp("us", "UTC")),
]


def insert(connection: sa.Connection, table: sa.Table, run_key: int, columns: Mapping[str, Any]) -> None:
    """Add a run's rows. `columns` holds arrays of one length; the table's other columns stay NULL."""
    rows = pa.table(dict(columns))
    names = ", ".join(f'"{name}"' for name in ["run_key", *columns])
    step = max(1, CHUNK_CELLS // len(columns))
    cursor: Any = connection.connection.cursor()
    for start in range(0, len(rows), step):
        chunk = rows.slice(start, step)
        if connection.dialect.name == "postgresql":
            buffer = io.BytesIO()
            # In one piece: Arrow's CSV writer puts out stray bytes for a column whose first piece is empty.
            keyed = chunk.combine_chunks().add_column(0, "run_key", pa.repeat(run_key, len(chunk)))
            pyarrow.csv.write_csv(keyed, buffer, pyarrow.csv.WriteOptions(include_header=False))
            buffer.seek(0)
            cursor.copy_expert(f"COPY {table.name} ({names}) FROM STDIN (FORMAT csv, ENCODING 'UTF8')", buffer, 1 << 20)
        else:
            statement = f"INSERT INTO {table.name} ({names}) VALUES ({run_key:d}{', ?' * len(columns)})"
            arrays = list(map(_for_sqlite, chunk.columns))
            for first in range(0, len(chunk), _SQLITE_ROWS):
                lists = [array[first : first + _SQLITE_ROWS].tolist() for array in arrays]
                cursor.executemany(statement, zip(*lists, strict=True))
    cursor.close()


def _for_sqlite(column: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_date(column.type):
        dates = column.combine_chunks().dictionary_encode()
        return dates.dictionary.cast(pa.string()).to_numpy(zero_copy_only=False)[dates.indices.to_numpy()]
    if pa.types.is_boolean(column.type):
        column = column.cast(pa.int8())  # The driver binds an int much faster than a bool.
    return np.array(column.to_pylist(), object) if column.null_count else column.to_numpy()


def schema_of(query: sa.Select) -> pa.Schema:
    return pa.schema(
        (column.name, next(arrow for sql, arrow in _ARROW_TYPES if isinstance(column.type, sql)))
        for column in query.selected_columns
    )


def fetch(connection: sa.Connection, query: sa.Select) -> Iterator[pa.Table]:
    """A query's rows as tables of `schema_of(query)`. There is always at least one, if empty."""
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
