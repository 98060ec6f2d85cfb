"""One currency's rates, in the form in which options on them are priced.

The rate state on day t is the currency's x, less its mean under the measure of the bond that matures on t. With C its
covariance, a claim worth 1 today and due at T is worth `unit` exp(-B . state - B C B / 2), where B has a term for each
factor and `unit` is the value of such a claim that is due at once.
"""

from functools import cached_property

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR
from xva.models.gaussian import decay_integral
from xva.models.model import Model
from xva.models.scenarios import Scenarios, State

#: Grids are as wide as the state's spread this many days later, which leaves room for the shocks of initial margin.
_SHOCK_DAYS = 14
#: Added to the variances that grids are scaled by, so that a factor without volatility has a grid too.
_LEAST_VARIANCE = 1e-14


class RateFactors:
    """A currency's one or two rate factors, the slowest first. `days` are the valuation days."""

    def __init__(self, model: Model, currency: int, days: Ints) -> None:
        self.model, self.loading, self.days = model, model.assets[currency], days
        own = np.flatnonzero(self.loading.weights[:, 1])
        reversions = np.array([model.factors[self.loading.factors[position]].reversion for position in own])
        order = np.argsort(reversions, kind="stable")
        self.reversions, self._columns = reversions[order], 2 * own[order]
        self.factors = [self.loading.factors[position] for position in own[order]]

    def duration(self, days_left: Ints) -> Floats:
        """Return each factor's B = (1 - exp(-a t)) / a [n, factors], for bonds with `days_left` to run."""
        return np.stack([decay_integral(reversion, days_left / YEAR) for reversion in self.reversions], axis=-1)

    def decay(self, days_left: Ints) -> Floats:
        """Return the share exp(-a t) [n, factors] of the state that is expected to be left after `days_left`."""
        return np.exp(np.multiply.outer(days_left, -self.reversions / YEAR))

    def covariance(self, days: Ints) -> Floats:
        """Return the covariance C [n, factors, factors] of the rate state on `days`."""
        return self.model.covariance(self.factors, days)[:, 0::2, 0::2]

    def covariance_root(self, days: Ints) -> Floats:
        """Return lower triangular matrices [n, factors, factors] that take standard normal coordinates to the state."""
        return np.linalg.cholesky(self.covariance(days + _SHOCK_DAYS) + _LEAST_VARIANCE * np.eye(len(self.factors)))

    def state_and_unit(self, state: State) -> tuple[Floats, Floats]:
        """Return the rate state [factors, paths] and the `unit` [paths] on a valuation day."""
        number, (mean, variance) = np.searchsorted(self.days, state.day), self._valuation_moments
        own = state.values[list(self.loading.factors)].reshape(self.loading.weights.size, -1)
        unit = np.exp(self.loading.weights.ravel() @ own - variance[number] / 2 - state.log_discount)
        return own[self._columns] - mean[number, :, None], unit

    def combine(self, scenarios: Scenarios, days: Ints, weights: Floats) -> Floats:
        """Return `weights` [n, factors] times the rate state on `days` [n], as [n, paths]. Any day will do."""
        on_x = np.stack([weights, np.zeros_like(weights)], axis=-1)
        return scenarios.combine(self.factors, on_x, days, -(weights * self._moments(days)[0]).sum(axis=1))

    @cached_property
    def _valuation_moments(self) -> tuple[Floats, Floats]:
        return self._moments(self.days)

    def _moments(self, days: Ints) -> tuple[Floats, Floats]:
        """Return the mean [n, factors] that is taken off x, and the variance [n] of the discounted unit's log."""
        weights = self.loading.weights.ravel()
        crossed = self.model.covariance(self.loading.factors, days) @ weights
        return crossed[:, self._columns], crossed @ weights


def matrix_times_vector(matrices: Floats, vectors: Floats) -> Floats:
    """Return each matrix [n, i, j] times its own vector [n, j], as [n, i]."""
    return np.einsum("nij,nj->ni", matrices, vectors)


def row_dot(one: Floats, other: Floats) -> Floats:
    """Return the dot product [n] of each row of `one` with the same row of `other`."""
    return np.einsum("ni,ni->n", one, other)
