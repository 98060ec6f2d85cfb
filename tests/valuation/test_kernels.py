import numpy as np
import pytest

from xva.numerics import kernels
from xva.valuation.rows import distinct


@pytest.fixture(params=[False, True], ids=["scipy", "compiled"])
def generator(request):
    with kernels.compiled(request.param):
        yield np.random.default_rng(5)


@pytest.mark.parametrize("width", [1, 3, 9])
@pytest.mark.parametrize("sparse_start", [-np.inf, np.inf], ids=["sparse", "dense"])
def test_add_rows(generator, width, sparse_start, monkeypatch):
    monkeypatch.setattr(kernels, "_SPARSE_START", sparse_start)
    table, weight, out = generator.random((30, 5)), generator.random((40, width)), generator.random((6, 7))
    target, source = np.r_[np.full(11, 4), generator.integers(1, 5, 29)], generator.integers(0, 20, 40)
    expected = out.copy()
    for i, j in np.ndindex(weight.shape):
        expected[target[i], :5] += weight[i, j] * table[source[i] + j]
    kernels.add_rows(out, target, source, weight, table)
    np.testing.assert_allclose(out, expected)


@pytest.mark.parametrize("bounds", [np.array([0, 11, 21, 21]), np.array([0, 7, 14, 21])])
@pytest.mark.parametrize("measures", [1, 3, 5])
def test_row_dots(generator, measures, bounds):
    weights, table = generator.random((3, measures, 21), np.float32), generator.random((4, 21))
    owner, row = np.array([0, 0, 0, 1, 2, 2]), np.array([0, 1, 3, 3, 2, 0])
    products = np.split(weights[owner] * table[row, None], bounds[1:-1], axis=-1)
    expected = np.stack([strand.sum(axis=-1) for strand in products], axis=-1)
    np.testing.assert_allclose(kernels.row_dots(weights, table, owner, row, bounds), expected, rtol=1e-6)


def test_add_columns(generator):
    parts, scale, measure = generator.random((2, 3, 2, 4)), generator.random((3, 3)), np.array([1, 0, 1])
    out, expected = np.ones((3, 4, 8)), np.ones((3, 4, 4, 2))
    for strand, i, column, j in np.ndindex(2, 3, 3, 4):
        expected[i, j, column, strand] += scale[i, column] * parts[strand, i, measure[column], j]
    kernels.add_columns(out, parts, measure, scale)
    np.testing.assert_allclose(out, expected.reshape(out.shape))


@pytest.mark.parametrize("span", [5, 10**6])
def test_distinct_agrees_with_numpy(span):
    columns = np.random.default_rng(span).integers(-span, span, (2, 40)).repeat(2, axis=1)
    expected = np.unique(columns, axis=1, return_index=True, return_inverse=True)[1:]
    np.testing.assert_equal(tuple(distinct(*columns)), expected)
