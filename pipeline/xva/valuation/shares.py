"""The adjoint of the pricer, which turns weights on an owner's paths into a figure for each of its trades.

For weights G this gives the sum over days and paths of G times the trade's value, without ever valuing a trade.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xva.arrays import Floats, Ints
from xva.models.scenarios import State
from xva.numerics import kernels
from xva.valuation.bonds import FEW_HOLDERS, CashFlowLadder
from xva.valuation.pricer import Pricer, pair_up
from xva.valuation.retiming import PaymentWindow, Retiming
from xva.valuation.rows import InstrumentHoldings, distinct


@dataclass(frozen=True)
class PathWeights:
    """One day's weights on the paths, for a range of `owners`.

    Column c of the result takes `scale[owner, c]` times the path weights `paths[owner, measure[c]]`. Columns past the
    end of `measure` take nothing.
    """

    owners: slice
    paths: Floats
    measure: Ints
    scale: Floats


class ShareAccumulator:
    """Adds up each trade's weighted values as [trades, columns, strands]. Days must be added in ascending order.

    Unless they are wanted `by_strand`, all the paths count as one strand.
    """

    def __init__(self, pricer: Pricer, columns: int, *, by_strand: bool = True) -> None:
        bounds = pricer.scenarios.block.bounds
        self._pricer, self._bounds = pricer, bounds if by_strand else bounds[[0, -1]]
        self._slots: dict[tuple[int, int], Ints] = {}
        self._shape = (columns, len(self._bounds) - 1)
        self._totals = np.zeros((len(pricer.owner), columns * self._shape[1]))
        self._window_totals = np.zeros((len(pricer.owner), columns))
        self._by_ladder = [_WeightMoments(ladder, self._totals) for ladder in pricer.ladders]

    def add_values(self, state: State, weights: Sequence[PathWeights]) -> None:
        """Add the trades' values on the state's day, times the `weights`, to their shares."""
        number = int(np.searchsorted(self._pricer.days, state.day))
        live = [each for each in self._by_ladder if number < each.ladder.days]
        for each in live:
            each.advance_to(number)
        series = [each.ladder.series(state, number).astype(weights[0].paths.dtype, copy=False) for each in live]
        for part in weights:
            self._add_moments(zip(live, series, strict=True), number, part)
        wanted = np.zeros(self._pricer.owners + 1, bool)
        for part in weights:
            wanted[part.owners] = True
        for rows in self._pricer.rows(state, wanted[self._pricer.owner]):
            self.add_rows(rows, weights)

    def add_rows(self, rows: InstrumentHoldings, weights: Sequence[PathWeights]) -> None:
        """Add the instruments that the trades hold in `rows`, times the `weights`, to their shares."""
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

    def add_window(self, retiming: Retiming, state: State, window: PaymentWindow, weights: PathWeights) -> None:
        """Add the weighted payments within a window to the shares, spread evenly over the strands."""
        if (key := (weights.owners.start, weights.owners.stop)) not in self._slots:
            self._slots[key] = self._pricer.slots(np.arange(*key))
        owner = self._slots[key]
        trades, sums = retiming.weighed(weights.paths, owner, state, window)
        self._window_totals[trades, : len(weights.measure)] += sums[:, weights.measure] * weights.scale[owner[trades]]
        for rows in retiming.option_rows(state, window, owner >= 0):
            self.add_rows(rows, [weights])

    def totals(self) -> Floats:
        """Return the shares [trades, columns, strands]. Call it once, after the last day has been added."""
        for each in self._by_ladder:
            each.advance_to(each.ladder.days)
        totals = self._totals.reshape(len(self._totals), *self._shape)
        totals += self._window_totals[:, :, None] * (np.diff(self._bounds) / self._bounds[-1])
        return totals

    def _add_moments(self, live: Iterable[tuple["_WeightMoments", Floats]], number: int, part: PathWeights) -> None:
        """Add to each ladder's moments the sums, over each strand's paths, of the weights times its series.

        As in `Pricer.values`, the assets that many of the owners hold share one matrix product.
        """
        common = []
        for each, series in live:
            rows = each.ladder.holders_on(number) - part.owners.start
            holders = np.flatnonzero((rows >= 0) & (rows < len(part.paths)))
            if len(holders) >= max(FEW_HOLDERS * len(part.paths), 1):
                common.append((each, series, holders, rows[holders]))
            elif len(holders):
                moments = self._strand_products(part.paths[rows[holders]], series)
                kernels.add_columns(each.moments, holders, moments, part.measure, part.scale[rows[holders]])
        if common:
            moments, first = self._strand_products(part.paths, np.vstack([series for _, series, _, _ in common])), 0
            for each, series, holders, rows in common:
                own = moments[..., first : first + len(series)].take(rows, axis=1)
                kernels.add_columns(each.moments, holders, own, part.measure, part.scale[rows])
                first += len(series)

    def _strand_products(self, weights: Floats, series: Floats) -> Floats:
        """Return the sums [strands, owners, measures, terms] of `weights` [owners, measures, paths] times `series`."""
        flat = weights.reshape(-1, weights.shape[2])
        moments = np.empty((self._shape[1], len(flat), len(series)), series.dtype)
        for strand, (start, stop) in enumerate(pairwise(self._bounds)):
            np.matmul(flat[:, start:stop], series[:, start:stop].T, out=moments[strand])
        return moments.reshape(len(moments), *weights.shape[:2], len(series))


class _WeightMoments:
    """The weights so far, as moments [holders, terms, columns x strands] of one ladder's series on one day."""

    def __init__(self, ladder: CashFlowLadder, totals: Floats) -> None:
        self.ladder, self._totals, self._day = ladder, totals, 0
        self.moments = np.zeros((len(ladder.holders), ladder.basis.terms, totals.shape[1]))
        self._order = np.argsort(ladder.entry.astype(np.min_scalar_type(ladder.days)), kind="stable")
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(ladder.entry))])

    def advance_to(self, number: int) -> None:
        """Allocate the claims that are last held before day `number`, and carry the moments forward to it."""
        ladder = self.ladder
        for day in range(self._day, number):
            claims = self._order[self._starts[day] : self._starts[day + 1]]
            if len(claims):
                self._allocate(claims)
            if day + 1 < ladder.days:
                self.moments = ladder.carries[day] @ self.moments[: ladder.held[day + 1]]
        self._day = max(self._day, number)

    def _allocate(self, claims: Ints) -> None:
        """Work out a unit claim's share once for each holder and maturity, and hand it to the trades that hold it."""
        ladder, columns = self.ladder, self._totals.shape[1]
        holder, shape = ladder.holder[claims], ladder.shape[claims]
        first, pair = distinct(holder, shape)
        source, units = holder[first].astype(np.intp) * ladder.basis.terms, np.zeros((len(first), columns))
        kernels.add_rows(
            units, np.arange(len(first)), source, ladder.shapes[shape[first]], self.moments.reshape(-1, columns)
        )
        kernels.add_rows(self._totals, ladder.trade[claims], pair, ladder.value[claims, None], units)
