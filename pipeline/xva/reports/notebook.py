"""The summary of a run that a notebook shows. It reads no trade's figures, and every text in it is escaped."""

from html import escape

import pandas as pd

from xva.reports.health import left_out
from xva.reports.sections import (
    COUNTERPARTY_METRICS,
    FUNDING_SET_METRICS,
    figures_by_id,
    headline_metrics,
    size_and_units,
)
from xva.warehouse.warehouse import Warehouse

_LARGEST = 10
_MOST_WARNINGS = 10


def summary_html(warehouse: Warehouse, run_id: str) -> str:
    """Return the run's standing, its book's totals, its funding sets and its largest counterparties."""
    info, warnings = warehouse.run(run_id), warehouse.warnings(run_id)
    metrics = headline_metrics(info)
    book = warehouse.results(run_id, "book", metrics=metrics).set_index("metric")[["value", "std_error"]]
    funding_sets = figures_by_id(warehouse, info, "funding_set", FUNDING_SET_METRICS)
    parties = figures_by_id(warehouse, info, "counterparty", COUNTERPARTY_METRICS)
    largest = parties.loc[parties["xva"].abs().nlargest(_LARGEST).index]

    lines = [
        _paragraph(f"Run {info.run_id}: {info.book} as of {info.as_of}", bold=True),
        _paragraph(size_and_units(info)),
    ]
    if info.incomplete:
        missing = left_out(warehouse.exclusions(run_id))
        lines.append(_paragraph(f"INCOMPLETE: these figures leave out {missing}.", bold=True))
    if info.superseded_by:
        lines.append(_paragraph(f"Superseded by run {info.superseded_by}.", bold=True))
    if info.signed_by:
        lines.append(_paragraph(f"Signed off by {info.signed_by}."))
    lines += [
        _table("Book", book.loc[[metric for metric in metrics if metric in book.index]]),
        _table("Funding sets", funding_sets),
        _table(f"Counterparties with the largest xva: {len(largest)} of {len(parties):,}", largest),
        *(_paragraph(f"Warning: {warning}") for warning in warnings[:_MOST_WARNINGS]),
    ]
    if len(warnings) > _MOST_WARNINGS:
        lines.append(_paragraph(f"{len(warnings) - _MOST_WARNINGS:,} more are in the run's warnings."))
    # These classes keep a notebook from reading the text between two dollar signs as a formula.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(lines) + "\n</div>"


def _paragraph(text: str, *, bold: bool = False) -> str:
    return f"<p><strong>{escape(text)}</strong></p>" if bold else f"<p>{escape(text)}</p>"


def _table(title: str, figures: pd.DataFrame) -> str:
    figures = figures.rename_axis(index=None, columns=None)
    return _paragraph(title, bold=True) + figures.to_html(
        escape=True, float_format="{:z,.0f}".format, na_rep="", border=0
    )
