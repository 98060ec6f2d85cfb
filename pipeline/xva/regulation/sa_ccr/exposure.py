"""SA-CCR's exposure at default, path by path. Arrays are [sets, paths] and `add_on` is either that or [sets].

V is a netting set's value, and C the haircut value of the net collateral that the bank holds.
"""

import numpy as np

from xva.arrays import Floats
from xva.numerics import kernels

#: CRE52.1.
ALPHA = 1.4
#: The least that the multiplier can be (CRE52.23).
_FLOOR = 0.05


def replacement_cost(uncovered: Floats, untriggered: Floats | float = 0.0) -> Floats:
    """Return RC = max(V - C, TH + MTA - NICA, 0), where `uncovered` is V - C (CRE52.18).

    `untriggered` is the second term: the largest exposure that would not trigger a call for variation margin. A set
    that is not margined has no such term (CRE52.10).
    """
    return np.clip(uncovered, np.maximum(untriggered, 0.0), np.inf, dtype=uncovered.dtype)


def exposure_at_default(uncovered: Floats, add_on: Floats, untriggered: Floats | float = 0.0) -> Floats:
    """Return EAD = 1.4 (RC + multiplier x AddOn), where `uncovered` is V - C (CRE52.1, 52.20).

    The multiplier is min(1, 0.05 + 0.95 exp((V - C) / (1.9 AddOn))) (CRE52.23).
    """
    exposure, scale = _damping(uncovered, add_on), _column(add_on).astype(uncovered.dtype, copy=False)
    exposure *= (1 - _FLOOR) * scale
    exposure += _FLOOR * scale
    exposure += replacement_cost(uncovered, untriggered)
    exposure *= ALPHA
    return exposure


def exposure_slope(value: Floats, add_on: Floats) -> Floats:
    """Return the derivative of an unmargined `exposure_at_default` with respect to the value."""
    result = _damping(value, add_on)
    result *= (_column(add_on) > 0) * np.asarray(ALPHA / 2, value.dtype)
    return np.maximum(result, (value > 0) * np.asarray(ALPHA, value.dtype), out=result)


def _damping(uncovered: Floats, add_on: Floats) -> Floats:
    """Return exp(min(V - C, 0) / (1.9 AddOn)), kept clear of numbers so small that they are slow to work with."""
    size = _column(add_on)
    rate = np.divide(1 / (2 * (1 - _FLOOR)), size, out=np.zeros_like(size), where=size > 1e-9)
    exponent = uncovered * rate.astype(uncovered.dtype, copy=False)
    return kernels.exp(np.clip(exponent, -40.0, 0.0, out=exponent))


def _column(add_on: Floats) -> Floats:
    return add_on.reshape(len(add_on), -1) if len(add_on) else add_on.reshape(0, 1)
