"""Statistics of exposure over paths and dates."""

from collections.abc import Sequence

import numpy as np

from xva.arrays import Floats, Ints
from xva.exposure.cube import CubeReader
from xva.exposure.portfolio import Portfolio
from xva.market.curves import YEAR


def quantile(amounts: Floats, level: float, *, floor: float = -np.inf) -> Floats:
    """The quantile of max(amounts, floor) along the last axis, between order statistics as numpy takes it."""
    rank = level * (amounts.shape[-1] - 1)
    below = min(int(rank), amounts.shape[-1] - 2)
    split = np.partition(amounts, below, axis=-1)
    low = np.maximum(split[..., below].astype(float), floor)
    high = np.maximum(split[..., below + 1 :].min(axis=-1).astype(float), floor)
    return low + (rank - below) * (high - low)


def potential_exposure(portfolio: Portfolio, blocks: Sequence[CubeReader], level: float) -> tuple[Floats, Floats]:
    """The pfe [sets, grid] and [counterparties, grid], over the paths of all blocks, a date at a time."""
    counterparty, gross = portfolio.counterparty, portfolio.terms.first_gross
    sets = np.empty((len(counterparty), len(portfolio.grid)))
    shared = [np.flatnonzero(counterparty == party) for party in np.flatnonzero(np.bincount(counterparty) > 1)]
    joint = np.empty((len(shared), len(portfolio.grid)))
    for position in range(len(portfolio.grid)):
        netted = np.hstack([block.value(position)[:gross] for block in blocks])
        exposure = np.vstack([netted, np.hstack([block.exposure(position) for block in blocks])])
        sets[:, position] = quantile(exposure, level, floor=0.0)
        if shared:
            totals = np.array([np.maximum(exposure[members], 0).sum(axis=0, dtype=float) for members in shared])
            joint[:, position] = quantile(totals, level)
    parties = np.empty((int(counterparty.max()) + 1, len(portfolio.grid)))
    parties[counterparty] = sets
    parties[[counterparty[members[0]] for members in shared]] = joint
    return sets, parties


def effective_epe(epe: Floats, grid: Ints, life: Ints) -> Floats:
    """[ids, strands]: the time average of the running maximum of `epe` [ids, grid, strands].

    The average runs over the first year, or `life` [ids] days if shorter. A step counts with the value at its end.
    """
    mean = epe.sum(axis=-1)
    peak = np.maximum.accumulate(np.where(mean >= np.maximum.accumulate(mean, axis=1), np.arange(len(grid)), 0), axis=1)
    lengths = np.diff(np.minimum(grid, np.minimum(life, YEAR)[:, None]), axis=1, prepend=0)
    weights = lengths / np.maximum(lengths.sum(axis=1, keepdims=True), 1)
    return np.einsum("id,ids->is", weights, np.take_along_axis(epe, peak[:, :, None], axis=1))
