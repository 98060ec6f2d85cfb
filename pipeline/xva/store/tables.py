"""The Parquet layouts of the cubes."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from xva.arrays import Dates, Floats
from xva.models.sampling import Block
from xva.store.receipts import VerifiedFiles

#: This goes up when a public file's layout or meaning changes. Readers refuse a higher one.
FORMAT_VERSION = 1
#: Bytes that the readers of all of a run's blocks may hold ahead of need, for each cube.
_READ_AHEAD = 8 << 20


def write_columns(path: Path, keys: Mapping[str, pa.Array], amounts: Mapping[str, Floats]) -> None:
    """Write one row group. It is left uncompressed, since random walks do not compress."""
    columns = {**keys, **{name: pa.array(values.reshape(-1)) for name, values in amounts.items()}}
    fields = [pa.field(name, column.type, nullable=False) for name, column in columns.items()]
    table = pa.table(list(columns.values()), schema=pa.schema(fields, {"xva_cube_format": str(FORMAT_VERSION)}))
    pq.write_table(
        table,
        path,
        row_group_size=1 << 26,
        compression="none",
        use_dictionary=[name for name in keys if name != "path"],
        column_encoding={"path": "DELTA_BINARY_PACKED"},
        write_statistics=[name for name in keys if name == "path"],
        write_batch_size=1 << 16,
        max_rows_per_page=1 << 18,
        write_page_checksum=True,
    )


def path_column(block: Block, repeats: int) -> pa.Array:
    """Return the numbers of a block's paths, `repeats` times over."""
    return pa.array(np.tile(np.arange(block.start, block.stop, dtype=np.int32), repeats))


def write_by_date(path: Path, labels: Mapping[str, Sequence[str]], block: Block, dates: Dates, values: Floats) -> None:
    """Write `values` [dates, ids, paths] as a row for each id and path, with a column for each date.

    Keys on every cell would take longer to write than the numbers do.
    """
    rows = np.repeat(np.arange(values.shape[1], dtype=np.int32), block.paths)
    keys = {name: pa.array(ids, pa.string()).dictionary_encode().take(rows) for name, ids in labels.items()}
    write_columns(
        path,
        keys | {"path": path_column(block, values.shape[1])},
        dict(zip(map(str, dates), np.asarray(values), strict=True)),
    )


def whole_file_reader(files: VerifiedFiles, path: str, block: Block) -> Callable[[Sequence[str]], list[Floats]]:
    """Load and verify a file, and return a function that gives its named columns as arrays [rows / paths, paths]."""
    return partial(_read_columns, pq.ParquetFile(pa.BufferReader(files.read_bytes(path)), pre_buffer=False), block)


def column_reader(files: VerifiedFiles, path: str, block: Block) -> Callable[[Sequence[str]], list[Floats]]:
    """Return a function like `whole_file_reader`'s, for a file too large to hold.

    The whole file is verified before the first read, and each page's own checksum as it is read. No file is held open
    between reads, so a task may have thousands of readers.
    """
    store, name, metadata = files.store, f"{files.folder}/{path}", None

    def read(names: Sequence[str]) -> list[Floats]:
        nonlocal metadata
        if metadata is None:
            files.verify(path)
        with files.reading(path), pa.OSFile(f"{store.url}/{name}") if store.is_local else store.open(name) as source:
            file = pq.ParquetFile(source, metadata=metadata, pre_buffer=False, page_checksum_verification=True)
            metadata = file.metadata
            return _read_columns(file, block, names)

    return read


def date_reader(files: VerifiedFiles, path: str, dates: Dates, block: Block) -> Callable[[int], Floats]:
    """Return a function that gives the column [ids, paths] of the date at a position. Short ones are read together."""
    read, held = column_reader(files, path, block), dict[int, Floats]()

    def column(position: int) -> Floats:
        if position not in held:
            size = next(iter(held.values())).nbytes * block.total / block.paths if held else _READ_AHEAD
            positions = range(position, min(position + max(1, int(_READ_AHEAD / size)), len(dates)))
            held.clear()
            held.update(zip(positions, read([str(dates[each]) for each in positions]), strict=True))
        return held[position]

    return column


def _read_columns(file: pq.ParquetFile, block: Block, names: Sequence[str]) -> list[Floats]:
    table = file.read(columns=names, use_threads=False)
    return [column.to_numpy().reshape(-1, block.paths) for column in table.columns]
