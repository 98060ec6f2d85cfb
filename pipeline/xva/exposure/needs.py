"""A funding set's needs, netted on each path across all its netting sets."""

from dataclasses import dataclass

import numpy as np

from xva.arrays import Flags, Floats
from xva.exposure.agreements import Agreements, chunks
from xva.exposure.cube import DATED, NEEDS, dated_needs
from xva.exposure.profiles import quantile
from xva.numerics.kernels import negative_part


class FundingSetMembers:
    """The netting sets of a group that belong to one funding set, which `is_member` [sets] flags."""

    def __init__(self, terms: Agreements, is_member: Flags, paths: int) -> None:
        self._is_member: Flags | bool = True if is_member.all() else is_member[:, None]
        first = terms.first_secured
        secured = np.flatnonzero(is_member[first:])
        #: Each chunk has its rows of the collateral cube, the cash needed for a unit posted, and the cash raised by a
        #: unit received: both as agreed, and as if all collateral were reusable.
        self._chunks = [
            (rows, terms.needed[first + rows], np.stack([terms.raised[first + rows], np.ones(len(rows))]))
            for rows in map(secured.__getitem__, chunks(slice(0, len(secured)), paths))
        ]

    def fill(self, needs: Floats, value: Floats, collateral: Floats) -> None:
        """Write these sets' part of one date's `needs` [NEEDS, paths], leaving the hedge need alone.

        The collateral need is minus the sum of the usable collateral U, and the funding need is the sum of V - U.
        """
        cash = np.zeros((2, value.shape[1]))
        for rows, posting, receiving in self._chunks:
            held = collateral[rows].astype(float)
            posted = negative_part(held)
            cash += posting @ posted + receiving @ (held - posted)
        needs[NEEDS.index("collateral")], needs[NEEDS.index("reusable")] = -cash
        needs[NEEDS.index("funding")] = value.sum(axis=0, dtype=float, where=self._is_member) - cash[0]


def without_noise(needs: Floats, noise: float) -> Floats:
    """Return the needs with those no larger than `noise` set to zero.

    Needs that cancel leave rounding error, and its sign would otherwise give the sets shares of a cost that is nil.
    """
    return np.where((needs > noise) | (needs < -noise), needs, 0.0)


def need_measures(needs: Floats, discount: Floats, strand_weights: Floats) -> dict[str, Floats]:
    """Return E[D N+] and E[D N-] as [grid, strands], for each need N of one block's `needs` [NEEDS, grid, paths].

    They are named `X_cost` and `X_benefit` for the need X. Those on the grid's own days have the prefix `DATED`.
    """
    return {
        f"{prefix}{name}_{side}": (part(need, 0.0) * discount) @ strand_weights
        for prefix, rows in (("", needs[: len(NEEDS)]), (DATED, dated_needs(needs)))
        for name, need in zip(NEEDS, rows, strict=True)
        for side, part in (("cost", np.maximum), ("benefit", np.minimum))
    }


@dataclass(frozen=True)
class NeedDistribution:
    """The funding need's mean and variance on each date, and its tail `capital`: a quantile less the mean."""

    capital: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, need: Floats, level: float) -> "NeedDistribution":
        """Estimate the distribution from the `need` [grid, all paths], with the quantile at `level`."""
        mean, constant = need.mean(axis=1), np.ptp(need, axis=1) == 0
        capital = np.where(constant, 0.0, np.maximum(quantile(need, level) - mean, 0.0))
        return cls(capital, mean, need.var(axis=1))

    def path_weights(self, need: Floats) -> Floats:
        """Return the weights w = capital (N - mean) / variance, as [grid, paths].

        E[w N] is the capital, so E[w n] charges a part n of the need N by its covariance with the whole.
        """
        ratio = np.divide(self.capital, self.variance, out=np.zeros_like(self.capital), where=self.capital > 0)
        return ratio[:, None] * (need - self.mean[:, None])
