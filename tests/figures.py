"""A book's figures by name, and the quickest way to them: the engine in this process."""

from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from xva.book.folder import read_contents
from xva.engine.calculation import Calculation, Detail, Resources
from xva.engine.executor import ThisProcess
from xva.engine.layout import lay_out
from xva.engine.preparation import prepare
from xva.engine.simulation import simulate_block
from xva.jobs.record import run_record
from xva.progress import Stopwatch
from xva.store.cubes import Cubes
from xva.store.files import Store
from xva.store.saved import FileStore
from xva.warehouse.checks import check_record


class Figures:
    """A run's figures by name: `figures["netting_set", "A", "cva"]`."""

    def __init__(self, run):
        self.run = run

    @cached_property
    def table(self):
        return self.run.results.set_index(["level", "id", "metric"]).sort_index()

    def __getitem__(self, key):
        return self.table.loc[key, "value"]

    def error(self, *key):
        return self.table.loc[key, "std_error"]

    def level(self, level, column="value"):
        """A row for each id and a column for each metric."""
        return self.table.loc[level, column].unstack()

    def profile(self, level, name, metric):
        rows = self.run.profiles
        return (
            rows[(rows.level == level) & (rows.id == name) & (rows.metric == metric)]
            .set_index("date")
            .value.sort_index()
        )


class UnpublishedRun:
    """The record that a run would publish, read as an `xva.Run` is."""

    def __init__(self, record):
        self.record, self.warnings, self.exclusions = record, list(record.warnings), list(record.exclusions)

    @cached_property
    def results(self):
        rows = [
            (level, name, metric, value, error)
            for level, found in self.record.results.items()
            for metric, values in found.values.items()
            for name, value, error in zip(
                found.ids, values, found.errors.get(metric, np.full(len(values), np.nan)), strict=True
            )
        ]
        return pd.DataFrame(rows, columns=["level", "id", "metric", "value", "std_error"])

    @cached_property
    def profiles(self):
        rows = [
            (level, name, metric, date, value)
            for level, found in self.record.profiles.items()
            for metric, values in found.values.items()
            for name, profile in zip(found.ids, values.tolist(), strict=True)
            for date, value in zip(found.dates.tolist(), profile, strict=True)
        ]
        return pd.DataFrame(rows, columns=["level", "id", "metric", "date", "value"]).astype({"date": "datetime64[ms]"})


def calculate(book, *, cubes=None, **options):
    """The `Figures` of a nightly run of a book's folder, without its cluster and its warehouse.

    The cubes are written as in any run, and kept if a folder is given for them. `options` are `overrides` and
    `on_error`. tests/engine/test_reproducibility.py holds the figures to those of `xva.run`, digit for digit.
    """
    prepared = prepare(read_contents(Path(book)), **options)
    with TemporaryDirectory() as scratch:
        folder, plan = Path(cubes or scratch), prepared.plan
        files = Cubes(Store.at(folder.parent), folder.name, plan.market.as_of + plan.grid)
        resources = Resources(ThisProcess(), FileStore(files), partial(simulate_block, files))
        results = Calculation(lay_out(prepared), resources, Detail(trades=True, publishable=True)).results()
        record = run_record("unpublished", prepared, files, results, Stopwatch())
    check_record(record)
    return Figures(UnpublishedRun(record))
