"""Values that are worked out once, or read from a run, and then played back to the engine in several combinations.

A lot is any collection of trades that is recorded as one row.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.exposure.cube import Track
from xva.exposure.portfolio import Portfolio, call_days
from xva.market.snapshot import Market
from xva.models.scenarios import Scenarios, State
from xva.products.compiling import Compiled
from xva.runs.plan import Plan
from xva.valuation.bonds import Ladder
from xva.valuation.portfolio import build_pricer
from xva.valuation.pricer import Pricer, add_held
from xva.valuation.rows import Payments, Rows


@dataclass(frozen=True)
class Recording:
    """`value` is [days, lots, paths], and `unpaid` [grid, lots, paths] by margin period."""

    days: Ints
    value: Floats
    unpaid: dict[int, Floats]


def record(
    plan: Plan, compiled: Compiled, scenarios: Scenarios, lot: Ints, lags: Ints, tracks: Mapping[int, Track]
) -> Recording:
    """Value the lots for each of their margin periods, `lags` [lots, n]. `lot` [trades] is -1 to leave a trade out.

    A lot that has a track is read from it, and is zero on any day after the track's last.
    """
    grid, days, shape = plan.grid, call_days(plan.grid, lags), (len(lags), scenarios.block.paths)
    periods = np.unique(lags[lags > 0]).tolist() if plan.settings.adjustments.mpor_flows == "unpaid" else []
    recording = Recording(days, np.zeros((len(days), *shape)), {lag: np.zeros((len(grid), *shape)) for lag in periods})
    pricer = build_pricer(compiled, scenarios, days, owner=lot, owners=len(lags))
    last = np.zeros(len(lags), int)
    np.maximum.at(last, lot[lot >= 0], compiled.last_payment[lot >= 0])
    needed = np.isin(days[:, None, None] + lags, grid).any(axis=2) | np.isin(days, grid)[:, None]
    slots = {lag: pricer.slots(np.flatnonzero((lags == lag).any(axis=1))) >= 0 for lag in periods}
    positions = {day: position for position, day in enumerate(grid.tolist())}
    for number, day in enumerate(days[days < last.max(initial=0) + lags.max(initial=0)].tolist()):
        state = scenarios.state(day)
        if len(live := np.flatnonzero(needed[number] & (last > day))):
            recording.value[number, live] = pricer.values(state, live)
        for lag, wanted in slots.items() if day in positions else ():
            for rows in pricer.unpaid(max(day - lag, 0), state, wanted, plan.market):
                add_held(recording.unpaid[lag][positions[day]], lot, rows)
    for row, track in tracks.items():
        recording.value[np.searchsorted(days, track.days), row] = track.value
        if len(track.unpaid):
            recording.unpaid[int(lags[row].max())][: len(track.unpaid), row] = track.unpaid
    return recording


@dataclass(frozen=True)
class Replayed(Portfolio):
    """A portfolio of which only the `priced` [trades] are valued. Each set's others are `mix` [sets, lots] of lots.

    Those others get one share between them, which falls to any one of them.
    """

    priced: Flags
    mix: Floats
    recording: Callable[[Scenarios], Recording]

    def pricer(self, scenarios: Scenarios, precision: type = np.float64) -> Pricer:
        return _Replay(self, scenarios, precision)


class _Replay(Pricer):
    """What a recording does not hold, which is payments and moves in one factor, is valued after all."""

    def __init__(self, portfolio: Replayed, scenarios: Scenarios, precision: type) -> None:
        self.scenarios, self.days = scenarios, call_days(portfolio.grid, portfolio.terms.lag)
        self.owner, self.owners = portfolio.owner, len(portfolio.terms)
        self._portfolio, self._precision, self._recording = portfolio, precision, portfolio.recording(scenarios)
        self._priced = self._of(portfolio.priced) if portfolio.priced.any() else None
        others = np.flatnonzero(~portfolio.priced)
        self._holders = others[np.unique(self.owner[others], return_index=True)[1]]

    @cached_property
    def ladders(self) -> list[Ladder]:
        return self._priced.ladders if self._priced else []

    def values(self, state: State, owners: Ints | None = None, *, factor: int | None = None) -> Floats:
        if factor is not None or self._priced:
            return self._whole.values(state, owners, factor=factor)
        return self._portfolio.mix[slice(None) if owners is None else owners] @ self._recorded(state)

    def rows(self, state: State, wanted: Flags, factor: int | None = None) -> Iterator[Rows]:
        assert factor is None
        yield from self._priced.rows(state, wanted) if self._priced else ()
        if len(holders := self._holders[wanted[self._holders]]):
            yield self._mixed(holders, self._recorded(state))

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        hedges_only = self._portfolio.hedge_until[wanted].all()
        return (self._hedged if hedges_only else self._whole).payments(after, until, wanted)

    def unpaid(self, after: int, state: State, wanted: Flags, market: Market) -> Iterator[Rows]:
        """The `wanted` trades' sets share one margin period."""
        yield from self._priced.unpaid(after, state, wanted, market) if self._priced else ()
        if after < state.day and len(holders := self._holders[wanted[self._holders]]):
            unpaid = self._recording.unpaid[int(self._portfolio.terms.lag[self.owner[holders[0]]])]
            if (table := unpaid[self._portfolio.grid.searchsorted(state.day)]).any():
                yield self._mixed(holders, table)

    def _recorded(self, state: State) -> Floats:
        return self._recording.value[self._recording.days.searchsorted(state.day)]

    def _mixed(self, holders: Ints, table: Floats) -> Rows:
        mix = self._portfolio.mix[self.owner[holders]]
        return Rows(mix @ table, holders, np.arange(len(holders)), np.ones(len(holders)))

    @cached_property
    def _whole(self) -> Pricer:
        return Portfolio.pricer(self._portfolio, self.scenarios, self._precision)

    @cached_property
    def _hedged(self) -> Pricer:
        return self._of(self._portfolio.hedge_until > 0)

    def _of(self, trades: Flags) -> Pricer:
        compiled = self._portfolio.compiled
        holdings, options = compiled.holdings.take(trades[compiled.holdings.trade]), compiled.options.of(trades)
        some = replace(self._portfolio, compiled=replace(compiled, holdings=holdings, options=options))
        return Portfolio.pricer(some, self.scenarios, self._precision)
