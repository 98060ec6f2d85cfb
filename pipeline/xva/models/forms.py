"""The logarithms of prices, as linear functions of the factors on any days.

A table of them may mix all assets. So a day's coupons in every currency are set up together, and `Scenarios.evaluate`
takes them to the paths in one go.
"""

from dataclasses import dataclass, replace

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

    def take(self, rows: Ints) -> "LinearForms":
        return LinearForms(self.factor[rows], self.day[rows], self.weight[rows], self.constant[rows])

    def compact(self) -> "LinearForms":
        """Return the same forms in as few terms as will hold those that are not zero."""
        is_zero = ~self.weight.any(axis=2)
        width = int((~is_zero).sum(axis=1).max(initial=0))
        kept = np.arange(len(self))[:, None], np.argsort(is_zero, axis=1, kind="stable")[:, :width]
        return LinearForms(self.factor[kept], self.day[kept], self.weight[kept], self.constant)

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
    model: Model, asset: Ints, day: Ints | int, maturity: Ints | int, deposit: Flags | bool = False
) -> LinearForms:
    """Return the log discounted values on `day` of claims that are worth 1 today.

    Claim i is to `asset[i]`, delivered on `maturity[i]`, or to that currency's bank account if `deposit[i]`. Its form
    is w . z - Var(w . z) / 2, with w as in `Model.expected_weights`. Any argument but `asset` may be one value.
    """
    table, number = model.loading_table, 2 * asset.astype(np.intp) + deposit
    factor, weight, reversion = table.factors[number], table.weights[number], table.reversions[number]
    days = np.full(len(asset), day)
    years = ((maturity - days) / YEAR)[:, None]
    decay = np.divide(
        np.expm1(-reversion * years), -reversion, out=years.repeat(factor.shape[1], 1), where=reversion != 0
    )
    weight[:, :, 0] += (weight[:, :, 1] - weight[:, :, 0] * reversion) * decay
    variance = np.empty(len(number))
    for each in np.flatnonzero(np.bincount(number)).tolist():
        rows, factors = np.flatnonzero(number == each), table.loadings[each].factors
        variance[rows] = model.variance(factors, weight[rows, : len(factors)], days[rows] if np.ndim(day) else day)
    return LinearForms(factor, days[:, None].repeat(factor.shape[1], 1), weight, -0.5 * variance)
