"""Tries the warehouse and the store before anything is simulated."""

import asyncio
import importlib
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from distributed import Client

from xva.problems import UsageError, XvaError
from xva.runs.cluster import is_local
from xva.runs.software import explain, on_workers
from xva.runs.waiting import Background, timeout
from xva.secrets import redact_url
from xva.store.files import Store, is_storage_failure
from xva.warehouse.warehouse import Warehouse

PROBE_PREFIX = ".probe-"


class OpeningWarehouse:
    """Connects in the background. A missing warehouse is made only by `result`, so a refused book leaves none."""

    def __init__(self, url: str) -> None:
        self._url, self._existing = url, Background(lambda: _existing_warehouse(url))

    def result(self) -> Warehouse:
        try:
            return self._existing.result(timeout()) or Warehouse.open(self._url)
        except TimeoutError as error:
            raise XvaError(f"Cannot reach the warehouse {redact_url(self._url)}: {error}.") from None


def _existing_warehouse(url: str) -> Warehouse | None:
    try:
        return Warehouse.open(url, create=False)
    except UsageError:
        importlib.import_module("alembic.command")
        return None


def check_store(store: Store, client: Client) -> None:
    """Raise XvaError unless this process and every worker can write to the store, and read what the others wrote."""
    folder = f"{PROBE_PREFIX}{uuid.uuid4().hex}"
    try:
        ours = Background(lambda: _probe(store, folder, [])).result(timeout())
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
