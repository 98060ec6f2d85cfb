"""The warehouse as the rest of the package sees it.

Opening one and listing its runs must be quick, so whatever needs numpy, pandas or pyarrow is imported where it is used.
"""

from __future__ import annotations

import datetime as dt
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from xva.problems import UsageError
from xva.secrets import redact_url
from xva.warehouse import history, rights, tables, views
from xva.warehouse.database import Database
from xva.warehouse.record import Diagnostic, InputFile, Provenance, RunInfo, RunRecord

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Names = Sequence[str] | None


class Warehouse:
    """Published runs. Wherever a method takes `run_id`, a unique prefix will do, and None is the latest run.

    It holds no connection between calls, so it needs no closing and any thread may use it.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        #: The URL or path, without secrets.
        self.name = database.name

    @classmethod
    def open(cls, url: str | Path, *, create: bool = True) -> Warehouse:
        """Connect to `postgresql://...`, `sqlite:///...` or an SQLite file. With `create`, make or migrate it.

        Without `create`, a warehouse at an older revision is used as it is, until a run is published to it.
        """
        database = Database(url)
        database.prepare(create=create)
        return cls(database)

    def check_publishable(self, book: str, as_of: dt.date, run_id: str, supersede_signed: bool = False) -> None:
        """Raise UsageError if this user may not publish runs, or if `publish` would refuse this one."""
        from xva.warehouse import parallel

        parallel.most_connections()
        self._database.check_writable("run")
        with self._database.reading() as connection:
            history.check_publishable(connection, book, as_of, run_id, supersede_signed)

    def check_study_publishable(self) -> None:
        """Raise UsageError if this user may not publish studies."""
        self._database.check_writable("study")

    def publish(self, record: RunRecord, *, supersede_signed: bool = False) -> bool:
        """Store a run, whole or not at all, as the current one of its book and date.

        Returns False if it was stored already. It then becomes current again, with the record's cubes.
        """
        from xva.warehouse import checks, loading, parallel

        started = time.perf_counter()
        checks.check_record(record)
        self._database.prepare(create=True)
        with self._database.writing() as connection:
            history.check_publishable(connection, record.book, record.as_of, record.run_id, supersede_signed)
            new = history.key_of(connection, record.run_id) is None
            parallel.remove_unpublished(connection)
            with self._database.loaders(parallel.further_connections(record) if new else 0) as loaders:
                if new:
                    loading.load_run(connection, record, loaders=loaders, started=started)
                else:
                    store = redact_url(record.store)
                    history.update(connection, record.run_id, cubes=record.cubes, store=store, pruned_at=None)
                history.make_current(connection, record.book, record.as_of, record.run_id)
        if new:
            self._database.analyse(loading.ANALYZE)
        return new

    def remove_unpublished(self) -> None:
        """Delete any rows that a publisher left as it failed between its commits, if this user may delete figures."""
        from xva.warehouse import parallel

        with self._database.reading() as connection:
            if not (rights.may_delete(connection, *parallel.LONG_TABLES) and parallel.unpublished_keys(connection)):
                return
        with self._database.writing() as connection:
            parallel.remove_unpublished(connection)

    def sign_off(self, run_id: str | None, by: str) -> RunInfo:
        """Protect a current run from being pruned, or superseded by accident."""
        if not by.strip():
            raise UsageError("A sign-off needs a name.")
        with self._database.writing() as connection:
            run = history.find(connection, run_id)
            if run.signed_by not in (None, by):
                raise UsageError(f"Run {run.run_id} was already signed off by {run.signed_by}.")
            if not run.is_current:
                raise UsageError(f"Run {run.run_id} cannot be signed off: {run.superseded_by} superseded it.")
            history.update(connection, run.run_id, signed_by=by, signed_at=run.signed_at or dt.datetime.now(dt.UTC))
            return history.find(connection, run.run_id)

    def mark_pruned(self, run_id: str) -> None:
        """Record that a run's cubes are gone. Call it before deleting them: it refuses a signed-off run."""
        with self._database.writing() as connection:
            run = history.find(connection, run_id)
            if run.signed_by is not None:
                raise UsageError(f"Run {run.run_id} cannot be pruned: it was signed off by {run.signed_by}.")
            history.update(connection, run.run_id, pruned_at=run.pruned_at or dt.datetime.now(dt.UTC))

    def has_run(self, run_id: str) -> bool:
        """Whether a run has exactly this id."""
        with self._database.reading() as connection:
            return bool(history.list_runs(connection, run_id=run_id))

    def runs(self) -> list[RunInfo]:
        """Every run, the last published first."""
        with self._database.reading() as connection:
            return history.list_runs(connection)

    def current_runs(self, book: str) -> list[RunInfo]:
        """The current run of each of a book's dates, the earliest first."""
        with self._database.reading() as connection:
            return sorted(history.list_runs(connection, book=book, is_current=True), key=lambda run: run.as_of)

    def run(self, run_id: str | None = None) -> RunInfo:
        with self._database.reading() as connection:
            return history.find(connection, run_id)

    def results(
        self, run_id: str | None, level: str | None = None, *, ids: Names = None, metrics: Names = None
    ) -> pd.DataFrame:
        """A run's figures, in the columns level, id, metric, value and std_error (NaN where nothing is sampled)."""
        return to_frame(self.stream_results(run_id, level, ids=ids, metrics=metrics))

    def profiles(
        self, run_id: str | None, level: str | None = None, *, ids: Names = None, metrics: Names = None
    ) -> pd.DataFrame:
        """A run's profiles, in the columns level, id, metric, date and value."""
        return to_frame(self.stream_profiles(run_id, level, ids=ids, metrics=metrics))

    def results_over_time(self, run_ids: Sequence[str], level: str, metrics: Sequence[str]) -> pd.DataFrame:
        """Some figures of several runs, which are named by their whole ids: as_of, id, metric and value."""
        from xva.warehouse import bulk

        view = views.selectable("results").c
        chosen = view.run_id.in_(run_ids), view.level == level, view.metric.in_(metrics)
        with self._database.reading() as connection:
            return to_frame(
                bulk.fetch(connection, sa.select(view.as_of, view.id, view.metric, view.value).where(*chosen))
            )

    def stream_results(
        self, run_id: str | None, level: str | None = None, *, ids: Names = None, metrics: Names = None
    ) -> Iterator[pa.Table]:
        """`results` in chunks, of which there is at least one."""
        from xva.warehouse import figures

        with self._database.reading() as connection:
            selection = figures.Selection(history.find(connection, run_id).run_id, level, ids, metrics)
            yield from figures.results(connection, selection)

    def stream_profiles(
        self, run_id: str | None, level: str | None = None, *, ids: Names = None, metrics: Names = None
    ) -> Iterator[pa.Table]:
        """`profiles` in chunks, of which there is at least one."""
        from xva.warehouse import figures

        with self._database.reading() as connection:
            selection = figures.Selection(history.find(connection, run_id).run_id, level, ids, metrics)
            yield from figures.profiles(connection, selection)

    def stream_view(
        self, name: str, run_id: str | None, columns: Names = None, *, limit: int | None = None, **equal: str
    ) -> Iterator[pa.Table]:
        """One run's rows of a public view, where its columns have the values in `equal`; at least one chunk.

        With a `limit`, only so many of the first rows are read.
        """
        from xva.warehouse import bulk

        with self._database.reading() as connection:
            query = views.rows_of_run(name, history.find(connection, run_id).run_id, columns)
            if views.exists(connection, name):
                yield from bulk.fetch(connection, query.filter_by(**equal).limit(limit))
            else:
                yield bulk.schema_of(query).empty_table()

    def netting_sets(self, run_id: str | None) -> pd.DataFrame:
        """The run's netting sets with the columns of `RunRecord.netting_sets`, sorted by id."""
        return to_frame(self.stream_view("run_netting_sets", run_id, _own_columns("run_netting_sets")))

    def warnings(self, run_id: str | None) -> list[str]:
        return [message for (message,) in self._rows("run_warnings", run_id)]

    def exclusions(self, run_id: str | None) -> list[tuple[str, str]]:
        """The netting set and the reason of each thing that the run left out."""
        return [(name, reason) for name, reason in self._rows("run_exclusions", run_id)]

    def diagnostics(self, run_id: str | None) -> list[Diagnostic]:
        return [Diagnostic(*row) for row in self._rows("run_diagnostics", run_id)]

    def timings(self, run_id: str | None) -> dict[str, float]:
        """The seconds that each stage of the run took, in the order of the stages."""
        return dict(self._rows("run_timings", run_id))

    def provenance(self, run_id: str | None) -> Provenance:
        """The options and the versions of the software that a run was made with."""
        rows = self._rows("run_provenance", run_id)
        return Provenance(
            options={name: value for kind, name, value in rows if kind == "option"},
            versions={name: value for kind, name, value in rows if kind == "version"},
        )

    def inputs(self, run_id: str | None) -> dict[str, bytes]:
        """The bytes of each input file by its path within the book's folder, checked against the stored hash."""
        from xva.warehouse import inputs

        files = [InputFile(*row) for row in self._rows("run_inputs", run_id)]
        with self._database.reading() as connection:
            if not rights.may_read(connection, tables.content.name):
                raise UsageError(
                    f"This role may not read the input files that the warehouse {self.name} keeps. "
                    "Connect as a member of xva_reader."
                )
            return {file.path: inputs.read(connection, file) for file in files}

    def publish_study(self, run_id: str, kind: str, rows: pd.DataFrame, *, other_run_id: str | None = None) -> None:
        """Store rows of scenario, level, id, metric and value, in place of the run's earlier study of that kind."""
        from xva.warehouse import checks, loading

        if kind not in tables.STUDY_KINDS:
            raise UsageError(f"{kind} is not a kind of study. The kinds are {', '.join(tables.STUDY_KINDS)}.")
        checks.check_study(rows)
        with self._database.writing() as connection:
            other = None if other_run_id is None else history.find(connection, other_run_id).run_id
            loading.load_study(connection, _key(connection, run_id), kind, rows, other)

    def studies(self, run_id: str | None) -> dict[str, str | None]:
        """The kinds of study that a run has, each with the run that it was compared to, if any."""
        with self._database.reading() as connection:
            if rights.may_read(connection, tables.run.name, tables.study.name):
                study = tables.study.c
                query = sa.select(study.kind, study.other_run_id).where(study.run_key == _key(connection, run_id))
            else:
                run_id = history.find(connection, run_id).run_id
                query = views.rows_of_run("studies", run_id, ["kind", "other_run_id"]).filter_by(position=0)
            return {row.kind: row.other_run_id for row in connection.execute(query.order_by("kind"))}

    def _rows(self, view: str, run_id: str | None) -> list[Any]:
        with self._database.reading() as connection:
            query = views.rows_of_run(view, history.find(connection, run_id).run_id, _own_columns(view))
            if not views.exists(connection, view):
                return []
            return [tuple(row) for row in connection.execute(query)]


def to_frame(chunks: Iterable[pa.Table]) -> pd.DataFrame:
    """Streamed chunks as one frame, with dates as datetime64."""
    import pyarrow as pa

    return pa.concat_tables(chunks).to_pandas(date_as_object=False)


def _own_columns(view: str) -> list[str]:
    return [name for name in views.VIEWS[view].columns if name not in views.RUN_COLUMNS and name != "position"]


def _key(connection: sa.Connection, run_id: str | None) -> int:
    found = history.find(connection, run_id).run_id
    return connection.execute(sa.select(tables.run.c.run_key).where(tables.run.c.run_id == found)).scalar_one()
