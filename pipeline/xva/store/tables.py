"""The Parquet layouts of the cubes."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from xva.arrays import Dates, Floats
from xva.models.sampling import Block
from xva.store.files import Store

#: Raised when a file's layout or meaning changes. Readers refuse a higher one.
FORMAT_VERSION = 1
#: Bytes that the readers of all of a run's blocks may hold ahead of need, for each cube.
_READ_AHEAD = 8 << 20


def write_columns(path: Path, keys: Mapping[str, pa.Array], amounts: Mapping[str, Floats]) -> None:
    """One row group, uncompressed: random walks do not compress."""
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
    return pa.array(np.tile(np.arange(block.start, block.stop, dtype=np.int32), repeats))


def write_by_date(path: Path, labels: Mapping[str, Sequence[str]], block: Block, dates: Dates, values: Floats) -> None:
    """`values` [dates, ids, paths] as a row for each id and path, with a column for each date.

    Keys on every cell would take longer to write than the numbers do.
    """
    rows = np.repeat(np.arange(values.shape[1], dtype=np.int32), block.paths)
    keys = {name: pa.array(ids, pa.string()).dictionary_encode().take(rows) for name, ids in labels.items()}
    write_columns(
        path, keys | {"path": path_column(block, values.shape[1])}, dict(zip(map(str, dates), values, strict=True))
    )


def column_reader(store: Store, path: str, block: Block) -> Callable[[Sequence[str]], list[Floats]]:
    """Reads columns as arrays [rows / paths, paths]. It holds no file open, so a task may have thousands."""
    metadata = None

    def read(names: Sequence[str]) -> list[Floats]:
        nonlocal metadata
        with pa.OSFile(str(Path(store.url, path))) if store.is_local else store.open(path) as source:
            file = pq.ParquetFile(source, metadata=metadata, pre_buffer=False)
            metadata, table = file.metadata, file.read(columns=names, use_threads=False)
        return [column.to_numpy().reshape(-1, block.paths) for column in table.columns]

    return read


def date_reader(read: Callable[[Sequence[str]], list[Floats]], dates: Dates, block: Block) -> Callable[[int], Floats]:
    """Reads a date's column by its position. Short columns are read several at once, as each read has a fixed cost."""
    held: dict[int, Floats] = {}

    def column(position: int) -> Floats:
        if position not in held:
            size = next(iter(held.values())).nbytes * block.total / block.paths if held else _READ_AHEAD
            positions = range(position, min(position + max(1, int(_READ_AHEAD / size)), len(dates)))
            held.clear()
            held.update(zip(positions, read([str(dates[each]) for each in positions]), strict=True))
        return held[position]

    return column
