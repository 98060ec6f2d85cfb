"""A batch of trades, which is what a product's module is given, and the claims that it gives back."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from xva.arrays import Dates, Floats, Ints
from xva.market.coded import Coded
from xva.market.dates import as_dates, days_after, tabulated
from xva.market.snapshot import Market
from xva.products.contracts import Holdings
from xva.products.findings import TradeFindings
from xva.products.flows import Flows, OptionFlows
from xva.products.rights import Options
from xva.products.risk import RiskTerms

#: Each leg's prefix in the trades table, and the sign of its payments to the bank.
SIDES = {"receive": 1.0, "pay": -1.0}
OTHER_SIDE = {"receive": "pay", "pay": "receive"}


@dataclass(frozen=True)
class TradeBatch:
    """Some rows of the trades table, read a whole column at a time.

    `trade` holds the rows' positions in `table`. They ascend in the batch that a product is given.
    """

    trade: Ints
    table: pd.DataFrame
    #: The schedules table's rows for these and other trades, with the column `trade`, by trade and then by date.
    steps: pd.DataFrame
    market: Market
    findings: TradeFindings
    #: Whether the products should also list each payment, as `Claims.flows`.
    itemised: bool = False
    #: The table's columns as arrays, shared by every batch taken from this one: pandas is slow to give them.
    _column_cache: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.trade)

    def take(self, rows: Any) -> Self:
        """Return the batch of the trades that an index array, a mask or a slice selects."""
        return replace(self, trade=self.trade[rows])

    def numbers(self, column: str) -> np.ndarray:
        """Return the trades' values in a column of numbers or flags."""
        if column not in self._column_cache:
            self._column_cache[column] = self.table[column].to_numpy()
        return self._column_cache[column][self.trade]

    def has(self, column: str) -> bool:
        """Say whether the table has a column. It lacks those of rare terms that no trade in its file states."""
        return column in self.table.columns

    def optional(self, column: str, default: Any) -> Any:
        """Return the numbers or flags of a column that the table may lack, with `default` in its empty cells.

        Where it does lack the column, that is one value for all the trades.
        """
        if not self.has(column):
            return np.asarray(default)
        values = self.numbers(column)
        return np.where(np.isnan(values), default, values) if values.dtype.kind in "fM" else values

    def dates(self, column: str) -> Dates:
        """Return the trades' dates in a column."""
        return as_dates(self.numbers(column))

    def days(self, column: str) -> Ints:
        """Return the trades' dates in a column, as days after `as_of`."""
        return days_after(self.market.as_of, self.dates(column))

    def coded(self, column: str) -> tuple[Ints, list[Any]]:
        """Return each trade's position in a list of the column's values, and that list. An absent column is empty."""
        if not self.has(column):
            return np.zeros(len(self), np.int8), [""]
        if (key := f"coded {column}") not in self._column_cache:
            values = pd.Categorical(self.table[column])
            self._column_cache[key] = values.codes, values.categories.tolist()
        codes, distinct = self._column_cache[key]
        return codes[self.trade], distinct

    def term(self, column: str) -> Coded:
        """Return a column of keywords as a `Coded`, which the date functions take in place of a single value."""
        return Coded.used(*self.coded(column)) if self.has(column) else Coded.of("")

    def equals(self, column: str, *values: str) -> np.ndarray:
        """Say which trades have one of `values` in a column."""
        codes, distinct = self.coded(column)
        return np.array([value in values for value in distinct], bool)[codes]

    def groups(self, *columns: str) -> Iterator[tuple[tuple[Any, ...], Self]]:
        """Yield each combination of the columns' values, with the trades that have it."""
        order, runs = self.sorted_by(*columns)
        for values, rows in runs:
            yield values, self.take(order[rows])

    def sorted_by(self, *columns: str) -> tuple[Ints, list[tuple[tuple[Any, ...], slice]]]:
        """Return a stable order that brings like trades together, and each combination of values with its slice."""
        if not len(self):
            return np.zeros(0, int), []
        coded = [self.coded(column) for column in columns]
        key = np.ravel_multi_index([codes for codes, _ in coded], [len(distinct) for _, distinct in coded])
        order = np.argsort(key, kind="stable")
        edges = [0, *(np.flatnonzero(np.diff(key[order])) + 1).tolist(), len(self)]
        return order, [
            (tuple(distinct[codes[order[first]]] for codes, distinct in coded), slice(first, stop))
            for first, stop in pairwise(edges)
        ]

    def refuse(self, column: str, cause: str, kind: str) -> None:
        """Record one problem against each of these trades."""
        self.findings.refuse(self.trade, column, cause, kind)

    def require_currency(self, currency: str, column: str) -> bool:
        """Say whether the market has the currency, and refuse these trades if it does not."""
        if currency not in self.market.fx:
            cause = f"{currency} needs both a discount curve and an exchange rate against {self.market.base_currency}"
            self.refuse(column, cause, "currency not in the market")
        return currency in self.market.fx

    def with_currencies(self, *columns: str) -> Self:
        """Return the trades whose currencies in these columns the market has, if given, and refuse the others."""
        all_known = np.ones(len(self), bool)
        for column in columns:
            known = self.equals(column, "", *self.market.fx)
            for (currency,), alike in self.take(~known).groups(column):
                alike.require_currency(currency, column)
            all_known &= known
        return self.take(all_known)

    def assets(self, column: str) -> Ints:
        """Return the position in `Market.assets` of what the column names for each trade, or -1."""
        codes, distinct = self.coded(column)
        return np.array([self.market.asset_ids.get(name, -1) for name in distinct], np.int16)[codes]


@dataclass(frozen=True)
class Claims:
    """Part of what a batch compiles to. A trade has at most one row of `risk` in all, and none once it has ended."""

    holdings: tuple[Holdings, ...] = ()
    margin: tuple[Holdings, ...] = ()
    risk: tuple[RiskTerms, ...] = ()
    options: tuple[Options, ...] = ()
    #: The caps and floors inside swaps, which SA-CCR counts as options of their own.
    embedded: tuple[RiskTerms, ...] = ()
    #: The same payments and options, a row for each. Only an `itemised` batch needs them.
    flows: tuple[Flows | OptionFlows, ...] = ()


def unit_present_values(market: Market, asset: str | Ints, days: Ints) -> Floats:
    """Return today's base-currency value of one unit of an asset that is delivered on each of `days`.

    `asset` is one name, or each row's position in `Market.assets`. It is fast where few of the days are distinct.
    """
    if isinstance(asset, str):
        return tabulated(lambda distinct: market.present_value(asset, distinct), days)
    values = np.empty(len(days))
    for position in np.flatnonzero(np.bincount(asset)).tolist():
        rows = np.flatnonzero(asset == position)
        values[rows] = unit_present_values(market, market.assets[position].name, days[rows])
    return values


def asset_column(market: Market, asset: str, length: int) -> Ints:
    """Return a column that repeats the asset's position in `Market.assets`."""
    return np.full(length, market.asset_ids[asset], np.int16)


def known_amounts(market: Market, currency: str | Ints, trade: Ints, amount: Floats, pay: Ints) -> Holdings:
    """Return holdings for the known amounts of `currency`, leaving out those that are paid already or zero."""
    due = (pay > 0) & (amount != 0)
    if not due.all():
        trade, amount, pay = trade[due], amount[due], pay[due]
        currency = currency if isinstance(currency, str) else currency[due]
    value = amount * unit_present_values(market, currency, pay)
    column = asset_column(market, currency, len(trade)) if isinstance(currency, str) else currency
    return Holdings.known(trade, value, column, pay)
