"""SA-CCR's exposure at default, path by path. Arrays are [sets, paths] and `add_on` is [sets]."""

import numpy as np

from xva.arrays import Floats, Ints

ALPHA = 1.4
_FLOOR = 0.05


def replacement_cost(uncovered: Floats, untriggered: Floats | float = 0.0) -> Floats:
    """max(V - C, threshold + MTA - NICA, 0). A set that is not margined has no second term."""
    return np.maximum(uncovered, np.maximum(untriggered, 0.0), dtype=uncovered.dtype)


def exposure_at_default(uncovered: Floats, add_on: Floats, untriggered: Floats | float = 0.0) -> Floats:
    """1.4 (RC + multiplier x AddOn), where `uncovered` is V - C."""
    exposure, scale = _damping(uncovered, add_on), add_on[:, None].astype(uncovered.dtype)
    exposure *= (1 - _FLOOR) * scale
    exposure += _FLOOR * scale
    exposure += replacement_cost(uncovered, untriggered)
    exposure *= ALPHA
    return exposure


def slope(value: Floats, add_on: Floats) -> Floats:
    """The derivative of an unmargined exposure at default with respect to the value."""
    result = _damping(value, add_on)
    result *= (add_on[:, None] > 0) * np.asarray(ALPHA / 2, value.dtype)
    return np.maximum(result, (value > 0) * np.asarray(ALPHA, value.dtype), out=result)


def margin_period(lag: Ints, trades: Ints) -> Floats:
    """Business days: at least 10, and at least 20 for a set of more than 5,000 trades."""
    return np.maximum(np.ceil(5 * lag / 7), np.where(trades > 5000, 20.0, 10.0))


def _damping(uncovered: Floats, add_on: Floats) -> Floats:
    """exp(min(V - C, 0) / (1.9 AddOn)), kept clear of numbers so small that they are slow to work with."""
    rate = np.divide(1, 2 * (1 - _FLOOR) * add_on, out=np.zeros(len(add_on)), where=add_on > 1e-9)
    exponent = uncovered * rate[:, None].astype(uncovered.dtype)
    return np.exp(np.clip(exponent, -40.0, 0.0, out=exponent), out=exponent)
