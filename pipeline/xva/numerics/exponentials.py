"""The Numba forms of the functions in `kernels` that take exponentials.

Without AVX-512, NumPy works out double-precision exponentials one at a time. Here exp(x) = 2^k exp(r), where k is the
whole number that leaves the least r = x - k log(2), and exp(r) is Taylor's series. That is arithmetic alone, which the
compiler does on several numbers at once. The result is within two roundings.
"""

from functools import partial
from math import factorial, log

import numba
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from xva.arrays import Floats
from xva.numerics.loops import compile_loop

_TAYLOR = tuple(1 / factorial(power) for power in range(13))
_SINGLE_TAYLOR = tuple(map(np.float32, _TAYLOR))
#: From this z on, erf(z) rounds to 1. Below it, exp(z²) erfc(z) is this polynomial in (z - 2) / (z + 2), to 1e-14.
_ERF_LIMIT = 6.0
_ERFCX = Chebyshev.interpolate(lambda t: erfcx(2 * (1 + t) / (1 - t)), 17, [-1, 0.5]).convert(kind=Polynomial)
_ERFCX_SERIES = tuple(_ERFCX.coef[::-1].tolist())
#: Products are formed on this many columns at a time, so that their inputs stay in the fastest cache.
_TILE = 256

# Adding a large number and taking it off again rounds, so the order of the arithmetic must be kept.
_in_order = partial(compile_loop, may_reorder=False)
_inline = numba.njit(inline="always")


@_inline
def _double_exp(x: float) -> float:
    # The sum is a whole number, with k in its last bits. Moved to the bits of the exponent, that gives 2^k.
    shifted = np.float64(x * (1 / log(2)) + 1.5 * 2**52)
    power = np.int64((shifted.view(np.int64) + 1023) << 52).view(np.float64)
    k = shifted - 1.5 * 2**52
    r, c = x - k * 0.6931471803691238 - k * 1.9082149292705877e-10, _TAYLOR
    square = r * r
    even = ((((c[12] * square + c[10]) * square + c[8]) * square + c[6]) * square + c[4]) * square + c[2]
    odd = (((c[11] * square + c[9]) * square + c[7]) * square + c[5]) * square + c[3]
    return 0.0 if x < -708 else np.inf if x > 708 else float((1 + (r + square * (even + r * odd))) * power)


@_inline
def _single_exp(x: np.float32) -> np.float32:
    single, c = np.float32, _SINGLE_TAYLOR
    shifted = single(x * single(1 / log(2)) + single(1.5 * 2**23))
    power = np.int32((shifted.view(np.int32) + 127) << 23).view(np.float32)
    k = shifted - single(1.5 * 2**23)
    r = x - k * single(0.693359375) + k * single(2.1219444e-4)
    series = ((((((c[7] * r + c[6]) * r + c[5]) * r + c[4]) * r + c[3]) * r + c[2]) * r + c[1]) * r + c[0]
    return single(0) if x < single(-87) else single(np.inf) if x > single(87) else series * power


@_in_order
def exp(logs: Floats) -> None:
    if logs.itemsize == 4:
        for i in range(len(logs)):
            logs[i] = _single_exp(np.float32(logs[i]))
    else:
        for i in range(len(logs)):
            logs[i] = _double_exp(np.float64(logs[i]))


@_in_order
def exp_product(out: Floats, matrix: Floats, inputs: Floats) -> None:
    count, width = matrix.shape
    # Each row's weights that are not zero, and their inputs. Zeros fill them up to a multiple of four.
    weights, sources = np.zeros((count, width + 3), matrix.dtype), np.zeros((count, width + 3), np.intp)
    terms = np.zeros(count, np.intp)
    for i in range(count):
        for j in range(width):
            if matrix[i, j] != 0:
                weights[i, terms[i]], sources[i, terms[i]] = matrix[i, j], j
                terms[i] += 1
    for start in range(0, out.shape[1], _TILE):
        stop = start + _TILE
        for i in range(count):
            logs = out[i, start:stop]
            logs[:] = 0
            for j in range(0, terms[i], 4):
                a, b = inputs[sources[i, j], start:stop], inputs[sources[i, j + 1], start:stop]
                c, d = inputs[sources[i, j + 2], start:stop], inputs[sources[i, j + 3], start:stop]
                wa, wb, wc, wd = weights[i, j], weights[i, j + 1], weights[i, j + 2], weights[i, j + 3]
                for k in range(len(logs)):
                    logs[k] = logs[k] + wa * a[k] + wb * b[k] + wc * c[k] + wd * d[k]
            exp(logs)


@_in_order
def erf(values: Floats) -> None:
    for i in range(len(values)):
        size = abs(values[i])
        size, even, odd = _ERF_LIMIT if size > _ERF_LIMIT else size, 0.0, 0.0
        t = (size - 2) / (size + 2)
        for term in range(0, len(_ERFCX_SERIES), 2):
            odd, even = odd * (t * t) + _ERFCX_SERIES[term], even * (t * t) + _ERFCX_SERIES[term + 1]
        values[i] = np.copysign(1 - _double_exp(-size * size) * (even + t * odd), values[i])
