"""Strands, blocks and the Sobol points within them."""

import numpy as np
import pytest
from scipy.special import ndtr

from xva.models.sampling import STRANDS, brownian_increments, split_paths, standard_error

TIMES = np.array([0, 0.1, 0.5, 1, 2, 4])


def endpoints(block, seed=1):
    """Standard normals [2, paths]: two Brownian motions at the last time."""
    generator = np.random.default_rng([seed, block.number])
    draws = brownian_increments(TIMES, factors=2, block=block, seed=seed, generator=generator, sobol=True)
    return np.tensordot(np.sqrt(np.diff(TIMES) / TIMES[-1]), draws, 1)


@pytest.mark.parametrize("largest", [512, 128, 200])
def test_each_strand_is_stratified_across_blocks(largest):
    blocks = split_paths(512, largest)
    uniforms = [ndtr(endpoints(block)) for block in blocks]
    for strand in range(STRANDS):
        points = np.hstack(
            [u[:, b.bounds[strand] : b.bounds[strand + 1]] for u, b in zip(uniforms, blocks, strict=True)]
        )
        for across, down in [(64, 1), (8, 8), (1, 64)]:
            cells = np.floor(points[0] * across) * down + np.floor(points[1] * down)
            assert sorted(cells) == list(range(64))


@pytest.mark.parametrize("paths", [2, 5, 8, 13, 100, 1001])
def test_any_number_of_paths_is_dealt_evenly_and_weighed_equally(paths):
    blocks = split_paths(paths, 48)
    weights = np.vstack([block.strand_weights for block in blocks])
    np.testing.assert_allclose(weights.sum(axis=1), np.full(paths, 1 / paths))
    assert np.ptp((weights > 0).sum(axis=0)) <= 1
    assert standard_error(np.ones(paths) @ weights, paths) == pytest.approx(0, abs=1e-14)
    assert all(np.isfinite(endpoints(block)).all() for block in blocks)


def test_uneven_strands_are_unbiased_and_their_error_is_the_spread_across_seeds():
    blocks, seeds = split_paths(101, 56), 300
    parts = np.array([sum(np.abs(endpoints(b, seed)[0]) @ b.strand_weights for b in blocks) for seed in range(seeds)])
    means = parts.sum(axis=1)
    assert means.mean() == pytest.approx(np.sqrt(2 / np.pi), abs=4 * means.std() / np.sqrt(seeds))
    assert np.sqrt(np.mean(standard_error(parts, 101) ** 2)) == pytest.approx(means.std(), rel=0.15)
