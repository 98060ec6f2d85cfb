"""Differentiates weighted values by every number through which today's market reaches the compiled trades.

`ShareAccumulator` gives each trade's weighted value without valuing it. Here each of those numbers becomes a small
trade of its own, a probe, whose weighted value is the derivative:

| number | its probe |
|---|---|
| a holding's value | the same holding, worth 1 today |
| a claim that a cap or a swaption is written on | its digital: see `options.rate_gradient` |
| any other option's or payoff's market column | two copies of the row, with the number a step up and a step down |
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from xva.arrays import Floats, Ints
from xva.models.scenarios import Scenarios, State
from xva.products.compiling import Compiled
from xva.products.contracts import ClaimColumns, Holdings
from xva.products.rights import ExchangeRights, Options, Payoffs
from xva.valuation.options.exchanges import ExchangeOptions
from xva.valuation.options.rate_gradient import ProbedCaplets, ProbedUnderlying, RateOptionGradient
from xva.valuation.payoffs import family_of
from xva.valuation.pricer import Pricer
from xva.valuation.rows import InstrumentFamily
from xva.valuation.shares import PathWeights, ShareAccumulator

Table = TypeVar("Table", bound=Holdings)

#: The relative steps of an exchange option's two sides. A caplet's sides differ by only a period's interest.
_STEP, _CAPLET_STEP = 1e-3, 1e-5


@dataclass(frozen=True)
class MarketNumbers(ClaimColumns):
    """Some of the numbers through which the market reaches compiled trades.

    Each has its `trade`, and a `key` that stands for all its other terms, and so finds it again in another market.
    `day` is the last day of its claim.
    """

    key: np.ndarray
    value: Floats
    day: Ints

    @classmethod
    def of(cls, compiled: Compiled, trades: Ints) -> "MarketNumbers":
        """Return all the numbers of the compiled trades, whose positions in the whole table are `trades`."""
        parts = [
            (trades[table.trade], keys, values, np.maximum(table.maturity, table.pay))
            for table, keys, values in _columns(compiled, trades)
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Probes:
    """The probes of some compiled trades.

    A holding worth exactly nothing is not compiled, so those of the same trades in a `moved` market are probed as well.
    """

    def __init__(self, compiled: Compiled, moved: Compiled) -> None:
        everyone, self._trades, self._count = np.arange(len(compiled.risk)), list[Ints](), 0
        #: For each column of numbers: their keys, and the probes with weights whose sum is the derivative.
        self._derivatives: list[tuple[np.ndarray, list[tuple[Ints, Floats | float]]]] = []
        linear = [
            self._unit_holdings(Holdings.join(tables), _salt(name), everyone)
            for name, tables in (
                ("holdings", [compiled.holdings, moved.holdings]),
                ("margin", [compiled.margin, moved.margin]),
            )
        ]
        options = compiled.options
        exchanges, caplets = self._exchange_copies(options.exchanges, everyone)
        probe = self._new(options.underlying.trade)
        self._derivatives.append((_keys(options.underlying, everyone, _salt("underlying")), [(probe, 1.0)]))
        self.underlying = ProbedUnderlying(**vars(options.underlying), probe=probe)
        self._rate_options = Options(caplets, options.exercises, self.underlying)
        payoffs = tuple(self._payoff_copies(table, everyone) for table in options.payoffs if table.MARKET_COLUMNS)
        #: [probes] Each one's trade. In `compiled` each probe is a trade, which lasts as long as its own.
        self.trade: Ints = np.concatenate(self._trades)
        self.compiled = replace(
            compiled,
            holdings=linear[0],
            margin=linear[1],
            last_payment=compiled.last_payment[self.trade],
            options=Options(exchanges, payoffs=payoffs),
        )

    def derivatives(self, weighted: Floats) -> tuple[np.ndarray, Floats]:
        """Turn the probes' `weighted` values [probes, columns] into the numbers' keys and the derivative by each."""
        keys = np.concatenate([keys for keys, _ in self._derivatives])
        parts = [sum(weighted[probe] * np.c_[weight] for probe, weight in terms) for _, terms in self._derivatives]
        return keys, np.concatenate(parts)

    def pricer(
        self, scenarios: Scenarios, days: Ints, reach: Ints, *, owner: Ints, owners: int, columns: int, precision: type
    ) -> Pricer:
        """Return a pricer of the probes. `owner` is that of each trade, and `reach` is as for `RateOptionGradient`."""
        copies, families = self.compiled.options.of(owner[self.trade] >= 0), list[InstrumentFamily]()
        if len(copies.exchanges):
            families.append(ExchangeOptions(copies.exchanges, scenarios, days))
        families += [family_of(table)(table, scenarios, days) for table in copies.payoffs]
        rates = self._rate_options.of(owner >= 0)
        if len(rates.exercises) or len(rates.exchanges):
            families.append(
                RateOptionGradient(rates, scenarios, days, probe_trade=self.trade, reach=reach, columns=columns)
            )
        holdings, owner = self.compiled.holdings, owner[self.trade]
        return Pricer(holdings, scenarios, days, owner=owner, owners=owners, options=families, precision=precision)

    def _new(self, trade: Ints) -> Ints:
        """Return the numbers of new probes, one for each of these trades."""
        self._trades.append(trade)
        self._count += len(trade)
        return np.arange(self._count - len(trade), self._count, dtype=np.int32)

    def _unit_holdings(self, holdings: Holdings, salt: np.uint64, trades: Ints) -> Holdings:
        keys, first = np.unique(_keys(holdings, trades, salt), return_index=True)
        keys, first = keys[order := np.argsort(first)], first[order]
        probe = self._new(holdings.trade[first])
        self._derivatives.append((keys, [(probe, 1.0)]))
        return replace(holdings.take(first), trade=probe, value=np.ones(len(probe)))

    def _exchange_copies(self, rights: ExchangeRights, trades: Ints) -> tuple[ExchangeRights, ProbedCaplets]:
        """Return the copies of the options, and the caplets with probes for the time before they start to fix."""
        copies, early = list[ExchangeRights](), dict[str, Any]()
        for column in ("value", "strike"):
            step = np.where(rights.is_caplet, _CAPLET_STEP, _STEP) * getattr(rights, column)
            terms = self._differences(rights, column, step, copies)
            early[f"{column}_probe"] = self._new(rights.trade)
            keys = _keys(rights, trades, _salt(f"exchanges {column}"))
            self._derivatives.append((keys, [*terms, (early[f"{column}_probe"], 1.0)]))
        return ExchangeRights.join(copies), ProbedCaplets(**vars(rights), **early).take(rights.is_caplet)

    def _payoff_copies(self, table: Payoffs, trades: Ints) -> Payoffs:
        copies = list[Payoffs]()
        for name, column, place in _payoff_columns(table):
            step = np.zeros(getattr(table, column).shape)
            step[place] = table.market_steps(column)[place]
            terms = self._differences(table, column, step, copies)
            self._derivatives.append((_keys(table, trades, _salt(name)), terms))
        return type(table).join(copies)

    def _differences(
        self, table: Table, column: str, step: Floats, copies: list[Table]
    ) -> list[tuple[Ints, Floats | float]]:
        """Add to `copies` the table with a column a `step` up and down. Return the terms of the central difference."""
        terms, width = list[tuple[Ints, Floats | float]](), 2 * step.reshape(len(step), step[:1].size).sum(axis=1)
        for sign in (1, -1):
            probe = self._new(table.trade)
            copies.append(replace(table, trade=probe, **{column: getattr(table, column) + sign * step}))
            terms.append((probe, sign / width))
        return terms


class ProbeAccumulator(ShareAccumulator):
    """Adds up the weighted values [probes, columns, 1] of a pricer from `Probes.pricer`."""

    def __init__(self, pricer: Pricer, columns: int) -> None:
        super().__init__(pricer, columns, by_strand=False)

    def add_values(self, state: State, weights: Sequence[PathWeights]) -> None:
        super().add_values(state, weights)
        for family in self._rate_options:
            family.add_weights(state, weights, self._pricer.owner)

    def totals(self) -> Floats:
        totals = super().totals()
        for family in self._rate_options:
            totals[:, :, 0] += family.totals()
        return totals

    @cached_property
    def _rate_options(self) -> list[RateOptionGradient]:
        return [family for family in self._pricer.options if isinstance(family, RateOptionGradient)]


def _columns(compiled: Compiled, trades: Ints) -> Iterator[tuple[Holdings, np.ndarray, Floats]]:
    """Yield each column of market numbers: its table, its keys and its values."""
    options = compiled.options
    named: list[tuple[str, Holdings, Floats]] = [
        ("holdings", compiled.holdings, compiled.holdings.value),
        ("margin", compiled.margin, compiled.margin.value),
        ("underlying", options.underlying, options.underlying.value),
        ("exchanges value", options.exchanges, options.exchanges.value),
        ("exchanges strike", options.exchanges, options.exchanges.strike),
    ]
    for table in options.payoffs:
        named += [(name, table, getattr(table, column)[place]) for name, column, place in _payoff_columns(table)]
    return ((rows, _keys(rows, trades, _salt(name)), values) for name, rows, values in named)


def _payoff_columns(table: Payoffs) -> Iterator[tuple[str, str, Any]]:
    """Yield each number of a row: a name for it, its column, and the index that picks it out of that."""
    for column in table.MARKET_COLUMNS:
        for place in np.ndindex(getattr(table, column).shape[1:]):
            yield f"{type(table).__name__} {column} {place}", column, (slice(None), *place)


@cache
def _salt(name: str) -> np.uint64:
    return np.random.SeedSequence(list(name.encode())).generate_state(1, np.uint64)[0]


def _keys(table: Holdings, trades: Ints, salt: np.uint64) -> np.ndarray:
    """Return a 64-bit hash of each row's trade and its columns of whole numbers and flags, which no market moves.

    Equal plain holdings are one claim. Other rows that are equal in those columns are told apart by their order.
    """
    keys = np.full(len(table), salt)
    columns = (getattr(table, column.name) for column in fields(table) if column.name != "trade")
    for values in (trades[table.trade], *(each for each in columns if each.dtype.kind in "iub" and each.ndim == 1)):
        keys = _mixed(keys, values)
    if type(table) is Holdings:
        return keys
    order, rank = np.argsort(keys, kind="stable"), np.empty(len(keys), int)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return _mixed(keys, rank)


def _mixed(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    keys = (keys + values.astype(np.int64).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    return keys ^ keys >> np.uint64(29)
