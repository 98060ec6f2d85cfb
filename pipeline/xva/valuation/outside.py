"""Plays back the values and the payments that another pricer has worked out on our paths.

What is kept is each value times today's discount factor, and each payment at today's value of a unit of its currency.
So on a market that a study has moved, the trades' discounted values are held at what they were.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.models.model import Model
from xva.models.scenarios import Scenarios, State
from xva.problems import UsageError
from xva.products.unpriced import OutsideValues, SetPaths
from xva.valuation.rows import InstrumentHoldings, Payments


class OutsideFamily:
    """The `PayoffFamily` of `OutsideValues`."""

    def __init__(self, table: OutsideValues, scenarios: Scenarios, days: Ints) -> None:
        self._table, self._scenarios = table, scenarios

    @staticmethod
    def present_values(table: OutsideValues, model: Model) -> Floats:
        return table.today

    @cached_property
    def _sets(self) -> list[tuple[SetPaths, Ints, Ints]]:
        """Each netting set's values on this block, with its rows of the table and their slots."""
        rows: dict[int, list[int]] = {}
        for row, trade in enumerate(self._table.paths):
            rows.setdefault(id(trade.source), []).append(row)
        trades, block = self._table.paths, self._scenarios.block
        return [
            (trades[own[0]].source.read(block), np.array(own), np.array([trade.slot for trade in trades[own]]))
            for own in rows.values()
        ]

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the live trades' values. Raises UsageError if they would have to be valued again to give those."""
        table = self._table
        is_live = wanted[table.trade] & (table.pay > state.day)
        for paths, rows, slots in self._sets if is_live.any() else ():
            if not len(live := np.flatnonzero(is_live[rows])):
                continue
            name = table.paths[rows[live[0]]].trade_id
            if state.is_shocked:
                raise UsageError(f"Trade {name} is valued outside, so it cannot be valued again for model margin.")
            if not len(position := np.flatnonzero(paths.days == state.day)):
                raise UsageError(
                    f"Trade {name} is valued outside, and has no value {state.day} days after as_of, which this "
                    "margin period or grid needs. Change the book, price it on the new scenarios, and run it."
                )
            values = paths.values[paths.starts[slots[live]] + position[0]] / self._scenarios.model.discount(state.day)
            yield InstrumentHoldings(values, table.trade[rows[live]], np.arange(len(live)), np.ones(len(live)))

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield the payments on the days in (after, until], discounted along the path."""
        table, scenarios = self._table, self._scenarios
        is_live = wanted[table.trade] & (table.pay > after)
        for paths, rows, slots in self._sets if after < until and is_live.any() else ():
            trade = np.full(len(paths.starts), -1)
            trade[slots] = np.where(is_live[rows], table.trade[rows], -1)
            is_due = (paths.pay > after) & (paths.pay <= until) & (trade[paths.payer] >= 0)
            for name in np.unique(paths.currency[is_due]).tolist():
                due, currency = np.flatnonzero(is_due & (paths.currency == name)), table.asset_names[0].index(name)
                paid = paths.amounts[due] * scenarios.at_maturity(scenarios.model.assets[currency], paths.pay[due])
                each, ones = np.arange(len(due)), np.ones(len(due))
                yield Payments(paid, trade[paths.payer[due]], each, ones, paths.pay[due], np.full(len(due), currency))
