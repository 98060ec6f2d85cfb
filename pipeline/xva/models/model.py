"""The joint model of rates, exchange rates, equities and commodities.

Each factor is a pair: x, which follows dx = -a x dt + s dW from zero, and its time integral y. Together they make the
state z, which is Gaussian with mean zero when the base currency's bank account is the numeraire. The discounted
base-currency price of an asset that is delivered on day T is

    its value today x exp(h . z(T) - Var(h . z(T)) / 2),

where h is the asset's `Loading`. Hull-White, G2++, lognormal and two-factor commodity dynamics, with all their drifts,
follow from that. So the code holds no drift: today's curves are matched and values are martingales by construction.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR, Curve
from xva.models import gaussian


@dataclass(frozen=True)
class Factor:
    """A mean-reverting Gaussian factor. Its volatility is `volatilities[i]` up to day `breaks[i]`; the last runs on."""

    name: str
    reversion: float
    volatilities: tuple[float, ...]
    breaks: tuple[int, ...] = ()

    def volatility(self, days: ArrayLike) -> Floats:
        """Return the volatility that holds just before each of `days`."""
        return np.asarray(self.volatilities)[np.searchsorted(self.breaks, days)]


@dataclass(frozen=True)
class Loading:
    """The weights [factors, 2] of some factors' (x, y) in the logarithm of a discounted price."""

    factors: tuple[int, ...]
    weights: Floats

    def on(self, factors: Sequence[int]) -> "Loading":
        """Return the same loading, written on a list of factors that includes its own."""
        weights = np.zeros((len(factors), 2))
        weights[[factors.index(factor) for factor in self.factors]] = self.weights
        return Loading(tuple(factors), weights)


@dataclass(frozen=True)
class LoadingTable:
    """All of a model's loadings, in arrays of one width. Row 2 a is asset a's, and row 2 a + 1 its bank account's.

    A loading with fewer factors is filled up with the factor -1, at a weight of zero.
    """

    loadings: Mapping[int, Loading]
    #: [rows, width], and [rows, width, 2] for the weights.
    factors: Ints
    reversions: Floats
    weights: Floats


