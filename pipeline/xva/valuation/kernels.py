"""The two sparse products that valuation and allocation spend their time in."""

from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array

from xva.arrays import Floats, Ints


def add_rows(out: Floats, target: Ints, source: Ints, weight: Floats, table: Floats) -> None:
    """out[target[i]] += sum over j of weight[i, j] table[source[i] + j], in the columns that `table` has."""
    width = weight.shape[1]
    touched, local = np.unique(target, return_inverse=True)
    columns = (source[:, None] + np.arange(width)).ravel()
    matrix = coo_array((weight.ravel(), (np.repeat(local, width), columns)), shape=(len(touched), len(table)))
    out[touched, : table.shape[1]] += matrix.tocsr() @ table


def row_dots(weights: Floats, table: Floats, owner: Ints, row: Ints, bounds: Ints) -> Floats:
    """[n, measures, strands]: each strand's sum of weights[owner[i], measure] table[row[i]] over its paths."""
    owners, measures, _ = weights.shape
    flat, table = weights.reshape(owners * measures, -1), table.astype(weights.dtype, copy=False)
    dots = np.empty((len(owner), measures, len(bounds) - 1))
    for strand, (start, stop) in enumerate(pairwise(bounds)):
        every = flat[:, start:stop] @ table[:, start:stop].T
        dots[:, :, strand] = every.reshape(owners, measures, len(table))[owner, :, row]
    return dots
