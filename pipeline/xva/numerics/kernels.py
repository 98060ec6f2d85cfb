"""The exponentials and sparse products that valuation and allocation spend their time in.

A long run uses the Numba forms in `loops` and `exponentials`. Loading those takes longer than a short run does, so that
uses NumPy and SciPy.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

import numpy as np
import scipy

from xva.arrays import Floats, Ints

_COMPILED = ContextVar("compiled", default=False)
#: A dense product does this many steps in the time of one sparse step, and this many while a sparse one is set up.
_DENSE_SPEED, _SPARSE_START = 4, 500_000


@contextmanager
def compiled(wanted: bool) -> Iterator[None]:
    """Use the Numba loops within this context, if `wanted`."""
    token = _COMPILED.set(wanted)
    try:
        yield
    finally:
        _COMPILED.reset(token)


def exp(logs: Floats) -> Floats:
    """Replace the numbers in an array by their exponentials, and return it."""
    if _COMPILED.get() and logs.flags.c_contiguous:
        from xva.numerics import exponentials

        exponentials.exp(logs.reshape(-1))
        return logs
    return np.exp(logs, out=logs)


def exp_product(out: Floats, matrix: Floats, inputs: Floats) -> None:
    """Write exp(`matrix` @ `inputs`) to `out`. The matrix may be mostly zeros. All three have one precision."""
    if _COMPILED.get():
        from xva.numerics import exponentials

        exponentials.exp_product(out, np.ascontiguousarray(matrix), inputs)
    else:
        np.exp(np.matmul(matrix, inputs, out=out), out=out)


def exact_centred_normal(x: Floats) -> Floats:
    """Return 2 N(x) - 1, which is erf(x / sqrt(2)), in double precision."""
    z = x * 0.5**0.5
    if _COMPILED.get() and z.flags.c_contiguous:
        from xva.numerics import exponentials

        exponentials.erf(z.reshape(-1))
        return z
    return scipy.special.erf(z, out=z)


def positive_part(amounts: Floats) -> Floats:
    """Return max(amounts, 0). NumPy clips to constant bounds several times faster than it takes a maximum with one."""
    return np.clip(amounts, 0.0, np.inf)


def negative_part(amounts: Floats) -> Floats:
    """Return min(amounts, 0), in the way of `positive_part`."""
    return np.clip(amounts, -np.inf, 0.0)


def add_rows(out: Floats, target: Ints, source: Ints, weight: Floats, table: Floats) -> None:
    """Add weighted rows of `table` to rows of `out`, in the columns that `table` has.

        out[target[i]] += sum over j of weight[i, j] table[source[i] + j]

    It is fastest where equal targets are next to each other.
    """
    if _COMPILED.get():
        from xva.numerics import loops

        loops.add_rows(
            out, _indices(target), _indices(source), np.ascontiguousarray(weight), np.ascontiguousarray(table)
        )
        return
    width, low = weight.shape[1], int(target.min(initial=len(out)))
    span = int(target.max(initial=low)) + 1 - low
    if (span * len(table) - _DENSE_SPEED * weight.size) * table.shape[1] < _SPARSE_START:
        cells = ((target - np.intp(low)) * len(table) + source)[:, None] + np.arange(width)
        matrix = np.bincount(cells.ravel(), weight.ravel(), span * len(table)).reshape(span, len(table))
        out[low : low + span, : table.shape[1]] += matrix @ table
        return
    order = np.argsort(target, kind="stable")
    target = target[order]
    starts = np.flatnonzero(np.diff(target, prepend=-1))
    columns = (source[order, None] + np.arange(width)).ravel()
    rows = np.append(starts, len(target)) * width
    matrix = scipy.sparse.csr_array((weight[order].ravel(), columns, rows), shape=(len(starts), len(table)))
    out[target[starts], : table.shape[1]] += matrix @ table


def row_dots(weights: Floats, table: Floats, owner: Ints, row: Ints, bounds: Ints) -> Floats:
    """Return each strand's sum of weights[owner[i], measure] table[row[i]], as [n, measures, strands]."""
    owners, measures, _ = weights.shape
    table, dots = table.astype(weights.dtype, copy=False), np.empty((len(owner), measures, len(bounds) - 1))
    if _COMPILED.get():
        from xva.numerics import loops

        arrays = np.ascontiguousarray(weights), np.ascontiguousarray(table)
        loops.row_dots(dots, *arrays, _indices(owner), _indices(row), _indices(bounds))
        return dots
    edges, strands = [*np.flatnonzero(np.diff(owner, prepend=-1)).tolist(), len(owner)], len(bounds) - 1
    if np.ptp(np.diff(bounds)) == 0:
        weights, table = weights.reshape(owners, measures, strands, -1), table.reshape(len(table), 1, strands, -1)
        for first, last in pairwise(edges):
            np.vecdot(table[row[first:last]], weights[owner[first]], out=dots[first:last])
        return dots
    for first, last in pairwise(edges):
        rows = table[row[first:last]]
        for strand, (start, stop) in enumerate(pairwise(bounds)):
            dots[first:last, :, strand] = rows[:, start:stop] @ weights[owner[first], :, start:stop].T
    return dots


def range_dots(weights: Floats, table: Floats, owner: Ints, row: Ints, first: Ints, stop: Ints) -> Floats:
    """Return the sums [n, measures] of weights[owner[i], measure] table[row[i]], from slot first[i] to before stop[i].

    The last two axes of `weights` and `table` are [width, slots], and a sum takes in a slot's whole width. Where
    stop[i] is the lower, the slots between the two count negatively.
    """
    owners, measures, _, slots = weights.shape
    if _COMPILED.get():
        from xva.numerics import loops

        sums, order = np.empty((len(owner), measures)), np.argsort(owner.astype(np.intp) * len(table) + row)
        loops.range_dots(sums, weights, table, order, *map(_indices, (owner, row, first, stop)))
        return sums
    running = np.zeros((slots + 1, len(table), owners * measures), weights.dtype)
    flat = weights.reshape(owners * measures, -1, slots)
    np.matmul(table.transpose(2, 0, 1).copy(), flat.transpose(2, 0, 1).copy().swapaxes(1, 2), out=running[1:])
    running, cells, cell = accumulated(running).reshape(-1, measures), len(table) * owners, row * owners + owner
    return running.take(stop * cells + cell, axis=0) - running.take(first * cells + cell, axis=0)


def accumulated(rows: Floats) -> Floats:
    """Return the running sums along the first axis, in place. For wide rows a loop is much faster than cumsum."""
    if rows[0].size < 256:
        return np.cumsum(rows, axis=0, out=rows)
    for earlier, row in pairwise(rows):
        row += earlier
    return rows


def add_columns(out: Floats, rows: Ints, parts: Floats, measure: Ints, scale: Floats) -> None:
    """Add the strands' parts of some measures to the leading columns of `out`, in its distinct `rows`.

    out[rows[i], j, column c's strands] += scale[i, c] parts[strands, i, measure[c], j]
    """
    if _COMPILED.get():
        from xva.numerics import loops

        loops.add_columns(
            out, _indices(rows), np.ascontiguousarray(parts), _indices(measure), np.ascontiguousarray(scale)
        )
        return
    columns = parts.transpose(1, 3, 2, 0)[:, :, measure] * scale[:, None, :, None]
    out[rows, :, : len(measure) * len(parts)] += columns.reshape(*columns.shape[:2], -1)


def _indices(array: Ints) -> Ints:
    return np.ascontiguousarray(array, np.intp)
