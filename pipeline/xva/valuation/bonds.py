"""Holdings before their fixing day. They are plain claims to an asset, and reduce to a few weights for each owner."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xva.arrays import Floats, Ints
from xva.models.scenarios import Scenarios, State
from xva.products.contracts import Holdings
from xva.valuation.basis import Basis, chebyshev_fit, choose_basis
from xva.valuation.rows import distinct

#: A ladder that fewer than this share of some owners hold is multiplied out for its holders alone.
FEW_HOLDERS = 0.4


@dataclass(frozen=True)
class CashFlowLadder:
    """The claims to one asset, each entered on the last valuation day on which it is still held.

    Claim i belongs to `trade[i]`, is entered on day number `entry[i]`, and is `value[i]` times `shapes[shape[i]]`
    [terms] on that day's series. `carries` takes it from there to every earlier day.

    Most owners hold few of the assets, and not for long. So the ladder lists its `holders`, the one with the latest
    entry first, and on each day works with only the leading `held` [days] of them. Claim i is `holder[i]`'s.
    """

    basis: Basis
    holders: Ints
    held: Ints
    trade: Ints
    holder: Ints
    entry: Ints
    shape: Ints
    value: Floats
    shapes: Floats
    carries: Floats
    exponents: Floats

    @property
    def days(self) -> int:
        return len(self.held)

    def holders_on(self, number: int) -> Ints:
        """Return the owners that still hold a claim on the valuation day at position `number`."""
        return self.holders[: self.held[number] if number < self.days else 0]

    def series(self, state: State, number: int) -> Floats:
        """Return the values [terms, paths] of the series' terms on the valuation day at position `number`."""
        return chebyshev_fit(self.basis.terms) @ self.basis.at_nodes(state, self.exponents[number])

    @cached_property
    def weights(self) -> list[Floats]:
        """For each day, the weights [holders on that day, terms] on the series' terms.

        They are built backwards in time: a day's weights are those of the claims entered on it, plus the next day's
        weights times that day's matrix in `carries`.
        """
        starts = np.concatenate([[0], np.cumsum(self.held)])
        cells, table = starts[self.entry] + self.holder, np.empty((starts[-1], self.basis.terms))
        for term, shapes in enumerate(self.shapes.T):
            table[:, term] = np.bincount(cells, self.value * shapes.take(self.shape), len(table))
        weights = np.split(table, starts[1:-1])
        for day in reversed(range(self.days - 1)):
            weights[day][: self.held[day + 1]] += weights[day + 1] @ self.carries[day]
        return weights

    def changes(self, nodes: Floats, number: int, factor: int, shocks: Floats) -> Floats:
        """Return what the day's holders gain [shocks, holders, paths] if a factor's x moves by each of the `shocks`.

        `nodes` are the day's `Basis.at_nodes`. A claim whose log value has the weight w on x gains the same share of
        its value on every path, exp(w shock) - 1. So nothing is valued again.
        """
        slopes = self.exponents[number, :, 2 * self.basis.loading.factors.index(factor)]
        on_nodes = self.weights[number] @ chebyshev_fit(self.basis.terms)
        return (on_nodes * np.expm1(np.outer(shocks, slopes))[:, None]) @ nodes


def build_ladders(holdings: Holdings, scenarios: Scenarios, days: Ints, owner: Ints) -> list[CashFlowLadder]:
    """Return a ladder for each asset that is held on any of the ascending valuation `days`. `owner` is [trades]."""
    entry_of_day = np.searchsorted(days, np.arange(holdings.switch.max(initial=0) + 1)).astype(np.int32) - 1
    entry = entry_of_day[holdings.switch]
    ladders = []
    for asset in np.flatnonzero(np.bincount(holdings.asset[entry >= 0])):
        chosen = np.flatnonzero((holdings.asset == asset) & (entry >= 0))
        entries, maturity, trade = entry[chosen], holdings.maturity[chosen], holdings.trade[chosen]
        alive = days[: entries.max() + 1]
        basis = choose_basis(scenarios, scenarios.model.assets[int(asset)], alive, int(maturity.max()))
        first, shape = distinct(entries, maturity - days.astype(np.int32)[entries])
        latest = np.full(owner.max() + 1, -1, entries.dtype)
        np.maximum.at(latest, owner[trade], entries)
        order = np.argsort(-latest, kind="stable")
        held = np.searchsorted(-latest[order], -np.arange(len(alive)), "right")
        ladders.append(
            CashFlowLadder(
                basis=basis,
                holders=order[: held[0]],
                held=held,
                trade=trade,
                holder=np.argsort(order).astype(np.int32)[owner[trade]],
                entry=entries,
                shape=shape,
                value=holdings.value[chosen],
                shapes=basis.weights(days[entries[first]], maturity[first]),
                carries=basis.carries(alive),
                exponents=basis.exponents(scenarios.model, alive),
            )
        )
    return ladders
