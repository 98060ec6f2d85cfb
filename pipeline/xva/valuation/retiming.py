"""Lets each path see a grid date's market with the payments of another day near it.

An exposure jumps whenever a payment is made, so its value on one date is a poor guide to its average over the weeks
around that date. The paths are therefore dealt evenly to the days of the date's period. A path that stands for day u
values, in the date's market, the payments that fall after u. The mean over the paths is then the mean over the period,
for any function of the values, and all netting sets see the same day on the same path.

Only the payments between u and the date need valuing for this. Each is taken to be its own value today times that of
a payment of the same kind that is made on the date itself, such as a three-month coupon in euros. That keeps its mean
exact, and leaves a few rows to value however many trades there are. Options' payments are valued one by one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.models.sampling import Block
from xva.models.scenarios import State
from xva.numerics import kernels
from xva.products.compiling import Compiled
from xva.products.contracts import Holdings
from xva.products.rights import ExchangeRights
from xva.valuation.option_payments import OptionPayments
from xva.valuation.pricer import Pricer, add_held
from xva.valuation.rows import SETTLEMENT_DAYS, InstrumentHoldings, PathDependent, distinct
from xva.valuation.switched import log_proceeds, log_units

#: A block's paths are dealt to at most this many times of a period.
SLOTS = 128
#: Payments are of one kind if their periods have the same length in whole multiples of this many days.
_MONTH = 30


@dataclass(frozen=True)
class TimeSlots:
    """A block's paths, dealt to slots of `width` paths each. A slot stands for one time within every period."""

    width: int
    #: [paths] The paths in order of time, and each path's place in that order.
    order: Ints
    rank: Ints
    #: [slots] How far through the period each slot lies, from 0 to 1.
    elapsed: Floats

    @classmethod
    def of(cls, block: Block) -> "TimeSlots":
        """Time runs along each strand, so each covers the whole period and their spread is still sampling error."""
        width, sizes = -(-block.paths // SLOTS), np.diff(block.bounds)
        order = np.argsort(np.concatenate([np.arange(size) / size for size in sizes if size]), kind="stable")
        starts = np.arange(0, block.paths, width)
        middles = (starts + np.minimum(starts + width, block.paths)) / 2
        return cls(width, order, np.argsort(order), middles / block.paths)

    def days(self, start: float, stop: float) -> Ints:
        """Return each slot's day within a period. The payments of that day, and of earlier ones, have been made."""
        return np.floor(start + self.elapsed * (stop - start)).astype(np.int64)

    def on_paths(self, by_slot: np.ndarray) -> np.ndarray:
        """Return an array [..., slots] as [..., paths]."""
        return by_slot[..., self.rank // self.width]

    def by_slot(self, rows: Floats) -> Floats:
        """Return `rows` [..., paths] as [..., width, slots]. A short last slot is filled up with zeros."""
        places = np.arange(len(self.elapsed)) * self.width + np.arange(self.width)[:, None]
        table = rows.take(self.order.take(places, mode="clip"), axis=-1)
        table[..., len(self.order) - places[0, -1] :, -1] = 0.0
        return table


@dataclass(frozen=True)
class PaymentWindow:
    """The payments after the day `after` [slots] and up to `until` [slots], near the grid `date`.

    In a slot where `after` is the later day, the payments between the two count negatively. Both arrays ascend.
    """

    date: int
    after: Ints
    until: Ints
    #: The length of the margin period, if these are the payments that go unpaid in one.
    lag: int = 0

    @property
    def bounds(self) -> tuple[int, int]:
        """The days between which any payment counts: after the first, and up to the second."""
        return int(min(self.after[0], self.until[0])), int(max(self.after[-1], self.until[-1]))


@dataclass(frozen=True)
class _Flows:
    """Trade `trade[i]` is paid `value[i]` times `table[row[i]]` in the slots from `first[i]` to before `stop[i]`.

    Where `stop[i]` is the lower, it is charged that amount in the slots between the two.
    """

    table: Floats
    trade: Ints
    row: Ints
    value: Floats
    first: Ints
    stop: Ints


class Retiming:
    """Values the payments within windows of the `compiled` trades that a pricer holds, and shares them out."""

    def __init__(self, pricer: Pricer, compiled: Compiled) -> None:
        holdings, scenarios, rights = pricer.holdings, pricer.scenarios, compiled.options.exchanges
        self.slots = TimeSlots.of(scenarios.block)
        self._options, self._last_payment, self._scenarios = pricer.options, compiled.last_payment, scenarios
        self._europeans = rights.take(~rights.is_caplet & (rights.pay - rights.expiry <= SETTLEMENT_DAYS))
        plain = [family for family in pricer.options if not isinstance(family, PathDependent)]
        self._payments = OptionPayments(plain, scenarios, pricer.owner >= 0)
        order = np.argsort(holdings.pay.astype(np.min_scalar_type(holdings.pay.max(initial=0))), kind="stable")
        self._kinds, kind = _kinds_of(holdings)
        self._trade, self._value, self._pay = holdings.trade[order], holdings.value[order], holdings.pay[order]
        self._kind = kind[order]
        #: The latest grid date and state, and the values in it of the kinds that have been asked for.
        self._valued: tuple[int, State | None, dict[int, Floats]] = -1, None, {}

    def add_values(self, values: Floats, target: Ints, state: State, window: PaymentWindow) -> None:
        """Add the value in the `state` of each trade's payments in the window to the row `target[trade]` of `values`.

        A trade whose target is -1 is left out.
        """
        if flows := self._flows(state, window, target >= 0):
            first, owner = distinct(target[flows.trade])
            slots, cells = len(self.slots.elapsed), len(first) * len(flows.table)
            cell = owner * len(flows.table) + flows.row
            places = np.concatenate([flows.first * cells + cell, flows.stop * cells + cell])
            changes = np.bincount(places, np.concatenate([flows.value, -flows.value]), (slots + 1) * cells)
            held = kernels.accumulated(changes.astype(float, copy=False).reshape(slots + 1, len(first), -1))
            added = np.empty((len(first), slots, self.slots.width))
            np.matmul(held[:-1], self.slots.by_slot(flows.table).transpose(2, 0, 1).copy(), out=added.swapaxes(0, 1))
            rows = target[flows.trade[first]] if len(first) < len(values) else slice(None)
            values[rows] += added.reshape(len(first), -1).take(self.slots.rank, axis=1)
        for options in self.option_rows(state, window, target >= 0):
            add_held(values, target, options)

    def weighed(self, weights: Floats, owner: Ints, state: State, window: PaymentWindow) -> tuple[Ints, Floats]:
        """Return some trades, and the sums over the paths [trades, measures] of weights times their payments' values.

        The `weights` are [owners, measures, paths], and `owner` [trades] is -1 for a trade that is left out. The
        options' payments are not included: those are the `option_rows`.
        """
        if not (flows := self._flows(state, window, owner >= 0)):
            return np.zeros(0, int), np.zeros((0, weights.shape[1]))
        by_slot = self.slots.by_slot(weights), self.slots.by_slot(flows.table.astype(weights.dtype, copy=False))
        parts = kernels.range_dots(*by_slot, owner[flows.trade], flows.row, flows.first, flows.stop)
        first, trade = distinct(flows.trade)
        sums = [np.bincount(trade, flows.value * part, len(first)) for part in parts.T]
        return flows.trade[first], np.column_stack(sums)

    def option_rows(self, state: State, window: PaymentWindow, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the values in the `state` of the options' payments in the window.

        A trade that ends later in the window is paid the whole of its value on its last day. A European option that has
        just been paid is exercised in the state's market instead, so that it keeps both its sign and its risk. Any
        other payment is what the path pays, in its own currency, with interest up to the state's day.
        """
        (low, high), model = window.bounds, self._scenarios.model
        if not self._options or low == high:
            return
        after, until = self.slots.on_paths(window.after), self.slots.on_paths(window.until)
        ending = wanted & (self._last_payment > state.day) & (self._last_payment <= high)

        def signs(days: Ints) -> Ints:
            return (days[:, None] > after).view(np.int8) - (days[:, None] > until).view(np.int8)

        pay, others = self._europeans.pay, wanted.copy()
        due = self._europeans.take((pay > low) & (pay <= min(state.day, high)) & wanted[self._europeans.trade])
        if len(due):
            others[due.trade] = False
            table = _exercise_values(due, state) * signs(due.pay)
            yield InstrumentHoldings(table, due.trade, np.arange(len(due)), due.sign)
        for family in self._options:
            for rows in family.values(state, ending) if ending.any() else ():
                table = rows.table[rows.row] * signs(self._last_payment[rows.trade])
                yield InstrumentHoldings(table, rows.trade, np.arange(len(table)), rows.weight)
            if isinstance(family, PathDependent):
                yield from family.past_payments(state, after, until, window.lag, wanted)
        for paid in self._payments.between(low, high):
            counts = np.where(paid.day <= state.day, others[paid.trade], (wanted & ~ending)[paid.trade])
            if len(paid := paid.take(counts & (paid.day > low) & (paid.day <= high))):
                for currency in np.unique(paid.currency).tolist():
                    paid.units[paid.currency == currency] *= state.unit(model.assets[currency])
                table = np.multiply(paid.units, signs(paid.day), out=paid.units)
                yield InstrumentHoldings(table, paid.trade, np.arange(len(paid)), paid.weight)

    def _flows(self, state: State, window: PaymentWindow, wanted: Flags) -> _Flows | None:
        start, stop = self._pay.searchsorted(np.array(window.bounds, self._pay.dtype), "right")
        due = start + np.flatnonzero(wanted[self._trade[start:stop]])
        if not len(due):
            return None
        low, high = window.bounds
        days, day = np.arange(low, high + 1), self._pay[due] - low
        first, row = distinct(self._kind[due])
        table = self._unit_values(state, window.date, self._kind[due[first]])
        slots = (np.searchsorted(bound, days)[day] for bound in (window.until, window.after))
        return _Flows(table, self._trade[due], row.astype(np.intp), self._value[due], *slots)

    def _unit_values(self, state: State, date: int, kinds: Ints) -> Floats:
        """Return the values [kinds, paths] in the `state` of payments on `date` that are worth 1 today.

        None of them switches later than the state's day.
        """
        if self._valued[0] != date or self._valued[1] is not state:
            self._valued = date, state, {}
        known, model = self._valued[2], self._scenarios.model
        if missing := [kind for kind in kinds.tolist() if kind not in known]:
            each = self._kinds.take(missing)
            due = np.maximum(date - each.pay, 0)
            each = replace(
                each, switch=np.minimum(due, state.day), maturity=due + each.maturity, pay=np.full_like(due, date)
            )
            values = state.worth(log_proceeds(model, each, state.day), log_units(model, each))
            known |= zip(missing, values, strict=True)
        return np.array([known[kind] for kind in kinds.tolist()])


def _exercise_values(options: ExchangeRights, state: State) -> Floats:
    """Return what the holders would get [options, paths] by exercising in the `state`, or not if that pays nothing."""
    assets, model = np.union1d(options.asset, options.strike_currency), state.scenarios.model
    prices = np.vstack([state.unit(model.assets[asset]) for asset in assets.tolist()])
    value = options.value[:, None] * prices[assets.searchsorted(options.asset)]
    strike = options.strike[:, None] * prices[assets.searchsorted(options.strike_currency)]
    return np.maximum(options.call[:, None] * (value - strike), 0.0)


def _kinds_of(holdings: Holdings) -> tuple[Holdings, Ints]:
    """Return a holding of each kind, and the kind of each of the `holdings`.

    A kind's `maturity` and `pay` are counted from its switch, in rounded days. One that is paid as soon as it switches
    is a plain claim to its asset.
    """
    term, lead = ((days - holdings.switch + _MONTH // 2) // _MONTH for days in (holdings.maturity, holdings.pay))
    is_plain = (lead == 0) & (term == 0)
    currency, deposit = np.where(is_plain, holdings.asset, holdings.currency), holdings.deposit & ~is_plain
    first, kind = distinct(holdings.asset, currency, deposit.view(np.int8), lead, term)
    kinds = Holdings(
        trade=first,
        value=np.ones(len(first)),
        asset=holdings.asset[first],
        maturity=term[first] * _MONTH,
        switch=np.zeros(len(first), int),
        currency=currency[first],
        deposit=deposit[first],
        pay=lead[first] * _MONTH,
    )
    return kinds, kind
