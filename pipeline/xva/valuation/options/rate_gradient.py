"""The derivatives of caps' and swaptions' weighted values by each claim that they are written on.

Before it is decided, an option's derivative by a claim's value is the digital that pays one unit of the claim on
exercise. Afterwards it is that unit, on the paths that exercised. Which paths those are is held fixed here, and
`exercise_boundary` adds what comes of changing them.

There are too many digitals to value on every path. But each is a function of its currency's rate state alone, so a
trade's weights on the paths are first moved to a few Chebyshev nodes of that state, and the digitals valued there.
Only a digital that is about to be decided is too sharp for that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import scipy

from xva.arrays import Flags, Floats, Ints
from xva.models.scenarios import Scenarios, State
from xva.numerics import kernels
from xva.products.rights import ExchangeRights, Options, Underlying
from xva.valuation.basis import chebyshev_fit
from xva.valuation.options.chunks import CHUNK_CELLS, chunks
from xva.valuation.options.digitals import Digitals, caplet_digitals
from xva.valuation.options.lattice_gradient import LatticeGradient
from xva.valuation.options.rate_options import RateOptions
from xva.valuation.options.rates import RateFactors
from xva.valuation.options.series import DigitalSeries, DigitalTerms, chebyshev_nodes, chebyshev_rows, series_frames
from xva.valuation.options.swaptions import Swaptions
from xva.valuation.options.tables import merge_tables, trade_payments, trade_rows
from xva.valuation.rows import TABLE_ROWS, InstrumentHoldings, Payments, distinct
from xva.valuation.shares import PathWeights

#: The nodes along each axis of the rate state, by the number of factors.
_ORDERS = {1: (48,), 2: (28, 10)}
#: The digitals' terms are worked out for this many valuation days at a time.
_DAYS = 16


@dataclass(frozen=True)
class ProbedCaplets(ExchangeRights):
    """Caplets, with the probes that take the derivatives by their `value` and by their `strike`."""

    value_probe: Ints
    strike_probe: Ints


@dataclass(frozen=True)
class ProbedUnderlying(Underlying):
    """Swaptions' holdings, with the probe that takes the derivative by each one's value."""

    probe: Ints


class _UnitDigitals:
    """One currency's digitals, each the derivative by its `probe`. Those that are `delivered` need an exercise."""

    def __init__(self, digitals: Digitals, probe: Ints, delivered: Flags, rates: RateFactors) -> None:
        self.digitals, self.probe, self.delivered, self.rates = digitals, probe, delivered, rates
        self.frames = series_frames(rates, rates.days)
        self._series = DigitalSeries(digitals, np.arange(len(probe)), rates, rows=len(probe), options=len(probe))
        self._batch: tuple[int, DigitalTerms] | None = None

    def live(self, number: int) -> DigitalTerms:
        """Return the terms on the valuation day at position `number`. Each one's `cell` is its digital."""
        first, count = number - number % _DAYS, len(self.probe)
        if self._batch is None or self._batch[0] != first:
            self._batch = first, self._series.terms(first, first + _DAYS)[0]
        start = (number - first) * count
        terms = self._batch[1].take(slice(*np.searchsorted(self._batch[1].cell, [start, start + count])))
        return replace(terms, cell=terms.cell - start)

    def points(self, number: int, state: State) -> tuple[Floats, Floats]:
        """Return the paths' coordinates followed by 1 [factors + 1, paths], and the unit that values are in."""
        rate_state, unit = self.rates.state_and_unit(state)
        return np.vstack([np.linalg.inv(self.frames[number]) @ rate_state, np.ones(len(unit))]), unit


