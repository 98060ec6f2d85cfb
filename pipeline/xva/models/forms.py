"""The logarithms of prices, as linear functions of the factors on any days.

A table of them may mix all assets. So a day's coupons in every currency are set up together, and `Scenarios.evaluate`
takes them to the paths in one go.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from xva.arrays import Flags, Floats, Ints
from xva.market.curves import YEAR
from xva.models.model import Model


@dataclass(frozen=True)
class LinearForms:
    """Form i is `constant[i]` plus the sum over k of `weight[i, k]` . (x, y), of `factor[i, k]` on `day[i, k]`.

    A form with fewer terms than the others is filled up with weights of zero.
    """

    factor: Ints
    day: Ints
    weight: Floats
    constant: Floats

    @classmethod
    def of(cls, factors: ArrayLike, weights: Floats, days: Ints, constant: Floats | float = 0.0) -> "LinearForms":
        """Return forms that each put `weights` [n, factors, 2] on the same `factors`, on their one of `days` [n]."""
        shape = weights.shape[:2]
        factor, day = np.broadcast_to(factors, shape), np.broadcast_to(np.reshape(days, (-1, 1)), shape)
        return cls(factor, day, weights, np.broadcast_to(constant, len(weights)))

    def __len__(self) -> int:
        return len(self.constant)

    def __neg__(self) -> "LinearForms":
        return LinearForms(self.factor, self.day, -self.weight, -self.constant)

    def __add__(self, other: "LinearForms") -> "LinearForms":
        return LinearForms(
            np.concatenate([self.factor, other.factor], axis=1),
            np.concatenate([self.day, other.day], axis=1),
            np.concatenate([self.weight, other.weight], axis=1),
            self.constant + other.constant,
        )

    def __sub__(self, other: "LinearForms") -> "LinearForms":
        """Return the differences. Terms on one factor and day are merged, so those that cancel cost nothing more."""
        mine, theirs = self.weight.copy(), -other.weight
        for term in range(mine.shape[1]):
            is_same = (other.factor == self.factor[:, term, None]) & (other.day == self.day[:, term, None])
            mine[:, term] += np.einsum("nk,nki->ni", is_same, theirs)
            theirs[is_same] = 0.0
        return replace(self, weight=mine) + replace(other, weight=theirs, constant=-other.constant)


def log_claims(
    model: Model, asset: Ints, day: ArrayLike, maturity: ArrayLike, deposit: Flags | bool = False
) -> LinearForms:
    """Return the log discounted values on `day` of claims that are worth 1 today.

    Claim i is to `asset[i]`, delivered on `maturity[i]`, or to that currency's bank account if `deposit[i]`. Its form
    is w . z - Var(w . z) / 2, with w as in `Model.expected_weights`. Any argument but `asset` may be one value.
    """
    table, number = model.loading_table, 2 * asset.astype(np.intp) + deposit
    days = np.broadcast_to(day, len(asset))
    weight, reversion = table.weights[number], table.reversions[number]
    years = ((np.asarray(maturity) - days) / YEAR)[:, None]
    decay = np.broadcast_to(years, reversion.shape).copy()
    np.divide(np.expm1(-reversion * years), -reversion, out=decay, where=reversion != 0)
    weight[:, :, 0] += (weight[:, :, 1] - weight[:, :, 0] * reversion) * decay

    order, variance = np.argsort(number, kind="stable"), np.empty(len(number))
    edges = np.flatnonzero(np.diff(number[order], prepend=-1, append=-1))
    for start, stop in pairwise(edges.tolist()):
        rows = order[start:stop]
        factors = table.loadings[number[rows[0]]].factors
        variance[rows] = model.variance(factors, weight[rows, : len(factors)], days[rows] if np.ndim(day) else day)
    factor = table.factors[number]
    return LinearForms(factor, np.broadcast_to(days[:, None], factor.shape), weight, -0.5 * variance)
