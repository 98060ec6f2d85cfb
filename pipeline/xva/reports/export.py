"""A run's results and profiles as CSV, for other programs to read."""

from pathlib import Path

from xva.reports.files import replacing, write_csv
from xva.warehouse.warehouse import Warehouse


def export(warehouse: Warehouse, run_id: str | None, folder: Path | str) -> list[Path]:
    """Write results.csv and profiles.csv, and for an incomplete run exclusions.csv. Returns their paths."""
    run = warehouse.run(run_id)
    exclusions = Path(folder, "exclusions.csv")
    streams = {
        Path(folder, "results.csv"): warehouse.stream_results(run.run_id),
        Path(folder, "profiles.csv"): warehouse.stream_profiles(run.run_id),
    }
    if run.incomplete:
        streams[exclusions] = warehouse.stream_view("run_exclusions", run.run_id, ["netting_set", "reason"])
    with replacing(list(streams)) as drafts:
        for draft, chunks in zip(drafts, streams.values(), strict=True):
            write_csv(draft, chunks)
    if not run.incomplete:
        exclusions.unlink(missing_ok=True)
    return list(streams)
