"""The what-if job."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from xva.book.findings import is_in
from xva.problems import UsageError, summarise
from xva.runs.software import code_version
from xva.studies.answers import WhatIf
from xva.studies.break_even import solve
from xva.studies.changes import COLUMNS, changes
from xva.studies.increment import Increment
from xva.studies.proposal import read_proposal
from xva.studies.stored import StoredRun

#: Each break-even spread takes a few more valuations, so with more new swaps than this they must be asked for by id.
MOST_SWAPS = 4


def run_what_if(
    run: StoredRun, files: dict[str, Path], *, remove: Sequence[str], break_even: bool | Sequence[str]
) -> WhatIf:
    if not run.has_same_code:
        raise UsageError(
            f"Run {run.info.run_id} was made by version {run.info.code_version}, and this is {code_version()}. "
            "A what-if nets new values with stored ones, which needs the same code: run the book again."
        )
    base = run.without_trades()
    proposal = read_proposal(run, base, files, remove)
    warnings = [*run.warnings, *summarise(proposal.warnings)]
    swaps = proposal.trades["trade_id"][is_in(proposal.trades["product"], ["swap"])].tolist()
    if not isinstance(break_even, bool):
        if strangers := [name for name in break_even if name not in swaps]:
            raise UsageError(f"A break-even spread is for a new swap, and {strangers[0]!r} is not one.")
        swaps = list(dict.fromkeys(break_even))
    elif not break_even:
        swaps = []
    elif len(swaps) > MOST_SWAPS:
        warnings.append(
            f"There are {len(swaps):,} new swaps. For a break-even spread, name the one that is to bear it."
        )
        swaps = []

    # As in a run's tasks: the matrices are too small for threads to pay.
    with threadpool_limits(1):
        increment = Increment(run, base, proposal)
        solved = {name: solve(increment, name) for name in swaps}
    warnings += increment.warnings
    warnings += [f"No running spread on {name} leaves value_to_me unchanged." for name in swaps if not solved[name]]
    spreads = tuple(filter(None, solved.values()))
    rows = [("trade", each.trade_id, "break_even_spread", each.spread, each.std_error) for each in spreads]
    results = changes(increment.before, increment.after, paths=base.plan.settings.simulation.paths)
    results = pd.concat([pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS), results], ignore_index=True)
    return WhatIf(run.info.run_id, results, tuple(warnings), spreads)
