"""The Numba forms of the functions of the same names in `kernels`, which say what each computes.

They take several rows at a time, so that each number that is loaded from memory is used more than once.
"""

from collections.abc import Callable
from functools import partial

import numba
import numpy as np

from xva.arrays import Floats, Ints


def compile_loop(loop: Callable[..., None], *, may_reorder: bool = True) -> Callable[..., None]:
    """Compile a function when it is first called, and keep its machine code for later runs."""
    liberties = {"reassoc", "contract"} if may_reorder else {"contract"}
    jit = partial(numba.njit, nogil=True, error_model="numpy", fastmath=liberties)
    try:
        return jit(cache=True)(loop)
    except RuntimeError:  # no folder to keep the machine code in
        return jit(cache=False)(loop)


@compile_loop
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


@compile_loop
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


@compile_loop
def range_dots(
    sums: Floats, weights: Floats, table: Floats, order: Ints, owner: Ints, row: Ints, first: Ints, stop: Ints
) -> None:
    # In the `order` given, the entries of one owner and row are neighbours, and share their running sums.
    _, measures, width, slots = weights.shape
    running, by_slot, pair = np.zeros((slots + 1, measures)), np.empty((measures, slots), weights.dtype), (-1, -1)
    for i in order:
        if pair != (owner[i], row[i]):
            pair, by_slot[:] = (owner[i], row[i]), 0
            for measure in range(measures):
                total = by_slot[measure]
                for place in range(width):
                    a, b = weights[owner[i], measure, place], table[row[i], place]
                    for slot in range(slots):
                        total[slot] += a[slot] * b[slot]
            for slot in range(slots):
                for measure in range(measures):
                    running[slot + 1, measure] = running[slot, measure] + by_slot[measure, slot]
        for measure in range(measures):
            sums[i, measure] = running[stop[i], measure] - running[first[i], measure]


@compile_loop
def add_columns(out: Floats, rows: Ints, parts: Floats, measure: Ints, scale: Floats) -> None:
    strands, count, _, terms = parts.shape
    for i in range(count):
        for j in range(terms):
            total = out[rows[i], j]
            for column in range(len(measure)):
                if scale[i, column] != 0:
                    for strand in range(strands):
                        total[column * strands + strand] += scale[i, column] * parts[strand, i, measure[column], j]
