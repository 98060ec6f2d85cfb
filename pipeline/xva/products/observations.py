"""A leg's floating rates, in the one form that term, overnight and swap rates all take."""

from dataclasses import dataclass

from xva.arrays import Flags, Floats, Ints
from xva.products.contracts import ClaimColumns


@dataclass(frozen=True)
class Observations(ClaimColumns):
    """An index's rate for each period of a leg: what it is today, and how it can still move.

    A rate that is not fixed stands for the growth of money from day `begin` to day `finish`. If that growth turns out
    g times what today's curve projects, the rate is `rate` + `slope` (g - 1).
    """

    #: From fixings where there are some, and otherwise from today's curve, with no convexity.
    rate: Floats
    is_fixed: Flags
    #: A term rate's fixing day, or the day of an overnight period's last fixing.
    fixing: Ints
    begin: Ints
    finish: Ints
    slope: Floats
    #: Whether the rate is that of the period itself, give or take a lookback.
    spans_period: Flags
