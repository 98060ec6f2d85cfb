"""Write a checked record, or a study, inside the caller's transaction."""

import datetime as dt
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from xva.arrays import Floats
from xva.book.comparison import positions
from xva.secrets import redact, redact_url
from xva.waiting import Background
from xva.warehouse import bulk, inputs, parallel, tables
from xva.warehouse.balances import balances
from xva.warehouse.exclusions import refused_trades
from xva.warehouse.parallel import Rows
from xva.warehouse.record import RunRecord

#: Without statistics, an extract taken straight after the first large run is planned as if for a few rows.
ANALYZE = (
    "ANALYZE stored_run, stored_level (run_key, level), stored_trade (run_key, trade_id, netting_set), "
    "stored_total (run_key, level, id), stored_netting_set (run_key, netting_set), "
    "stored_series (run_key, level, id, series), stored_point (run_key, series), "
    "stored_reconciliation (run_key, position, netting_set, status)"
)


def load_run(connection: sa.Connection, record: RunRecord, *, loaders: Sequence[sa.Connection], started: float) -> None:
    """Insert every row of a run. `started` is the `time.perf_counter` at which its publication began.

    Any `loaders` take the long tables, as `parallel` describes, and must be committed in their order.
    """
    packed = Background(partial(inputs.pack, record.inputs))
    run_key = _load_run_row(connection, record)
    _load_levels(loaders[0] if loaders else connection, run_key, record)
    batches = [*_sets_and_trades(record), *_totals(record), *_profiles(record), *_attachments(record)]
    shared = [(table, rows) for table, rows in batches if table in parallel.LONG_TABLES]
    with ExitStack() as others:
        if loaders:
            others.enter_context(parallel.loading(loaders, run_key, shared))
        for table, rows in batches:
            if not loaders or table not in parallel.LONG_TABLES:
                bulk.insert(connection, table, run_key, rows)
        inputs.store(connection, run_key, packed.result(None))
    _load_notes(connection, run_key, record, started)


def _load_notes(connection: sa.Connection, run_key: int, record: RunRecord, started: float) -> None:
    timings = {**record.timings, "publish": time.perf_counter() - started}
    notes: dict[sa.Table, list[dict[str, Any]]] = {
        tables.warning: [{"message": redact(message)} for message in record.warnings],
        tables.exclusion: [
            {"netting_set": name, "reason": redact(reason), "trade_id": trade_id}
            for (name, reason), trade_id in zip(record.exclusions, refused_trades(record.exclusions), strict=True)
        ],
        tables.diagnostic: [asdict(item) for item in record.diagnostics],
        tables.timing: [{"stage": stage, "seconds": seconds} for stage, seconds in timings.items()],
        tables.provenance: [
            {"kind": kind, "name": name, "value": value}
            for kind, values in (("option", record.provenance.options), ("version", record.provenance.versions))
            for name, value in values.items()
        ],
    }
    for table, rows in notes.items():
        if rows:
            columns = {name: [row[name] for row in rows] for name in rows[0]}
            bulk.insert(connection, table, run_key, {"position": np.arange(len(rows)), **columns})


def load_study(connection: sa.Connection, run_key: int, kind: str, rows: pd.DataFrame, other: str | None) -> None:
    """Replace a run's study of this kind. `other` is the id of the run that an explain starts from."""
    for table in (tables.study, tables.study_row):
        connection.execute(table.delete().where(table.c.run_key == run_key, table.c.kind == kind))
    connection.execute(
        tables.study.insert(),
        {"run_key": run_key, "kind": kind, "other_run_id": other, "published_at": dt.datetime.now(dt.UTC)},
    )
    columns = {name: _text(rows[name]) for name in ("scenario", "level", "id", "metric")}
    columns |= {"kind": pa.repeat(kind, len(rows)), "position": np.arange(len(rows))}
    bulk.insert(connection, tables.study_row, run_key, columns | {"value": rows["value"].to_numpy(float)})


def _load_run_row(connection: sa.Connection, record: RunRecord) -> int:
    """Insert the run into `stored_run`, and return the key that its other rows carry."""
    # A load that was never published has levels and no run, and its key must not be used again.
    used = (connection.scalar(sa.select(sa.func.max(table.c.run_key))) for table in (tables.run, tables.level))
    run_key = max(key or 0 for key in used) + 1
    connection.execute(
        tables.run.insert(),
        {
            "run_key": run_key,
            "run_id": record.run_id,
            "book": record.book,
            "as_of": record.as_of,
            "base_currency": record.base_currency,
            "code_version": record.code_version,
            "settings": json.loads(json.dumps(_redacted(record.settings), default=str)),
            "cubes": record.cubes,
            "store": redact_url(record.store),
            "trades": len(record.trades),
            "netting_sets": len(record.netting_sets),
            "excluded_netting_sets": len({name for name, _ in record.exclusions}),
            "published_at": dt.datetime.now(dt.UTC),
            "publication": 0,
        },
    )
    return run_key


