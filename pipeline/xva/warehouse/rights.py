"""What the connected user may read and write, found out without changing anything or waiting for a writer."""

import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import sqlalchemy as sa

from xva.warehouse import tables

Publication = Literal["run", "study"]

_STUDY_TABLES = (tables.study, tables.study_row)


def may_read(connection: sa.Connection, *names: str) -> bool:
    """Whether the user may select from all these tables and views. SQLite has no rights below those of the file."""
    if connection.dialect.name != "postgresql":
        return True
    return all(connection.execute(sa.select(*(sa.func.has_table_privilege(name, "SELECT") for name in names))).one())


def may_delete(connection: sa.Connection, *chosen: sa.Table) -> bool:
    """Whether the user may delete from all these tables."""
    if connection.dialect.name != "postgresql":
        return True
    return all(connection.scalar(sa.select(sa.func.has_table_privilege(table.name, "DELETE"))) for table in chosen)


def obstacle_to_writing(connection: sa.Connection, publication: Publication) -> str | None:
    """Why the database would refuse to store a run or a study, or None if it would not.

    Each kind of statement that publishing needs is tried on no rows. So the answer covers a missing grant, a standby
    server and a read-only file alike. The caller must not commit the connection's transaction.
    """
    if connection.dialect.name == "sqlite":
        folder = Path(connection.engine.url.database or "").resolve().parent
        if not os.access(folder, os.W_OK):
            return f"the folder {folder} is read-only, and SQLite keeps its journal there"
        connection.exec_driver_sql("PRAGMA busy_timeout = 0")
        connection.exec_driver_sql("BEGIN")
    try:
        for statement in _trial_statements(publication):
            connection.execute(statement)
    except sa.exc.DBAPIError as error:
        if is_busy(error):
            # SQLite refuses a read-only file before it asks for the lock that another writer holds.
            return None
        if connection.dialect.name == "postgresql" and getattr(error.orig, "pgcode", None) not in ("42501", "25006"):
            raise  # It is neither insufficient_privilege nor read_only_sql_transaction.
        return " ".join(str(error.orig).split())
    return None


def is_busy(error: sa.exc.DBAPIError) -> bool:
    """Whether SQLite failed only because another connection holds a lock."""
    return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def _trial_statements(publication: Publication) -> Iterator[sa.Executable]:
    for table in tables.metadata.sorted_tables:
        if (table in _STUDY_TABLES) == (publication == "study"):
            key = table.primary_key.columns[0]
            yield table.insert().from_select([key], sa.select(key).where(sa.false()))
    if publication == "study":
        yield from (table.delete().where(sa.false()) for table in _STUDY_TABLES)
    else:
        yield tables.run.update().where(sa.false()).values(superseded_by=None)
