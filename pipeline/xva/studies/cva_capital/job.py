"""The job of `xva cva-capital`: a run's capital under each approach, and the rows that are published."""

from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from xva.book.exclusion import locate
from xva.book.findings import is_in
from xva.book.formats.spelling import suggestion
from xva.engine.calculation import Detail
from xva.jobs import limits
from xva.problems import UsageError, summarise
from xva.regulation.sa_cva.aggregation import SaCva, sa_cva
from xva.studies.adjoint_limits import adjoint_warnings
from xva.studies.answers import CvaCapital
from xva.studies.cva_capital import basic, scope
from xva.studies.cva_capital.changes import changes_under
from xva.studies.cva_capital.factors import risk_factors, sensitivity_table
from xva.studies.cva_capital.names import describe_names
from xva.studies.sensitivities import METHODS
from xva.studies.workspace import Workspace

KIND = "cva_capital"


def run_cva_capital(workspace: Workspace, *, carve_out: Sequence[str], method: str) -> CvaCapital:
    """Work out BA-CVA on the whole book, and SA-CVA with BA-CVA on the sets that are carved out of it."""
    if method not in METHODS:
        raise UsageError(f"{method!r} is not one of {', '.join(METHODS)}{suggestion(method, METHODS) or '.'}")
    run, settings = workspace.run.prepared, workspace.run.prepared.book.settings
    sets, names = scope.approaches(run.book, carve_out), describe_names(run.book.entities)
    marked = scope.marked_hedges(run.book)
    unpriced = scope.check_unpriced(run.book, sets.index[sets["is_standardised"]].tolist(), marked)
    original = workspace.original(Detail(exposures=False))
    sets["stand_alone"] = basic.stand_alone_capital(original)
    covered, carved_out = (
        sets[chosen].groupby("counterparty")["stand_alone"].sum()
        for chosen in (sets["is_standardised"] | sets["is_carved_out"], sets["is_carved_out"])
    )
    eligible, doubts = basic.eligible_hedges(run, marked, names, covered)
    # No hedge may count twice. One follows its counterparty out of SA-CVA if all of that party's sets have left.
    wholly_out = carved_out.index.difference(sets["counterparty"][sets["is_standardised"]].tolist())
    eligible["carved_out"] = eligible["counterparty"].isin(wholly_out)
    leaving = eligible[eligible["carved_out"]]

    hedges = scope.Hedges.of(run, marked[~is_in(marked["trade_id"], leaving["trade_id"])])
    regulatory = scope.regulatory_book(run, sets["is_standardised"].to_numpy())
    factors = risk_factors(regulatory, hedges, names)
    limits.check_study(len(factors), len(regulatory.book.netting_sets))
    calculation, bumps = workspace.revised(original, regulatory), [each.bump for each in factors]
    changes = changes_under(workspace, calculation, hedges, bumps, adjoint=method == "adjoint")
    standardised = sa_cva(
        sensitivity_table(factors, changes, hedges, names),
        reporting_currency=settings.base_currency,
        multiplier=settings.capital.sa_cva_multiplier,
    )

    whole, rest = basic.basic_capital(covered, eligible), basic.basic_capital(carved_out, leaving)
    book = {
        "sa_cva": standardised.capital,
        "ba_cva_carved_out": rest.capital,
        "sa_cva_with_carve_out": standardised.capital + rest.capital,
        "ba_cva": whole.capital,
        "ba_cva_reduced": whole.without_hedges,
        "regulatory_cva": changes.base.sum(),
        "multiplier": settings.capital.sa_cva_multiplier,
    }
    by_counterparty = {
        "regulatory_cva": changes.base,
        "stand_alone": covered,
        "stand_alone_carved_out": carved_out,
        "single_name_hedges": pd.Series(whole.single_name_hedges, covered.index),
    }
    rows = [*(("book", "book", *item) for item in book.items()), *_class_rows(standardised)]
    rows += [("counterparty", n, metric, v) for metric, own in by_counterparty.items() for n, v in own.items() if v]
    table = pd.DataFrame([(KIND, *row) for row in rows], columns=["scenario", "level", "id", "metric", "value"])
    warnings = [*summarise(locate(run.book, [*unpriced, *doubts])), *changes.warnings]
    warnings += adjoint_warnings(regulatory.book) if method == "adjoint" else []
    answer = partial(CvaCapital, sensitivities=standardised.factors, hedges=eligible)
    return workspace.publish_as(answer, KIND, [table], warnings)


def _class_rows(found: SaCva) -> Iterator[tuple[str, str, str, float]]:
    """Yield the level, id, metric and value of K for each class, and of K_b and S_b for each bucket."""
    for risk_class, measure, capital in found.classes.itertuples(index=False):
        yield "risk_class", f"{risk_class} {measure}", "sa_cva", capital
    for risk_class, measure, bucket, capital, clipped_sum in found.buckets.itertuples(index=False):
        yield "bucket", f"{risk_class} {measure} {bucket}", "k_b", capital
        yield "bucket", f"{risk_class} {measure} {bucket}", "s_b", clipped_sum
