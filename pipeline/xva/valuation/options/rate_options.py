"""Caps and swaptions on the paths: before exercise, at exercise, and as the swaps that exercise delivers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.models.model import Model
from xva.models.scenarios import Scenarios, State
from xva.numerics import kernels
from xva.products.contracts import trade_day_keys
from xva.products.rights import Options, Underlying
from xva.valuation.options.chunks import CHUNK_CELLS, chunks
from xva.valuation.options.digitals import Digitals, caplet_digitals
from xva.valuation.options.holding_values import HoldingValues, discounted_payments
from xva.valuation.options.lattice import NEVER, Lattice
from xva.valuation.options.rates import RateFactors
from xva.valuation.options.series import DigitalSeries
from xva.valuation.options.swaptions import Swaptions, find_boundaries
from xva.valuation.options.tables import merge_tables, trade_payments, trade_rows
from xva.valuation.rows import TABLE_ROWS, InstrumentHoldings, Payments, distinct


class _PricingMethods:
    """Sorts swaptions into those with a closed form (`boundaries`) and those that need one of the `lattices`.

    That depends on the model alone, and not on the paths.
    """

    def __init__(
        self,
        options: Options,
        model: Model,
        days: Ints,
        scenarios: Scenarios | None = None,
        lattice: type[Lattice] = Lattice,
    ) -> None:
        self.swaptions = swaptions = Swaptions.of(options)
        self.caplets = options.exchanges.take(options.exchanges.is_caplet)
        currencies = np.union1d(swaptions.dates.currency, self.caplets.currency).tolist()
        self.rates = {currency: RateFactors(model, currency, days) for currency in currencies}
        self.boundaries = {
            currency: find_boundaries(swaptions, currency, self.rates[currency]) for currency in currencies
        }
        factors = np.zeros(len(swaptions.dates), int)
        for currency, rates in self.rates.items():
            factors[swaptions.dates.currency == currency] = len(rates.factors)
            factors[self.boundaries[currency].date] = 0
        self.lattices = [
            lattice(swaptions, np.flatnonzero(factors == count), self.rates, scenarios)
            for count in np.unique(factors[factors > 0])
        ]


def swaption_values(options: Options, model: Model, trades: int) -> Floats:
    """Return today's value to the bank [trades] of each trade that is a swaption, and zero for the others."""
    methods, values = _PricingMethods(options, model, np.array([0])), np.zeros(trades)
    dates = methods.swaptions.dates
    for currency, rates in methods.rates.items():
        digitals = methods.boundaries[currency].digitals(methods.swaptions, rates)
        np.add.at(values, digitals.trade, digitals.present_values())
    for lattice in methods.lattices:
        entries, rows = lattice.entries(0)
        factors = len(methods.rates[int(dates.currency[rows[0]])].factors)
        values[dates.trade[rows]] = lattice.values(entries, np.eye(factors + 1)[None, :, -1:])[:, 0]
    # A Bermudan that can be exercised today is, if its swap is worth more than waiting. Cash has then been paid.
    today = np.flatnonzero(dates.day == 0)
    owner, bonds, _ = methods.swaptions.bonds(today)
    swaps, trade = np.bincount(owner, bonds, len(today)), dates.trade[today]
    values[trade] = np.where(swaps > values[trade], swaps * ~dates.cash[today], values[trade])
    sign = np.zeros(trades)
    sign[dates.trade] = dates.sign
    return sign * np.maximum(values, 0)


@dataclass(frozen=True)
class _SeriesRows:
    """A currency's series, and its rows: each trade's bought options and its sold ones, then the delivered swaps.

    A row is live in [since, until). Its `sign` is 1 where the bank is the holder, else -1.
    """

    series: DigitalSeries
    trade: Ints
    sign: Floats
    since: Ints
    until: Ints


class _DeliveredSwaps(NamedTuple):
    """The holdings that physical exercise delivers."""

    holdings: Underlying
    #: The row of the last exercise date that enters each holding.
    entry: Ints
    #: The day from which each is valued alone, because it has fixed or a later exercise would not enter it.
    alone_from: Ints


