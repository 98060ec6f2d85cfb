"""The changes in value when each factor in turn moves up and down, which a model of initial margin is made of.

A claim whose log value has the weight w on a factor's x gains the share exp(w shock) - 1 of its value, on every path.
So the series and the running coupons give their changes directly, and only options are valued again. Factors that no
option depends on together are moved together, which takes a few valuations however many factors there are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.models.scenarios import State
from xva.numerics import kernels
from xva.products.compiling import Compiled
from xva.products.contracts import Holdings
from xva.valuation.pricer import Pricer, add_held
from xva.valuation.retiming import PaymentWindow, Retiming
from xva.valuation.rows import distinct

#: Adds each trade's value in a state to the row `target[trade]` of `values`, given (values, target, state).
_Valuation = Callable[[Floats, Ints, State], None]


@dataclass(frozen=True)
class Changes:
    """`owner[i]` gains `amounts[0, i]` [paths] if `factor[i]` moves up, and `amounts[1, i]` if it moves down."""

    owner: Ints
    factor: Ints
    amounts: Floats


class FactorShocks:
    """Moves the factors under the owners of a `pricer` of the `compiled` trades.

    `shocks` [factors] are the moves of each factor's x. An owner's changes under one factor may come in several parts.
    """

    def __init__(self, pricer: Pricer, compiled: Compiled) -> None:
        self._pricer, self._compiled = pricer, compiled

    def of_values(self, state: State, shocks: Floats) -> Iterator[Changes]:
        """Yield the changes in the owners' values on the state's day."""
        yield from self._of_ladders(state, shocks)
        yield from self._of_running_coupons(state, shocks)
        yield from self._of_options(state, shocks)

    def of_payments(self, state: State, shocks: Floats, window: PaymentWindow, trades: Flags) -> Iterator[Changes]:
        """Yield the changes in the value of what some `trades` are paid within a window."""

        def add_payments(values: Floats, target: Ints, market: State) -> None:
            self._retiming.add_values(values, target, market, window)

        return self._revalued(add_payments, state, shocks, np.flatnonzero(trades), self._trade_factors)

    def _of_ladders(self, state: State, shocks: Floats) -> Iterator[Changes]:
        number = int(np.searchsorted(self._pricer.days, state.day))
        for ladder in self._pricer.ladders:
            if len(holders := ladder.holders_on(number)):
                nodes = ladder.basis.at_nodes(state, ladder.exponents[number])
                for factor in filter(shocks.__getitem__, ladder.basis.loading.factors):
                    amounts = ladder.changes(nodes, number, factor, shocks[factor] * np.array([1, -1]))
                    yield Changes(holders, np.full(len(holders), factor), amounts)

    def _of_running_coupons(self, state: State, shocks: Floats) -> Iterator[Changes]:
        owners = self._pricer.owner
        for rows, proceeds in self._pricer.switched.with_proceeds(state, owners >= 0):
            moves = (proceeds.weight[:, :, 0] * shocks[proceeds.factor])[rows.row]
            entry, term = np.nonzero(moves)
            owner, factor = owners[rows.trade[entry]], proceeds.factor[rows.row[entry], term]
            first, pair = distinct(owner, factor)
            amounts = np.zeros((2, len(first), rows.table.shape[1]))
            for out, sign in zip(amounts, (1, -1), strict=True):
                gains = rows.weight[entry] * np.expm1(sign * moves[entry, term])
                kernels.add_rows(out, pair, rows.row[entry], gains[:, None], rows.table)
            yield Changes(owner[first], factor[first], amounts)

    def _of_options(self, state: State, shocks: Floats) -> Iterator[Changes]:
        options, is_live = self._pricer.options, np.zeros(len(self._pricer.owner), bool)
        unmoved = [rows for family in options for rows in family.values(state, self._pricer.owner >= 0)]
        for rows in unmoved:
            is_live[rows.trade] = True

        def add_options(values: Floats, target: Ints, market: State) -> None:
            tables = unmoved if market is state else (r for each in options for r in each.values(market, target >= 0))
            for rows in tables:
                kept = target[rows.trade] >= 0
                own = replace(rows, trade=rows.trade[kept], row=rows.row[kept], weight=rows.weight[kept])
                add_held(values, target, own)

        return self._revalued(add_options, state, shocks, np.flatnonzero(is_live), self._option_factors)

    def _revalued(
        self, add: _Valuation, state: State, shocks: Floats, trades: Ints, depends: Flags
    ) -> Iterator[Changes]:
        """Value some `trades` before and after each move. `depends` [all trades, factors] says what can move each."""
        depends = depends[trades] & (shocks != 0)
        for factors in independent_sets(depends):
            moved, place = np.nonzero(depends[:, factors])
            owner, factor = self._pricer.owner[trades[moved]], factors[place]
            target = np.full(len(self._pricer.owner), -1)
            first, target[trades[moved]] = distinct(owner, factor)
            values = np.zeros((3, len(first), self._pricer.scenarios.block.paths))
            markets = state, state.shocked(factors, shocks[factors]), state.shocked(factors, -shocks[factors])
            for out, market in zip(values, markets, strict=True):
                add(out, target, market)
            yield Changes(owner[first], factor[first], values[1:] - values[0])

    @cached_property
    def _retiming(self) -> Retiming:
        return Retiming(self._pricer, self._compiled)

    @cached_property
    def _option_factors(self) -> Flags:
        return self._factors_of(self._compiled.options.holdings)

    @cached_property
    def _trade_factors(self) -> Flags:
        return self._option_factors | self._factors_of(self._pricer.holdings)

    def _factors_of(self, claims: Holdings) -> Flags:
        """Say which factors [trades, factors] each trade's `claims` depend on."""
        model = self._pricer.scenarios.model
        # The table's filler, the factor -1, marks a spare last column.
        depends = np.zeros((len(self._pricer.owner), len(model.factors) + 1), bool)
        for asset in (claims.asset, claims.currency):
            first = distinct(claims.trade, asset)[0]
            depends[claims.trade[first, None], model.loading_table.factors[2 * asset[first].astype(np.intp)]] = True
        return depends[:, :-1]


def independent_sets(depends: Flags) -> list[Ints]:
    """Sort the factors that any trade `depends` on [trades, factors] into a few sets, with no trade on two of one set.

    Each factor goes into the first set that it can, which is the greedy colouring of a graph.
    """
    together, sets = depends.T.astype(float) @ depends.astype(float) > 0, list[list[int]]()
    for factor in np.flatnonzero(together.diagonal()).tolist():
        if own := next((each for each in sets if not together[factor, each].any()), None):
            own.append(factor)
        else:
            sets.append([factor])
    return [np.array(each) for each in sets]
