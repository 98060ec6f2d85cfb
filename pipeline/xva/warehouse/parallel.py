"""Loads a large run into PostgreSQL over several connections, and still shows it all at once.

Every view starts from `stored_run`, so rows are unseen until the run has its row there. The publisher's own transaction
adds that row, and holds the write lock. The other connections load the long tables, and commit only when everything is
loaded, just before it does. A failure until then leaves nothing.

A failure between those commits leaves unseen rows under a key that no run has. The run's rows of `stored_level` are
inserted and committed before any other, and are never removed. So that key is never chosen again, and a publisher that
had chosen it meanwhile fails on their primary key. `remove_unpublished` deletes the rest.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from xva.problems import UsageError
from xva.warehouse import bulk, rights, tables
from xva.warehouse.record import RunRecord

#: A further connection is opened for each so many trades and points of profiles, up to a number.
ROWS_A_CONNECTION, DEFAULT_CONNECTIONS = 50_000, 16
#: The tables whose rows are shared out.
LONG_TABLES = (tables.trade, tables.point, tables.reconciliation)

#: A table, and rows for it without their `run_key`.
Rows = tuple[sa.Table, pa.Table]


def most_connections() -> int:
    """Return the number of connections that may load a run at once, from `XVA_LOAD_CONNECTIONS`."""
    text = os.environ.get("XVA_LOAD_CONNECTIONS") or str(DEFAULT_CONNECTIONS)
    if not (text.isdecimal() and len(text) <= 3 and int(text)):
        raise UsageError(f"XVA_LOAD_CONNECTIONS must be a whole number from 1 to 999, not {text!r}.")
    return int(text)


def further_connections(record: RunRecord) -> int:
    """Return how many connections should load a run, besides the one that publishes it."""
    rows = len(record.trades) + sum(len(each.ids) * len(each.dates) for each in record.profiles.values())
    wanted = min(rows // ROWS_A_CONNECTION, most_connections() - 1)
    # The level `book` is the one row that any two runs are sure to have in common.
    return wanted if wanted > 1 and "book" in record.results else 0


@contextmanager
def loading(connections: Sequence[sa.Connection], run_key: int, batches: Sequence[Rows]) -> Iterator[None]:
    """Insert the batches while the block runs, an equal range of each over each connection. Nothing is committed."""
    stop = threading.Event()

    def load(number: int) -> None:
        for table, rows in batches:
            first, last = (len(rows) * each // len(connections) for each in (number, number + 1))
            for chunk in bulk.chunks(rows.slice(first, last - first)):
                if not stop.is_set():
                    bulk.insert(connections[number], table, run_key, chunk)

    cancels: list[Callable[[], Any]] = [each.connection.cancel for each in connections]
    with ThreadPoolExecutor(len(connections)) as pool:
        try:
            loads = [pool.submit(load, number) for number in range(len(connections))]
            yield
            for finished in as_completed(loads):
                finished.result()
        except BaseException:
            stop.set()
            for cancel in cancels:
                with suppress(Exception):
                    cancel()
            raise


def unpublished_keys(connection: sa.Connection) -> Sequence[int]:
    """Return the keys of the loads that were never published."""
    return connection.scalars(sa.except_(sa.select(tables.level.c.run_key), sa.select(tables.run.c.run_key))).all()


def remove_unpublished(connection: sa.Connection) -> None:
    """Delete the rows of loads that were never published, if this user may. The caller must hold the write lock."""
    if (keys := unpublished_keys(connection)) and rights.may_delete(connection, *LONG_TABLES):
        for table in LONG_TABLES:
            connection.execute(table.delete().where(table.c.run_key.in_(keys)))
