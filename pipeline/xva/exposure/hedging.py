"""The cash N that hedge groups need: D(t) N(t) = V(0) less the discounted flows paid by t, without sales margin.

A group needs nothing from its last payment on. So the discounted need is a sum of constant amounts, each of which
counts from one day until its group's end: the opening value from today, and minus each flow from its payment. The
number of groups does not matter. Where a grid date stands for a period, an amount counts for the part of the period in
which it is carried.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from xva.arrays import Floats, Ints
from xva.exposure.portfolio import Portfolio
from xva.numerics import kernels
from xva.valuation.pricer import Pricer
from xva.valuation.rows import InstrumentHoldings, distinct
from xva.valuation.switched import SwitchedHoldings


@dataclass(frozen=True)
class _CarriedAmounts(InstrumentHoldings):
    """Discounted amounts, each of which is carried from its day `since` [entries] until its hedge group ends."""

    since: Ints

    def changes(self, portfolio: Portfolio, edges: Floats | None) -> tuple[InstrumentHoldings, Ints]:
        """Return the amounts as changes in the need, and the position on the grid from which each change holds.

        A change within a period is split between that period and the next, so that each holds its mean over time.
        """
        kept = np.flatnonzero(self.since < portfolio.hedge_until[self.trade])
        entry, days = np.tile(kept, 2), np.append(self.since[kept], portfolio.hedge_until[self.trade[kept]])
        weight, dates = np.append(self.weight[kept], -self.weight[kept]), len(portfolio.grid)
        if edges is None:
            position = np.searchsorted(portfolio.grid, days)
        else:
            whole, part = np.divmod(np.interp(days, edges, np.arange(dates + 1)), 1)
            position = np.minimum(np.append(whole, whole + 1), dates).astype(int)
            entry, weight = np.tile(entry, 2), np.append(weight * (1 - part), weight * part)
        return InstrumentHoldings(self.table, self.trade[entry], self.row[entry], weight), position


def hedge_needs(portfolio: Portfolio, pricer: Pricer) -> list[Floats]:
    """Return the undiscounted need [funding sets, grid, paths] on the dates, and then over any periods."""
    timings: list[Floats | None] = [None] if portfolio.edges is None else [None, portfolio.edges]
    needs = _discounted_needs(portfolio, pricer, portfolio.funding_set, timings)
    if not portfolio.hedge_until.any():
        return needs
    discount = np.array([pricer.scenarios.state(day).discount for day in portfolio.grid])
    return [each / discount for each in needs]


def hedge_measures(portfolio: Portfolio, pricer: Pricer, whole_needs: Floats) -> dict[str, Floats]:
    """Return E[D N_set] over the paths where the funding set's need is above 0, and over those where it is below.

    The needs are [funding sets, grid, paths], and each result is [sets, grid, strands].
    """
    strands, sets = pricer.scenarios.block.strand_weights, np.unique(portfolio.owner[portfolio.hedge_until > 0])
    row = np.zeros(len(portfolio.terms), int)
    row[sets] = np.arange(len(sets))
    cost, benefit = np.zeros((2, len(portfolio.terms), len(portfolio.grid), strands.shape[1]))
    for number, own in zip(sets, _discounted_needs(portfolio, pricer, row, [portfolio.edges])[0], strict=True):
        whole = whole_needs[portfolio.funding_set[number]]
        cost[number], benefit[number] = (own * [whole > 0, whole < 0]) @ strands
    return {"hedge_cost": cost, "hedge_benefit": benefit}


def hedge_shares(portfolio: Portfolio, pricer: Pricer, weights: Floats) -> Floats:
    """Return [trades, k, strands]: the sum over dates of E[weights D N_trade].

    The `weights` are [funding sets, grid, k, paths].
    """
    block, (funds, dates, measures, paths) = pricer.scenarios.block, weights.shape
    # A change in the need holds on every later date, so it meets the sum of the weights from its own date on.
    onward = np.zeros((funds, dates + 1, measures, paths))
    onward[:, :-1] = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    shares = np.zeros((len(portfolio.owner), measures * (len(block.bounds) - 1)))
    for amounts in _carried_amounts(portfolio, pricer):
        rows, position = amounts.changes(portfolio, portfolio.edges)
        if len(position):
            cell = portfolio.funding_set[portfolio.owner[rows.trade]] * (dates + 1) + position
            first, pair = distinct(cell, rows.row)
            flat = onward.reshape(-1, measures, paths)
            dots = kernels.row_dots(flat, rows.table, cell[first], rows.row[first], block.bounds)
            kernels.add_rows(shares, rows.trade, pair, rows.weight[:, None] / block.total, dots.reshape(len(dots), -1))
    return shares.reshape(len(shares), measures, -1)


def _discounted_needs(portfolio: Portfolio, pricer: Pricer, row: Ints, timings: list[Floats | None]) -> list[Floats]:
    """Return D N [rows, grid, paths] for each of the `timings`, which are periods' edges. A set adds to its `row`."""
    dates, paths = len(portfolio.grid), pricer.scenarios.block.paths
    totals = [np.zeros((int(row.max()) + 1, dates + 1, paths)) for _ in timings]
    ends = np.zeros(int(row.max()) + 1, int)
    np.maximum.at(ends, row[portfolio.owner], portfolio.hedge_until)
    for amounts in _carried_amounts(portfolio, pricer):
        for total, edges in zip(totals, timings, strict=True):
            rows, position = amounts.changes(portfolio, edges)
            if len(position):
                cell = row[portfolio.owner[rows.trade]] * (dates + 1) + position
                first, pair = distinct(cell, rows.row)
                weight = np.bincount(pair, rows.weight).astype(float, copy=False)[:, None]
                kernels.add_rows(total.reshape(-1, paths), cell[first], rows.row[first], weight, rows.table)
    for total, edges in zip(totals, timings, strict=True):
        for own, live in zip(
            total, np.searchsorted(portfolio.grid if edges is None else edges[:-1], ends), strict=True
        ):
            np.cumsum(own[:live], axis=0, out=own[:live])
            own[live:] = 0.0
    return [total[:, :-1] for total in totals]


def _carried_amounts(portfolio: Portfolio, pricer: Pricer) -> Iterator[_CarriedAmounts]:
    """Yield the hedged trades' opening values, and then minus their flows, a step of the grid at a time."""
    if not len(hedged := np.flatnonzero(portfolio.hedge_until > 0)):
        return
    grid, zeros = portfolio.grid, np.zeros(len(hedged), int)
    opening = (portfolio.npv - portfolio.today["profit"])[hedged]
    yield _CarriedAmounts(np.ones((1, pricer.scenarios.block.paths)), hedged, zeros, opening, since=zeros)
    margin = SwitchedHoldings(portfolio.compiled.margin, pricer.scenarios)
    for after, until in pairwise(grid.tolist()):
        if not (wanted := portfolio.hedge_until > (until if portfolio.edges is None else after)).any():
            return
        flows = [replace(rows, weight=-rows.weight) for rows in pricer.payments(after, until, wanted)]
        for rows in (*flows, *margin.payments(after, until, wanted)):
            yield _CarriedAmounts(rows.table, rows.trade, rows.row, rows.weight, since=rows.day[rows.row])
