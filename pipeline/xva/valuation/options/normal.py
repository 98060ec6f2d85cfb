"""A fast normal distribution function, for where it is needed on every path."""

import numpy as np

from xva.arrays import Floats

#: A standard deviation is at least this, so that a decided option needs no formula of its own.
LEAST_DEVIATION = 1e-12

#: A minimax fit of atanh(2 N(x) - 1) / x as a polynomial in x², highest power first.
_SERIES = (1.7562792e-09, -1.3226634e-07, 3.9647738e-06, -5.530632e-05, -3.2594738e-05, 0.036333084, 0.79788494)


def centred_normal(x: Floats) -> Floats:
    """Return 2 N(x) - 1 in single precision, several times faster than `ndtr`.

    It is within 2e-7, exactly odd, and exactly 1 far out. So parities hold to double precision all the same. It
    has no compiled form, whose roundings would set a what-if apart from its run.
    """
    x = x.astype(np.float32)
    np.clip(x, -7, 7, out=x)
    square = x * x
    series = square * _SERIES[0]
    for coefficient in _SERIES[1:-1]:
        series += coefficient
        series *= square
    series += _SERIES[-1]
    series *= x
    return np.tanh(series, out=series)
