"""The price of one asset in one currency, which is what a barrier watches, as the model moves it."""

import numpy as np
from numpy.typing import ArrayLike

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR
from xva.models.model import Loading, Model
from xva.models.scenarios import Scenarios
from xva.products.barrier_payoffs import FORWARD_KNOTS, WatchedPayoffs

#: The least variance of a day, which spares a price without volatility formulas of its own.
_LEAST_DAILY_VARIANCE = 1e-15
_TO_CUBIC = np.linalg.inv(np.vander(FORWARD_KNOTS, increasing=True))


def log_forwards(rows: WatchedPayoffs, days: ArrayLike) -> Floats:
    """Return today's log forward prices [rows, n] for `days` ([n] or [rows, n]). They stay level after expiry."""
    logs = np.log(rows.forwards)
    cubic = (logs - logs[:, :1]) @ _TO_CUBIC.T
    share = np.minimum(np.asarray(days) / np.maximum(rows.expiry, 1)[:, None], 1.0)
    return logs[:, :1] + share * (cubic[:, 1:2] + share * (cubic[:, 2:3] + share * cubic[:, 3:]))


class Price:
    """The log price of `asset` in `currency`, less today's log forward. It is linear in the state z of `factors`.

    Weights on that state are flat, as [..., 2 factors].
    """

    def __init__(self, model: Model, asset: int, currency: int) -> None:
        self.model, self.factors = model, tuple(sorted({*model.assets[asset].factors, *model.assets[currency].factors}))
        self.asset, self.currency = (model.assets[each].on(self.factors) for each in (asset, currency))
        self.ratio = Loading(self.factors, self.asset.weights - self.currency.weights)
        self._clock = np.zeros(1)

    def clock(self, last: int) -> Floats:
        """Return the log price's quadratic variation from today until each day, up to day `last` at least.

        Rates add nothing to it, since they move the price only through its drift.
        """
        if len(self._clock) <= last:
            loads = self.volatilities(np.arange(1, last + 400))
            daily = np.einsum("fd,fd->d", self.correlation @ loads, loads) / YEAR
            self._clock = np.concatenate([[0.0], np.cumsum(np.maximum(daily, _LEAST_DAILY_VARIANCE))])
        return self._clock

    @property
    def correlation(self) -> Floats:
        """The correlations [factors, factors] of the price's factors."""
        return self.model.correlation[np.ix_(self.factors, self.factors)]

    def volatilities(self, days: Ints) -> Floats:
        """Return each factor's signed part [factors, days] in the price's volatility just before `days`."""
        return self.ratio.weights[:, :1] * np.array([self.model.factors[f].volatility(days) for f in self.factors])

    def weights(self, loading: Loading, days_left: Ints) -> Floats:
        """Return `Model.expected_weights` for `days_left` of any shape."""
        return self.model.expected_weights(loading, days_left.ravel()).reshape(*days_left.shape, -1)

    def on_paths(self, scenarios: Scenarios, days: Ints, maturities: Ints) -> Floats:
        """Return the log forward prices [n, paths] on `days` [n] for `maturities` [n], less today's."""
        asset, currency = (self.model.expected_weights(each, maturities - days) for each in (self.asset, self.currency))
        drift = (self.model.variance(self.factors, currency, days) - self.model.variance(self.factors, asset, days)) / 2
        return scenarios.combine(self.factors, asset - currency, days, drift)
