"""Writes rows in the binary format of PostgreSQL's COPY, which spares both sides turning each number into text.

A row is the count of its fields, and then each field as its length and its bytes. All numbers are big-endian.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

#: The signature, no flags and no extension; the count of fields that ends the rows; and the length that means NULL.
_HEADER, _TRAILER, _NULL = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff", b"\xff\xff\xff\xff"
#: PostgreSQL counts days from here.
_EPOCH = np.datetime64("2000-01-01")
#: Each type of column that has one width: the Arrow type that its values must fit, and the server's own layout.
_FIXED_WIDTH: list[tuple[type, pa.DataType, str]] = [
    (sa.Double, pa.float64(), ">f8"),
    (sa.BigInteger, pa.int64(), ">i8"),
    (sa.Integer, pa.int32(), ">i4"),
    (sa.Boolean, pa.bool_(), "?"),
    (sa.Date, pa.date32(), ">i4"),
]


def encode(rows: pa.Table, table: sa.Table) -> bytes:
    """Return all that `COPY ... FROM STDIN (FORMAT binary)` reads for these rows of some of the table's columns."""
    columns = [(rows[name].combine_chunks(), table.c[name].type) for name in rows.column_names]
    parts = [_constant(len(columns).to_bytes(2, "big"))]
    for varies, run in groupby(columns, lambda each: bool(each[0].null_count) or isinstance(each[1], sa.Text)):
        alike = list(run)
        parts += [_varying_field(*each) for each in alike] if varies else [_fixed_fields(alike)]
    joined = _joined(parts)
    _, offsets, data = joined.buffers()
    return b"".join([_HEADER, data[: np.frombuffer(offsets, np.int64)[len(joined)]], _TRAILER])


def _varying_field(column: pa.Array, kind: sa.types.TypeEngine) -> pa.Array:
    """Return each row's field, for a column of text or one with NULLs."""
    if isinstance(kind, sa.Text):
        text = column.cast(pa.large_string()).fill_null("").cast(pa.large_binary())
        field = _joined([_as_bytes(pc.binary_length(text).to_numpy().astype(">i4")), text])
    else:
        arrow = _layout(kind)[0]
        field = _fixed_fields([(column.cast(arrow).fill_null(pa.scalar(0, pa.int32()).cast(arrow)), kind)])
    return pc.if_else(column.is_null(), _constant(_NULL), field) if column.null_count else field


def _fixed_fields(columns: Sequence[tuple[pa.Array, sa.types.TypeEngine]]) -> pa.Array:
    """Return each row's fields, for neighbouring columns of fixed width without NULLs."""
    layouts = [_layout(kind) for _, kind in columns]
    records = np.empty(len(columns[0][0]), [("", part) for _, layout in layouts for part in (">i4", layout)])
    for number, ((column, _), (arrow, layout)) in enumerate(zip(columns, layouts, strict=True)):
        values = (column if column.type == arrow else column.cast(arrow)).to_numpy(zero_copy_only=False)
        records[f"f{2 * number}"] = np.dtype(layout).itemsize
        records[f"f{2 * number + 1}"] = (values - _EPOCH).astype(int) if arrow == pa.date32() else values
    return _as_bytes(records)


def _layout(kind: sa.types.TypeEngine) -> tuple[pa.DataType, str]:
    return next((arrow, layout) for sql, arrow, layout in _FIXED_WIDTH if isinstance(kind, sql))


def _as_bytes(array: np.ndarray) -> pa.Array:
    """Return the bytes of each element of an array."""
    offsets = np.arange(len(array) + 1, dtype=np.int64) * array.itemsize
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(array.view(np.uint8))]
    return pa.Array.from_buffers(pa.large_binary(), len(array), buffers)


def _constant(value: bytes) -> pa.Scalar:
    return pa.scalar(value, pa.large_binary())


def _joined(parts: Sequence[pa.Array | pa.Scalar]) -> pa.Array:
    return pc.binary_join_element_wise(*parts, _constant(b""))
