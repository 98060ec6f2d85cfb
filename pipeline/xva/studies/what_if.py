"""The what-if job."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from xva.book.findings import is_in
from xva.problems import UsageError, summarise
from xva.studies.answers import WhatIf
from xva.studies.break_even import Spread
from xva.studies.changes import COLUMNS, changes
from xva.studies.increment import Increment
from xva.studies.night import night_of
from xva.studies.proposal import Proposal, read_proposal
from xva.studies.stored import StoredRun

#: Each break-even spread takes a few more valuations, so with more new swaps than this they must be asked for by id.
MOST_SWAPS = 4


def run_what_if(
    run: StoredRun, files: dict[str, Path], *, remove: Sequence[str], break_even: bool | Sequence[str], all_trades: bool
) -> WhatIf:
    # As in a run's tasks: the matrices are too small for threads to pay.
    with night_of(run) as night, threadpool_limits(1):
        proposal = read_proposal(run, night, files, remove)
        warnings = [*run.warnings, *summarise(proposal.warnings)]
        asked = {name: Spread(proposal, name) for name in _swaps_to_solve(proposal, break_even, warnings)}
        increment = Increment(night, proposal, {name: s.annuity for name, s in asked.items()}, all_trades=all_trades)
        solved = {name: spread.solve(increment) for name, spread in asked.items()}
    warnings += increment.warnings
    warnings += [f"No running spread on {name} leaves value_to_me unchanged." for name in asked if not solved[name]]
    spreads = tuple(filter(None, solved.values()))
    rows = [("trade", each.trade_id, "break_even_spread", each.spread, each.std_error) for each in spreads]
    results = changes(increment.before, increment.after, paths=night.case.plan.settings.simulation.paths)
    results = pd.concat([pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS), results], ignore_index=True)
    return WhatIf(run.info.run_id, results, tuple(warnings), spreads)


def _swaps_to_solve(proposal: Proposal, break_even: bool | Sequence[str], warnings: list[str]) -> Sequence[str]:
    swaps = proposal.trades["trade_id"][is_in(proposal.trades["product"], ["swap"])].tolist()
    if not isinstance(break_even, bool):
        if strangers := [name for name in break_even if name not in swaps]:
            raise UsageError(f"A break-even spread is for a new swap, and {strangers[0]!r} is not one.")
        return break_even
    if break_even and len(swaps) > MOST_SWAPS:
        warnings.append(
            f"There are {len(swaps):,} new swaps. For a break-even spread, name the one that is to bear it."
        )
    return swaps if break_even and len(swaps) <= MOST_SWAPS else []
