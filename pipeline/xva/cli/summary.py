"""What `xva run` prints at the end. It reads a few metrics of the upper levels, and no trade's figures."""

import sys
from dataclasses import asdict

from xva.api import Run
from xva.book.exclusion import is_refusal
from xva.cli import output
from xva.cli.gaps import Gaps
from xva.reports.health import left_out, margin_scales
from xva.reports.ignored_columns import IgnoredColumn, by_file, ignored_columns
from xva.reports.reconciliation import reconciliation_summary
from xva.reports.sections import (
    COUNTERPARTY_METRICS,
    FUNDING_SET_METRICS,
    LABELS,
    figures_by_id,
    headline_metrics,
    size_and_units,
)
from xva.warehouse.record import RunInfo
from xva.warehouse.warehouse import Warehouse

_LARGEST = 10
_MOST_EXCLUSIONS = 10
_MEANINGS = LABELS | {"xva": "The adjustments above", "value_to_me": "npv + xva", "dva": "Own default; not in xva"}


def show_run(warehouse: Warehouse, run: Run, *, seconds: float) -> None:
    """Print a published run's warnings, its main figures by funding set and counterparty, and what it lacks."""
    info = warehouse.run(run.run_id)
    for warning in run.warnings:
        output.warn(warning)
    for netting_set, reason in run.exclusions[:_MOST_EXCLUSIONS]:
        output.warn(reason if is_refusal(reason) else f"Excluded netting set {netting_set}: {reason}")
    if (more := len(run.exclusions) - _MOST_EXCLUSIONS) > 0:
        output.warn(f"{more:,} more reasons for exclusion are in the report and in every export and extract.")
    ignored = ignored_columns(run.warnings)
    if output.is_json():
        names = ("run_id", "book", "as_of", "base_currency", "trades", "netting_sets", "completeness")
        fields = {name: getattr(info, name) for name in names} | asdict(Gaps.of(run.exclusions))
        fields |= {"cube_tasks": run.cube_tasks, "reused_cube_tasks": run.reused_cube_tasks}
        fields["ignored_columns"] = [asdict(column) for column in ignored]
        fields["versions"] = run.versions
        output.event("published", stream=sys.stdout, **fields, seconds=round(seconds, 1))
    else:
        _show_heading(info, run, seconds, ignored)
    _show_funding_sets(warehouse, info)
    _show_book(warehouse, info)
    if info.settings["adjustments"]["recursive"]:
        _show_recursive(warehouse, info)
    _show_counterparties(warehouse, info)
    _show_margin_scales(warehouse, info)
    _show_reconciliation(warehouse, info)
    output.say()
    if info.incomplete:
        output.say(f"INCOMPLETE: these figures leave out {left_out(run.exclusions)}.", style="red")


def _show_heading(info: RunInfo, run: Run, seconds: float, ignored: list[IgnoredColumn]) -> None:
    heading = f"Published run {info.run_id}: {info.book} as of {info.as_of}, in {seconds:.1f} s"
    if ignored:
        files = [f"{', '.join(titles)} in {file}" for file, titles in by_file(ignored).items()]
        heading += f". Unknown columns passed over: {'; '.join(files)}".replace("\n", " ")
    output.say()
    output.say(heading, style="bold")
    output.say(size_and_units(info))
    if run.reused_cube_tasks:
        output.say(f"Reused the stored cubes of {run.reused_cube_tasks:,} of {run.cube_tasks:,} tasks.")


def _show_funding_sets(warehouse: Warehouse, info: RunInfo) -> None:
    figures = figures_by_id(warehouse, info, "funding_set", FUNDING_SET_METRICS)
    needs = warehouse.profiles(info.run_id, "funding_set", metrics=["collateral_need_peak"])
    figures["peak need"] = needs.groupby("id", observed=True)["value"].max()
    output.table("Funding sets", ["funding set", *figures.columns], figures.itertuples())


def _show_book(warehouse: Warehouse, info: RunInfo) -> None:
    order, totals = headline_metrics(info), ("npv", "xva", "value_to_me", "fair_value")
    figures = warehouse.results(info.run_id, "book", metrics=order).set_index("metric")
    rows = [
        (name, figures.at[name, "value"], figures.at[name, "std_error"], _MEANINGS[name])
        for name in order
        if name in figures.index and (name in totals or figures.at[name, "value"])
    ]
    output.table("Book", ["metric", "value", "std error", "meaning"], rows)


def _show_recursive(warehouse: Warehouse, info: RunInfo) -> None:
    metrics = ["risky_value", "recursive_credit", "recursive_funding", "bcva", "cra"]
    figures = figures_by_id(warehouse, info, "netting_set", metrics)
    figures = figures.loc[figures["recursive_credit"].abs().nlargest(_LARGEST).index]
    figures.insert(2, "bcva + cra", figures.pop("bcva") + figures.pop("cra"))
    title = "Largest recursive credit adjustments, beside the exposure-based ones"
    output.table(title, ["netting set", *figures.columns], figures.itertuples())


def _show_counterparties(warehouse: Warehouse, info: RunInfo) -> None:
    figures = figures_by_id(warehouse, info, "counterparty", COUNTERPARTY_METRICS)
    largest = figures.loc[figures["xva"].abs().nlargest(_LARGEST).index]
    title = (
        "Counterparties" if len(largest) == len(figures) else f"Largest {_LARGEST} of {len(figures):,} counterparties"
    )
    output.table(f"{title}, by xva", ["counterparty", *largest.columns], largest.itertuples())


def _show_margin_scales(warehouse: Warehouse, info: RunInfo) -> None:
    if scales := margin_scales(warehouse.diagnostics(info.run_id)):
        title = "Initial margin scaled to today's call" + f", the {_LARGEST} furthest from 1" * (len(scales) > _LARGEST)
        rows = [(each.subject, each.item, each.value) for each in scales[:_LARGEST]]
        output.table(title, ["netting set", "call", "scale"], rows, decimals=3)


def _show_reconciliation(warehouse: Warehouse, info: RunInfo) -> None:
    if summary := reconciliation_summary(warehouse, info):
        names = ["trades", "matched", "breaks", "excluded", "not_booked", "difference", "gross_difference"]
        title = "Against the front office; `xva extract reconciliation` lists the breaks"
        output.table(title, names, [[summary[name] for name in names]])
