"""The `InstrumentFamily` of payoffs that are decided at expiry, and that of payments at a hit."""

from collections.abc import Iterator
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.models.model import Model
from xva.models.scenarios import Scenarios, State
from xva.products.barrier_payoffs import ExpiryPayoffs, HitPayments, WatchedPayoffs
from xva.products.barrier_terms import by_pair
from xva.valuation.barriers.outlook import Outlook, outlook
from xva.valuation.barriers.prices import Price
from xva.valuation.barriers.pricing import expiry_values, hit_values, log_bounds, log_discounts
from xva.valuation.barriers.watch import NEVER, Watch
from xva.valuation.options.chunks import CHUNK_CELLS, chunks
from xva.valuation.options.tables import trade_payments, trade_rows
from xva.valuation.rows import SETTLEMENT_DAYS, TABLE_ROWS, InstrumentHoldings, Payments

Table = TypeVar("Table", bound=WatchedPayoffs)


class _OnePrice(Generic[Table]):
    """The rows of a table that are on one price, and their hits on one block of paths."""

    def __init__(self, rows: Table, scenarios: Scenarios) -> None:
        self.rows, self.scenarios = rows, scenarios
        self.price = Price(scenarios.model, int(rows.asset[0]), int(rows.currency[0]))
        self._watch = Watch(self.price, scenarios)
        self._latest: tuple[tuple[int, bytes], Outlook] | None = None

    @cached_property
    def hits(self) -> Ints:
        """The day [rows, paths] of each path's hit, or `NEVER`."""
        return self.hits_until(self.rows, self.rows.expiry)

    def hits_until(self, rows: Table, until: Ints) -> Ints:
        """Return the hit days [rows, paths] of some of the rows, if they were watched until the days `until`."""
        hits, watched = np.full((len(rows), self.scenarios.block.paths), NEVER, np.int32), np.flatnonzero(rows.knock)
        for chunk in self.pieces(len(watched)):
            hits[watched[chunk]] = self._watch.hit_days(rows.take(watched[chunk]), until[watched[chunk]])
        return hits

    def outlook(self, at: Ints, day: int) -> Outlook:
        """Return the outlook of the rows at some positions. The latest is kept, as margin's shocks ask for it again."""
        if self._latest is None or self._latest[0] != (day, at.tobytes()):
            self._latest = (day, at.tobytes()), outlook(self.price, self.rows.take(at), day)
        return self._latest[1]

    def pieces(self, count: int) -> list[slice]:
        """Cut rows into pieces whose many intermediate arrays stay in the processor's cache."""
        return chunks(count, CHUNK_CELLS // 2 // self.scenarios.block.paths)

    def inputs(self, state: State) -> Floats:
        """Return the state of the price's factors and a row of ones, as [2 factors + 1, paths]."""
        return state.inputs(self.price.ratio)[:-1]


class _Family(Generic[Table]):
    """What both families share: they work through the rows one price at a time."""

    def __init__(self, table: Table, scenarios: Scenarios, days: Ints) -> None:
        self._scenarios = scenarios
        self._prices = [_OnePrice(table.take(rows), scenarios) for _, _, rows in by_pair(table.asset, table.currency)]

    def _due(
        self, wanted: Flags, after: float, until: float = np.inf
    ) -> Iterator[tuple[_OnePrice[Table], Table, Ints]]:
        """Yield a price, some of its wanted rows whose `pay` is in (after, until], and their positions."""
        for each in self._prices:
            due = np.flatnonzero(wanted[each.rows.trade] & (each.rows.pay > after) & (each.rows.pay <= until))
            for span in chunks(len(due), TABLE_ROWS):
                yield each, each.rows.take(due[span]), due[span]


def _today(table: Table, model: Model) -> Iterator[tuple[Price, Table, Ints, Floats]]:
    """Yield a price, some of its rows that expire after today, their positions, and today's inputs as one path."""
    open_ = np.flatnonzero(table.expiry > 0)
    for asset, currency, rows in by_pair(table.asset[open_], table.currency[open_]):
        price = Price(model, asset, currency)
        inputs = np.append(np.zeros(2 * len(price.factors)), 1.0)[:, None]
        for span in chunks(len(rows), TABLE_ROWS):
            yield price, table.take(open_[rows[span]]), open_[rows[span]], inputs


def _is_past_barrier(rows: WatchedPayoffs) -> Flags:
    """Say which rows' barriers [rows, 1] today's spot has reached."""
    return (rows.up * (np.log(rows.level) - np.log(rows.forwards[:, 0])) <= 0)[:, None]


def _payoffs(rows: ExpiryPayoffs, moved: Floats, is_hit: Flags) -> tuple[Floats, Floats]:
    """Return the cash that the rows pay, and the worth of their units, if the log price is `moved` from its forward."""
    final, (low, high), knock = np.log(rows.forwards[:, -1:]) + moved, log_bounds(rows), rows.knock[:, None]
    is_paid = (final >= low) & (final < high) & ((knock == 0) | (is_hit == (knock < 0)))
    return is_paid * rows.cash[:, None], is_paid * (rows.units * rows.carry * rows.forwards[:, -1])[:, None]


class ExpiryFamily(_Family[ExpiryPayoffs]):
    """Values digitals, barrier options, and the touches and rebates that are paid at the end."""

    @staticmethod
    def present_values(table: ExpiryPayoffs, model: Model) -> Floats:
        """Return each row's value to the bank today, in base currency."""
        is_hit = _is_past_barrier(table)
        values = np.add(*_payoffs(table, np.zeros((len(table), 1)), is_hit))
        for price, rows, at, inputs in _today(table, model):
            values[at] = expiry_values(rows, outlook(price, rows, 0), inputs, ~is_hit[at])
        return table.value * values[:, 0]

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the rows' values. One that has expired is what it is going to pay on the path."""
        for each, rows, at in self._due(wanted, state.day):
            if (is_over := rows.expiry <= state.day).any():
                over = rows.take(is_over)
                yield trade_rows(self._decided_values(each, over, at[is_over], state), over.trade, over.value)
                rows, at = rows.take(~is_over), at[~is_over]
            if len(rows):
                ahead, inputs = each.outlook(at, state.day), each.inputs(state)
                table = state.claims(each.price.currency, rows.pay)
                for chunk in each.pieces(len(rows)):
                    is_alive = each.hits[at[chunk]] > state.day
                    table[chunk] *= expiry_values(rows.take(chunk), ahead.take(chunk), inputs, is_alive)
                yield trade_rows(table, rows.trade, rows.value)

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield the payoffs: both sides of a row that is delivered, and otherwise one amount."""
        for each, rows, at in self._due(wanted, after, until):
            cash, units = self._amounts(each, rows, at)
            cash *= self._scenarios.at_maturity(each.price.currency, rows.pay)
            yield trade_payments(cash, rows.trade, rows.value, rows.pay, rows.currency)
            if len(two := rows.take(rows.delivered)):
                table = units[rows.delivered] * self._scenarios.at_maturity(each.price.asset, two.pay)
                yield trade_payments(table, two.trade, two.value, two.pay, two.asset)

    def past_payments(
        self, state: State, after: Ints, until: Ints, lag: int, wanted: Flags
    ) -> Iterator[InstrumentHoldings]:
        """See `PathDependent`.

        A row that is paid soon after its expiry expires in the state instead, as a European option does, with its
        barrier watched until then. So it keeps its sign and its risk, and a knock-in and its knock-out still add up to
        the option.
        """
        low, high = min(after.min(), until.min()), max(after.max(), until.max())
        for each, rows, at in self._due(wanted, low, min(state.day, high)):
            asset, currency = (
                state.claims(loading, [state.day]) for loading in (each.price.asset, each.price.currency)
            )
            is_hit = each.hits_until(rows, np.full(len(rows), state.day)) != NEVER
            cash, units = _payoffs(rows, np.log(asset / currency), is_hit)
            table = cash * currency + units * asset
            if (is_late := (rows.pay - rows.expiry > SETTLEMENT_DAYS) | (rows.expiry == 0)).any():
                table[is_late] = self._decided_values(each, rows.take(is_late), at[is_late], state)
            table *= (rows.pay[:, None] > after).view(np.int8) - (rows.pay[:, None] > until).view(np.int8)
            yield trade_rows(table, rows.trade, rows.value)

    def _amounts(self, each: _OnePrice[ExpiryPayoffs], rows: ExpiryPayoffs, at: Ints) -> tuple[Floats, Floats]:
        """Return the claims [rows, paths] to the currency and to the asset that expired rows leave."""
        moved = each.price.on_paths(self._scenarios, rows.expiry, rows.pay)
        cash, units = _payoffs(rows, moved, each.hits[at] != NEVER)
        delivered = rows.delivered[:, None]
        return cash + units * np.exp(moved) * ~delivered, units * delivered

    def _decided_values(self, each: _OnePrice[ExpiryPayoffs], rows: ExpiryPayoffs, at: Ints, state: State) -> Floats:
        (cash, units), due = self._amounts(each, rows, at), np.maximum(rows.pay, state.day)
        return cash * state.claims(each.price.currency, due) + units * state.claims(each.price.asset, due)


class HitFamily(_Family[HitPayments]):
    """Values one-touches and rebates that are paid at the hit. A hit today is paid tomorrow at the earliest."""

    @staticmethod
    def present_values(table: HitPayments, model: Model) -> Floats:
        """Return each row's value to the bank today, in base currency."""
        values, is_hit = np.zeros((len(table), 1)), _is_past_barrier(table)
        for price, rows, at, inputs in _today(table, model):
            ahead = outlook(price, rows, 0)
            values[at] = hit_values(rows, ahead, inputs, price, 0) * rows.earlier[:, :1]
        paid = np.exp(log_discounts(table, (table.pay == table.expiry)[:, None]))
        return table.value * np.where(is_hit, paid, values)[:, 0]

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the value of a hit to come on the paths without one, and elsewhere that of a payment still due."""
        day = state.day
        for each, rows, at in self._due(wanted, day):
            hits, lag = each.hits[at], rows.pay - rows.expiry
            table = np.zeros(hits.shape)
            if len(live := np.flatnonzero(rows.expiry > day)):
                own, inputs = rows.take(live), each.inputs(state)
                ahead = each.outlook(at[live], day)
                for chunk in each.pieces(len(own)):
                    table[live[chunk]] = hit_values(own.take(chunk), ahead.take(chunk), inputs, each.price, day)
                table *= np.exp(log_discounts(rows, np.array([day]))) * (hits > day)
                table *= state.claims(each.price.currency, day + lag)
            row, path, paid, worth = _earned(rows, np.where(hits <= day, hits, NEVER), day, NEVER)
            if len(row):
                days, which = np.unique(paid, return_inverse=True)
                table[row, path] = worth * state.claims(each.price.currency, days)[which, path]
            yield trade_rows(table, rows.trade, rows.value)

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield a row for each payment and each day on which some path makes it."""
        for each, rows, at in self._due(wanted, after):
            row, path, paid, worth = _earned(rows, each.hits[at], after, until)
            keys, which = np.unique((paid.astype(np.int64) << 32) + row, return_inverse=True)
            for span in chunks(len(keys), TABLE_ROWS):
                own, days = rows.take(keys[span] & 0xFFFFFFFF), keys[span] >> 32
                inside, table = (which >= span.start) & (which < span.stop), np.zeros((len(own), each.hits.shape[1]))
                distinct, day = np.unique(paid[inside], return_inverse=True)
                discounts = self._scenarios.at_maturity(each.price.currency, distinct)[day, path[inside]]
                table[which[inside] - span.start, path[inside]] = worth[inside] * discounts
                yield trade_payments(table, own.trade, own.value, days, own.currency)

    def past_payments(
        self, state: State, after: Ints, until: Ints, lag: int, wanted: Flags
    ) -> Iterator[InstrumentHoldings]:
        """See `PathDependent`.

        A hit is an event of the market, so it keeps to the state's day and not to the path's own. The payments in a
        margin period are those of the `lag` days up to the state, on the paths whose own day finds the trade running.
        """
        for each, rows, _ in self._due(wanted, after.min()) if lag else ():
            hits = each.hits_until(rows, np.where(rows.expiry > 0, state.day, 0))
            row, path, _, worth = _earned(rows, hits, max(state.day - lag, 0), state.day)
            table = np.zeros(hits.shape)
            table[row, path] = worth * state.claims(each.price.currency, [state.day])[0, path]
            yield trade_rows(table * (rows.pay[:, None] > after), rows.trade, rows.value)


def _earned(rows: HitPayments, hits: Ints, after: int, until: int) -> tuple[Ints, Ints, Ints, Floats]:
    """Return the payments that the `hits` [rows, paths] make due in (after, until].

    Each has its row, its path, its day, and today's value of a payment on that day over the row's `value`.
    """
    lag = (rows.pay - rows.expiry)[:, None]
    paid = np.maximum(hits + lag.astype(np.int64), 1)
    row, path = np.nonzero((hits != NEVER) & (paid > after) & (paid <= until))
    days = paid[row, path]
    return row, path, days, np.exp(log_discounts(rows.take(row), days[:, None] - lag[row]))[:, 0]
