"""What a product's module is given, and what it gives back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from xva.arrays import Dates, Floats, Ints
from xva.market.dates import as_dates, days_after, tabulated
from xva.market.snapshot import Market
from xva.products.contracts import Holdings
from xva.products.findings import Findings
from xva.products.rights import Options
from xva.products.risk import RiskTerms

#: Each leg's prefix in the trades table, and the sign of its payments to the bank.
SIDES = {"receive": 1.0, "pay": -1.0}


@dataclass(frozen=True)
class Batch:
    """Some rows of the trades table. `trade` holds their positions, ascending."""

    trade: Ints
    table: pd.DataFrame
    #: The schedules table's rows for these and other trades, with the column `trade`, by trade and then by date.
    steps: pd.DataFrame
    market: Market
    findings: Findings

    def __len__(self) -> int:
        return len(self.trade)

    def take(self, rows: Any) -> Self:
        return replace(self, trade=self.trade[rows])

    def numbers(self, column: str) -> Floats:
        return self.table[column].to_numpy()[self.trade]

    def dates(self, column: str) -> Dates:
        return as_dates(self.table[column].to_numpy()[self.trade])

    def days(self, column: str) -> Ints:
        return days_after(self.market.as_of, self.dates(column))

    def coded(self, column: str) -> tuple[Ints, list[Any]]:
        """Each trade's position in a list of the column's values, and that list."""
        values = self.table[column].array
        if isinstance(values, pd.Categorical):
            return values.codes[self.trade], values.categories.tolist()
        codes, distinct = pd.factorize(np.asarray(values[self.trade]), use_na_sentinel=False)
        return codes, distinct.tolist()

    def equals(self, column: str, *values: str) -> np.ndarray:
        codes, distinct = self.coded(column)
        return np.array([value in values for value in distinct], bool)[codes]

    def groups(self, *columns: str) -> Iterator[tuple[tuple[Any, ...], Self]]:
        """Each combination of the columns' values, with the trades that have it."""
        if not len(self):
            return
        coded = [self.coded(column) for column in columns]
        key = np.ravel_multi_index([codes for codes, _ in coded], [len(distinct) for _, distinct in coded])
        order = np.argsort(key, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
            yield tuple(distinct[codes[rows[0]]] for codes, distinct in coded), self.take(rows)

    def refuse(self, column: str, cause: str, kind: str) -> None:
        """Record one problem against each of these trades."""
        self.findings.refuse(self.trade, column, cause, kind)

    def has_currency(self, currency: str, column: str) -> bool:
        """Whether the market has the currency. If not, these trades are refused."""
        if currency not in self.market.fx:
            cause = f"{currency} needs both a discount curve and an exchange rate against {self.market.base_currency}"
            self.refuse(column, cause, "currency not in the market")
        return currency in self.market.fx


@dataclass(frozen=True)
class Claims:
    """Part of what a batch compiles to. A trade has at most one row of `risk` in all, and none once it has ended."""

    holdings: tuple[Holdings, ...] = ()
    margin: tuple[Holdings, ...] = ()
    risk: tuple[RiskTerms, ...] = ()
    options: tuple[Options, ...] = ()


def present_values(market: Market, asset: str, days: Ints) -> Floats:
    """`Market.present_value`, for many days of which few are distinct."""
    return tabulated(lambda distinct: market.present_value(asset, distinct), days)


def asset_column(market: Market, asset: str, length: int) -> Ints:
    return np.full(length, market.asset_ids[asset], np.int16)


def known_amounts(market: Market, currency: str, trade: Ints, amount: Floats, pay: Ints) -> Holdings:
    """Holdings for those of the amounts that are still to be paid and are not zero."""
    due = (pay > 0) & (amount != 0)
    if not due.all():
        trade, amount, pay = trade[due], amount[due], pay[due]
    value = amount * present_values(market, currency, pay)
    return Holdings.known(trade, value, asset_column(market, currency, len(trade)), pay)
