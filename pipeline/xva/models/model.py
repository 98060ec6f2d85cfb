"""The joint model of rates, exchange rates, equities and commodities.

All factors are Gaussian with mean zero under the base currency's bank account. The discounted base-currency price of
an asset on day T is its value today times exp(h . z(T)) scaled to mean one, z being each factor's (x, y) and h the
asset's `Loading`. Hull-White, G2++, lognormal and two-factor commodity dynamics, with all their drifts, follow from
that: so today's curves are matched and values are martingales by construction.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR, Curve
from xva.models import gaussian


@dataclass(frozen=True)
class Factor:
    """A source of risk. Its volatility is `volatilities[i]` up to day `breaks[i]`, and the last one runs on."""

    name: str
    reversion: float
    volatilities: tuple[float, ...]
    breaks: tuple[int, ...] = ()

    def volatility(self, days: ArrayLike) -> Floats:
        """The volatility that holds just before each of `days`."""
        return np.asarray(self.volatilities)[np.searchsorted(self.breaks, days)]


@dataclass(frozen=True)
class Loading:
    """The weights [factors, 2] of some factors' (x, y) in the logarithm of a discounted price."""

    factors: tuple[int, ...]
    weights: Floats

    def on(self, factors: Sequence[int]) -> "Loading":
        """The same loading, written on a wider list of factors."""
        weights = np.zeros((len(factors), 2))
        weights[[factors.index(factor) for factor in self.factors]] = self.weights
        return Loading(tuple(factors), weights)


@dataclass(frozen=True)
class Model:
    factors: tuple[Factor, ...]
    correlation: Floats
    #: By position in `Market.assets`: each modelled asset, and each modelled currency's bank account.
    assets: Mapping[int, Loading]
    accounts: Mapping[int, Loading]
    #: Today's discount factors in the base currency, which is asset 0.
    discount: Curve
    _tables: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Model, (self.factors, self.correlation, self.assets, self.accounts, self.discount)

    def ahead(self, loading: Loading, days_left: ArrayLike) -> Floats:
        """Weights [n, factors, 2] on today's state of the expectation of h . z, `days_left` [n] from now."""
        years = np.atleast_1d(days_left) / YEAR
        weights = np.empty((len(years), len(loading.factors), 2))
        for position, (factor, (level, integral)) in enumerate(zip(loading.factors, loading.weights, strict=True)):
            reversion = self.factors[factor].reversion
            decayed = gaussian.decay_integral(reversion, years)
            weights[:, position, 0] = level + (integral - level * reversion) * decayed
            weights[:, position, 1] = integral
        return weights

    def covariance(self, factors: Sequence[int], days: ArrayLike) -> Floats:
        """Covariances [n, 2 factors, 2 factors] of the state on whole `days` [n], ordered x, y, x, y, ..."""
        days = np.atleast_1d(days)
        result = np.empty((len(days), len(factors), 2, len(factors), 2))
        for i, first in enumerate(factors):
            for j, second in enumerate(factors[: i + 1]):
                result[:, i, :, j] = self._daily(first, second, int(days.max(initial=0)))[days]
                result[:, j, :, i] = result[:, i, :, j].swapaxes(1, 2)
        return result.reshape(len(days), 2 * len(factors), 2 * len(factors))

    def variance(self, factors: Sequence[int], weights: Floats, days: ArrayLike) -> Floats:
        """The variance [n] of `weights` [n, factors, 2] times the state on `days` (one, or [n])."""
        flat = weights.reshape(len(weights), 2 * len(factors))
        covariance = self.covariance(factors, days)
        spread = flat @ covariance[0] if len(covariance) == 1 else np.einsum("ni,nij->nj", flat, covariance)
        return np.einsum("ni,ni->n", spread, flat)

    def _daily(self, first: int, second: int, last: int) -> Floats:
        table = self._tables.get((first, second), np.zeros((0, 2, 2)))
        if len(table) <= last:
            more = np.arange(len(table), last + 2048)
            table = np.concatenate([table, self._pair(first, second, more)])
            self._tables[first, second] = table
        return table

    def _pair(self, first: int, second: int, days: Ints) -> Floats:
        """Covariances [n, 2, 2] of two factors, built up over the stretches in which both volatilities are constant."""
        one, other = self.factors[first], self.factors[second]
        result = np.zeros((len(days), 2, 2))
        if self.correlation[first, second] == 0:
            return result
        start, opening = 0, np.zeros((2, 2))
        for end in sorted({*one.breaks, *other.breaks, int(days[-1])}):
            inside = (days > start) & (days <= end)
            years = (np.append(days[inside], end) - start) / YEAR
            scale = self.correlation[first, second] * one.volatility(end) * other.volatility(end)
            carried = gaussian.transition(one.reversion, years) @ opening
            stretch = carried @ gaussian.transition(other.reversion, years).swapaxes(1, 2)
            stretch += scale * gaussian.unit_covariance(one.reversion, other.reversion, years)
            result[inside], start, opening = stretch[:-1], end, stretch[-1]
        return result