@dataclass(frozen=True)
class Model:
    """The calibrated factors, their correlation matrix, and the loading of each asset on them."""

    factors: tuple[Factor, ...]
    correlation: Floats
    #: By position in `Market.assets`: each modelled asset, and each modelled currency's bank account.
    assets: Mapping[int, Loading]
    accounts: Mapping[int, Loading]
    #: Today's discount factors in the base currency, which is asset 0.
    discount: Curve
    _covariance_tables: dict[tuple[int, ...], Floats] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )
    _pair_tables: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Model, (self.factors, self.correlation, self.assets, self.accounts, self.discount)

    @cached_property
    def loading_table(self) -> LoadingTable:
        loadings = {2 * asset: each for asset, each in self.assets.items()}
        loadings |= {2 * currency + 1: each for currency, each in self.accounts.items()}
        shape = max(loadings) + 2, max(len(each.factors) for each in loadings.values())
        factors, weights = np.full(shape, -1), np.zeros((*shape, 2))
        for row, each in loadings.items():
            factors[row, : len(each.factors)], weights[row, : len(each.factors)] = each.factors, each.weights
        reversions = np.array([*(factor.reversion for factor in self.factors), 0.0])
        return LoadingTable(loadings, factors, reversions[factors], weights)

    def expected_weights(self, loading: Loading, days_left: ArrayLike) -> Floats:
        """Return the weights [n, factors, 2] on the current state z(t) that give E[h . z(T) | z(t)].

        `days_left` [n] is T - t. A factor whose weights in h are (p, q) gets (p exp(-a (T - t)) + q B(T - t), q).
        """
        years = np.atleast_1d(days_left) / YEAR
        weights = np.empty((len(years), *loading.weights.shape))
        weights[:] = loading.weights
        for position, (level, integral) in enumerate(loading.weights.tolist()):
            reversion = self.factors[loading.factors[position]].reversion
            if slope := integral - level * reversion:
                weights[:, position, 0] += slope * gaussian.decay_integral(reversion, years)
        return weights

    def covariance(self, factors: Sequence[int], days: ArrayLike) -> Floats:
        """Return the state's covariances [n, 2 factors, 2 factors] on whole `days` [n], ordered x, y, x, y, ..."""
        days, key = np.atleast_1d(days), tuple(factors)
        table = self._covariance_tables.get(key)
        if table is None or len(table) <= days.max(initial=0):
            table = self._covariance_tables[key] = self._tabulate_covariances(key, int(days.max(initial=0)), table)
        return table[days]

    def variance(self, factors: Sequence[int], weights: Floats, days: ArrayLike) -> Floats:
        """Return the variance [n] of `weights` [n, factors, 2] times the state on `days` (one, or [n])."""
        flat = weights.reshape(len(weights), 2 * len(factors))
        covariance = self.covariance(factors, days)
        spread = flat @ covariance[0] if len(covariance) == 1 else np.einsum("ni,nij->nj", flat, covariance)
        return np.einsum("ni,ni->n", spread, flat)

    def exponents(self, loading: Loading, days: ArrayLike, maturities: ArrayLike) -> Floats:
        """Return the log values on `days` (one, or [n]) of claims that are due on `maturities` and worth 1 today.

        Each row of the result [n, 2 factors + 2] holds weights on `State.inputs`, such that log value = w . z - Var(w .
        z) / 2 - log D, with w from `expected_weights` and D the path's discount factor.
        """
        weights = self.expected_weights(loading, np.asarray(maturities) - days)
        result = np.full((len(weights), 2 * len(loading.factors) + 2), -1.0)
        result[:, :-2] = weights.reshape(len(weights), 2 * len(loading.factors))
        result[:, -2] = -0.5 * self.variance(loading.factors, weights, days)
        return result

    def _tabulate_covariances(self, factors: tuple[int, ...], last: int, known: Floats | None) -> Floats:
        """Return the table of covariances by day, extended from what is `known` to some years past day `last`."""
        start, stop = 0 if known is None else len(known), last + 1500
        table = np.empty((stop - start, len(factors), 2, len(factors), 2))
        for i, first in enumerate(factors):
            for j, second in enumerate(factors[: i + 1]):
                pair = self._pair_tables.get((first, second), np.zeros((0, 2, 2)))
                if len(pair) < stop:
                    later = self._pair_covariances(first, second, np.arange(len(pair), stop))
                    pair = self._pair_tables[first, second] = np.concatenate([pair, later])
                table[:, i, :, j] = pair[start:stop]
                table[:, j, :, i] = table[:, i, :, j].swapaxes(1, 2)
        more = table.reshape(stop - start, 2 * len(factors), 2 * len(factors))
        return more if known is None else np.concatenate([known, more])

    def _pair_covariances(self, first: int, second: int, days: Ints) -> Floats:
        """Return two factors' covariances [n, 2, 2], built up over the spans where both volatilities are constant."""
        one, other = self.factors[first], self.factors[second]
        result = np.zeros((len(days), 2, 2))
        if self.correlation[first, second] == 0:
            return result
        start, opening = 0, np.zeros((2, 2))
        for end in sorted({*one.breaks, *other.breaks, int(days[-1])}):
            inside = (days > start) & (days <= end)
            years = (np.append(days[inside], end) - start) / YEAR
            scale = self.correlation[first, second] * one.volatility(end) * other.volatility(end)
            stretch = scale * gaussian.unit_covariance(one.reversion, other.reversion, years)
            if start:
                carried = gaussian.transition(one.reversion, years) @ opening
                stretch += carried @ gaussian.transition(other.reversion, years).swapaxes(1, 2)
            result[inside], start, opening = stretch[:-1], end, stretch[-1]
        return result
