"""What the report says of the study of CVA capital that is stored with a run."""

from dataclasses import dataclass

import pandas as pd

from xva.metrics import CVA_CAPITAL
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse, to_frame

_MOST_BUCKETS = 15


@dataclass(frozen=True)
class CvaCapitalSection:
    #: The metric, meaning and value of each of the book's amounts.
    totals: list[tuple[str, str, float]]
    multiplier: float
    #: K of each risk class, as `delta` and `vega`; and `k_b` and `s_b` of the largest buckets.
    classes: pd.DataFrame
    buckets: pd.DataFrame


def cva_capital(warehouse: Warehouse, run: RunInfo) -> CvaCapitalSection | None:
    """Return the section on CVA capital, or None if the run has no such study."""
    if "cva_capital" not in warehouse.studies(run.run_id):
        return None
    book, classes, buckets = (
        to_frame(
            warehouse.stream_view("studies", run.run_id, ["id", "metric", "value"], kind="cva_capital", level=each)
        )
        for each in ("book", "risk_class", "bucket")
    )
    figures = book.set_index("metric")["value"]
    largest = buckets.pivot(index="id", columns="metric", values="value").reindex(columns=["k_b", "s_b"])
    return CvaCapitalSection(
        book_totals(figures), figures["multiplier"], by_class(classes), largest.nlargest(_MOST_BUCKETS, "k_b")
    )


def book_totals(figures: pd.Series) -> list[tuple[str, str, float]]:
    """Return the metric, meaning and value of the book's amounts.

    Those of a carve-out are left out if there is none.
    """
    shown = [name for name in CVA_CAPITAL if figures["ba_cva_carved_out"] or "carve" not in name]
    return [(name, CVA_CAPITAL[name], figures[name]) for name in shown]


def by_class(rows: pd.DataFrame) -> pd.DataFrame:
    """Arrange the rows of the level `risk_class`, with a row for each class and the columns `delta` and `vega`."""
    capital = dict(zip(rows["id"], rows["value"], strict=True))
    classes = dict.fromkeys(name.split()[0] for name in capital)
    table = {measure: [capital.get(f"{name} {measure}", 0.0) for name in classes] for measure in ("delta", "vega")}
    return pd.DataFrame(table, list(classes))
