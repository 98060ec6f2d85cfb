"""The pricer run backwards: weights on an owner's paths become a figure for each of its trades.

For weights G this gives the sum over days and paths of G times the trade's value, without ever valuing a trade.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xva.arrays import Floats, Ints
from xva.models.scenarios import State
from xva.valuation import kernels
from xva.valuation.bonds import Ladder
from xva.valuation.pricer import Pricer, pair_up
from xva.valuation.rows import Rows


@dataclass(frozen=True)
class Weights:
    """One day's weights for a run of `owners`.

    Column c of the result takes `scale[owner, c]` times the path weights `paths[owner, measure[c]]`. Columns past the
    end of `measure` take nothing.
    """

    owners: slice
    paths: Floats
    measure: Ints
    scale: Floats


class Shares:
    """Accumulates [trades, columns, strands]. Days must be added in ascending order."""

    def __init__(self, pricer: Pricer, columns: int) -> None:
        self._pricer, self._bounds = pricer, pricer.scenarios.block.bounds
        self._shape = (columns, len(self._bounds) - 1)
        self._totals = np.zeros((len(pricer.owner), columns * self._shape[1]))
        self._climbs = [_Climb(ladder, pricer, self._totals) for ladder in pricer.ladders]

    def add_values(self, state: State, weights: Sequence[Weights]) -> None:
        """Weigh the trades' values on the state's day."""
        number = int(np.searchsorted(self._pricer.days, state.day))
        if climbs := [climb for climb in self._climbs if number < climb.ladder.days]:
            series = np.vstack([climb.ladder.basis.values(state) for climb in climbs])
            for climb in climbs:
                climb.reach(number)
            for part in weights:
                self._add_moments(climbs, series.astype(part.paths.dtype, copy=False), part)
        wanted = np.zeros(self._pricer.owners + 1, bool)
        for part in weights:
            wanted[part.owners] = True
        for rows in self._pricer.rows(state, wanted[self._pricer.owner]):
            self.add_rows(rows, weights)

    def add_rows(self, rows: Rows, weights: Sequence[Weights]) -> None:
        order, starts, owner, row = pair_up(self._pricer.owner, rows)
        starts = np.append(starts, len(order))
        for part in weights:
            first, last = np.searchsorted(owner, [part.owners.start, part.owners.stop])
            if first == last:
                continue
            slot, entries = owner[first:last] - part.owners.start, order[starts[first] : starts[last]]
            dots = kernels.row_dots(part.paths, rows.table, slot, row[first:last], self._bounds)
            columns = (dots[:, part.measure] * part.scale[slot][:, :, None]).reshape(len(slot), -1)
            pair = np.repeat(np.arange(len(slot)), np.diff(starts[first : last + 1]))
            kernels.add_rows(self._totals, rows.trade[entries], pair, rows.weight[entries, None], columns)

    def totals(self) -> Floats:
        for climb in self._climbs:
            climb.reach(climb.ladder.days)
        return self._totals.reshape(len(self._totals), *self._shape)

    def _add_moments(self, climbs: Sequence["_Climb"], series: Floats, part: Weights) -> None:
        owners, measures, _ = part.paths.shape
        flat = part.paths.reshape(owners * measures, -1)
        moments = np.stack([flat[:, a:b] @ series[:, a:b].T for a, b in pairwise(self._bounds)], axis=-1)
        moments = moments.reshape(owners, measures, len(series), -1).swapaxes(1, 2)
        columns = (moments[:, :, part.measure] * part.scale[:, None, :, None]).reshape(owners, len(series), -1)
        start = 0
        for climb in climbs:
            terms = climb.ladder.basis.terms
            climb.moments[part.owners, :, : columns.shape[2]] += columns[:, start : start + terms]
            start += terms


class _Climb:
    """The weights met so far, as moments [owners, terms, columns x strands] of one ladder's series on one day."""

    def __init__(self, ladder: Ladder, pricer: Pricer, totals: Floats) -> None:
        self.ladder, self._owner, self._totals, self._day = ladder, pricer.owner, totals, 0
        self.moments = np.zeros((pricer.owners, ladder.basis.terms, totals.shape[1]))
        self._order = np.argsort(ladder.entry.astype(np.min_scalar_type(ladder.days)), kind="stable")
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(ladder.entry))])

    def reach(self, number: int) -> None:
        """Settle the claims entered before day `number`, and carry the moments forward to it."""
        ladder = self.ladder
        for day in range(self._day, number):
            claims = self._order[self._starts[day] : self._starts[day + 1]]
            if len(claims):
                trade = ladder.trade[claims]
                weight = ladder.shapes[ladder.shape[claims]] * ladder.value[claims, None]
                source = self._owner[trade].astype(np.int64) * ladder.basis.terms
                kernels.add_rows(self._totals, trade, source, weight, self.moments.reshape(-1, self._totals.shape[1]))
            if day + 1 < ladder.days:
                self.moments = ladder.carries[day] @ self.moments
        self._day = max(self._day, number)
