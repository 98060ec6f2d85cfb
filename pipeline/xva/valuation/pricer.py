"""The values, on simulated paths, of netting sets or any other groups of trades."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.snapshot import Market
from xva.models.forms import log_claims
from xva.models.scenarios import Scenarios, State
from xva.numerics import kernels
from xva.products.contracts import Holdings
from xva.valuation.bonds import FEW_HOLDERS, CashFlowLadder, build_ladders
from xva.valuation.rows import InstrumentFamily, InstrumentHoldings, Payments, distinct
from xva.valuation.switched import SwitchedHoldings


class Pricer:
    """Values owners on one block of paths, on any of some ascending simulated `days`.

    An owner is a netting set, a single trade or any other collection: `owner` [trades] gives each trade's, from 0 up
    to `owners`, or -1 to leave the trade out. `options` value whatever is not a holding. `precision` is that of
    the running coupons' rows.
    """

    def __init__(
        self,
        holdings: Holdings,
        scenarios: Scenarios,
        days: Ints,
        *,
        owner: Ints,
        owners: int,
        options: Sequence[InstrumentFamily] = (),
        precision: type = np.float64,
    ) -> None:
        if (owner < 0).any():
            holdings = holdings.take(owner[holdings.trade] >= 0)
        self.scenarios, self.days, self.owner, self.owners = scenarios, days, owner, owners
        self.switched = SwitchedHoldings(holdings, scenarios, precision)
        self.families: list[InstrumentFamily] = [self.switched, *options]
        self.holdings, self.options = holdings, options

    @cached_property
    def ladders(self) -> list[CashFlowLadder]:
        """The claims that have not yet fixed, as one ladder for each asset."""
        return build_ladders(self.holdings, self.scenarios, self.days, self.owner)

    def values(self, state: State, owners: Ints | None = None) -> Floats:
        """Return the `owners`' undiscounted base-currency values [owners, paths] on the state's day.

        The claims that have not fixed are a matrix product: each owner's weights on the terms of the Chebyshev series,
        times those terms' values on the paths. The assets that many of the owners hold share one product. Fixed coupons
        and options are then added as `rows`.
        """
        owners = np.arange(self.owners) if owners is None else owners
        number, place = int(np.searchsorted(self.days, state.day)), self._places(owners)
        left: list[Floats] = [np.zeros((len(owners), 0))]
        right: list[Floats] = [np.zeros((0, self.scenarios.block.paths))]
        rare = []
        for ladder in self.ladders:
            rows = place[ladder.holders_on(number)]
            if not len(chosen := np.flatnonzero(rows >= 0)):
                continue
            if len(chosen) < FEW_HOLDERS * len(owners):
                rare.append((ladder, rows[chosen], ladder.weights[number][chosen]))
            else:
                left.append(np.zeros((len(owners), ladder.basis.terms)))
                left[-1][rows[chosen]] = ladder.weights[number][chosen]
                right.append(ladder.series(state, number))
        values = np.hstack(left) @ np.vstack(right)
        for ladder, rows, weights in rare:
            values[rows] += weights @ ladder.series(state, number)
        slot = place[self.owner]
        for held in self.rows(state, slot >= 0):
            add_held(values, slot, held)
        return values

    def slots(self, owners: Ints) -> Ints:
        """Return the position of each trade's owner among `owners` [trades], or -1 if it is not among them."""
        return self._places(owners)[self.owner]

    def _places(self, owners: Ints) -> Ints:
        """Return the position of every owner among `owners`, or -1. A last entry of -1 serves the owner -1."""
        position = np.full(self.owners + 1, -1, np.int32)
        position[owners] = np.arange(len(owners))
        return position

    def rows(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the fixed coupons and options that the `wanted` trades hold, with their values on the state's day."""
        for family in self.families:
            yield from family.values(state, wanted)

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield the `wanted` trades' payments on the days in (after, until], discounted along the path."""
        for family in self.families:
            yield from family.payments(after, until, wanted)

    def unpaid(self, after: int, state: State, wanted: Flags, market: Market) -> Iterator[InstrumentHoldings]:
        """Yield the payments after day `after` up to the state's, without interest and at its exchange rates."""
        model = self.scenarios.model
        for paid in self.payments(after, state.day, wanted):
            first, row = distinct(paid.currency, paid.day)
            currency, day = paid.currency[first], paid.day[first]
            # A payment over the path's value of a claim to its currency on its day is an amount of that currency.
            rates = state.worth(
                log_claims(model, currency, state.day, state.day), -log_claims(model, currency, day, day)
            )
            for asset in np.unique(currency).tolist():
                own, name = currency == asset, market.assets[asset].name
                rates[own] *= (market.present_value(name, state.day) / market.present_value(name, day[own]))[:, None]
            np.multiply(paid.table, rates[row], out=paid.table)
            yield paid


def price(state: State, market: Market, asset: int) -> Floats:
    """Return the price [paths] of one unit of an asset, in base currency, on the state's day."""
    today = market.present_value(market.assets[asset].name, state.day)
    return today * state.unit(state.scenarios.model.assets[asset])


def add_held(values: Floats, slot: Ints, rows: InstrumentHoldings) -> None:
    """Add what each trade holds of `rows` to values[slot[trade]]."""
    order, starts, target, row = pair_up(slot, rows)
    if len(order):
        kernels.add_rows(values, target, row, np.add.reduceat(rows.weight[order], starts)[:, None], rows.table)


def pair_up(slot: Ints, rows: InstrumentHoldings) -> tuple[Ints, Ints, Ints, Ints]:
    """Sort the entries of `rows` by their trade's `slot`, and find the runs that share both a slot and a row.

    Return the sorting order, the position in it at which each run starts, and each run's slot and row.
    """
    slots = slot[rows.trade]
    order = np.argsort(slots.astype(np.min_scalar_type(slots.max(initial=0))), kind="stable")
    slots, row = slots[order], rows.row[order]
    heads = np.ones(len(order), bool)
    heads[1:] = (slots[1:] != slots[:-1]) | (row[1:] != row[:-1])
    starts = np.flatnonzero(heads)
    return order, starts, slots[starts], row[starts]
