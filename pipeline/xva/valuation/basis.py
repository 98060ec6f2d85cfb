"""A short Chebyshev series, in maturity, for the value of all claims to one asset.

On a given day and path, a claim's value is a smooth function of its maturity. So any number of claims reduces to one
weight for each term of the series, whatever the number of factors.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR
from xva.models.gaussian import decay_integral
from xva.models.model import Loading, Model
from xva.models.scenarios import Scenarios, State
from xva.numerics import kernels
from xva.problems import XvaError

#: The series is cut where the remaining terms add up to less than this share of notional, on the most extreme paths.
TOLERANCE = 1e-10
#: Initial margin moves a factor beyond the paths, by less than this many times its volatility.
_SHOCK = 0.5


@cache
def chebyshev_fit(terms: int) -> Floats:
    """Return the matrix [terms, terms] that takes a function's values at the Chebyshev points to its coefficients."""
    matrix = chebvander(chebpts1(terms), terms - 1).T * (2 / terms)
    matrix[0] /= 2
    return matrix


@dataclass(frozen=True)
class MaturityAxis:
    """Maps the maturities from a day up to `horizon` onto [-1, 1], the domain of the Chebyshev series.

    With one factor the coordinate is that factor's B (`decay_integral`), in which a claim's value is a Gaussian curve.
    With several it is log(1 + reversion x years), which spends terms where the fastest factor dies out.
    """

    horizon: int
    reversion: float
    logarithmic: bool

    def position(self, day: Ints | int, maturity: Floats | Ints) -> Floats:
        """Return the coordinate in [-1, 1] of each `maturity`, as seen from `day`."""
        return 2 * self._stretch(maturity - day) / self._stretch(self.horizon - day) - 1

    def nodes(self, day: Ints | int, terms: int) -> Floats:
        """Return the maturities [..., terms] that lie at the Chebyshev points."""
        start = np.asarray(day)[..., None]
        stretched = (chebpts1(terms) + 1) / 2 * self._stretch(self.horizon - start)
        if self.logarithmic:
            stretched = np.expm1(stretched) / self.reversion
        elif self.reversion:
            stretched = -np.log1p(-self.reversion * stretched) / self.reversion
        return start + stretched * YEAR

    def _stretch(self, days: Floats | Ints | int) -> Floats:
        years = np.asarray(days) / YEAR
        return np.log1p(self.reversion * years) if self.logarithmic else decay_integral(self.reversion, years)


@dataclass(frozen=True)
class Basis:
    """A series of `terms` Chebyshev polynomials T_k for one asset.

    On a day and a path, a claim that is worth 1 today is worth the sum over k of T_k(position of its maturity) c_k. The
    T_k are its `weights`, which are the same on all paths. The c_k are fitted `at_nodes`, and serve all claims.
    """

    loading: Loading
    axis: MaturityAxis
    terms: int

    def weights(self, day: Ints | int, maturity: Floats | Ints) -> Floats:
        """Return the weights [..., terms] on the series of `day` of a claim that is worth 1 today."""
        return chebvander(self.axis.position(day, maturity), self.terms - 1)

    def exponents(self, model: Model, days: Ints) -> Floats:
        """Return `Model.exponents` [days, terms, inputs] for the claims that mature at the Chebyshev points."""
        nodes = self.axis.nodes(days, self.terms).ravel()
        return model.exponents(self.loading, np.repeat(days, self.terms), nodes).reshape(len(days), self.terms, -1)

    def at_nodes(self, state: State, exponents: Floats) -> Floats:
        """Return the values [terms, paths] of the claims at the Chebyshev points, given that day's `exponents`."""
        return kernels.exp(exponents @ state.inputs(self.loading))

    def carries(self, days: Ints) -> Floats:
        """Return the matrices [days - 1, terms, terms] that carry weights back by one valuation day.

        Weights on the series of days[i + 1], times matrix i, are the same claims' weights on the series of days[i].
        """
        return chebyshev_fit(self.terms) @ self.weights(days[:-1, None], self.axis.nodes(days[1:], self.terms))


def choose_basis(scenarios: Scenarios, loading: Loading, days: Ints, horizon: int) -> Basis:
    """Return the shortest series that meets `TOLERANCE` on every path of the block, on all `days` before `horizon`.

    The series is tried at the corners of the box that holds each day's factors, widened by the shocks of initial
    margin.
    """
    model = scenarios.model
    reversions = np.array([model.factors[factor].reversion for factor in loading.factors])
    curve_factors = np.flatnonzero(loading.weights[:, 1] != loading.weights[:, 0] * reversions)
    if len(set(reversions[curve_factors])) > 1:
        axis = MaturityAxis(horizon, max(float(np.abs(reversions[curve_factors]).max()) / 2, 0.02), logarithmic=True)
    else:
        axis = MaturityAxis(
            horizon, float(reversions[curve_factors].max(initial=-np.inf)) if len(curve_factors) else 0.0, False
        )

    positions = np.searchsorted(scenarios.days, days)
    extremes = np.zeros((len(days), len(loading.factors), 2))
    for factor in curve_factors:
        levels = scenarios.states[positions, loading.factors[factor], 0]
        shock = _SHOCK * max(model.factors[loading.factors[factor]].volatilities)
        extremes[:, factor] = np.column_stack([levels.min(axis=1) - shock, levels.max(axis=1) + shock])
    sides = np.array(list(product(*([0, 1] if f in curve_factors else [0] for f in range(len(loading.factors))))))
    corners = extremes[:, np.arange(len(loading.factors)), sides]
    covariance = model.covariance(loading.factors, days)

    for points in (40, 96, 320):
        days_left = np.column_stack([np.zeros(len(days)), axis.nodes(days, points) - days[:, None]])
        weights = model.expected_weights(loading, days_left.ravel()).reshape(len(days), points + 1, -1)
        logs = (
            corners @ weights[:, :, 0::2].swapaxes(1, 2) - 0.5 * (weights @ covariance * weights).sum(axis=2)[:, None]
        )
        values = np.exp(logs[..., 1:] - logs[..., :1])
        tails = np.cumsum(np.abs(values @ chebyshev_fit(points).T)[..., ::-1], axis=-1)[..., ::-1]
        rounding = 2e-16 * points**1.5 * values.max(axis=-1, keepdims=True)
        terms = int((2 * tails > TOLERANCE + rounding).any(axis=(0, 1)).sum())
        if terms <= points - 8 and np.isfinite(values).all():
            return Basis(loading, axis, max(terms, 1))
    names = ", ".join(model.factors[loading.factors[factor]].name for factor in curve_factors)
    raise XvaError(
        f"The model of {names} explodes within {horizon / YEAR:.0f} years. Check its reversion and volatility."
    )
