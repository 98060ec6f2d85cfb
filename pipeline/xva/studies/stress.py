"""The stress job: a run again, under each scenario of a file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from xva.book.columns import Column, Table
from xva.book.exclusion import with_files
from xva.book.findings import Findings
from xva.book.folder import read_file
from xva.book.tables import parse_table
from xva.exposure.cube import NEEDS
from xva.exposure.profiles import quantile
from xva.problems import BookError, Problem, summarise
from xva.studies.answers import Study
from xva.studies.bench import Bench, Valued
from xva.studies.case import Case
from xva.studies.changes import changes, scenario_rows
from xva.studies.shifts import KINDS, MODES, Shift, Unfit
from xva.studies.stored import StoredRun
from xva.studies.weighing import whole_needs

SCENARIOS = Table(
    "scenarios",
    "One row a shift. The rows of a scenario apply in order",
    (
        Column("scenario", "name", "The scenario's name", required=True),
        Column("kind", "keyword", "What is shifted", required=True, choices=tuple(KINDS)),
        Column("name", "name", "Which one; all if empty", selects=True),
        Column("pillar", "pillar", "Which pillar; all if empty", selects=True),
        Column("mode", "keyword", "Add the shift, scale by one plus it, or set to it", required=True, choices=MODES),
        Column("shift", "number", "The size of the shift", required=True),
    ),
    key=(),
)
#: An amount added to such a quote that is larger than this is more likely a percentage without its sign.
_USUAL = {"rates": 0.2, "credit": 0.5, "funding": 0.2, "spread": 0.2, "dividend": 0.2, "volatility": 2.0}


def run_stress(bench: Bench, run: StoredRun, path: Path) -> Study:
    book = run.whole()
    cases, warnings = read_scenarios(path, book)
    base, tables = bench.opening(run, book), list[pd.DataFrame]()
    for name, case in cases.items():
        bench.progress("stress", len(tables), len(cases))
        stressed = bench.move(base, case)
        rows = pd.concat([changes(base.levels, stressed.levels), _collateral_calls(base, stressed)])
        tables.append(scenario_rows(name, rows))
    bench.progress("stress", len(cases), len(cases))
    return run.publish("stress", tables, warnings)


def read_scenarios(path: Path, base: Case) -> tuple[dict[str, Case], list[str]]:
    """Each scenario's case, and the warnings. Raises BookError with every problem of the file."""
    findings, files = Findings(), {SCENARIOS.name: str(path)}
    table = parse_table(SCENARIOS, read_file(SCENARIOS.name, path, shown_as=str(path)), base.book.settings, findings)
    if table is not None and table.empty:
        findings.problems.append(Problem(SCENARIOS.name, "has no rows"))
    cases, faulty = {}, {problem.row for problem in findings.problems}
    if table is not None:
        size, usual = table["shift"].abs(), table["kind"].astype(str).map(_USUAL).astype(float)
        large = np.where(table["mode"] == "relative", size >= 5, size > usual)
        findings.of(SCENARIOS.name, table["row"]).warn_percentage(table["shift"], large)
        for name, rows in table[~table["row"].isin(faulty)].groupby("scenario", sort=False):
            if case := _shifted(base, rows, findings.problems):
                cases[str(name)] = case
    if findings.problems:
        problems = sorted(findings.problems, key=lambda problem: problem.row or 0)
        raise BookError(with_files(files, problems), subject="stress test")
    return cases, summarise(with_files(files, findings.warnings))


def _shifted(base: Case, rows: pd.DataFrame, problems: list[Problem]) -> Case | None:
    book = base.book
    for row, *terms in rows[["row", "kind", "name", "pillar", "mode", "shift"]].to_numpy().tolist():
        try:
            book = Shift(*terms).apply(book, base.plan.market)
        except Unfit as fault:
            problems.append(Problem(SCENARIOS.name, str(fault), row, fault.column, "shift that does not fit"))
    try:
        return base.edited(book)
    except BookError as error:
        name, first = rows[["scenario", "row"]].iloc[0]
        problems += [
            Problem(SCENARIOS.name, f"under {name!r}, {problem}", int(first), "shift", "impossible market")
            for problem in error.problems
        ]
        return None


def _collateral_calls(base: Valued, stressed: Valued) -> pd.DataFrame:
    """For each funding set, over the dates: the peak of the further collateral that it must find, path by path, and
    the change in the peak of its whole need. Both are at the quantile of pfe."""
    level, rows = base.case.plan.settings.adjustments.pfe_quantile, []
    before, after = (_collateral(valued) for valued in (base, stressed))

    def peak(need: np.ndarray) -> float:
        return float(quantile(need, level, floor=0.0).max())

    for name in sorted(base.case.book.funding_sets["funding_set"]):
        old, new = (needs.get(name, np.zeros((1, 2))) for needs in (before, after))
        rows += [(name, "peak_collateral_call", peak(new - old)), (name, "peak_collateral_need", peak(new) - peak(old))]
    return pd.DataFrame(rows, columns=["id", "metric", "value"]).assign(level="funding_set")


def _collateral(valued: Valued) -> Mapping[str, np.ndarray]:
    return {name: need[NEEDS.index("collateral")] for name, need in whole_needs(valued.case, valued.ledger).items()}
