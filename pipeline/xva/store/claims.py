"""Marks the cube folders that runs are working in, and finds what killed runs left there."""

import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from xva.store.files import FileStatus, Store, is_draft
from xva.waiting import Background, timeout

#: A half-written file that has not been written to for this long has no writer.
DRAFT_SECONDS = 3600
#: A run is taken to be alive for this long after it began, unless it has ended in good order.
CLAIM_SECONDS = 86_400
_CLAIM = ".running-"
#: Begins the name of a folder in which a run tries the store.
PROBE_PREFIX = ".probe-"


@contextmanager
def claimed(store: Store, folder: str) -> Iterator[None]:
    """Keep `xva prune` away from a folder while the block runs, by leaving a claim file in it."""
    path = f"{folder}/{_CLAIM}{uuid.uuid4().hex}"
    try:
        store.write_bytes(path, b"")
        yield
    finally:
        with suppress(Exception):
            Background(lambda: store.remove(path)).result(timeout())


def is_claimed(files: Mapping[str, FileStatus]) -> bool:
    """Return whether a folder with these files is in use by a run that may still be alive."""
    return any(_is_claim(path) and age(file) < CLAIM_SECONDS for path, file in files.items())


def leftovers(files: Mapping[str, FileStatus]) -> list[str]:
    """Return the half-written files and the claims that are too old to belong to a living run."""
    return [
        path
        for path, file in files.items()
        if (is_draft(path) and age(file) > DRAFT_SECONDS) or (_is_claim(path) and age(file) > CLAIM_SECONDS)
    ]


def remove_leftovers(store: Store, folder: str) -> None:
    for path in leftovers(store.files(folder)):
        store.remove(path)


def age(file: FileStatus) -> float:
    """Return the seconds since a file was last written to."""
    return time.time() - file.modified


def _is_claim(path: str) -> bool:
    return path.rpartition("/")[2].startswith(_CLAIM)
