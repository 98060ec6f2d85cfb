"""A run's input files, compressed in parts and kept once however many runs share them."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa
import sqlalchemy as sa

from xva.problems import XvaError
from xva.warehouse.record import InputFile
from xva.warehouse.tables import content, input_file

#: Neither database takes a value of more than a gigabyte.
PART_BYTES = 8 << 20


@dataclass(frozen=True)
class PackedFile(InputFile):
    """A file with each of its parts' size and compressed bytes."""

    parts: list[tuple[int, bytes]]


def pack(files: Mapping[str, bytes]) -> list[PackedFile]:
    """Hash and compress a run's files. Neither holds Python's lock, so a thread can do it beside other work."""

    def parts(data: memoryview) -> list[tuple[int, bytes]]:
        pieces = (data[start : start + PART_BYTES] for start in range(0, len(data), PART_BYTES))
        return [(len(piece), pa.compress(piece, "zstd", asbytes=True)) for piece in pieces]

    return [
        PackedFile(path, hashlib.sha256(data).hexdigest(), len(data), parts(memoryview(data)))
        for path, data in files.items()
    ]


def store(connection: sa.Connection, run_key: int, files: Sequence[PackedFile]) -> None:
    """List a run's files, and store the content of each that the warehouse does not hold yet."""
    for file in files:
        named = {"sha256": file.sha256}
        connection.execute(input_file.insert(), named | {"run_key": run_key, "path": file.path, "size": file.size})
        if not connection.scalar(sa.select(sa.exists().where(content.c.sha256 == file.sha256))):
            for part, (size, packed) in enumerate(file.parts):
                connection.execute(content.insert(), named | {"part": part, "size": size, "zstd": packed})


def read(connection: sa.Connection, file: InputFile) -> bytes:
    """Return a file's bytes. Raises XvaError if they no longer have the hash that was stored with them."""
    parts = sa.select(content.c.size, content.c.zstd).where(content.c.sha256 == file.sha256).order_by(content.c.part)
    damaged = XvaError(f"The warehouse's copy of {file.path} is damaged: it no longer has SHA-256 {file.sha256}")
    try:
        rows = connection.execute(parts, execution_options={"yield_per": 1})
        data = b"".join(pa.decompress(packed, size, "zstd") for size, packed in rows)
    except OSError:
        raise damaged from None
    if hashlib.sha256(data).hexdigest() != file.sha256:
        raise damaged
    return data
