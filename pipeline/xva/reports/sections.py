"""What the report says of the book, its funding sets and its counterparties. Nothing here reads a trade's figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from xva.adjustments.totals import definitions
from xva.book.formats.spelling import nearest
from xva.metrics import RESULTS
from xva.problems import UsageError
from xva.reports.charts import Bar, LineChart, LineStyle, Step, line_chart, waterfall
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse

CHARTED_COUNTERPARTIES = 9
_DRIVERS = 6
#: What the summaries of a run, on the command line and in a notebook, show of each funding set and counterparty.
FUNDING_SET_METRICS = ("collca", "collba", "collva", "hva", "fva")
COUNTERPARTY_METRICS = ("npv", "cva", "dva", "xva", "max_pfe")

LABELS = {
    "npv": "Risk-free value",
    "cva": "Counterparty default",
    "dva": "Own default",
    "cva_cross_asset": "Joint default",
    "cra": "Collateral interest",
    "collva": "Collateral funding",
    "hva": "Hedge funding",
    "fca_share": "Funding cost",
    "fba_share": "Funding benefit",
    "mva": "Initial margin",
    "kva": "Cost of capital",
    "xva": "XVA charged",
    "value_to_me": "Value to me",
    "accounting_cva": "Counterparty default",
    "accounting_dva": "Own default",
    "accounting_cva_cross": "Joint default",
    "accounting_funding": "Market funding",
    "fair_value": "Fair value",
    "capital": "Capital held",
}
_EXPOSURES = {
    "pfe": LineStyle("PFE", "peak"),
    "epe": LineStyle("EPE", "positive"),
    "ene": LineStyle("ENE", "negative"),
    "discounted_collateral": LineStyle("Collateral, discounted", "held"),
}
_NEEDS = {
    "peak": LineStyle("Peak need", "peak"),
    "epe": LineStyle("Expected need", "positive"),
    "ene": LineStyle("Expected surplus", "negative"),
}


@dataclass(frozen=True)
class BookFigures:
    """Every figure of the book by metric, and the two waterfalls that start from its risk-free value."""

    figures: dict[str, Step]
    to_fair_value: list[Bar]
    to_value_to_me: list[Bar]


@dataclass(frozen=True)
class FundingSetSection:
    name: str
    figures: dict[str, float]
    collva_error: float
    collateral_need: LineChart | None
    hedge_need: LineChart | None
    #: The id, counterparty, collateral, collva and hva of the netting sets with the largest shares of its cost.
    drivers: list[dict[str, str | float]]
    #: How many other netting sets it has, and the sums of their collateral, collva and hva.
    other_sets: int
    other_sums: dict[str, float]


@dataclass(frozen=True)
class Counterparties:
    #: A row for each, the largest xva first, with the columns that the page shows.
    table: pd.DataFrame
    #: The names of those whose credit curve is a proxy.
    proxied: list[str]
    charts: dict[str, LineChart | None]


def charged_terms(run: RunInfo) -> tuple[str, ...]:
    """Return the metrics that add up to the run's xva. They depend on how it charged funding."""
    return definitions(run.settings["valuation"]["funding"])["xva"]


def headline_metrics(run: RunInfo) -> list[str]:
    """Return the book's main metrics in the order in which they are shown: each total follows its terms."""
    return ["npv", *charged_terms(run), "xva", "value_to_me", "dva", "fair_value"]


def size_and_units(run: RunInfo) -> str:
    """Return the two sentences that say how large a run is, and how to read its amounts."""
    paths = run.settings["simulation"]["paths"]
    return (
        f"{run.trades:,} trades, {run.netting_sets:,} netting sets, {paths:,} paths. "
        f"Amounts are in {run.base_currency}; costs are negative."
    )


def book_figures(warehouse: Warehouse, run: RunInfo, previous: RunInfo | None) -> BookFigures:
    rows = warehouse.results(run.run_id, "book").set_index("metric")
    before = {} if previous is None else warehouse.results(previous.run_id, "book").set_index("metric")["value"]
    figures = {
        metric: Step(
            label=LABELS.get(metric, meaning),
            metric=metric,
            value=rows.at[metric, "value"],
            error=None if pd.isna(rows.at[metric, "std_error"]) else rows.at[metric, "std_error"],
            change=rows.at[metric, "value"] - before[metric] if metric in before else None,
            is_total=metric in ("npv", "fair_value", "value_to_me"),
        )
        for metric, meaning in RESULTS.items()
        if metric in rows.index
    }
    fair = definitions(run.settings["valuation"]["funding"])["fair_value"]
    return BookFigures(
        figures,
        waterfall([figures[metric] for metric in (*fair, "fair_value")]),
        waterfall([figures[metric] for metric in ("npv", *charged_terms(run), "value_to_me")]),
    )


