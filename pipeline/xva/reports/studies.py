"""What the report says of the stress test, sensitivities and explain that are stored with a run."""

from dataclasses import dataclass

import pandas as pd

from xva.metrics import RESULTS
from xva.reports.charts import Bar, Step, waterfall
from xva.reports.ladders import ladders
from xva.reports.sections import figures_by_id, headline_metrics
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse, to_frame

_MOST_SCENARIOS = 30


@dataclass(frozen=True)
class StudySection:
    #: The book's changes: a row for each scenario shown, and a column for each metric.
    changes: pd.DataFrame
    scenarios: int
    #: A table for each measure that only a study has, such as a collateral call. Its columns are funding sets.
    by_funding_set: dict[str, pd.DataFrame]
    #: An explain has the run that it starts from, and a waterfall from that run's xva to this one's.
    earlier_run: RunInfo | None
    bridge: list[Bar]
    #: Sensitivities have the change in xva by pillar and curve, under a title for each risk.
    ladders: dict[str, pd.DataFrame]


def studies(warehouse: Warehouse, run: RunInfo) -> dict[str, StudySection]:
    """Return a section for each kind of study of changes that is stored with the run."""
    stored = warehouse.studies(run.run_id)
    return {kind: _study(warehouse, run, kind, other) for kind, other in stored.items() if kind != "cva_capital"}


def _study(warehouse: Warehouse, run: RunInfo, kind: str, other_id: str | None) -> StudySection:
    def rows(level: str) -> pd.DataFrame:
        columns = ["scenario", "id", "metric", "value"]
        return to_frame(warehouse.stream_view("studies", run.run_id, columns, kind=kind, level=level))

    book, funds = rows("book"), rows("funding_set")
    order = pd.concat([book["scenario"], funds["scenario"]]).unique()
    shown = headline_metrics(run)
    changes = book.pivot(index="scenario", columns="metric", values="value").reindex(index=order, columns=shown)
    changes = changes.dropna(axis="columns", how="all").fillna(0.0)
    by_pillar = ladders(changes["xva"], run.as_of) if kind == "sensitivities" and "xva" in changes else {}
    if kind == "sensitivities" or (kind == "stress" and len(order) > _MOST_SCENARIOS):
        sizes = changes.drop(columns=["npv", "value_to_me", "fair_value"], errors="ignore").abs().max(axis=1)
        changes = changes.loc[sizes.sort_values(ascending=False, kind="stable").index[:_MOST_SCENARIOS]]
    by_funding_set = {
        metric: own.pivot(index="scenario", columns="id", values="value").reindex(changes.index).fillna(0.0)
        for metric, own in funds[~funds["metric"].isin(RESULTS)].groupby("metric")
    }
    other = None if other_id is None else warehouse.run(other_id)
    bridge = _bridge(warehouse, other, run, changes["xva"]) if other and "xva" in changes else []
    return StudySection(changes, len(order), by_funding_set, other, bridge, by_pillar)


def _bridge(warehouse: Warehouse, start: RunInfo, end: RunInfo, steps: pd.Series) -> list[Bar]:
    def total(run: RunInfo) -> Step:
        value = figures_by_id(warehouse, run, "book", ["xva"]).at["book", "xva"]
        return Step(f"XVA on {run.as_of}", run.run_id[:8], value, is_total=True)

    return waterfall([total(start), *(Step(name, "", value) for name, value in steps.items()), total(end)])
