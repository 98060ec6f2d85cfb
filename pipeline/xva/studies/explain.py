"""The explain job: the change between two runs, step by step."""

from collections.abc import Sequence

import pandas as pd

from xva.metrics import LEVELS
from xva.problems import BookError, UsageError
from xva.runs.plan import Plan
from xva.studies.answers import Study
from xva.studies.bench import Bench, Valued
from xva.studies.changes import changes, scenario_rows
from xva.studies.steps import STEPS, books_between
from xva.studies.stored import StoredRun

_KEY = ["level", "id", "metric"]


def run_explain(bench: Bench, earlier: StoredRun, later: StoredRun) -> Study:
    one, other = earlier.info, later.info
    if one.as_of > other.as_of:
        raise UsageError(f"Run {one.run_id} is of {one.as_of}, after {other.as_of}. Name the earlier run first.")
    if one.base_currency != other.base_currency:
        raise UsageError(f"The runs are in different currencies, {one.base_currency} and {other.base_currency}.")
    if not later.warehouse.has_run(one.run_id):
        raise UsageError("The two runs must be in one warehouse.")
    first, last = (bench.opening(run, run.whole()) for run in (earlier, later))
    books = list(books_between(first.case, last.case))
    incomplete = one.incomplete or other.incomplete
    steps = ("exclusions", *STEPS) if incomplete else STEPS
    parts = {step: [changes(last.levels, last.levels)] for step in steps}
    valued, pending, warnings = first, list[str](), earlier.warnings
    if incomplete:
        warnings.append("The step exclusions holds the trades that are in both books, and that only one run left out.")
    for number, (step, book) in enumerate(books, 1):
        bench.progress("explain", number - 1, len(books))
        try:
            case = last.case if number == len(books) else valued.case.edited(book)
        except BookError as error:
            warnings.append(f"The book after {step} cannot be built, so the next step holds both: {error.problems[0]}")
            pending.append(step)
            continue
        reached = last if case is last.case else bench.move(valued, case)
        if pending:
            for each in dict.fromkeys([*pending, step]):
                parts.pop(each, None)
            step, pending = " + ".join(dict.fromkeys([*pending, step])), []
        parts.setdefault(step, []).append(changes(valued.levels, reached.levels))
        if valued.case.plan.market.as_of == case.plan.market.as_of and _draws(valued.case.plan) != _draws(case.plan):
            warnings.append(f"The step {step} changes the simulated days, factors or seed, so it holds sampling error.")
        valued = reached
    bench.progress("explain", len(books), len(books))
    order = sorted(parts, key=lambda step: steps.index(step.partition(" + ")[0]))
    tables = [scenario_rows(step, _total(parts[step])) for step in order]
    if not (earlier.has_same_code and later.has_same_code):
        tables.append(scenario_rows("method", _total([_method(later, last, 1), _method(earlier, first, -1)])))
    return later.publish("explain", tables, warnings, other=one.run_id)


def _draws(plan: Plan) -> tuple:
    simulation, names = plan.settings.simulation, [factor.name for factor in plan.model.factors]
    return simulation.seed, simulation.sampling, plan.blocks, plan.simulated.tolist(), names


def _total(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).groupby(_KEY, sort=False, as_index=False)["value"].sum()


def _method(run: StoredRun, valued: Valued, sign: int) -> pd.DataFrame:
    """A run's published figures less those that this code gives for it, times `sign`."""
    ours = changes([], valued.levels).set_index(_KEY)["value"]
    published = pd.concat([run.warehouse.results(run.info.run_id, level) for level in LEVELS[1:]]).set_index(_KEY)
    return (sign * (published["value"].reindex(ours.index, fill_value=0.0) - ours)).reset_index()