def funding_sets(warehouse: Warehouse, run: RunInfo, netting_sets: pd.DataFrame) -> list[FundingSetSection]:
    """Return a section for each funding set, the costliest first."""
    rows = warehouse.results(run.run_id, "funding_set")
    figures = rows.pivot(index="id", columns="metric", values="value")
    errors = rows[rows["metric"] == "collva"].set_index("id")["std_error"]
    profiles = _profiles(warehouse, run, "funding_set", list(figures.index))
    amounts = ["collateral", "collva", "hva"]
    shares = figures_by_id(warehouse, run, "netting_set", amounts).join(netting_sets.set_index("netting_set"))
    shares = shares.loc[
        (shares["collva"].abs() + shares["hva"].abs()).sort_values(ascending=False, kind="stable").index
    ]

    def section(name: str) -> FundingSetSection:
        own, needs = shares[shares["funding_set"] == name], profiles[name]
        charts = [line_chart(needs, {f"{n}_need_{s}": _NEEDS[s] for s in _NEEDS}) for n in ("collateral", "hedge")]
        drivers = own[own[amounts].round().any(axis=1)].head(_DRIVERS)
        peaks = {metric: needs[metric].max() for metric in ("collateral_need_peak", "hedge_need_peak")}
        return FundingSetSection(
            name=name,
            figures=figures.loc[name].to_dict() | peaks,
            collva_error=errors[name],
            collateral_need=charts[0],
            hedge_need=charts[1],
            drivers=drivers.rename_axis("id").reset_index().to_dict("records"),
            other_sets=len(own) - len(drivers),
            other_sums=own.drop(drivers.index)[amounts].sum().to_dict(),
        )

    return sorted(map(section, figures.index), key=lambda fund: fund.figures["collva"] + fund.figures["hva"])


def counterparties(
    warehouse: Warehouse, run: RunInfo, previous: RunInfo | None, netting_sets: pd.DataFrame, asked: Sequence[str]
) -> Counterparties:
    """Return the table of all counterparties, with exposure charts for the largest and for those `asked` for."""
    funding = [term for term in charged_terms(run) if term in ("collva", "hva", "fca_share", "fba_share")]
    table = figures_by_id(
        warehouse, run, "counterparty", ["npv", "max_pfe", "collateral", "dva", *charged_terms(run), "xva"]
    )
    _check_known(asked, table.index, run)
    shown = {"npv": "npv", "max_pfe": "peak PFE", "collateral": "collateral", "dva": "dva", "cva": "cva"}
    table = (
        table[list(shown)]
        .rename(columns=shown)
        .join(table[[*funding, "mva", "kva"]])
        .assign(other=table["cra"] + table["cva_cross_asset"], xva=table["xva"])
    )
    if previous is not None:
        before = figures_by_id(warehouse, previous, "counterparty", ["xva"])["xva"]
        table["xva change"] = table["xva"] - before.reindex(table.index, fill_value=0.0)
    table = table.loc[table["xva"].abs().sort_values(ascending=False, kind="stable").index]
    charted = list(dict.fromkeys([*asked, *table.index[:CHARTED_COUNTERPARTIES]]))
    profiles = _profiles(warehouse, run, "counterparty", charted)
    return Counterparties(
        table,
        sorted(set(netting_sets.loc[netting_sets["proxied"], "counterparty"])),
        {name: line_chart(profiles[name], _EXPOSURES) for name in charted},
    )


def figures_by_id(warehouse: Warehouse, run: RunInfo, level: str, metrics: Sequence[str]) -> pd.DataFrame:
    """Return a run's figures at one level, with a row for each id and a column for each metric."""
    rows = warehouse.results(run.run_id, level, metrics=metrics)
    return rows.pivot(index="id", columns="metric", values="value").reindex(columns=list(metrics))


def _profiles(warehouse: Warehouse, run: RunInfo, level: str, ids: Sequence[str]) -> dict[str, pd.DataFrame]:
    rows = warehouse.profiles(run.run_id, level, ids=ids)
    return {name: own.pivot(index="date", columns="metric", values="value") for name, own in rows.groupby("id")}


def _check_known(asked: Sequence[str], known: pd.Index, run: RunInfo) -> None:
    causes = []
    for name in (name for name in asked if name not in known):
        near = nearest(name, known, cutoff=0.6)
        causes.append(f"Run {run.run_id} has no counterparty {name!r}." + (f" Did you mean {near!r}?" if near else ""))
    if causes:
        raise UsageError("\n".join(causes))
