"""Term structures. Time is counted in days after `as_of`, and a year has 365 of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xva.arrays import Floats, Ints

YEAR = 365.0
BASIS_POINT, PER_CENT = 1e-4, 1e-2
#: The types of curve that give interest rates, and those that give a name's credit.
RATE_TYPES = ("zero", "discount", "par")
CREDIT_TYPES = ("hazard", "cds")


@dataclass(frozen=True)
class Curve:
    """A positive function of time whose logarithm is linear between pillars.

    It is a discount factor, a survival probability, exp(-integral of a spread), or a forward price. `days` ascends
    from 0. Past the last pillar the last slope runs on, or with `flat` the last value.
    """

    days: Floats
    logs: Floats
    flat: bool = False

    def log(self, days: ArrayLike) -> Floats:
        """Return the logarithm of the curve on each of `days`."""
        days = np.asarray(days, dtype=float)
        inside = np.interp(days, self.days, self.logs)
        if self.flat or len(self.days) < 2:
            return inside
        slope = (self.logs[-1] - self.logs[-2]) / (self.days[-1] - self.days[-2])
        return inside + slope * np.maximum(days - self.days[-1], 0.0)

    def extended_log(self, days: ArrayLike) -> Floats:
        """Return `log`, but with the first forward rate running back before day 0, where `log` stays constant."""
        slope = (self.logs[1] - self.logs[0]) / (self.days[1] - self.days[0]) if len(self.days) > 1 else 0.0
        return self.log(days) + slope * np.minimum(days, 0.0)

    def __call__(self, days: ArrayLike) -> Floats:
        return np.exp(self.log(days))


#: A discount factor or a survival probability that is always 1.
FLAT_ZERO = Curve(np.zeros(1), np.zeros(1))


def logs_of(curves: Sequence[Curve], days: Ints) -> Floats:
    """Return each curve's `log` as an array [curves, days].

    Curves with the same pillars, of which there may be thousands, are interpolated together.
    """
    alike: dict[tuple[bytes, bool], list[int]] = {}
    for row, curve in enumerate(curves):
        alike.setdefault((curve.days.tobytes(), curve.flat), []).append(row)
    result = np.empty((len(curves), len(days)))
    for rows in alike.values():
        pillars, logs = curves[rows[0]].days, np.array([curves[row].logs for row in rows])
        slopes = np.zeros_like(logs)
        slopes[:, :-1] = np.diff(logs) / np.diff(pillars)
        if len(pillars) > 1 and not curves[rows[0]].flat:
            slopes[:, -1] = slopes[:, -2]
        before = pillars.searchsorted(days, "right") - 1
        result[rows] = slopes[:, before] * (days - pillars[before]) + logs[:, before]
    return result
