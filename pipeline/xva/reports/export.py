"""A run's results and profiles as CSV, for other programs to read."""

from collections.abc import Callable, Iterable
from pathlib import Path

import pyarrow as pa

from xva.problems import XvaError
from xva.reports.files import replacing, write_csv
from xva.secrets import redact
from xva.warehouse import figures
from xva.warehouse.checks import check_record
from xva.warehouse.record import RunRecord
from xva.warehouse.warehouse import Warehouse

_EXCLUSIONS = "exclusions.csv"


def export(warehouse: Warehouse, run_id: str | None, folder: Path | str) -> list[Path]:
    """Write a stored run's results.csv and profiles.csv, and exclusions.csv if it is incomplete. Returns the paths."""
    run_id = warehouse.run(run_id).run_id
    results, profiles = warehouse.stream_results(run_id), warehouse.stream_profiles(run_id)
    return _write(folder, results, profiles, warehouse.exclusions(run_id))


def export_record(record: RunRecord, folder: Path | str) -> list[Path]:
    """Write the same files for a run that is yet to be published, so that a failure of the warehouse cannot lose it."""
    check_record(record)
    exclusions = [(name, redact(reason)) for name, reason in record.exclusions]
    return _write(folder, figures.results_of_record(record), figures.profiles_of_record(record), exclusions)


def export_and_publish(
    folder: Path | None, write: Callable[[Path], object], publish: Callable[[], object] | None
) -> None:
    """Write the export if there is a `folder` for it, and then publish. A failure of either does not stop the other."""
    failure = None
    try:
        if folder is not None:
            write(folder)
    except XvaError as error:
        failure = error
    try:
        if publish is not None:
            publish()
    except XvaError as error:
        if folder is not None and failure is None:
            raise type(error)(f"{error}\nThe figures were not published, but their export is in {folder}.") from None
        raise
    if failure is not None:
        raise type(failure)(f"{failure}" + ("\nThe figures were published all the same." if publish else ""))


def export_paths(folder: Path | str, *, incomplete: bool) -> list[Path]:
    """Return the files of a run's export."""
    return [Path(folder, name) for name in ("results.csv", "profiles.csv", *([_EXCLUSIONS] if incomplete else []))]


def _write(
    folder: Path | str, results: Iterable[pa.Table], profiles: Iterable[pa.Table], exclusions: list[tuple[str, str]]
) -> list[Path]:
    paths = export_paths(folder, incomplete=bool(exclusions))
    reasons = pa.Table.from_pylist([{"netting_set": name, "reason": reason} for name, reason in exclusions])
    with replacing(paths) as drafts:
        for draft, chunks in zip(drafts, (results, profiles, [reasons]), strict=False):
            write_csv(draft, chunks)
    if not exclusions:
        Path(folder, _EXCLUSIONS).unlink(missing_ok=True)
    return paths
