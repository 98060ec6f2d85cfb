"""The commands that read published runs from the warehouse, and the one that migrates it."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from xva.cli import options, output
from xva.cli.gaps import Gaps
from xva.jobs.home import Home

if TYPE_CHECKING:
    from xva.warehouse.record import RunInfo
    from xva.warehouse.warehouse import Warehouse


def runs(
    home: options.Home = None,
    store: options.UnusedStore = None,
    warehouse: options.Warehouse = None,
    log_format: options.LogFormat = "text",
) -> None:
    """List the stored runs, the latest first."""
    source = options.open_warehouse(home, warehouse)
    stored = source.runs()
    if output.is_json():
        for run in stored:
            fields = asdict(run) | asdict(_gaps(source, run)) | asdict(source.provenance(run.run_id))
            output.event("run", stream=sys.stdout, **fields)
    elif stored:
        rows = [
            (run.run_id, run.book, run.as_of, run.trades, f"{run.published_at:%Y-%m-%d %H:%M}", _status(source, run))
            for run in stored
        ]
        output.table("", ("run", "book", "as of", "trades", "published (UTC)", "status"), rows)
    else:
        output.say("The warehouse holds no runs yet.")


def export(
    to: Annotated[Path, Option("--to", "--export", metavar="DIR", help="The folder to write to.")],
    run_id: options.RunArgument = None,
    run: options.Run = None,
    home: options.Home = None,
    store: options.UnusedStore = None,
    warehouse: options.Warehouse = None,
    log_format: options.LogFormat = "text",
) -> None:
    """Write a run's results.csv and profiles.csv."""
    source, found = _find(options.chosen_run(run_id, run), home, warehouse)
    from xva.reports.export import export

    output.wrote(export(source, found, to))


def extract(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="collva (for treasury), fair-value (for accounts), xva (for the desk), "
            "hedges (trades that flatten xva) or reconciliation (breaks against the front office's booked values).",
        ),
    ],
    to: Annotated[Path, Option(metavar="FILE", help="A .csv, .xlsx or .parquet file.")],
    run: options.Run = None,
    against: Annotated[
        str | None,
        Option(
            metavar="RUN",
            help="For fair-value: measure movements from this earlier run, as-of date or `previous`, "
            "and add the roll-forward from it.",
        ),
    ] = None,
    home: options.Home = None,
    store: options.UnusedStore = None,
    warehouse: options.Warehouse = None,
    log_format: options.LogFormat = "text",
) -> None:
    """Write a run's collva, fair-value, xva, hedges or reconciliation extract."""
    source, found = _find(run, home, warehouse)
    from xva.reports.extracts import to_frames, write_extract, write_tables
    from xva.reports.tables import check_format

    if name == "hedges" and against is None:
        from xva.studies.hedges import hedge_tables

        check_format(to)
        output.wrote(write_tables(hedge_tables(source, found), to))
        return
    if against is None:
        output.wrote(write_extract(source, name, to, found))
        return
    from xva.jobs.month_end import tables_of
    from xva.reports.movement import find_earlier_run

    check_format(to)
    closing = source.run(found)
    opening = find_earlier_run(source, closing, against)
    _warn_of_doubts(source, opening)
    if opening.book != closing.book:
        output.warn(f"Run {opening.run_id} is of the book {opening.book}, and run {found} of {closing.book}.")
    tables = tables_of(source, name, found, opening.run_id)
    output.wrote(write_tables(tables, to))
    lines, payments = to_frames({table: tables[table] for table in ("roll_forward", "payments")}).values()
    headers = ("line", "level_2", "level_3", "total")
    title = f"Fair value in {closing.base_currency}, from {opening.as_of} to {closing.as_of}"
    output.table(title, headers, lines[list(headers)].to_numpy().tolist(), decimals=2)
    for basis, count in payments.loc[payments["basis"] != "known", "basis"].value_counts().items():
        output.warn(f"{count:,} of {len(payments):,} payments are {basis}. The table payments says why.")


def report(
    run_id: options.RunArgument = None,
    to: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    counterparties: Annotated[
        list[str] | None,
        Option("--counterparty", metavar="NAME", help="Chart this one as well as the largest. May be repeated."),
    ] = None,
    run: options.Run = None,
    home: options.Home = None,
    store: options.UnusedStore = None,
    warehouse: options.Warehouse = None,
    log_format: options.LogFormat = "text",
) -> None:
    """Write a run's report, as one HTML page."""
    source, found = _find(options.chosen_run(run_id, run), home, warehouse)
    from xva.reports.page import write_report

    output.wrote([write_report(source, found, to, counterparties=counterparties or ())])


def migrate(
    home: options.Home = None,
    store: options.UnusedStore = None,
    warehouse: options.Warehouse = None,
    log_format: options.LogFormat = "text",
) -> None:
    """Create the warehouse, or bring it up to date, without a run."""
    from xva.warehouse.tables import REVISIONS
    from xva.warehouse.warehouse import Warehouse

    migrated = Warehouse.open(Home.find(home, warehouse=warehouse).warehouse)
    migrated.remove_unpublished()
    output.say(f"The warehouse {migrated.name} is at revision {REVISIONS[-1]}.")


def _find(run_id: str | None, home: str | None, warehouse: str | None) -> "tuple[Warehouse, str]":
    """Return the warehouse and the run's whole id, with a warning if its figures should not be taken at face value."""
    source = options.open_warehouse(home, warehouse)
    run = source.run(run_id)
    _warn_of_doubts(source, run)
    return source, run.run_id


def _warn_of_doubts(source: "Warehouse", run: "RunInfo") -> None:
    if run.incomplete:
        from xva.reports.health import left_out

        output.warn(f"Run {run.run_id} is INCOMPLETE: it leaves out {left_out(source.exclusions(run.run_id))}.")
    if not run.is_current:
        output.warn(f"Run {run.run_id} has been superseded by {run.superseded_by}.")


def _gaps(source: "Warehouse", run: "RunInfo") -> Gaps:
    return Gaps.of(source.exclusions(run.run_id) if run.incomplete else ())


def _status(source: "Warehouse", run: "RunInfo") -> str:
    marks = {
        "current" if run.is_current else "superseded": True,
        f"INCOMPLETE ({_gaps(source, run)})": run.incomplete,
        f"signed off by {run.signed_by}": run.signed_by,
        "pruned": run.pruned_at,
    }
    return ", ".join(mark for mark, holds in marks.items() if holds)
