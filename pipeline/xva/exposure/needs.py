"""A funding set's needs, netted on each path across all its netting sets."""

from dataclasses import dataclass

import numpy as np

from xva.arrays import Floats
from xva.exposure.cube import NEEDS
from xva.exposure.profiles import quantile


def without_noise(needs: Floats, noise: float) -> Floats:
    """Needs that cancel leave rounding error, whose sign would hand out shares of nothing."""
    return np.where((needs > noise) | (needs < -noise), needs, 0.0)


def need_measures(needs: Floats, discount: Floats, strand_weights: Floats) -> dict[str, Floats]:
    """E[D N+] and E[D N-] as [grid, strands], from one block's `needs` [NEEDS, grid, paths]."""
    return {
        f"{name}_{side}": (part(need, 0.0) * discount) @ strand_weights
        for name, need in zip(NEEDS, needs, strict=True)
        for side, part in (("cost", np.maximum), ("benefit", np.minimum))
    }


@dataclass(frozen=True)
class Tail:
    """[grid]: a quantile of the funding need less its mean, that mean, and the need's variance."""

    capital: Floats
    mean: Floats
    variance: Floats

    @classmethod
    def of(cls, need: Floats, level: float) -> "Tail":
        """From the need [grid, all paths]."""
        mean, constant = need.mean(axis=1), np.ptp(need, axis=1) == 0
        capital = np.where(constant, 0.0, np.maximum(quantile(need, level) - mean, 0.0))
        return cls(capital, mean, need.var(axis=1))

    def path_weights(self, need: Floats) -> Floats:
        """[grid, paths]: the mean of these times the need is the capital, so a part of it is charged by covariance."""
        ratio = np.divide(self.capital, self.variance, out=np.zeros_like(self.capital), where=self.capital > 0)
        return ratio[:, None] * (need - self.mean[:, None])
