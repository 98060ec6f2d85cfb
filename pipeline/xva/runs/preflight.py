"""Tries the warehouse and the store before anything is simulated."""

import asyncio
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from distributed import Client

from xva.problems import UsageError, XvaError
from xva.runs.cluster import is_local
from xva.runs.software import explain, on_workers
from xva.runs.waiting import Background, timeout
from xva.secrets import redact_url
from xva.store.files import Store, is_storage_failure

if TYPE_CHECKING:
    from xva.warehouse.warehouse import Warehouse

PROBE_PREFIX = ".probe-"


def check_warehouse(url: str, check: Callable[["Warehouse"], None]) -> Callable[[], "Warehouse"]:
    """Open the warehouse and `check` it, or raise XvaError. The function that is returned gives it.

    An SQLite file that is yet to be made has nothing to check but its folder, so it is made while the run computes.
    """

    def opened(*, create: bool = True) -> "Warehouse":
        from xva.warehouse.warehouse import Warehouse

        return Warehouse.open(url, create=create)

    if _is_new_file(Path(url)):
        return partial(Background(opened).result, None)
    try:
        # Only the first answer has a time limit: making or migrating the warehouse may rightly wait for a lock.
        with suppress(UsageError):
            Background(partial(opened, create=False)).result(timeout())
    except TimeoutError as error:
        raise XvaError(f"Cannot reach the warehouse {redact_url(url)}: {error}.") from None
    check(warehouse := opened())
    return lambda: warehouse


def _is_new_file(path: Path) -> bool:
    if not path.is_absolute() or os.path.lexists(path):
        return False
    folder = next(parent for parent in path.parents if os.path.lexists(parent))
    return folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)


def check_store(store: Store, client: Client) -> None:
    """Raise XvaError unless this process and every worker can write to the store, and read what the others wrote."""
    folder, seconds = f"{PROBE_PREFIX}{uuid.uuid4().hex}", timeout()
    try:
        ours = Background(lambda: _probe(store, folder, [])).result(seconds)
    except Exception as error:
        raise XvaError(f"Cannot write to the store {store}: {explain(error)}.") from None
    try:
        if not (store.is_local and is_local(client)):
            theirs = _probe_workers(store, client, folder, [ours])
            _probe_workers(store, client, folder, theirs)
            with storage_failures(store):
                Background(lambda: _probe(store, folder, theirs)).result(timeout())
    finally:
        with suppress(Exception):
            Background(lambda: store.remove(folder)).result(timeout())


@contextmanager
def storage_failures(store: Store) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_storage_failure(error):
            raise XvaError(f"Cannot read or write the store {store}: {explain(error)}.") from None
        raise


def _probe_workers(store: Store, client: Client, folder: str, expected: Sequence[str]) -> list[str]:
    answers = on_workers(client, _probe_off_the_loop, store, folder, expected)
    if faults := [f"  {name}: {explain(found)}" for name, found in answers.items() if isinstance(found, Exception)]:
        raise XvaError("\n".join([f"Every worker must be able to read and write the store {store}, but:", *faults]))
    return list(answers.values())


async def _probe_off_the_loop(store: Store, folder: str, expected: Sequence[str]) -> str:
    try:
        return await asyncio.to_thread(_probe, store, folder, expected)
    except Exception as error:
        raise OSError(explain(error)) from None


def _probe(store: Store, folder: str, expected: Sequence[str]) -> str:
    """Read the others' probes, then write one and return its path."""
    for path in expected:
        try:
            store.read_bytes(path)
        except FileNotFoundError:
            raise OSError("a file that another process has just written is not there") from None
    path = f"{folder}/{uuid.uuid4().hex}"
    store.write_bytes(path, b"probe")
    return path
