"""The cash that carries hedge groups: D(t) N(t) = V(0) less the discounted flows paid by t, margin left out.

A group needs nothing from its last payment on. So its trades are gathered by funding set and by the first grid date
at which that is so, and the number of groups does not matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Floats, Ints
from xva.exposure.portfolio import Portfolio
from xva.valuation import kernels
from xva.valuation.pricer import Pricer, add_held
from xva.valuation.rows import Rows, distinct
from xva.valuation.switched import SwitchedHoldings


@dataclass(frozen=True)
class _Carried:
    """`cohort` [trades] is -1 for a trade that needs nothing. `funding_set` and `end` describe the cohorts."""

    cohort: Ints
    funding_set: Ints
    end: Ints
    opening: Floats

    @classmethod
    def of(cls, portfolio: Portfolio) -> "_Carried":
        end, funding_set = (
            np.searchsorted(portfolio.grid, portfolio.hedge_until),
            portfolio.funding_set[portfolio.owner],
        )
        hedged, cohort = np.flatnonzero(end > 0), np.full(len(end), -1)
        first, cohort[hedged] = distinct(funding_set[hedged], end[hedged])
        margin = portfolio.compiled.margin
        opening = portfolio.npv - np.bincount(margin.trade, margin.value, len(end))
        return cls(cohort, funding_set[hedged[first]], end[hedged[first]], opening)

    def payments(self, portfolio: Portfolio, pricer: Pricer) -> Iterator[tuple[int, list[Rows]]]:
        """For each grid date on which anything is carried: the flows of the step up to it, less their margin."""
        margin, grid = SwitchedHoldings(portfolio.compiled.margin, pricer.scenarios), portfolio.grid
        for position in range(self.end.max(initial=0)):
            window = grid[max(position - 1, 0)], grid[position], (self.cohort >= 0) & (self.end[self.cohort] > position)
            taken_out = [replace(rows, weight=-rows.weight) for rows in margin.payments(*window)]
            yield position, [*pricer.payments(*window), *taken_out]


def hedge_needs(portfolio: Portfolio, pricer: Pricer) -> Floats:
    """[funding sets, grid, paths]: the undiscounted need."""
    carried, paths = _Carried.of(portfolio), pricer.scenarios.block.paths
    needs = np.zeros((int(portfolio.funding_set.max()) + 1, len(portfolio.grid), paths))
    hedged = carried.cohort >= 0
    opening = np.bincount(carried.cohort[hedged], carried.opening[hedged], len(carried.end))
    paid = np.zeros((len(opening), paths))
    for position, payments in carried.payments(portfolio, pricer):
        for rows in payments:
            add_held(paid, carried.cohort, rows)
        counted = (carried.funding_set == np.arange(len(needs))[:, None]) & (carried.end > position)
        discount = pricer.scenarios.state(portfolio.grid[position]).discount
        needs[:, position] = counted @ (opening[:, None] - paid) / discount
    return needs


def hedge_shares(portfolio: Portfolio, pricer: Pricer, weights: Floats) -> Floats:
    """[trades, k, strands]: sums over dates of E[weights D N_trade], for `weights` [funding sets, grid, k, paths]."""
    carried, strands = _Carried.of(portfolio), pricer.scenarios.block.strand_weights
    shares = np.zeros((len(carried.cohort), weights.shape[2], strands.shape[1]))
    # A flow paid in one step lowers the need on every later date, up to its cohort's end.
    onward = np.cumsum(weights, axis=1)[carried.funding_set, carried.end - 1]
    hedged = carried.cohort >= 0
    shares[hedged] = carried.opening[hedged, None, None] * (onward @ strands)[carried.cohort[hedged]]
    for position, payments in carried.payments(portfolio, pricer):
        for rows in payments:
            np.subtract.at(shares, rows.trade, _weighed(rows, carried.cohort, onward, pricer))
        onward -= weights[carried.funding_set, position]
    return shares


def _weighed(rows: Rows, cohort: Ints, onward: Floats, pricer: Pricer) -> Floats:
    block = pricer.scenarios.block
    first, pair = distinct(cohort[rows.trade], rows.row)
    dots = kernels.row_dots(onward, rows.table, cohort[rows.trade[first]], rows.row[first], block.bounds)
    return dots[pair] * (rows.weight / block.total)[:, None, None]
