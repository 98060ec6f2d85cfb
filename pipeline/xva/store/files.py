"""Files that appear whole or not at all, in a folder or under an fsspec URL."""

import os
import shutil
import tempfile
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import xxhash

from xva.secrets import redact_url


@dataclass(frozen=True)
class Checksum:
    bytes: int
    xxh3_128: str


@dataclass(frozen=True)
class Store:
    """Paths are relative to `url`, with forward slashes."""

    url: str = field(repr=False)

    @classmethod
    def at(cls, location: str | Path) -> "Store":
        text = str(location).removeprefix("file://")
        return cls(text.rstrip("/") if "://" in text else str(Path(text).expanduser().absolute()))

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Store, (self.url,)

    def __str__(self) -> str:
        return redact_url(self.url)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def write(self, path: str, writer: Callable[[Path], object]) -> Checksum:
        """Store the file that `writer` makes at the local path it is given."""
        if not self.is_local:
            with tempfile.TemporaryDirectory(prefix="xva-") as folder:
                writer(draft := Path(folder, "draft"))
                self._files.put_file(str(draft), self._full(path))
                return _checksum(draft.open("rb"))
        target = Path(self.url, path)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
        try:
            writer(draft)
            checksum = _checksum(draft.open("rb"))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        # The disk catches up while the next task computes. `flush` waits for it.
        threading.Thread(target=self._flush_quietly, args=(path,), daemon=True).start()
        return checksum

    def write_bytes(self, path: str, content: bytes) -> Checksum:
        return self.write(path, lambda draft: draft.write_bytes(content))

    def flush(self, path: str) -> None:
        """Return once a file would outlast a power cut."""
        if self.is_local:
            target = Path(self.url, path)
            for entry in (target, target.parent) if os.name == "posix" else ():
                descriptor = os.open(entry, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    def open(self, path: str) -> IO[bytes]:
        if self.is_local:
            return Path(self.url, path).open("rb")
        return self._files.open(self._full(path), "rb", cache_type="none")

    def read_bytes(self, path: str) -> bytes:
        return Path(self.url, path).read_bytes() if self.is_local else self._files.cat_file(self._full(path))

    def checksum(self, path: str) -> Checksum | None:
        """None if there is no such file."""
        try:
            return _checksum(self.open(path))
        except FileNotFoundError:
            return None

    def sizes(self, folder: str) -> dict[str, int]:
        """The bytes in each file under a folder."""
        root = self._full("")
        found = self._files.find(self._full(folder), detail=True)
        return {name.removeprefix(root): info["size"] for name, info in found.items()}

    def remove(self, path: str) -> None:
        """Delete a file or a folder, if it is there."""
        if self._files.exists(self._full(path)):
            self._files.rm(self._full(path), recursive=True)

    def free_bytes(self) -> int | None:
        """None where that cannot be known."""
        if not self.is_local:
            return None
        return shutil.disk_usage(next(p for p in (Path(self.url), *Path(self.url).parents) if p.exists())).free

    @cached_property
    def _files(self) -> Any:
        from fsspec.core import url_to_fs

        return url_to_fs(self.url, use_listings_cache=False)[0]

    def _full(self, path: str) -> str:
        return f"{self._files._strip_protocol(self.url).rstrip('/')}/{path}"

    def _flush_quietly(self, path: str) -> None:
        try:
            self.flush(path)
        except FileNotFoundError:
            return


def _checksum(file: IO[bytes]) -> Checksum:
    digest, size = xxhash.xxh3_128(), 0
    with file:
        while chunk := file.read(1 << 23):
            digest.update(chunk)
            size += len(chunk)
    return Checksum(size, digest.hexdigest())
