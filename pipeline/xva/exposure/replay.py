"""Values that are worked out once, or read from a run, and then played back in several combinations.

A lot is any collection of trades whose values are recorded as one row.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.exposure.cube import SetValues
from xva.exposure.portfolio import Portfolio, call_days
from xva.market.snapshot import Market
from xva.models.scenarios import Scenarios, State
from xva.products.compiling import Compiled
from xva.valuation.bonds import CashFlowLadder
from xva.valuation.portfolio import build_pricer
from xva.valuation.pricer import Pricer, add_held
from xva.valuation.rows import InstrumentFamily, InstrumentHoldings, Payments


@dataclass(frozen=True)
class Recording:
    """The lots' `value` [days, lots, paths], and for each margin period the `unpaid` flows [grid, lots, paths]."""

    days: Ints
    value: Floats
    unpaid: dict[int, Floats]


@dataclass(frozen=True)
class Lots:
    """Trades to record, each in its `lot`. `lags` [lots, n] are the margin periods that each lot is needed for."""

    compiled: Compiled
    lot: Ints
    lags: Ints

    def record(
        self, scenarios: Scenarios, market: Market, grid: Ints, *, unpaid_flows: bool, stored: Mapping[int, SetValues]
    ) -> Recording:
        """Value the lots. One that is among those `stored` is read instead, and is zero after its last stored day."""
        lot, lags, days, shape = (
            self.lot,
            self.lags,
            call_days(grid, self.lags),
            (len(self.lags), scenarios.block.paths),
        )
        periods = np.unique(lags[lags > 0]).tolist() if unpaid_flows else []
        found = Recording(days, np.zeros((len(days), *shape)), {lag: np.zeros((len(grid), *shape)) for lag in periods})
        pricer, last = (
            build_pricer(self.compiled, scenarios, days, owner=lot, owners=len(lags)),
            np.zeros(len(lags), int),
        )
        np.maximum.at(last, lot, self.compiled.last_payment)
        needed = np.isin(days[:, None, None] + lags, grid).any(axis=2) | np.isin(days, grid)[:, None]
        slots = {lag: pricer.slots(np.flatnonzero((lags == lag).any(axis=1))) >= 0 for lag in periods}
        positions = {day: position for position, day in enumerate(grid.tolist())}
        for number, day in enumerate(days[days < last.max(initial=0) + lags.max(initial=0)].tolist()):
            state = scenarios.state(day)
            if len(live := np.flatnonzero(needed[number] & (last > day))):
                found.value[number, live] = pricer.values(state, live)
            for lag, wanted in slots.items() if day in positions else ():
                for rows in pricer.unpaid(max(day - lag, 0), state, wanted, market):
                    add_held(found.unpaid[lag][positions[day]], lot, rows)
        for row, values in stored.items():
            found.value[np.searchsorted(days, values.days), row] = values.value
            if len(values.unpaid):
                found.unpaid[int(lags[row].max())][: len(values.unpaid), row] = values.unpaid
        return found


@dataclass(frozen=True)
class ReplayedPortfolio(Portfolio):
    """A portfolio whose netting sets are the combinations `mix` [sets, lots] of lots, plus the `priced` trades.

    When shares are allocated, the `listed` trades are priced and the rest are read as `unlisted_mix`. A set's unlisted
    trades then get one share between them, which is booked to the first of them.
    """

    mix: Floats
    priced: Flags
    listed: Flags
    unlisted_mix: Floats
    recording: Callable[[Scenarios], Recording]

    def pricer(self, scenarios: Scenarios, precision: type = np.float64) -> Pricer:
        is_plain = self.priced.all() and len(self.priced)
        return super().pricer(scenarios, precision) if is_plain else _Replay(self, scenarios, precision)

    def for_shares(self) -> Portfolio:
        return replace(self, priced=self.listed, mix=self.unlisted_mix)


class _Replay(Pricer):
    """A pricer that reads values from a recording. It prices payments, which that lacks."""

    def __init__(self, portfolio: ReplayedPortfolio, scenarios: Scenarios, precision: type) -> None:
        self.scenarios, self.days = scenarios, call_days(portfolio.grid, portfolio.terms.lag)
        self.owner, self.owners = portfolio.owner, len(portfolio.terms)
        self._portfolio, self._precision, self._recording = portfolio, precision, portfolio.recording(scenarios)
        self.holdings = portfolio.compiled.holdings
        self._priced = self._pricer_of(portfolio.priced) if portfolio.priced.any() else None
        others = np.flatnonzero(~portfolio.priced)
        self._holders = others[np.unique(self.owner[others], return_index=True)[1]]

    @cached_property
    def options(self) -> Sequence[InstrumentFamily]:  # type: ignore[override]
        return self._full_pricer.options if len(self._portfolio.compiled.options.holdings) else ()

    @cached_property
    def ladders(self) -> list[CashFlowLadder]:
        return self._priced.ladders if self._priced else []

    def values(self, state: State, owners: Ints | None = None) -> Floats:
        if self._priced:
            return self._full_pricer.values(state, owners)
        return self._portfolio.mix[slice(None) if owners is None else owners] @ self._recorded(state)

    def rows(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        yield from self._priced.rows(state, wanted) if self._priced else ()
        if len(holders := self._holders[wanted[self._holders]]):
            yield self._mixed(holders, self._recorded(state))

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        hedges_only = self._portfolio.hedge_until[wanted].all()
        return (self._hedge_pricer if hedges_only else self._full_pricer).payments(after, until, wanted)

    def unpaid(self, after: int, state: State, wanted: Flags, market: Market) -> Iterator[InstrumentHoldings]:
        """Yield the flows due within the margin period. All the `wanted` trades' sets must have the same one."""
        yield from self._priced.unpaid(after, state, wanted, market) if self._priced else ()
        if after < state.day and len(holders := self._holders[wanted[self._holders]]):
            unpaid = self._recording.unpaid[int(self._portfolio.terms.lag[self.owner[holders[0]]])]
            if (table := unpaid[self._portfolio.grid.searchsorted(state.day)]).any():
                yield self._mixed(holders, table)

    def _recorded(self, state: State) -> Floats:
        return self._recording.value[self._recording.days.searchsorted(state.day)]

    def _mixed(self, holders: Ints, table: Floats) -> InstrumentHoldings:
        """Return each set's combination of the lots in `table`, as held by the one trade that stands for it."""
        mix = self._portfolio.mix[self.owner[holders]]
        return InstrumentHoldings(mix @ table, holders, np.arange(len(holders)), np.ones(len(holders)))

    @cached_property
    def _full_pricer(self) -> Pricer:
        return Portfolio.pricer(self._portfolio, self.scenarios, self._precision)

    @cached_property
    def _hedge_pricer(self) -> Pricer:
        return self._pricer_of(self._portfolio.hedge_until > 0)

    def _pricer_of(self, trades: Flags) -> Pricer:
        """Return a pricer of the flagged trades alone."""
        compiled = self._portfolio.compiled
        holdings, options = compiled.holdings.take(trades[compiled.holdings.trade]), compiled.options.of(trades)
        some = replace(self._portfolio, compiled=replace(compiled, holdings=holdings, options=options))
        return Portfolio.pricer(some, self.scenarios, self._precision)