class RateOptionGradient(RateOptions):
    """An `InstrumentFamily` whose holders are probes (see `valuation.probes`). `probe_trade` gives each one's trade.

    `values` yields only what must be valued on the paths; `add_weights` adds up the rest. `reach` [days] is the last
    day that each valuation day stands for.
    """

    _lattice = LatticeGradient

    def __init__(
        self, options: Options, scenarios: Scenarios, days: Ints, *, probe_trade: Ints, reach: Ints, columns: int
    ) -> None:
        super().__init__(options, scenarios, days, int(probe_trade.max()) + 1)
        self._reach, self._totals = reach, np.zeros((len(probe_trade), columns))
        self._by_bond = np.zeros((len(options.underlying), columns))
        #: [trades] A probe of each trade. A trade's probes are wanted together, and have one owner.
        self._any_probe = np.zeros(len(self._sign), int)
        self._any_probe[probe_trade] = np.arange(len(probe_trade))

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the delivered holdings that have rows of their own, and the digitals that are about to end."""
        trades = wanted[self._any_probe]
        yield from merge_tables(self._single_holding_values(state, trades))
        yield from merge_tables(self._ending_digitals(state, trades))

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield what a unit of each delivered or cash-settled holding pays."""
        return super().payments(after, until, wanted[self._any_probe])

    def add_weights(self, state: State, weights: Sequence[PathWeights], owner: Ints) -> None:
        """Add the derivatives of all that `values` leaves out, times the `weights`. `owner` is that of each probe."""
        number, owner = int(np.searchsorted(self._days, state.day)), owner[self._any_probe]
        weighed, dates = np.zeros(len(owner), bool), self._methods.swaptions.dates
        for part in weights:
            weighed |= (owner >= part.owners.start) & (owner < part.owners.stop)
        for lattice in self._lattices:
            lattice.advance(state.day, self._bonds, self._by_bond)
        waiting = [(lattice, *lattice.entries(state.day)) for lattice in self._lattices]
        for currency, each in self._digitals.items():
            terms = each.live(number)
            trade = each.digitals.trade[terms.cell]
            terms = terms.take(weighed[trade] & (each.digitals.until[terms.cell] > self._reach[number]))
            bermudans = [
                (lattice, entries[own], rows[own])
                for lattice, entries, rows in waiting
                if (own := (dates.currency[rows] == currency) & weighed[dates.trade[rows]]).any()
            ]
            if not (len(terms) or bermudans):
                continue
            nodes, cardinals = _nodes_and_cardinals(*each.points(number, state), is_today=state.day == 0)
            cardinals = cardinals.astype(weights[0].paths.dtype)
            if len(terms):
                self._add_digitals(each, terms, state.day, nodes, cardinals, weights, owner)
            for lattice, entries, rows in bermudans:
                trade = dates.trade[rows]
                on_nodes = self._on_nodes(weights, owner[trade], self._exercise_rows(trade) >= rows[:, None], cardinals)
                states = np.vstack([each.frames[number] @ nodes[:-1], nodes[-1]])
                lattice.add(entries, states[None], on_nodes * self._sign[trade, None, None])

    def totals(self) -> Floats:
        """Return what `add_weights` has added up [probes, columns]. Call it once, after the last day."""
        for lattice in self._lattices:
            lattice.advance(np.inf, self._bonds, self._by_bond)
        self._totals[_probes(self._bonds.underlying)] += self._by_bond
        return self._totals

    def _add_digitals(
        self,
        each: _UnitDigitals,
        terms: DigitalTerms,
        day: int,
        nodes: Floats,
        cardinals: Floats,
        weights: Sequence[PathWeights],
        owner: Ints,
    ) -> None:
        trade, delivered = each.digitals.trade[terms.cell], each.delivered[terms.cell]
        first, position = distinct(trade, delivered.view(np.int8))
        counted = self._entered(trade[first], delivered[first], day)
        on_nodes = self._on_nodes(weights, owner[trade[first]], counted, cardinals)
        table = np.ascontiguousarray(on_nodes.swapaxes(1, 2)).reshape(-1, on_nodes.shape[1])
        sums = np.zeros((len(terms), table.shape[1]))
        for chunk in chunks(len(terms), 4 * CHUNK_CELLS // nodes.shape[1]):
            values = _digital_values(terms.take(chunk), nodes, ~delivered[chunk])
            kernels.add_rows(sums[chunk], np.arange(len(values)), position[chunk] * nodes.shape[1], values, table)
        self._totals[each.probe[terms.cell]] += sums * terms.value[:, None]

    def _on_nodes(self, weights: Sequence[PathWeights], owner: Ints, counted: Flags, cardinals: Floats) -> Floats:
        """Return the `owner`s' weights [n, columns, nodes], of which only the `counted` [n, paths] are taken."""
        moved = np.zeros((len(owner), self._totals.shape[1], len(cardinals)))
        for part in weights:
            rows = np.flatnonzero((owner >= part.owners.start) & (owner < part.owners.stop))
            if len(rows):
                slot = owner[rows] - part.owners.start
                paths = part.paths[slot]
                paths *= counted[rows, None]
                sums = (paths.reshape(-1, paths.shape[2]) @ cardinals.T).reshape(len(rows), -1, len(cardinals))
                moved[rows, : len(part.measure)] += sums[:, part.measure] * part.scale[slot, :, None]
        return moved

    def _entered(self, trade: Ints, delivered: Flags, day: int) -> Flags:
        """Say on which paths [n, paths] some claims count: on all, unless they are `delivered` by an exercise."""
        counted, own = np.ones((len(trade), self._scenarios.block.paths), bool), trade[delivered]
        if len(own):
            counted[delivered] = self._exercise_rows(own) <= self._latest_date_row(own, day)[:, None]
        return counted

    def _ending_digitals(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        number = int(np.searchsorted(self._days, state.day))
        for each in self._digitals.values():
            terms = each.live(number)
            ending = wanted[each.digitals.trade[terms.cell]] & (each.digitals.until[terms.cell] <= self._reach[number])
            if ending.any():
                terms, (points, unit) = terms.take(ending), each.points(number, state)
                for part in map(terms.take, chunks(len(terms), TABLE_ROWS)):
                    delivered = each.delivered[part.cell]
                    table = _digital_values(part, points, ~delivered)
                    table *= self._entered(each.digitals.trade[part.cell], delivered, state.day) * unit
                    yield trade_rows(table, each.probe[part.cell], part.value)

    def _holders(self, holdings: Underlying) -> tuple[Ints, Floats]:
        return _probes(holdings), self._sign[holdings.trade] / holdings.value

    def _cash_settlements(self, rows: Ints, rates: RateFactors) -> Payments:
        owner, bond = self._bonds.bond_rows(rows)
        settled, holdings = self._bonds.dates.take(rows[owner]), self._bonds.underlying.take(bond)
        table = np.exp(self._scenarios.log_martingale(rates.loading, settled.day, holdings.maturity))
        table *= self._exercise_rows(settled.trade) == rows[owner, None]
        return trade_payments(table, _probes(holdings), settled.sign, settled.day, settled.currency)

    @cached_property
    def _bonds(self) -> Swaptions:
        return self._methods.swaptions.with_unit_bonds()

    @cached_property
    def _lattices(self) -> list[LatticeGradient]:
        return cast(list[LatticeGradient], self._methods.lattices)

    @cached_property
    def _digitals(self) -> dict[int, _UnitDigitals]:
        """The digitals of each currency. Each one's `value` is the sign with which the bank holds it."""
        methods, bonds, by_currency = self._methods, self._bonds, {}
        holdings, entry, alone_from = self._delivered
        since = bonds.dates.day[bonds.first[entry]]
        for currency, rates in methods.rates.items():
            caplets = cast(ProbedCaplets, methods.caplets.take(methods.caplets.currency == currency))
            held, boundaries = caplets.sign * caplets.call, methods.boundaries[currency]
            europeans, own = boundaries.digitals(bonds, rates), np.flatnonzero(holdings.currency == currency)
            trade, days = holdings.trade[own], (holdings.maturity[own], since[own], alone_from[own])
            digitals = Digitals.join(
                [
                    replace(caplet_digitals(caplets, rates), value=np.concatenate([held, -held])),
                    replace(europeans, value=self._sign[europeans.trade]),
                    Digitals.certain(trade, self._sign[trade], *days, len(rates.factors)),
                ]
            )
            of_europeans = _probes(bonds.underlying)[bonds.bond_rows(boundaries.date)[1]]
            probe = np.concatenate([caplets.value_probe, caplets.strike_probe, of_europeans, _probes(holdings)[own]])
            by_currency[currency] = _UnitDigitals(
                digitals, probe, np.arange(len(probe)) >= len(probe) - len(own), rates
            )
        return by_currency


def _probes(holdings: Underlying) -> Ints:
    return cast(ProbedUnderlying, holdings).probe


def _digital_values(terms: DigitalTerms, points: Floats, is_optional: Flags) -> Floats:
    """Return exp(bond . z) N(exercise . z) [terms, points]. N is 1 for a term that is not optional."""
    values = np.exp(terms.bond @ points)
    values[is_optional] *= scipy.special.ndtr(terms.exercise[is_optional] @ points)
    return values


def _nodes_and_cardinals(points: Floats, unit: Floats, *, is_today: bool) -> tuple[Floats, Floats]:
    """Return nodes [factors + 1, nodes], and weights [nodes, paths] that interpolate from them to the paths' `points`.

    The weights are multiplied by the `unit`. Today all paths are at one point, which is the only node.
    """
    if is_today:
        return points[:, :1], unit[None]
    orders, cardinals = _ORDERS[len(points) - 1], unit[None]
    for order, coordinates in zip(orders, np.clip(points[:-1], -1, 1), strict=True):
        along = chebyshev_fit(order).T @ chebyshev_rows(coordinates, order)
        cardinals = (along[:, None] * cardinals).reshape(-1, len(unit))
    return chebyshev_nodes(*orders), cardinals
