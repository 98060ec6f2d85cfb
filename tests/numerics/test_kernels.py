import numpy as np
import pytest
from scipy.special import ndtr

from xva.numerics import kernels
from xva.valuation.options.normal import centred_normal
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


def test_range_dots(generator):
    weights, table = generator.random((3, 2, 4, 5), np.float32), generator.random((4, 4, 5), np.float32)
    owner, row, (first, stop) = (
        generator.integers(0, 3, 30),
        generator.integers(0, 4, 30),
        generator.integers(0, 6, (2, 30)),
    )
    counts = (np.arange(5) < stop[:, None]).astype(int) - (np.arange(5) < first[:, None])
    expected = np.einsum("nmws,nws,ns->nm", weights[owner], table[row], counts)
    np.testing.assert_allclose(kernels.range_dots(weights, table, owner, row, first, stop), expected, atol=2e-6)


@pytest.mark.parametrize(("precision", "limit"), [(np.float64, 700), (np.float32, 80)])
def test_exponentials_are_right_to_rounding(generator, precision, limit):
    logs = np.r_[generator.uniform(-limit, limit, 5000), generator.normal(size=5000)].astype(precision)
    np.testing.assert_allclose(kernels.exp(logs.copy()), np.exp(logs, dtype=float), rtol=3 * np.finfo(precision).eps)
    with np.errstate(over="ignore"):
        edges = kernels.exp(np.array([0, -np.inf, -1e4, 1e4, np.inf, np.nan], precision))
    np.testing.assert_array_equal(edges, [1, 0, 0, np.inf, np.inf, np.nan])


def test_exp_product(generator):
    matrix, inputs = generator.normal(size=(9, 11)) * (generator.random((9, 11)) < 0.6), generator.random((11, 300))
    matrix[0], out = 0.0, np.empty((9, 300))
    kernels.exp_product(out, matrix, inputs)
    np.testing.assert_allclose(np.log(out), np.einsum("ij,jk->ik", matrix, inputs), atol=1e-14)


@pytest.mark.parametrize(("function", "error"), [(centred_normal, 3e-7), (kernels.exact_centred_normal, 1e-14)])
def test_the_normal_distribution_is_close_and_odd(generator, function, error):
    x = np.r_[np.linspace(0, 9, 100_001), 1e15]
    assert np.abs(function(x) - (2 * ndtr(x) - 1)).max() < error
    np.testing.assert_array_equal(function(-x), -function(x))
    assert function(x)[-1] == 1


def test_add_columns(generator):
    parts, scale, measure = generator.random((2, 3, 2, 4)), generator.random((3, 3)), np.array([1, 0, 1])
    out, expected = np.ones((3, 4, 8)), np.ones((3, 4, 4, 2))
    rows = np.array([2, 0, 1])
    for strand, i, column, j in np.ndindex(2, 3, 3, 4):
        expected[rows[i], j, column, strand] += scale[i, column] * parts[strand, i, measure[column], j]
    kernels.add_columns(out, rows, parts, measure, scale)
    np.testing.assert_allclose(out, expected.reshape(out.shape))


@pytest.mark.parametrize("span", [5, 10**6])
def test_distinct_agrees_with_numpy(span):
    columns = np.random.default_rng(span).integers(-span, span, (2, 40)).repeat(2, axis=1)
    expected = np.unique(columns, axis=1, return_index=True, return_inverse=True)[1:]
    np.testing.assert_equal(tuple(distinct(*columns)), expected)
