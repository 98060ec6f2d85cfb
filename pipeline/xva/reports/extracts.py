"""The extracts for treasury, accounts, the desk and product control. Each is a few views, filtered to one run."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from xva.problems import UsageError, XvaError
from xva.reports.files import replacing
from xva.reports.spreadsheets import write_xlsx
from xva.reports.tables import FILE_PER_TABLE, check_format
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse, to_frame

#: An extract's tables by name, the main one first. Each comes in chunks, of which there is at least one.
Tables = dict[str, Iterable[pa.Table]]


@dataclass(frozen=True)
class Extract:
    #: The metric without which the extract means nothing.
    metric: str
    #: The view of each table, the main table first.
    views: Mapping[str, str]


def _extract(metric: str, prefix: str, *tables: str) -> Extract:
    return Extract(metric, {table: f"{prefix}_{table}" for table in tables})


#: The extracts that every run has.
EXTRACTS = {
    "collva": _extract("collva", "collva", "funding_sets", "needs", "netting_sets"),
    "fair-value": _extract("fair_value", "fair_value", "trades", "netting_sets", "summary"),
    "xva": _extract("xva", "xva", "counterparties", "desks", "desk_counterparties"),
}
#: The extract that only a run with booked values has.
RECONCILIATION = _extract("npv", "reconciliation", "breaks", "trades", "summary")

_ALL_EXTRACTS = EXTRACTS | {"reconciliation": RECONCILIATION}
#: The tables that only some extracts have. Their files must not be left beside a newer extract of the same name.
_OCCASIONAL_TABLES = ("exclusions", "roll_forward", "roll_forward_trades", "payments")


def write_extract(warehouse: Warehouse, name: str, to: Path | str, run_id: str | None = None) -> list[Path]:
    """Write an extract as `write_tables` does."""
    check_format(Path(to))
    return write_tables(extract_tables(warehouse, name, run_id), Path(to))


def extract_tables(warehouse: Warehouse, name: str, run_id: str | None) -> Tables:
    """Return an extract's tables, which are read from the warehouse only as their chunks are asked for."""
    run = warehouse.run(run_id)
    check_computed(warehouse, run, name)
    views = {**_ALL_EXTRACTS[name].views, **({"exclusions": "run_exclusions"} if run.incomplete else {})}

    def chunks(view: str) -> Iterator[pa.Table]:
        yield from warehouse.stream_view(view, run.run_id)
        # The tables are read one after another, and must all measure movements from the same run.
        if warehouse.run(run.run_id).previous_run_id != run.previous_run_id:
            raise XvaError(f"The run before {run.run_id} was replaced while the extract was being read. Try again.")

    return {table: chunks(view) for table, view in views.items()}


def check_computed(warehouse: Warehouse, run: RunInfo, name: str) -> None:
    """Raise UsageError unless there is an extract of this name, and the run has the figures for it."""
    if name not in _ALL_EXTRACTS:
        raise UsageError(f"There is no extract {name}. The extracts are {', '.join(_ALL_EXTRACTS)}, hedges.")
    wanted = _ALL_EXTRACTS[name]
    if warehouse.results(run.run_id, "book", metrics=[wanted.metric]).empty:
        raise UsageError(f"Run {run.run_id} did not compute {wanted.metric}, so it has no {name} extract.")
    if wanted is RECONCILIATION and to_frame(warehouse.stream_view(wanted.views["trades"], run.run_id, limit=1)).empty:
        # An empty list of breaks would say that the book reconciles.
        raise UsageError(
            f"Run {run.run_id} stored no booked values, so it has no reconciliation extract. "
            "Give the front office's values in the column booked_value of trades, and run the book again."
        )


def to_frames(tables: Tables) -> dict[str, pd.DataFrame]:
    return {table: to_frame(chunks) for table, chunks in tables.items()}


def write_tables(tables: Tables, to: Path) -> list[Path]:
    """Write the tables in the format of the file's suffix, and return the paths written, `to` first.

    A workbook has a sheet for each table. Otherwise `fv.csv` holds the main table, with `fv.summary.csv` beside it.
    """
    if (suffix := check_format(to)) == ".xlsx":
        with replacing([to]) as (draft,):
            write_xlsx(draft, tables)
        return [to]
    paths = [to, *(_sibling(to, table) for table in list(tables)[1:])]
    with replacing(paths) as drafts:
        for draft, chunks in zip(drafts, tables.values(), strict=True):
            FILE_PER_TABLE[suffix](draft, chunks)
    for table in set(_OCCASIONAL_TABLES).difference(tables):
        _sibling(to, table).unlink(missing_ok=True)
    return paths


def _sibling(main: Path, table: str) -> Path:
    return main.with_name(f"{main.stem}.{table}{main.suffix}")
