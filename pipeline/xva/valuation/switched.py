"""Holdings after they switch: running coupons and other amounts that depend on the path's past."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.models.model import Loading
from xva.models.scenarios import Scenarios, State
from xva.products.contracts import Holdings
from xva.valuation.rows import Payments, Rows, distinct

#: Days. Holdings that run for longer are searched apart, so that one zero-coupon swap does not slow the rest.
_SHORT = 400


class Switches:
    """Holdings of one `asset` that switch into one `currency` in one way."""

    def __init__(self, scenarios: Scenarios, asset: int, currency: int, *, deposit: bool) -> None:
        model = scenarios.model
        self.scenarios, self.deposit = scenarios, deposit
        self.after: Loading = model.accounts[currency] if deposit else model.assets[currency]
        self.factors = sorted({*model.assets[asset].factors, *self.after.factors})
        self.before = model.assets[asset].on(self.factors)

    def values(self, state: State, switch: Ints, maturity: Ints, pay: Ints) -> Floats:
        """[n, paths]: base-currency values on a day from `switch` on, for each unit of value today."""
        weights, drift = self._units(switch, maturity, pay)
        left, right = state.exponent(self.after, pay)
        left[:, -2] += drift  # the column that multiplies a row of ones
        logs = self.scenarios.combine(self.factors, weights, switch, also=(left, right))
        return np.exp(logs, out=logs)

    def paid(self, switch: Ints, maturity: Ints, pay: Ints) -> Floats:
        """[n, paths]: the payments, discounted along the path, for each unit of value today."""
        weights, drift = self._units(switch, maturity, pay)
        logs = self.scenarios.log_martingale(self.after, pay, pay)
        if weights.any():
            logs += self.scenarios.combine(self.factors, weights, switch)
        logs += drift[:, None]
        return np.exp(logs, out=logs)

    def _units(self, switch: Ints, maturity: Ints, pay: Ints) -> tuple[Floats, Floats]:
        """The logarithm of the units bought at the switch: weights on that day's state, and a constant."""
        model = self.scenarios.model
        sold = model.ahead(self.before, maturity - switch)
        bought = model.ahead(self.after.on(self.factors), pay - switch)
        drift = model.variance(self.factors, bought, switch) - model.variance(self.factors, sold, switch)
        return sold - bought, drift / 2


def kinds(holdings: Holdings) -> Iterator[tuple[tuple[int, int, bool], Ints]]:
    """Each (asset, currency, deposit) that occurs, with its rows."""
    span = int(holdings.currency.max(initial=0)) + 1
    key = (holdings.asset.astype(np.int32) * span + holdings.currency) * 2 + holdings.deposit
    for code in np.flatnonzero(np.bincount(key)):
        yield (int(code // 2 // span), int(code // 2 % span), bool(code % 2)), np.flatnonzero(key == code)


class SwitchedHoldings:
    """The `Family` of holdings from their switch to their payment."""

    def __init__(self, holdings: Holdings, scenarios: Scenarios) -> None:
        self._holdings, self._scenarios = holdings, scenarios
        running = holdings.take(holdings.switch < holdings.pay)
        self._runs: list[tuple[Switches, Holdings, int]] = []
        for (asset, currency, deposit), rows in kinds(running):
            switches = Switches(scenarios, asset, currency, deposit=deposit)
            length = running.pay[rows] - running.switch[rows]
            for part in (length <= _SHORT, length > _SHORT):
                if part.any():
                    chosen = rows[part][np.argsort(running.switch[rows[part]], kind="stable")]
                    self._runs.append((switches, running.take(chosen), int(length[part].max())))

    def values(self, state: State, wanted: Flags, factor: int | None) -> Iterator[Rows]:
        for switches, holdings, longest in self._runs:
            if factor is not None and factor not in switches.after.factors:
                continue
            start, stop = np.searchsorted(
                holdings.switch, np.array([state.day - longest, state.day], np.int32), "right"
            )
            live = start + np.flatnonzero((holdings.pay[start:stop] > state.day) & wanted[holdings.trade[start:stop]])
            if len(live):
                switch, maturity, pay = holdings.switch[live], holdings.maturity[live], holdings.pay[live]
                first, row = distinct(switch, maturity) if switches.deposit else distinct(switch, maturity, pay)
                table = switches.values(state, switch[first], maturity[first], pay[first])
                yield Rows(table, holdings.trade[live], row, holdings.value[live])

    def payments(self, after: int, until: int, wanted: Flags) -> Iterator[Payments]:
        order, days = self._by_payment
        due = order[slice(*np.searchsorted(days, np.array([after, until], days.dtype), "right"))]
        holdings = self._holdings.take(due[wanted[self._holdings.trade[due]]])
        for (asset, currency, deposit), rows in kinds(holdings):
            switch, maturity, pay = holdings.switch[rows], holdings.maturity[rows], holdings.pay[rows]
            first, row = distinct(pay, switch, maturity)
            switches = Switches(self._scenarios, asset, currency, deposit=deposit)
            table = switches.paid(switch[first], maturity[first], pay[first])
            trade, value = holdings.trade[rows], holdings.value[rows]
            yield Payments(table, trade, row, value, pay[first], np.full(len(first), currency))

    @cached_property
    def _by_payment(self) -> tuple[Ints, Ints]:
        order = np.argsort(self._holdings.pay, kind="stable")
        return order, self._holdings.pay[order]
