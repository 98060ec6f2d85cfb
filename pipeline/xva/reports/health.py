"""What the report says of how far a run can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

from xva.book.exclusion import is_refusal
from xva.warehouse.record import Diagnostic, RunInfo
from xva.warehouse.warehouse import Warehouse


@dataclass(frozen=True)
class Check:
    """A calibration or martingale error, against its tolerance."""

    diagnostic: Diagnostic
    error: float
    share_of_tolerance: float

    @property
    def failed(self) -> bool:
        return self.share_of_tolerance > 1


@dataclass(frozen=True)
class Health:
    #: Each list of checks has the one nearest to failing first.
    calibration: list[Check]
    martingales: list[Check]
    parameters: list[Diagnostic]
    #: The scales of initial margin, the one furthest from 1 first.
    margin_scales: list[Diagnostic]
    warnings: list[str]
    exclusions: list[tuple[str, str]]
    timings: dict[str, float]
    #: Of the software that the run's id depends on.
    versions: dict[str, str]

    @property
    def failures(self) -> int:
        return sum(check.failed for check in (*self.calibration, *self.martingales))

    @property
    def left_out(self) -> str:
        return left_out(self.exclusions)


def left_out(exclusions: Sequence[tuple[str, str]]) -> str:
    """Return what the figures of an incomplete run lack, in words.

    A refusal on import leaves its netting set in the run.
    """
    sets = len({name for name, reason in exclusions if not is_refusal(reason)})
    refusals = sum(is_refusal(reason) for _, reason in exclusions)
    lacking = [f"{sets:,} netting set{'s' * (sets > 1)}"] if sets else []
    if refusals:
        what = "trades or agreements" if refusals > 1 else "trade or agreement"
        lacking.append(f"{refusals:,} {what} refused on import")
    return " and ".join(lacking)


def health(warehouse: Warehouse, run: RunInfo) -> Health:
    diagnostics = warehouse.diagnostics(run.run_id)

    def checks(kind: str) -> list[Check]:
        return sorted(
            (_check(each) for each in diagnostics if each.kind == kind), key=lambda check: -check.share_of_tolerance
        )

    return Health(
        calibration=checks("calibration"),
        martingales=checks("martingale"),
        parameters=[each for each in diagnostics if each.kind == "parameter"],
        margin_scales=margin_scales(diagnostics),
        warnings=warehouse.warnings(run.run_id),
        exclusions=warehouse.exclusions(run.run_id),
        timings=warehouse.timings(run.run_id),
        versions=dict(warehouse.provenance(run.run_id).versions),
    )


def margin_scales(diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Return the scales that take projected initial margin to today's calls, the one furthest from 1 first."""
    scales = [each for each in diagnostics if each.kind == "margin_scale"]
    return sorted(scales, key=lambda each: 1 / each.value if each.value > 1 else each.value)


def _check(diagnostic: Diagnostic) -> Check:
    assert diagnostic.target is not None and diagnostic.tolerance
    error = diagnostic.value - diagnostic.target
    return Check(diagnostic, error, abs(error) / diagnostic.tolerance)
