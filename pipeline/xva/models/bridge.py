"""Takes linear forms to the paths, on simulated days and on the days between them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR
from xva.models import gaussian
from xva.models.forms import LinearForms
from xva.models.model import Model
from xva.numerics import kernels

#: Forms are evaluated about this many numbers at a time, which stay in the processor's cache, and at most this many
#: forms, which keeps their inputs few.
_CHUNK_CELLS, _CHUNK_FORMS = 65536, 64
#: An input is a pair of rows, from one of these sources: a factor's present (x, y), that at a step's end, or its draws.
_PRESENT, _STATES, _DRAWS = range(3)


@dataclass(frozen=True)
class Present:
    """`forms` in one day's `levels` [factors, 2, paths], which may be shocked, each less that day's `log_discount`."""

    forms: LinearForms
    levels: Floats
    log_discount: Floats


class Bridge:
    """The Gaussian bridge through the `states` on the simulated `days`, placed by the `draws` (see `Scenarios`).

    On any day, a factor's (x, y) is linear in three inputs: its (x, y) at both ends of the step, and the step's draws.
    Neighbouring forms mostly have the same few inputs, so a chunk of them is one small matrix product.
    """

    def __init__(self, model: Model, days: Ints, states: Floats, draws: Floats) -> None:
        self._states, self._draws, every_day = states, draws, np.arange(days[-1] + 1)
        #: [every day] The step that it falls in, by the position of the step's last day.
        self._step = np.maximum(np.searchsorted(days, every_day), 1)
        lengths, which = np.unique(np.diff(days), return_inverse=True)
        starts = np.cumsum(lengths + 1) - lengths - 1
        #: [every day] Its place among all the days of steps of each length, which `_shapes` has coefficients for.
        self._place = starts[which[self._step - 1]] + every_day - days[self._step - 1]
        reversions, self._shape_of = np.unique([factor.reversion for factor in model.factors], return_inverse=True)
        self._shapes = np.array([_shapes(each, tuple(lengths.tolist())) for each in reversions.tolist()])
        self._volatility = np.array([factor.volatility(days) for factor in model.factors])

    def evaluate(
        self,
        forms: LinearForms,
        present: Present | None = None,
        *,
        exponentiate: bool = False,
        precision: type = np.float64,
    ) -> Floats:
        """Return the values [n, paths] of the `forms` plus any `present` ones, or the exponentials of those."""
        days, factors, _, paths = self._states.shape
        size = min(max(_CHUNK_CELLS // paths, 1), _CHUNK_FORMS)
        form, key, coefficients = self._terms(forms, present)

        # Number each chunk's inputs from 1. Input 0 is the pair of the constant 1 and the log discount factor.
        span = 3 * days * factors
        keys, number = np.unique(form // size * span + key, return_inverse=True)
        starts = np.arange(0, len(forms), size)
        edges = np.searchsorted(keys, starts[:, None] // size * span + np.arange(4) * days * factors)
        width = int((edges[:, -1] - edges[:, 0]).max(initial=0)) + 1
        cell = 2 * (form * width + number - edges[form // size, 0] + 1)
        matrix = np.bincount((cell[:, None] + np.arange(2)).ravel(), coefficients.ravel(), len(forms) * 2 * width)
        matrix = matrix.astype(precision, copy=False).reshape(len(forms), 2 * width)
        inputs: Floats = np.zeros((width, 2, paths), precision)
        values: Floats = np.empty((len(forms), paths), precision)
        matrix[:, 0], inputs[0, 0] = forms.constant + (present.forms.constant if present else 0.0), 1.0
        if present:
            matrix[:, 1], inputs[0, 1] = -1.0, present.log_discount

        step, factor = keys // factors % days, keys % factors
        for start, (first, states, draws, stop) in zip(starts.tolist(), edges.tolist(), strict=True):
            own, rows = inputs[1:], slice(start, start + size)
            if present:
                own[: states - first] = present.levels[factor[first:states]]
            own[states - first : draws - first] = self._states[step[states:draws], factor[states:draws]]
            own[draws - first : stop - first] = self._draws[step[draws:stop], factor[draws:stop]]
            used = 2 * (stop - first + 1)
            if exponentiate:
                kernels.exp_product(values[rows], matrix[rows, :used], inputs.reshape(-1, paths)[:used])
            else:
                np.matmul(matrix[rows, :used], inputs.reshape(-1, paths)[:used], out=values[rows])
        return values

    def _terms(self, forms: LinearForms, present: Present | None) -> tuple[Ints, Ints, Floats]:
        """Return each term's form, the key of its input, and its coefficients [terms, 2] on that.

        Keys sort by source, then by step and then by factor.
        """
        days, factors = self._states.shape[:2]
        form, place = _nonzero_terms(forms)
        factor, day, weight = forms.factor[form, place], forms.day[form, place], forms.weight[form, place]
        shapes, step = self._shapes[self._shape_of[factor], self._place[day]], self._step[day]
        coefficients = (weight[:, :1] * shapes[:, 0] + weight[:, 1:] * shapes[:, 1]).reshape(-1, 3, 2)
        coefficients[:, 2] *= self._volatility[factor, step, None]
        key = (step * factors + factor)[:, None] + np.array(
            [_STATES * days - 1, _STATES * days, _DRAWS * days]
        ) * factors
        term, part = np.nonzero((coefficients[..., 0] != 0) | (coefficients[..., 1] != 0))
        parts = [(form[term], key[term, part], coefficients[term, part])]
        if present:
            form, place = _nonzero_terms(present.forms)
            key = _PRESENT * days * factors + present.forms.factor[form, place]
            parts.append((form, key, present.forms.weight[form, place]))
        form, key, coefficients = map(np.concatenate, zip(*parts, strict=True))
        return form, key, coefficients


@lru_cache(64)
def _shapes(reversion: float, lengths: tuple[int, ...]) -> Floats:
    """Return `gaussian.bridge` [days, 2, 6] for all days of steps of these lengths, both ends included."""
    elapsed = np.concatenate([np.arange(length + 1) for length in lengths])
    return gaussian.bridge(reversion, elapsed / YEAR, np.repeat(lengths, np.add(lengths, 1)) / YEAR)


def _nonzero_terms(forms: LinearForms) -> tuple[Ints, ...]:
    return np.nonzero((forms.weight[..., 0] != 0) | (forms.weight[..., 1] != 0))
