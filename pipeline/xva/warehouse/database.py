"""Connections, transactions and migrations, alike on SQLite and PostgreSQL."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path

import sqlalchemy as sa

from xva.problems import UsageError, XvaError
from xva.secrets import redact, redact_url
from xva.warehouse import rights
from xva.warehouse.tables import REVISIONS, VERSION_TABLE

#: How long a writer waits for another to finish.
LOCK_SECONDS = 1800

#: libpq's options, unless the URL sets them. The keep-alives notice a vanished server within a minute.
_POSTGRESQL_OPTIONS = {
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "application_name": "xva",
}
_ADVISORY_LOCK = int.from_bytes(b"xva-lock", "big")
_SQLITE = "sqlite:///"
#: A mistyped URL or a libpq keyword string, which must not become a file named after its password.
_NOT_A_PATH = re.compile(r"^[\w+]{2,}:|^\w+\s*=|^[^/]*:.*@")
_URL_FORMS = "Give a file's path, sqlite:///PATH or postgresql://USER:PASSWORD@HOST:PORT/DATABASE."

# Alembic keeps the running migration in module globals.
_ALEMBIC = threading.Lock()


class Database:
    """Gives each transaction a connection of its own, so any thread may start one and there is nothing to close."""

    def __init__(self, location: str | Path) -> None:
        self.name = str(location) if isinstance(location, Path) else redact_url(location)
        url = _parse(location, self.name)
        self._file = Path(url.database or "") if url.drivername == "sqlite" else None
        self._engine = _engine(url, LOCK_SECONDS)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._connection() as connection:
            if not self._file:
                # Compiling the views' long expressions costs far more than it saves.
                connection.exec_driver_sql("SET LOCAL jit = off; SET LOCAL extra_float_digits = 3")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that holds the warehouse's one write lock. Readers are never blocked."""
        with self._locked() as connection:
            self._revision(connection)  # A newer release may have migrated it since it was opened.
            yield connection

    @contextmanager
    def loaders(self, count: int) -> Iterator[list[sa.Connection]]:
        """Up to `count` more transactions for the holder of the write lock. They commit in order when the block ends.

        There are as many as the server admits, and none on SQLite.
        """
        with ExitStack() as stack:
            connections = []
            with suppress(XvaError):
                for _ in range(0 if self._file else count):
                    connections.append(stack.enter_context(self._unlocked()))
            yield connections
            for connection in connections:
                connection.commit()

    def analyse(self, statement: str) -> None:
        """Renew PostgreSQL's statistics. The server does so itself in time, so a failure is no fault."""
        if not self._file:
            with suppress(XvaError), self._unlocked() as connection:
                connection.exec_driver_sql(statement)
                connection.commit()

    def prepare(self, *, create: bool) -> None:
        """Check that this code can read the schema; with `create`, make it or bring it up to date."""
        if self._file and not self._file.exists():
            if not create:
                raise UsageError(f"There is no warehouse at {self.name}. `xva run` makes one.")
            try:
                self._file.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise XvaError(f"Cannot make the warehouse {self.name}: {error}") from None
        with self.reading() as connection:
            if sa.inspect(connection).has_table(VERSION_TABLE) and not rights.may_read(connection, VERSION_TABLE):
                # This role was given the public views alone. They are the same at every revision that has them.
                if create:
                    raise self._refusal("run", f"permission denied for table {VERSION_TABLE}")
                return
            revision = self._revision(connection)
        if revision is None and not create:
            raise UsageError(f"{self.name} holds no warehouse. `xva run` makes one.")
        if revision == REVISIONS[-1] or not create:
            return
        try:
            self._upgrade()
        except XvaError as error:
            if revision is None:
                raise
            raise XvaError(
                f"{error}\nIt must go from revision {revision} to {REVISIONS[-1]} before it takes a run, and is "
                "unchanged. Run `xva migrate` as its owner, who may write to it, and create tables and views."
            ) from None

    def check_writable(self, publication: rights.Publication) -> None:
        """Raise UsageError if this user could not publish a run, or a study. Nothing is written."""
        with self._connection() as connection:
            if obstacle := rights.obstacle_to_writing(connection, publication):
                raise self._refusal(publication, obstacle)

    def _refusal(self, publication: rights.Publication, obstacle: str) -> UsageError:
        remedy = "Make the file and its folder writable" if self._file else "Connect as a member of xva_writer"
        otherwise = (
            "pass --no-publish (publish=False in Python)" if publication == "study" else "name another warehouse"
        )
        return UsageError(
            f"Cannot publish a {publication} to the warehouse {self.name}: {redact(obstacle)}. "
            f"{remedy}, or {otherwise}."
        )

    def _upgrade(self) -> None:
        if self._file:
            self._use_write_ahead_log()
        with _ALEMBIC, self._locked() as connection:
            if self._file and not connection.exec_driver_sql("SELECT 1 FROM sqlite_master").first():
                for statement in _sqlite_schema(REVISIONS[-1]):
                    connection.exec_driver_sql(statement)
            elif self._revision(connection) != REVISIONS[-1]:
                _migrate(connection, REVISIONS[-1])

    def _revision(self, connection: sa.Connection) -> str | None:
        """The schema's revision, or None in an empty database. Raises XvaError if it is newer than this code."""
        if not sa.inspect(connection).has_table(VERSION_TABLE):
            return None
        revision = connection.scalar(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE)))
        if revision is not None and revision not in REVISIONS:
            raise XvaError(
                f"The warehouse {self.name} is at revision {revision}, newer than this code's {REVISIONS[-1]}. "
                "Upgrade xva-pipeline."
            )
        return revision

    def _use_write_ahead_log(self) -> None:
        """Switch the file to a write-ahead log. SQLite does not wait for a lock to do that, so this tries again."""
        deadline = time.monotonic() + LOCK_SECONDS
        with self._connection() as connection:
            connection.exec_driver_sql("PRAGMA page_size = 16384")
            while True:
                try:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
                    return
                except sa.exc.OperationalError as error:
                    if not rights.is_busy(error) or time.monotonic() > deadline:
                        raise
                    time.sleep(0.01)

    @contextmanager
    def _locked(self) -> Iterator[sa.Connection]:
        with self._connection() as connection:
            if self._file:
                connection.exec_driver_sql("PRAGMA cache_size = -131072")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql(f"{_begin()}; SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
            yield connection
            connection.commit()

    @contextmanager
    def _unlocked(self) -> Iterator[sa.Connection]:
        with self._connection() as connection:
            connection.exec_driver_sql(_begin())
            yield connection

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        driver_error = self._engine.dialect.loaded_dbapi.Error
        failure = f"Cannot reach the warehouse {self.name}"
        try:
            with self._engine.connect() as connection:
                failure = f"The warehouse {self.name} failed"
                try:
                    yield connection
                except BaseException:
                    # Closing the connection undoes the transaction. A rollback on a dead one would hide the cause.
                    connection.invalidate()
                    raise
        except (sa.exc.DBAPIError, driver_error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            raise XvaError(f"{failure}: {redact(cause)}") from None


def _begin() -> str:
    """How a writer starts on PostgreSQL. Whatever the server's default, it sees what was committed while it waited."""
    return f"SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '{LOCK_SECONDS}s'"


def _parse(location: str | Path, name: str) -> sa.URL:
    unusable = UsageError(f"{name} is not a warehouse that xva can use. {_URL_FORMS}")
    if isinstance(location, Path) or location.startswith(_SQLITE) or not _NOT_A_PATH.search(location):
        path = str(location).removeprefix(_SQLITE)
        if path in ("", ":memory:"):
            raise unusable
        return sa.URL.create("sqlite", database=str(Path(path).expanduser().absolute()))
    if location.count("@") > 1:
        raise UsageError(f"The warehouse URL {name} has more than one @. Write %40 for one in a name or password.")
    try:
        url = sa.make_url(location)
    except (sa.exc.ArgumentError, ValueError):
        raise UsageError(f"The warehouse URL cannot be read. {_URL_FORMS}") from None
    if url.drivername not in ("postgresql", "postgres", "postgresql+psycopg2"):
        raise unusable
    # The server reads the text of a binary COPY in the connection's encoding.
    options = _POSTGRESQL_OPTIONS | dict(url.query) | {"client_encoding": "utf8"}
    return url.set(drivername="postgresql+psycopg2", query=options)


@lru_cache(32)
def _engine(url: sa.URL, lock_seconds: float) -> sa.Engine:
    """The engine of a URL. It holds no connection, and is kept for the statements that it has compiled."""
    options = {"timeout": lock_seconds, "isolation_level": None} if url.drivername == "sqlite" else {}
    return sa.create_engine(url, poolclass=sa.NullPool, hide_parameters=True, connect_args=options)


@cache
def _sqlite_schema(revision: str) -> tuple[str, ...]:
    """The statements that make an empty SQLite warehouse. They come from migrating one in memory, once a process."""
    with sa.create_engine("sqlite://", poolclass=sa.NullPool).connect() as connection:
        _migrate(connection, revision)
        made = connection.exec_driver_sql("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY rowid")
        return (*made.scalars(), f"INSERT INTO {VERSION_TABLE} VALUES ('{revision}')")


def _migrate(connection: sa.Connection, revision: str) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)
