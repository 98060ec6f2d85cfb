"""What the report and the command line say of a run's reconciliation with the front office."""

from dataclasses import dataclass
from typing import Any

from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse

#: How many breaks the report lists, and how many booked trades that were left out.
LISTED = 25


@dataclass(frozen=True)
class Reconciled:
    #: The run's row of the view `reconciliation_summary`.
    summary: dict[str, Any]
    #: The first rows of the view `reconciliation_breaks`, of either status.
    breaks: list[dict[str, Any]]
    excluded: list[dict[str, Any]]


def reconciliation_summary(warehouse: Warehouse, run: RunInfo) -> dict[str, Any] | None:
    """Return the counts and totals, or None if no trade of the run has a booked value."""
    return next(iter(_rows(warehouse, run, "reconciliation_summary")), None)


def reconciled(warehouse: Warehouse, run: RunInfo) -> Reconciled | None:
    """Return the summary with the largest breaks, or None if no trade of the run has a booked value."""
    if (summary := reconciliation_summary(warehouse, run)) is None:
        return None
    return Reconciled(
        summary,
        breaks=_rows(warehouse, run, "reconciliation_breaks", status="break") if summary["breaks"] else [],
        excluded=_rows(warehouse, run, "reconciliation_breaks", status="excluded") if summary["excluded"] else [],
    )


def _rows(warehouse: Warehouse, run: RunInfo, view: str, **equal: str) -> list[dict[str, Any]]:
    chunks = warehouse.stream_view(view, run.run_id, None, limit=LISTED, **equal)
    return [row for chunk in chunks for row in chunk.to_pylist()]
