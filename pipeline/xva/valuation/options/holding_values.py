"""The values and payments of single holdings, which an option's exercise then keeps or drops path by path."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.schedules import spread_out
from xva.models.model import Loading, Model
from xva.models.scenarios import Scenarios, State
from xva.products.contracts import Holdings
from xva.valuation.rows import distinct
from xva.valuation.switched import log_payments, log_units

#: The path-dependent parts of about this many entries are worked out together.
_WINDOW = 1024


class HoldingValues:
    """Values each holding on the valuation `days` from its day in `since` until it is paid.

    An entry is one holding (`row`) on one `day`. Entries are in order of day and then of holding; they are valued
    fastest if holdings of one kind are next to each other.
    """

    def __init__(self, holdings: Holdings, since: Ints, scenarios: Scenarios, days: Ints) -> None:
        model = scenarios.model
        first, stop = np.searchsorted(days, since), np.searchsorted(days, holdings.pay)
        row, place = spread_out(np.maximum(stop - first, 0))
        day = days[first[row] + place]
        order = np.argsort(day, kind="stable")
        self.row, self.day, self._holdings, self._scenarios = row[order], day[order], holdings, scenarios
        self._switched = self.day >= holdings.switch[self.row]
        self._window: tuple[int, Ints, Floats] | None = None

        heads, kind = distinct(holdings.asset, holdings.currency, holdings.deposit.view(np.int8))
        #: For each kind, the loadings before its switch and after it, on the factors of both.
        self._loadings = [
            _on_both(model.assets[asset], (model.accounts if deposit else model.assets)[currency])
            for asset, currency, deposit in zip(
                holdings.asset[heads].tolist(), holdings.currency[heads].tolist(), holdings.deposit[heads], strict=True
            )
        ]
        self._kind = kind[self.row]

    def entries(self, day: int, wanted: Flags) -> Ints:
        """Return the day's entries that belong to the `wanted` [trades]."""
        start, stop = np.searchsorted(self.day, np.array([day, day + 1], self.day.dtype))
        return start + np.flatnonzero(wanted[self._holdings.trade[self.row[start:stop]]])

    def log_values(self, state: State, entries: Ints) -> Floats:
        """Return the log of the absolute base-currency value [entries, paths] of some entries of the state's day."""
        (exponents, columns), paths = self._exponents, state.values.shape[-1]
        kind, weights, factors = self._kind[entries], exponents[entries], state.values.reshape(-1, paths)
        logs, inputs = np.empty((len(entries), paths)), np.empty((exponents.shape[1], paths))
        inputs[0], inputs[1] = 1, state.log_discount
        for start, stop in pairwise([0, *(np.flatnonzero(kind[1:] != kind[:-1]) + 1).tolist(), len(entries)]):
            used = columns[kind[start]]
            width = 2 + len(used)
            factors.take(used, axis=0, out=inputs[2:width], mode="clip")
            np.matmul(weights[start:stop, :width], inputs[:width], out=logs[start:stop])
        switched = self._switched[entries]
        if switched.any():
            rows, units = self._log_units(state.day)
            logs[slice(None) if switched.all() else switched] += units[
                np.searchsorted(rows, self.row[entries[switched]])
            ]
        return logs

    @cached_property
    def _exponents(self) -> tuple[Floats, list[Ints]]:
        """Each entry's weights on 1, log D and some factors' x and y; and, for each kind, which factors those are."""
        model, holdings = self._scenarios.model, self._holdings
        columns = [(2 * np.c_[list(one.factors)] + [0, 1]).ravel() for one, _ in self._loadings]
        exponents = np.full((len(self.row), 2 + max(map(len, columns))), -1.0)
        for kind, loadings in enumerate(self._loadings):
            for switched, loading, due in zip((False, True), loadings, (holdings.maturity, holdings.pay), strict=True):
                entries = np.flatnonzero((self._kind == kind) & (self._switched == switched))
                if len(entries):
                    row, day = self.row[entries], self.day[entries]
                    weights = model.expected_weights(loading, due[row] - day)
                    drift = model.variance(loading.factors, weights, day) / 2
                    exponents[entries, 0] = np.log(np.abs(holdings.value[row])) - drift
                    exponents[entries, 2 : 2 + len(columns[kind])] = weights.reshape(len(entries), -1)
        return exponents, columns

    def _log_units(self, day: int) -> tuple[Ints, Floats]:
        """Return some ascending holdings, and the log [holdings, paths] of the units that each bought at its switch.

        They include all that have switched and are valued on `day`.
        """
        starts = self._window_starts
        number = int(np.searchsorted(starts, day, side="right")) - 1
        if self._window is None or self._window[0] != number:
            span = slice(*np.searchsorted(self.day, starts[number : number + 2]))
            rows = np.unique(self.row[span][self._switched[span]])
            units = self._scenarios.evaluate(log_units(self._scenarios.model, self._holdings.take(rows)))
            self._window = number, rows, units
        return self._window[1:]

    @cached_property
    def _window_starts(self) -> Ints:
        return np.append(np.unique(self.day[self._switched][::_WINDOW]), self.day[-1] + 1)


def discounted_payments(holdings: Holdings, scenarios: Scenarios) -> Floats:
    """Return what each holding pays [holdings, paths], in base currency and discounted along the path."""
    order = np.lexsort((holdings.pay, holdings.asset, holdings.currency))
    table = scenarios.exponentials(log_payments(scenarios.model, holdings.take(order)))[np.argsort(order)]
    table *= holdings.value[:, None]
    return table


def group_by_asset_pair(model: Model, one: Ints, other: Ints) -> Iterator[tuple[Loading, Loading, Ints]]:
    """Yield, for each pair of assets that occurs, their two loadings on the factors of both, and its rows."""
    span = int(other.max(initial=0)) + 1
    key = one.astype(np.int64) * span + other
    for code in np.unique(key).tolist():
        yield *_on_both(model.assets[code // span], model.assets[code % span]), np.flatnonzero(key == code)


def _on_both(first: Loading, second: Loading) -> tuple[Loading, Loading]:
    factors = sorted({*first.factors, *second.factors})
    return first.on(factors), second.on(factors)
