"""What the report says of the book's earlier dates, and of the largest moves since the previous one."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from xva.reports.charts import LineChart, LineStyle, history_chart
from xva.reports.sections import LABELS, charged_terms, figures_by_id
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse

#: The charts cover about a year of daily runs, and the tables only the latest few.
CHARTED_DATES, LISTED_DATES = 260, 6
LISTED_MOVES = 5

_BOOK_CHARTS = {
    "Value": ("npv", "fair_value", "value_to_me"),
    "XVA charged": ("xva",),
    "Counterparty default": ("cva",),
    "Own default": ("dva",),
    "Funding": ("collva", "hva", "mva"),
    "Cost of capital": ("kva",),
}
_FUNDING_SET_CHARTS = {"Funding": ("collva", "hva", "fva")}
_LINE_CLASSES = ("positive", "peak", "negative")


@dataclass(frozen=True)
class Trend:
    """The main figures of the book, or of one funding set, over time."""

    #: By title. A chart of figures that are nil on every date is left out.
    charts: dict[str, LineChart]
    #: A row for each of the latest dates, the latest first, and a column for each metric.
    latest: pd.DataFrame


@dataclass(frozen=True)
class History:
    #: The runs that are shown, the earliest first. The last is the run of the report.
    runs: list[RunInfo]
    incomplete_dates: list[dt.date]
    book: Trend
    funding_sets: dict[str, Trend]


@dataclass(frozen=True)
class Move:
    name: str
    #: The metric that moved, where the list holds several.
    metric: str
    change: float
    value: float
    #: `new` or `gone` if only one of the runs has the name, `incomplete` if a run left part of it out, or else empty.
    note: str


def history(warehouse: Warehouse, run: RunInfo) -> History | None:
    """Return the run with its book's current runs of earlier dates in its currency, or None if there are none."""
    earlier = [
        each
        for each in warehouse.current_runs(run.book)
        if each.as_of < run.as_of and each.base_currency == run.base_currency
    ]
    if not earlier:
        return None
    runs = [*earlier, run][-CHARTED_DATES:]
    book, funds = (
        warehouse.results_over_time([each.run_id for each in runs], level, _metrics(charts))
        for level, charts in (("book", _BOOK_CHARTS), ("funding_set", _FUNDING_SET_CHARTS))
    )
    held = set(funds.loc[funds["as_of"] == pd.Timestamp(run.as_of), "id"])
    return History(
        runs,
        [each.as_of for each in runs if each.incomplete],
        _trend(book, _BOOK_CHARTS),
        {name: _trend(own, _FUNDING_SET_CHARTS) for name, own in funds.groupby("id") if name in held},
    )


def largest_moves(warehouse: Warehouse, run: RunInfo, previous: RunInfo) -> dict[str, list[Move]]:
    """Return by level the changes since the previous run that are largest in size.

    One that rounds to zero is left out.
    """
    metrics = {
        "book": [*charged_terms(run), "dva"],
        "funding_set": ["collva", "hva"],
        "counterparty": ["xva"],
    }
    members = pd.concat([warehouse.netting_sets(each.run_id) for each in (previous, run)])
    excluded = {name for each in (previous, run) for name, _ in warehouse.exclusions(each.run_id)}
    affected = members[members["netting_set"].isin(excluded)]
    moves: dict[str, list[Move]] = {}
    for level, names in metrics.items():
        before, now = (figures_by_id(warehouse, each, level, names) for each in (previous, run))
        changes = now.sub(before, fill_value=0.0).stack()
        largest = changes[changes.abs() > 0.5].sort_values(key=abs, ascending=False, kind="stable").head(LISTED_MOVES)
        moves[level], incomplete = [], set(affected.get(level, ()))
        for (name, metric), change in largest.items():
            cases = {"incomplete": name in incomplete, "new": name not in before.index, "gone": name not in now.index}
            note = next((note for note, holds in cases.items() if holds), "")
            value = now.at[name, metric] if name in now.index else 0.0
            moves[level].append(Move(LABELS[metric] if level == "book" else name, metric, change, value, note))
    return moves


def _metrics(charts: Mapping[str, Sequence[str]]) -> list[str]:
    return [metric for metrics in charts.values() for metric in metrics]


def _trend(rows: pd.DataFrame, charts: Mapping[str, Sequence[str]]) -> Trend:
    figures = rows.pivot(index="as_of", columns="metric", values="value").reindex(columns=_metrics(charts))
    figures = figures.dropna(axis="columns")
    drawn = {
        title: history_chart(
            figures, {m: LineStyle(m, css) for m, css in zip(metrics, _LINE_CLASSES, strict=False) if m in figures}
        )
        for title, metrics in charts.items()
    }
    latest = figures.set_axis(figures.index.date).iloc[::-1].head(LISTED_DATES)
    return Trend({title: chart for title, chart in drawn.items() if chart}, latest)
