"""The part of a book that a what-if concerns, before it and after."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xva.arrays import Ints
from xva.book.comparison import differing_trades, stacked
from xva.book.findings import is_in
from xva.engine.carried import differently_carried
from xva.engine.plan import Plan, grid_for
from xva.engine.preparation import PreparedBook, with_hedge_ends
from xva.exposure.agreements import lags
from xva.exposure.portfolio import call_days
from xva.models.scenarios import simulation_days
from xva.products.compiling import Compiled, compile_trades
from xva.studies.proposal import Proposal

KEPT, REMOVED, ADDED = KINDS = (0, 1, 2)


@dataclass(frozen=True)
class Change:
    """`trades` has the run's trades in the netting sets concerned, and then the new ones. Each has its `kind`.

    The two books' trades are rows of that table, and keep its index. Their plan is the run's, on a longer grid
    if need be.
    """

    trades: pd.DataFrame
    kind: Ints
    compiled: Compiled
    before: PreparedBook
    after: PreparedBook
    warnings: list[str]


def change_of(run: PreparedBook, proposal: Proposal) -> Change:
    """Cut out of the run's book the netting sets that a proposal affects, as they are before it and after."""
    book, added = run.book, proposal.trades
    is_leaving = is_in(book.trades["trade_id"], proposal.removed)
    hedge_ends = _hedge_ends(book.trades, is_leaving, added)
    names = _affected_sets(run, proposal, is_leaving, hedge_ends)
    old = book.trades[is_in(book.trades["netting_set"], names)]
    steps = book.schedules[is_in(book.schedules["trade_id"], old["trade_id"])]
    # A trade that is removed and comes back as it was is kept, so that it changes exactly nothing.
    same = set(proposal.removed).intersection(added["trade_id"].tolist())
    if same:
        then = replace(book, trades=old[is_in(old["trade_id"], same)], schedules=steps)
        same -= differing_trades(then, replace(book, trades=added, schedules=proposal.schedules))
        same -= differently_carried(then.trades, added)
    new = np.flatnonzero(~is_in(added["trade_id"], same))
    is_removed = is_in(old["trade_id"], set(proposal.removed) - same)
    trades = stacked([old, added.take(new).assign(hedge_until=0)])
    kind = np.append(is_removed, np.full(len(new), ADDED))
    plan, warnings = _plan_for(run, proposal, is_leaving)

    def side(prepared: PreparedBook, own: pd.DataFrame) -> PreparedBook:
        sets = prepared.book.netting_sets
        part = replace(prepared.book, trades=own, schedules=steps, netting_sets=sets[is_in(sets["netting_set"], names)])
        return PreparedBook(part, prepared.spreads, plan)

    later = trades[kind != REMOVED]
    ends = (
        later["hedge_group"].map(hedge_ends).fillna(later["hedge_until"]) if len(hedge_ends) else later["hedge_until"]
    )
    before, after = side(run, trades[kind != ADDED]), side(proposal.after, later.assign(hedge_until=ends.astype(int)))
    return Change(
        trades, kind, compile_trades(old, steps, plan.market) + proposal.compiled.take(new), before, after, warnings
    )


def _hedge_ends(trades: pd.DataFrame, is_leaving: np.ndarray, added: pd.DataFrame) -> pd.Series:
    """Return the new last payment of each hedge group that gains or loses a trade, and still has one."""
    groups = {*trades["hedge_group"][is_leaving], *added["hedge_group"]} - {""}
    columns = ["hedge_group", "last_payment"]
    if not groups:
        return pd.Series([], dtype=int)
    members = pd.concat([trades.loc[is_in(trades["hedge_group"], groups) & ~is_leaving, columns], added[columns]])
    return with_hedge_ends(members).groupby("hedge_group")["hedge_until"].max()


def _affected_sets(run: PreparedBook, proposal: Proposal, is_leaving: np.ndarray, hedge_ends: pd.Series) -> set[str]:
    """Return every netting set of each counterparty whose trades, terms or hedge groups' ends change."""
    trades = run.book.trades
    names = {*proposal.new_terms, *proposal.trades["netting_set"], *trades["netting_set"][is_leaving]}
    if len(hedge_ends):
        members = trades[is_in(trades["hedge_group"], hedge_ends.index)]
        names |= set(members["netting_set"][members["hedge_group"].map(hedge_ends) != members["hedge_until"]])
    sets = pd.concat([side.book.netting_sets[["netting_set", "counterparty"]] for side in (run, proposal.after)])
    parties = sets["counterparty"][is_in(sets["netting_set"], names)]
    return set(sets["netting_set"][is_in(sets["counterparty"], parties)])


def _plan_for(run: PreparedBook, proposal: Proposal, is_leaving: np.ndarray) -> tuple[Plan, list[str]]:
    """Return the run's plan in double precision, with any days that the proposal adds, and a warning if days differ."""
    plan, staying = proposal.after.plan, run.book.trades["last_payment"].to_numpy()[~is_leaving]
    last = int(max(staying.max(initial=0), proposal.compiled.last_payment.max(initial=0)))
    periods, warnings = lags(proposal.after.book.netting_sets), []
    own_grid = grid_for(plan.settings, last, periods)
    if not np.array_equal(simulation_days(plan.model, call_days(own_grid, periods)), plan.simulated):
        if len(own_grid) > len(plan.grid):
            cause = "A new trade outlives the run's grid"
        elif len(own_grid) < len(plan.grid):
            cause = "The book's last payment comes earlier"
        else:
            cause = "The margin periods in use change"
        warnings.append(
            f"{cause}. This keeps to the run's paths, but a full run of the changed book would simulate other days "
            "and draw other paths. The difference of two runs would then also hold the sampling error of each."
        )
    grid = max(plan.grid, own_grid, key=len)
    days = call_days(grid, np.concatenate([periods, lags(run.book.netting_sets)]))
    rule = replace(plan.rule, grid=grid)
    return replace(plan, rule=rule, simulated=days, large=False, compiled=False, large_set_trades=np.inf), warnings