def _redacted(setting: Any) -> Any:
    if isinstance(setting, Mapping):
        return {name: _redacted(value) for name, value in setting.items()}
    if isinstance(setting, list | tuple):
        return [_redacted(value) for value in setting]
    return redact(setting) if isinstance(setting, str) else setting


def _load_levels(connection: sa.Connection, run_key: int, record: RunRecord) -> None:
    """Mark with a zero each column that the run has at a level. The views add the mark, so an absent one is NULL."""
    for level in record.results.keys() | record.profiles.keys():
        present = [
            *(record.results[level].columns() if level in record.results else ()),
            *(record.profiles[level].values if level in record.profiles else ()),
        ]
        bulk.insert(connection, tables.level, run_key, {"level": [level]} | {name: [0.0] for name in present})


def _sets_and_trades(record: RunRecord) -> Iterator[Rows]:
    owner = positions(record.trades["netting_set"], record.netting_sets["netting_set"])
    totals = balances(record, owner)

    sets = {name: _text(record.netting_sets[name]) for name in ("netting_set", "counterparty", "funding_set", "csa")}
    for name in ("netting", "rehypothecation", "proxied", "own_proxied"):
        sets[name] = record.netting_sets[name].to_numpy(bool)
    yield tables.netting_set, pa.table(sets | totals.by_netting_set)

    trades = {name: _text(record.trades[name]) for name in ("trade_id", "desk", "product", "allocation")}
    trades |= {name: sets[name].take(owner) for name in ("netting_set", "counterparty", "proxied", "own_proxied")}
    if "trade" in record.results:
        trades |= _without_defaults(record.results["trade"].columns())
    yield tables.trade, pa.table(trades | {"hierarchy_level": totals.hierarchy_levels})


def _totals(record: RunRecord) -> Iterator[Rows]:
    for level, figures in record.results.items():
        if level != "trade":
            names = {"level": pa.repeat(level, len(figures.ids)), "id": _text(figures.ids)}
            yield tables.total, pa.table(names | _without_defaults(figures.columns()))


def _profiles(record: RunRecord) -> Iterator[Rows]:
    first = 0
    for level, profiles in record.profiles.items():
        count = len(profiles.ids)
        series = np.arange(first, first + count, dtype=np.int32)
        first += count
        names = {"level": pa.repeat(level, count), "id": _text(profiles.ids), "series": series}
        yield tables.series, pa.table(names)
        dates = np.asarray(profiles.dates, "datetime64[D]")
        places = {"series": np.repeat(series, len(dates)), "date": np.tile(dates, count)}
        values = {metric: np.asarray(array, np.float64).ravel() for metric, array in profiles.values.items()}
        yield tables.point, pa.table(places | _without_defaults(values))


def _attachments(record: RunRecord) -> Iterator[Rows]:
    if (rows := record.reconciliation) is not None:
        columns = {name: _text(rows[name]) for name in ("trade_id", "netting_set", "desk", "product", "status")}
        # An amount that a trade lacks is stored as NULL, and never as NaN.
        columns |= {name: pa.array(rows[name], from_pandas=True) for name in ("booked_value", "npv", "tolerance")}
        columns |= {"parts": rows["parts"].to_numpy(), "position": np.arange(len(rows))}
        yield tables.reconciliation, pa.table(columns)
    if record.unpriced is not None:
        yield tables.unpriced, pa.table({name: _text(record.unpriced[name]) for name in ("trade_id", "source")})


def _text(values: Sequence[str] | pd.Series) -> pa.Array:
    if isinstance(values, pd.Series) and isinstance(values.dtype, pd.CategoricalDtype):
        # An empty cell has the code -1, and so takes the last name.
        names = _text([*values.cat.categories, ""])
        return names.take(values.cat.codes.to_numpy(np.int32) % len(names))
    return pa.array(pd.Series(values, dtype="str").fillna(""), pa.large_string())


def _without_defaults(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """Leave out each column that is all zero or exactly the sum of its terms, since the views rebuild those."""

    def default(name: str) -> Floats | float:
        terms = [columns[term] if term in columns else default(term) for term in tables.TERMS.get(name, ())]
        return reduce(np.add, terms) if terms else 0.0

    return {
        name: array for name, array in columns.items() if name == tables.ALWAYS_STORED or (array != default(name)).any()
    }
