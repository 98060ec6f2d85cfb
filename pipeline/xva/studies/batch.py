"""Some counterparties of a what-if, valued once for both of its sides."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from xva.arrays import Flags
from xva.exposure.agreements import run_order
from xva.exposure.cube import Track
from xva.exposure.portfolio import Portfolio
from xva.models.sampling import Block
from xva.models.scenarios import Scenarios
from xva.products.compiling import Compiled
from xva.products.contracts import Holdings
from xva.runs.first_pass import assemble
from xva.runs.plan import Group, Plan
from xva.studies.change import ADDED, KEPT, KINDS, REMOVED, Change, Side
from xva.studies.recording import Recording, Replayed, record


@dataclass(frozen=True)
class Subject:
    """One side of a batch. `replayed` gives its cubes, and `shared` the shares of the trades that are `listed`."""

    group: Group
    trade_ids: pd.Index
    listed: Flags
    replayed: Replayed
    shared: Portfolio


class Batch:
    """Each netting set has a lot for each kind of trade, and each of the `annuities`, by a swap's id, has one more.

    A set with one of the `tracks` is read from it if it can be. Without `remember`, the lots are valued again whenever
    they are needed, which bounds the memory of a large what-if.
    """

    def __init__(
        self,
        number: int,
        plan: Plan,
        change: Change,
        tracks: Mapping[str, Callable[[Block], Track]],
        annuities: Mapping[str, Compiled],
        *,
        remember: bool,
    ) -> None:
        self._number, self._plan, self.change, self._tracks = number, plan, change, tracks
        self._names = change.before.case.names.union(change.after.case.names)
        self._owner = self._names.get_indexer(change.netting_sets)
        self._lags = change.lags.loc[self._names].to_numpy()
        held = change.trade_ids[change.after.holds]
        self.annuities = {name: claims for name, claims in annuities.items() if name in held}
        self._recordings: dict[int, Recording] | None = {} if remember or self.annuities else None

        counts = np.zeros((len(self._names), len(KINDS)), int)
        np.add.at(counts, (self._owner, change.kind), 1)
        same_days = (self._lags[:, 1] == self._lags[:, 0]) | (self._lags[:, 1] == 0)
        # What remains of a track once most of its trades are taken out would be mostly rounding error.
        self._read = self._names.isin(list(tracks)) & same_days & (counts[:, REMOVED] < counts[:, KEPT])
        #: [sets, kinds] The lots, or -1; and [sets, kinds, lots] each kind's value as a sum of lots.
        self._lots = np.where(counts > 0, np.cumsum(counts > 0).reshape(counts.shape) - 1, -1)
        self._mix = 1.0 * (self._lots[:, :, None] == np.arange(np.count_nonzero(counts) + len(self.annuities)))
        self._mix[self._read, KEPT] -= self._mix[self._read, REMOVED]

    def subject(self, side: Side, *, all_trades: bool) -> Subject | None:
        """None if the batch has no netting set on that side."""
        change, sets = self.change, side.case.book.netting_sets.sort_values("netting_set")
        if sets.empty:
            return None
        group = side.case.group_of(self._number, sets.iloc[run_order(sets)])
        rows = self._names.get_indexer(pd.Index(group.names, dtype="str"))
        slot = np.zeros(len(self._names), np.int32)
        slot[rows] = np.arange(len(rows))
        owner, compiled = self._owner[side.holds], change.compiled.take(side.holds)
        portfolio = assemble(
            self._plan, group, compiled, slot[owner], change.npv[side.holds], side.hedge_until[side.holds]
        )
        listed = all_trades | (change.kind[side.holds] != KEPT)
        kept, own = self._mix[rows, KEPT], self._mix[rows, REMOVED if side is change.before else ADDED]
        replayed = Replayed(**vars(portfolio), priced=np.zeros_like(listed), mix=kept + own, recording=self._recording)
        shared = portfolio if listed.all() else replace(replayed, priced=listed, mix=kept)
        return Subject(group, change.trade_ids[side.holds], listed, replayed, shared)

    def with_spread(self, subject: Subject, trade_id: str, spread: float, direction: float) -> Portfolio:
        """The later side with a running spread on a swap, whose risk then has the sign `direction`."""
        portfolio, annuity = subject.replayed, self.annuities[trade_id].holdings
        trade = subject.trade_ids.get_indexer(pd.Index([trade_id])).astype(np.int32)
        flows = replace(annuity.renumbered(trade), value=spread * annuity.value)
        compiled = replace(portfolio.compiled, holdings=Holdings.join([portfolio.compiled.holdings, flows]))
        npv, mix = portfolio.npv.copy(), portfolio.mix.copy()
        npv[trade] += flows.value.sum()
        mix[portfolio.owner[trade], list(self.annuities).index(trade_id) - len(self.annuities)] = spread
        if direction != compiled.risk.sign[trade[0]]:
            sign = np.where(np.arange(len(npv)) == trade, direction, compiled.risk.sign)
            turned = replace(compiled, risk=replace(compiled.risk, sign=sign))
            rebuilt = assemble(self._plan, subject.group, turned, portfolio.owner, npv, portfolio.hedge_until)
            return replace(portfolio, **vars(rebuilt), mix=mix)
        return replace(portfolio, compiled=compiled, npv=npv, mix=mix)

    def _recording(self, scenarios: Scenarios) -> Recording:
        known = {} if self._recordings is None else self._recordings
        if scenarios.block.number not in known:
            known[scenarios.block.number] = self._record(scenarios)
        return known[scenarios.block.number]

    def _record(self, scenarios: Scenarios) -> Recording:
        change, present = self.change, self._lots >= 0
        valued = ~self._read[self._owner] | (change.kind != KEPT)
        compiled = reduce(add, self.annuities.values(), change.compiled.take(valued))
        lot = np.append(self._lots[self._owner, change.kind][valued], present.sum() + np.arange(len(self.annuities)))
        swaps = self._owner[change.after.holds][change.trade_ids[change.after.holds].get_indexer(list(self.annuities))]
        lags = self._lags[np.append(np.nonzero(present)[0], swaps)]
        tracks = {
            int(self._lots[row, KEPT]): self._tracks[self._names[row]](scenarios.block)
            for row in np.flatnonzero(self._read)
        }
        return record(self._plan, compiled, scenarios, lot, lags, tracks)
