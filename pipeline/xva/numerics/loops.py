"""The Numba forms of the functions of the same names in `kernels`, which say what each computes.

They take several rows at a time, so that each number that is loaded from memory is used more than once.
"""

from collections.abc import Callable
from functools import partial
from math import factorial, log

import numba
import numpy as np

from xva.arrays import Floats, Ints

#: Taylor's coefficients of exp, highest power first. On |r| <= log(2) / 2 they leave out less than one rounding.
_TAYLOR = tuple(1 / factorial(power) for power in range(13, -1, -1))
#: log(2) in two parts. The first ends in zeros, so that its product with a power's number is exact.
_LOG_2_HIGH, _LOG_2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
#: Adding this to a number rounds it to a whole one, which then stands in the sum's last bits.
_ROUNDER = 1.5 * 2.0**52
#: Beyond this the exponential is taken to be zero or infinite.
_LARGEST_LOG = 708.0


def _compile(loop: Callable[..., None], *, may_reorder: bool = True) -> Callable[..., None]:
    jit = partial(numba.njit, nogil=True, fastmath={"reassoc", "contract"} if may_reorder else {"contract"})
    try:
        return jit(cache=True)(loop)
    except RuntimeError:  # no folder to keep the machine code in
        return jit(cache=False)(loop)


@partial(_compile, may_reorder=False)
def exp(logs: Floats) -> None:
    """Work out exp(x) = 2^k exp(r), where k is the whole number that leaves the least r = x - k log(2).

    On processors without AVX-512, NumPy takes one number at a time. This loop has no call, and so takes several.
    """
    for i in range(len(logs)):
        x = np.float64(logs[i])
        rounded = x * (1 / log(2)) + _ROUNDER
        k = rounded - _ROUNDER
        r, series = x - k * _LOG_2_HIGH - k * _LOG_2_LOW, 0.0
        for coefficient in _TAYLOR:
            series = series * r + coefficient
        power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
        logs[i] = 0.0 if x < -_LARGEST_LOG else np.inf if x > _LARGEST_LOG else series * power


@_compile
def add_rows(out: Floats, target: Ints, source: Ints, weight: Floats, table: Floats) -> None:
    count, width = weight.shape
    columns, i = table.shape[1], 0
    while i < count:
        total, j = out[target[i]], 0
        if width == 1 and i + 3 < count and target[i] == target[i + 1] == target[i + 2] == target[i + 3]:
            a, b, c, d = table[source[i]], table[source[i + 1]], table[source[i + 2]], table[source[i + 3]]
            wa, wb, wc, wd = weight[i, 0], weight[i + 1, 0], weight[i + 2, 0], weight[i + 3, 0]
            for k in range(columns):
                total[k] += wa * a[k] + wb * b[k] + wc * c[k] + wd * d[k]
            i += 4
            continue
        while j + 3 < width:
            a, b, c, d = (
                table[source[i] + j],
                table[source[i] + j + 1],
                table[source[i] + j + 2],
                table[source[i] + j + 3],
            )
            wa, wb, wc, wd = weight[i, j], weight[i, j + 1], weight[i, j + 2], weight[i, j + 3]
            for k in range(columns):
                total[k] += wa * a[k] + wb * b[k] + wc * c[k] + wd * d[k]
            j += 4
        while j < width:
            a, wa = table[source[i] + j], weight[i, j]
            for k in range(columns):
                total[k] += wa * a[k]
            j += 1
        i += 1


@_compile
def row_dots(dots: Floats, weights: Floats, table: Floats, owner: Ints, row: Ints, bounds: Ints) -> None:
    count, measures, strands = dots.shape
    zero = weights.dtype.type(0)
    for strand in range(strands):
        start, stop, i = bounds[strand], bounds[strand + 1], 0
        while i < count:
            # Two rows of one owner against three measures. Where fewer are left, the last one is repeated.
            n = i + 1 if i + 1 < count and owner[i + 1] == owner[i] else i
            x, y = table[row[i], start:stop], table[row[n], start:stop]
            for first in range(0, measures, 3):
                second, third = min(first + 1, measures - 1), min(first + 2, measures - 1)
                a, b = weights[owner[i], first, start:stop], weights[owner[i], second, start:stop]
                c = weights[owner[i], third, start:stop]
                xa = xb = xc = ya = yb = yc = zero
                for k in range(len(x)):
                    xa += x[k] * a[k]
                    xb += x[k] * b[k]
                    xc += x[k] * c[k]
                    ya += y[k] * a[k]
                    yb += y[k] * b[k]
                    yc += y[k] * c[k]
                dots[i, first, strand], dots[i, second, strand], dots[i, third, strand] = xa, xb, xc
                dots[n, first, strand], dots[n, second, strand], dots[n, third, strand] = ya, yb, yc
            i = n + 1


@_compile
def add_columns(out: Floats, rows: Ints, parts: Floats, measure: Ints, scale: Floats) -> None:
    strands, count, _, terms = parts.shape
    for i in range(count):
        for j in range(terms):
            total = out[rows[i], j]
            for column in range(len(measure)):
                if scale[i, column] != 0:
                    for strand in range(strands):
                        total[column * strands + strand] += scale[i, column] * parts[strand, i, measure[column], j]