class RateOptions:
    """The `InstrumentFamily` of swaptions, and of caplets until they start to fix.

    A delivered swap is one row for the periods that every exercised path holds and that have not fixed, and a row for
    each holding that has fixed or that a later exercise would not enter.
    """

    _lattice = Lattice

    def __init__(self, options: Options, scenarios: Scenarios, days: Ints, trades: int) -> None:
        self._options, self._scenarios, self._days = options, scenarios, days
        self._sign = np.zeros(trades)
        self._sign[options.exercises.trade] = options.exercises.sign

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the values of the options, and of the swaps that exercise has delivered."""
        states: dict[int, tuple[Floats, Floats]] = {}

        def rate_state(currency: int) -> tuple[Floats, Floats]:
            if currency not in states:
                states[currency] = self._methods.rates[currency].state_and_unit(state)
            return states[currency]

        def tables() -> Iterator[InstrumentHoldings]:
            for currency, each in self._series.items():
                live = np.flatnonzero((each.since <= state.day) & (state.day < each.until) & wanted[each.trade])
                for span in chunks(len(live), TABLE_ROWS):
                    yield self._series_values(each, live[span], state.day, *rate_state(currency))
            dates = self._methods.swaptions.dates
            for lattice in self._methods.lattices:
                entries, rows = lattice.entries(state.day)
                chosen = np.flatnonzero(wanted[dates.trade[rows]])
                for chunk in chunks(len(chosen), CHUNK_CELLS // self._scenarios.block.paths):
                    following = rows[chosen[chunk]]
                    own = [rate_state(currency) for currency in dates.currency[following].tolist()]
                    yield self._lattice_values(lattice, entries[chosen[chunk]], following, own)
            yield from self._single_holding_values(state, wanted)

        return merge_tables(tables())

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield the delivered swaps' payments, and the cash that settles swaptions."""
        dates, (holdings, entry, _) = self._methods.swaptions.dates, self._delivered
        due = np.flatnonzero((holdings.pay > after) & (holdings.pay <= until) & wanted[holdings.trade])
        for span in chunks(len(due), TABLE_ROWS):
            each = holdings.take(due[span])
            table = discounted_payments(each, self._scenarios)
            table *= self._exercise_rows(each.trade) <= entry[due[span], None]
            yield trade_payments(table, *self._holders(each), each.pay, each.currency)
        due = np.flatnonzero(dates.cash & (dates.day > after) & (dates.day <= until) & wanted[dates.trade])
        for currency in np.unique(dates.currency[due]).tolist():
            own = due[dates.currency[due] == currency]
            for span in chunks(len(own), TABLE_ROWS):
                yield self._cash_settlements(own[span], self._methods.rates[currency])

    def _holders(self, holdings: Underlying) -> tuple[Ints, Floats]:
        """Return who holds each of the delivered `holdings`, and how many times."""
        return holdings.trade, self._sign[holdings.trade]

    def _series_values(
        self, each: _SeriesRows, rows: Ints, day: int, state: Floats, unit: Floats
    ) -> InstrumentHoldings:
        """Value caps, European swaptions and the unfixed parts of delivered swaps from their currency's series."""
        straddle, table = each.series.evaluate(day, rows, state)
        options, trade = len(straddle), each.trade[rows]
        # An option is worth at least nothing and at least its forward. Saying both keeps parity exact.
        table[:options] += np.maximum(straddle, np.abs(table[:options]), out=straddle)
        if options < len(rows):
            table[options:] *= (
                self._exercise_rows(trade[options:]) <= self._latest_date_row(trade[options:], day)[:, None]
            )
        table *= unit
        return trade_rows(table, trade, each.sign[rows] * np.repeat([1, 2], [options, len(rows) - options]))

    def _lattice_values(
        self, lattice: Lattice, entries: Ints, following: Ints, rate_states: list[tuple[Floats, Floats]]
    ) -> InstrumentHoldings:
        """Value swaptions from the lattice on the paths that have not exercised before their `following` date.

        `rate_states` holds each swaption's rate state and unit.
        """
        trade, (factors, paths) = self._methods.swaptions.dates.trade[following], rate_states[0][0].shape
        states = np.empty((len(entries), factors + 1, paths))
        states[:, -1] = 1
        np.stack([state for state, _ in rate_states], out=states[:, :-1])
        table = lattice.values(entries, states)
        table *= np.stack([unit for _, unit in rate_states])
        table *= self._exercise_rows(trade) >= following[:, None].astype(np.int32)
        return trade_rows(table, trade, self._sign[trade])

    def _single_holding_values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Value the delivered holdings that have rows of their own, on the paths that have entered them."""
        held, (holdings, entry, _) = self._holding_values, self._delivered
        entries = held.entries(state.day, wanted)
        for chunk in chunks(len(entries), CHUNK_CELLS // self._scenarios.block.paths):
            row, table = held.row[entries[chunk]], held.log_values(state, entries[chunk])
            trade = holdings.trade[row]
            kernels.exp(table)
            table *= (
                self._exercise_rows(trade) <= np.minimum(entry[row], self._latest_date_row(trade, state.day))[:, None]
            )
            holder, weight = self._holders(holdings.take(row))
            yield trade_rows(table, holder, weight * np.sign(holdings.value[row]))

    def _cash_settlements(self, rows: Ints, rates: RateFactors) -> Payments:
        """Return the cash that each of these exercise dates pays."""
        swaptions, scenarios = self._methods.swaptions, self._scenarios
        day, axes = swaptions.dates.day[rows], np.eye(len(rates.factors))
        states = np.stack([rates.combine(scenarios, day, np.tile(axis, (len(rows), 1))) for axis in axes], axis=1)
        owner, level, slope = swaptions.bond_terms(rows, rates)
        table = np.zeros((len(rows), scenarios.block.paths))
        for chunk in chunks(len(owner), CHUNK_CELLS // scenarios.block.paths):
            owners = np.unique(owner[chunk])
            bonds = kernels.exp(np.einsum("ni,nip->np", slope[chunk], states[owner[chunk]]))
            table[owners] += ((owner[chunk] == owners[:, None]) * level[chunk]) @ bonds
        settled = swaptions.dates.take(rows)
        exercised = self._exercise_rows(settled.trade) == rows[:, None]
        table = np.maximum(table, 0) * exercised * np.exp(scenarios.log_martingale(rates.loading, day, day))
        return trade_payments(table, settled.trade, settled.sign, settled.day, settled.currency)

    def _exercise_rows(self, trade: Ints) -> Ints:
        """Return the row [trades, paths] of the date on which each path exercises, or `NEVER`."""
        trades, rows = self._decisions
        return rows[np.searchsorted(trades, trade)]

    def _latest_date_row(self, trade: Ints, day: int) -> Ints:
        """Return the row of each trade's last exercise date up to `day`, or one below its first."""
        return (np.searchsorted(self._date_keys, trade_day_keys(trade, day), side="right") - 1).astype(np.int32)

    @cached_property
    def _date_keys(self) -> Ints:
        dates = self._methods.swaptions.dates
        return trade_day_keys(dates.trade, dates.day)

    @cached_property
    def _methods(self) -> _PricingMethods:
        return _PricingMethods(self._options, self._scenarios.model, self._days, self._scenarios, self._lattice)

    @cached_property
    def _decisions(self) -> tuple[Ints, Ints]:
        """The ascending swaption trades, and the `_exercise_rows` of them all."""
        methods, scenarios, dates = self._methods, self._scenarios, self._methods.swaptions.dates
        trades = np.unique(dates.trade)
        rows = np.full((len(trades), scenarios.block.paths), NEVER, np.int32)
        for lattice in methods.lattices:
            rows[np.searchsorted(trades, dates.trade[lattice.first])] = lattice.exercised
        for currency, boundaries in methods.boundaries.items():
            seen = boundaries.take(dates.day[boundaries.date] <= scenarios.days[-1])
            if len(seen):
                gains = (
                    methods.rates[currency].combine(scenarios, dates.day[seen.date], seen.normal)
                    > seen.threshold[:, None]
                )
                rows[np.searchsorted(trades, dates.trade[seen.date])] = np.where(gains, seen.date[:, None], NEVER)
        return trades, rows

    @cached_property
    def _delivered(self) -> _DeliveredSwaps:
        swaptions = self._methods.swaptions
        dates, underlying = swaptions.dates, swaptions.underlying
        rows = np.flatnonzero(~dates.cash[swaptions.entry] & (underlying.value != 0))
        rows = rows[np.lexsort((underlying.deposit[rows], underlying.currency[rows]))]
        holdings, entry = underlying.take(rows), swaptions.entry[rows]
        following = np.where(entry < swaptions.last[entry], dates.day.take(entry + 1, mode="clip"), NEVER)
        alone_from = np.maximum(np.minimum(holdings.switch, following), dates.day[swaptions.first[entry]])
        return _DeliveredSwaps(holdings, entry.astype(np.int32), alone_from)

    @cached_property
    def _holding_values(self) -> HoldingValues:
        holdings, _, alone_from = self._delivered
        return HoldingValues(holdings, alone_from, self._scenarios, self._days)

    @cached_property
    def _series(self) -> dict[int, _SeriesRows]:
        """The series of each currency that has caplets, closed-form swaptions or delivered swaps."""
        methods, by_currency = self._methods, {}
        for currency, rates in methods.rates.items():
            own = methods.caplets.take(methods.caplets.currency == currency)
            caplets = caplet_digitals(own, rates)
            options = Digitals.join([caplets, methods.boundaries[currency].digitals(methods.swaptions, rates)])
            digitals = Digitals.join([options, self._delivered_digitals(currency)])
            sign = np.concatenate([own.sign, own.sign, self._sign[digitals.trade[len(caplets) :]]])
            is_swap = np.arange(len(digitals)) >= len(options)
            heads, row = distinct(is_swap.astype(int), digitals.trade, (sign > 0).astype(int))
            if len(heads):
                until = np.zeros(len(heads), int)
                np.maximum.at(until, row, digitals.until)
                series = DigitalSeries(digitals, row, rates, rows=len(heads), options=int(sum(heads < len(options))))
                by_currency[currency] = _SeriesRows(
                    series, digitals.trade[heads], sign[heads], digitals.since[heads], until
                )
        return by_currency

    def _delivered_digitals(self, currency: int) -> Digitals:
        """Return the delivered swaps' holdings as certain digitals, from the first exercise until `alone_from`."""
        swaptions, (holdings, entry, alone_from) = self._methods.swaptions, self._delivered
        rows = np.flatnonzero(holdings.currency == currency)
        # Holdings that are due on one day and leave between the same valuation days are one claim.
        heads, claim = distinct(
            holdings.trade[rows], holdings.maturity[rows], np.searchsorted(self._days, alone_from[rows])
        )
        value, rows = np.bincount(claim, holdings.value[rows], len(heads)).astype(float), rows[heads]
        since, factors = swaptions.dates.day[swaptions.first[entry[rows]]], len(self._methods.rates[currency].factors)
        return Digitals.certain(holdings.trade[rows], value, holdings.maturity[rows], since, alone_from[rows], factors)
