"""Values holdings between their switch and their payment: running coupons, and other amounts that have fixed.

On its switch day a holding is sold, and the proceeds buy a bond or a deposit (see `Holdings`). How many units they buy
depends on the path's past, so these holdings cannot join the Chebyshev series of `basis`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from xva.arrays import Flags, Ints
from xva.market.schedules import spread_out
from xva.models.forms import LinearForms, log_claims
from xva.models.model import Model
from xva.models.scenarios import Scenarios, State
from xva.products.contracts import Holdings, trade_day_keys
from xva.valuation.rows import TABLE_ROWS, InstrumentHoldings, Payments, distinct

#: Days. Holdings that run for longer are searched apart, so that one zero-coupon swap does not slow the rest.
_LONG_RUNNING_DAYS = 400


def log_units(model: Model, holdings: Holdings) -> LinearForms:
    """Return the log of what holdings worth 1 today buy at their switch, in claims that are worth 1 today.

    That is the log value of what is sold, less that of the bond or the deposit that is bought.
    """
    sold = log_claims(model, holdings.asset, holdings.switch, holdings.maturity)
    return sold - log_proceeds(model, holdings, holdings.switch)


def log_proceeds(model: Model, holdings: Holdings, day: Ints | int) -> LinearForms:
    """Return the log discounted value on `day` of a unit of the bond or the deposit that each holding buys."""
    return log_claims(model, holdings.currency, day, holdings.pay, holdings.deposit)


def log_payments(model: Model, holdings: Holdings) -> LinearForms:
    """Return the log of what holdings worth 1 today pay, in base currency and discounted along the path."""
    return log_units(model, holdings) + log_proceeds(model, holdings, holdings.pay)


class _HoldingsByDay:
    """Holdings in runs of one kind, each in the order of its switch. Those with equal terms share an `instrument`."""

    def __init__(self, holdings: Holdings) -> None:
        running = holdings.pay - holdings.switch
        heads, kind = distinct(
            holdings.currency,
            holdings.asset,
            holdings.deposit.view(np.int8),
            (running > _LONG_RUNNING_DAYS).view(np.int8),
        )
        self._longest = np.zeros(len(heads), running.dtype)
        np.maximum.at(self._longest, kind, running)
        # A deposit's value does not depend on when it is paid out.
        term, wait = holdings.maturity - holdings.switch, np.where(holdings.deposit, 0, running)
        first, instrument = distinct(kind, holdings.switch, term, wait)
        order = np.argsort(instrument.astype(np.min_scalar_type(len(first))), kind="stable")
        self.instruments, self.instrument = holdings.take(first), instrument[order]
        self.trade, self.value, self.pay = holdings.trade[order], holdings.value[order], holdings.pay[order]
        self._keys = trade_day_keys(kind[first], self.instruments.switch)
        self._starts = np.searchsorted(self.instrument, np.arange(len(first) + 1))

    def unpaid(self, after: int, until: int, wanted: Flags) -> Ints:
        """Return the positions of the `wanted` trades' holdings that switch by `until` and are paid after `after`."""
        kinds = np.arange(len(self._longest))
        bounds = trade_day_keys(kinds, np.maximum(after - self._longest, -1)), trade_day_keys(kinds, until)
        start, stop = self._starts[np.searchsorted(self._keys, bounds, "right")]
        run, place = spread_out(stop - start)
        rows = start[run] + place
        return rows[(self.pay[rows] > after) & wanted[self.trade[rows]]]


def _tables(key: Ints) -> Iterator[tuple[slice, Ints, Ints]]:
    """Cut entries that are sorted by `key` into tables with a row for each key.

    Yield each table's entries, the first of them for each of its rows, and each one's row.
    """
    is_head = np.diff(key, prepend=-1) != 0
    heads, row = np.append(np.flatnonzero(is_head), len(key)), np.cumsum(is_head) - 1
    for first in range(0, len(heads) - 1, TABLE_ROWS):
        edges = heads[first : first + TABLE_ROWS + 1]
        entries = slice(edges[0], edges[-1])
        yield entries, edges[:-1], row[entries] - first


class SwitchedHoldings:
    """The `InstrumentFamily` that values holdings from their switch on, and makes all holdings' payments."""

    def __init__(self, holdings: Holdings, scenarios: Scenarios, precision: type = np.float64) -> None:
        self._holdings, self._scenarios, self._precision = holdings, scenarios, precision
        self._running = _HoldingsByDay(holdings.take(np.flatnonzero(holdings.switch < holdings.pay)))

    def values(self, state: State, wanted: Flags) -> Iterator[InstrumentHoldings]:
        """Yield the values of the holdings that have switched and are not yet paid."""
        return (rows for rows, _ in self.with_proceeds(state, wanted))

    def with_proceeds(self, state: State, wanted: Flags) -> Iterator[tuple[InstrumentHoldings, LinearForms]]:
        """Yield each table of `values` with its rows' `log_proceeds`, which are all that the day's market moves."""
        running, model = self._running, self._scenarios.model
        live = running.unpaid(state.day, state.day, wanted)
        for entries, heads, row in _tables(running.instrument[live]):
            chosen = running.instrument[live[heads]]
            proceeds = log_proceeds(model, running.instruments.take(chosen), state.day)
            table = state.worth(proceeds, self._units.take(chosen), self._precision)
            yield InstrumentHoldings(table, running.trade[live[entries]], row, running.value[live[entries]]), proceeds

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        """Yield what the holdings pay on the days in (after, until]."""
        running, model = self._running, self._scenarios.model
        due = running.unpaid(after, until, wanted)
        due = due[running.pay[due] <= until]
        key = trade_day_keys(running.instrument[due], running.pay[due])
        due = due[order := np.argsort(key, kind="stable")]
        for entries, heads, row in _tables(key[order]):
            chosen = running.instrument[due[heads]]
            paid = replace(running.instruments.take(chosen), pay=running.pay[due[heads]])
            table = self._scenarios.exponentials(self._units.take(chosen) + log_proceeds(model, paid, paid.pay))
            yield Payments(
                table, running.trade[due[entries]], row, running.value[due[entries]], paid.pay, paid.currency
            )

        plain = self._paid_at_maturity
        start, stop = plain.pay.searchsorted(np.array([after, until], plain.pay.dtype), "right")
        due = start + np.flatnonzero(wanted[plain.trade[start:stop]])
        key = distinct(plain.asset[due], plain.currency[due], plain.pay[due])[1]
        due = due[order := np.argsort(key, kind="stable")]
        for entries, heads, row in _tables(key[order]):
            paid = plain.take(due[heads])
            table = self._scenarios.exponentials(log_claims(model, paid.asset, paid.pay, paid.pay))
            yield Payments(table, plain.trade[due[entries]], row, plain.value[due[entries]], paid.pay, paid.currency)

    @cached_property
    def _units(self) -> LinearForms:
        """The `log_units` of all the running instruments, each of which is asked for on several days."""
        return log_units(self._scenarios.model, self._running.instruments).compact()

    @cached_property
    def _paid_at_maturity(self) -> Holdings:
        """The holdings that are paid on the day they mature, in order of payment."""
        rows = np.flatnonzero(self._holdings.switch == self._holdings.pay)
        days = self._holdings.pay[rows]
        return self._holdings.take(
            rows[np.argsort(days.astype(np.min_scalar_type(days.max(initial=0))), kind="stable")]
        )
