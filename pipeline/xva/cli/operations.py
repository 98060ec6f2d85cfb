"""The commands that sign off a stored run, write out its inputs, and remove old cubes."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

import xva
from xva.cli import options, output


def sign_off(
    by: Annotated[str, Option(metavar="NAME", help="Who signs.")],
    run_id: options.RunArgument = None,
    run: options.Run = None,
    home: options.Home = None,
    store: options.UnusedStore = None,
    warehouse: options.Warehouse = None,
    log_format: options.LogFormat = "text",
) -> None:
    """Protect a run from being pruned, or superseded by accident."""
    source = options.open_warehouse(home, warehouse)
    signed = source.sign_off(options.chosen_run(run_id, run), by)
    if signed.incomplete:
        from xva.reports.health import left_out

        output.warn(f"The run is incomplete: it leaves out {left_out(source.exclusions(signed.run_id))}.")
    output.say(f"Run {signed.run_id} of book {signed.book} on {signed.as_of} is signed off by {signed.signed_by}.")


def inputs(
    to: Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")],
    run_id: options.RunArgument = None,
    run: options.Run = None,
    home: options.Home = None,
    store: options.UnusedStore = None,
    warehouse: options.Warehouse = None,
    log_format: options.LogFormat = "text",
) -> None:
    """Write a run's book back to a folder, with the settings that it used, and name its software."""
    from xva.jobs.reproducing import stored_on_error, write_inputs

    source = options.open_warehouse(home, warehouse)
    stored = source.run(options.chosen_run(run_id, run))
    output.wrote(write_inputs(source, stored.run_id, to))
    versions = ", ".join(f"{name} {text}" for name, text in source.provenance(stored.run_id).versions.items())
    unknown = f"xva-pipeline {stored.code_version}, and did not store its libraries' versions"
    output.say(f"Run {stored.run_id} was made with {versions or unknown}.")
    if stored_on_error(source, stored) == "exclude":
        output.warn("Run this book with --on-error exclude, as the run was.")


def prune(
    keep_days: Annotated[
        int | None, Option(metavar="N", help="Keep the runs published in the last N days. Default, with no rule: 30.")
    ] = None,
    keep_dates: Annotated[
        int | None, Option(metavar="N", help="Keep the current runs of each book's last N dates.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List what would go, and change nothing.")] = False,
    home: options.Home = None,
    store: options.Store = None,
    warehouse: options.Warehouse = None,
    log_format: options.LogFormat = "text",
) -> None:
    """Remove old cubes. Figures, inputs and the cubes of signed-off runs stay."""
    from xva.jobs.limits import in_units

    removals = xva.prune(
        keep_days=keep_days, keep_dates=keep_dates, dry_run=dry_run, home=home, store=store, warehouse=warehouse
    )
    if output.is_json():
        for removal in removals:
            output.event("removal", stream=sys.stdout, dry_run=dry_run, **asdict(removal))
    elif removals:
        rows = [(each.path, each.bytes, each.reason, " ".join(each.run_ids)) for each in removals]
        output.table("", ("path", "bytes", "reason", "runs"), rows)
    size = in_units(sum(removal.bytes for removal in removals))
    output.say(f"{'Would remove' if dry_run else 'Removed'} {size}." if removals else "There is nothing to remove.")
