"""The results of valuing one group of netting sets on one block of paths.

As in docs/methods.md, V is a set's value, U its usable collateral and D the path's discount factor.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xva.arrays import Floats, Ints

#: Expectations of D times: positive and negative exposure; the same parts of V - U, and of -U; collateral held;
#: initial margin posted and received; exposure at default, and that times BA-CVA's M x DF; and the parts of the first
#: two that are owed to thresholds, minimum transfers and initial margin, and not to any trade's value; and the
#: initial-margin threshold, on the paths where the bank posts.
MEASURES = (
    *("positive", "negative", "funding_positive", "funding_negative", "alone_positive", "alone_negative"),
    *("collateral", "margin_posted", "margin_received", "ead", "ead_duration"),
    *("positive_residual", "negative_residual", "margin_threshold"),
)

#: The measures that profiles show. Where their values on the day differ, those are kept too, under this prefix.
PROFILE_MEASURES, DATED = ("positive", "negative", "collateral"), "dated_"

#: Cash that a funding set must find: for collateral, for it if all were reusable, for hedges, and for V - U.
NEEDS = ("collateral", "reusable", "hedge", "funding")

#: Makes a float32 array [grid, sets, paths], or a stand-in that takes a date's rows at a time and converts to one.
Blank = Callable[[tuple[int, int, int]], Any]


def in_memory(shape: tuple[int, int, int]) -> Floats:
    return np.empty(shape, np.float32)


@dataclass(frozen=True)
class SetValues:
    """One netting set's values in double precision, from which its collateral and exposure can be worked out again."""

    #: The grid's days and a margin period before each, and the value [days, paths] on them.
    days: Ints
    value: Floats
    #: [grid, paths] The flows that fell due within each margin period. It has no rows where they do not count.
    unpaid: Floats


@dataclass(frozen=True)
class PathAmounts:
    """Undiscounted base-currency amounts on the paths. Each array is float32 [grid, sets, paths]."""

    value: Floats
    #: The collateral balance. Only the secured sets have rows.
    collateral: Floats
    #: The credit exposure of the sets without netting (the sum of their trades' positive values), and then of the
    #: secured sets. The other sets have no rows, since their exposure is their value.
    exposure: Floats


@dataclass(frozen=True)
class Cube:
    """A group's amounts and expectations on one block, as the adjustments see them unless they are called dated.

    In continuous time the adjustments see each date's whole period, and the dated amounts are those of the day itself
    (see `exposure.timing`). Otherwise the two are one and the same.
    """

    amounts: PathAmounts
    dated: PathAmounts
    #: [grid, secured sets, 2, paths / 8] Packed bits: whether any collateral was out a margin period earlier, and
    #: whether any was required then. A minimum transfer or rounding can make the two differ.
    covered: Ints
    #: Each of `MEASURES` that is not all zero, as [sets, grid, strands] parts of the mean over the run's paths.
    measures: dict[str, Floats]
    #: [funding sets, NEEDS, grid, paths] The group's part of each need. Any dated needs follow as further rows.
    needs: Floats
    #: The values of the large sets that were asked for, by each set's position in the group.
    set_values: dict[int, SetValues]
    #: What the rest of a book must know of these sets: `ead_duration` as in `measures`, each set's rounding error
    #: `noise`, and `need_noise` [funding sets], the square of that in the needs.
    facts: dict[str, Floats]
    #: [unsecured sets, paths] In continuous time, each one's exposure on the eve of its last payment.
    final_exposure: Floats | None = None


@dataclass(frozen=True)
class CubeReader:
    """Functions that read `PathAmounts` one date at a time. Each takes a grid position and returns [sets, paths]."""

    value: Callable[[int], Floats]
    collateral: Callable[[int], Floats]
    exposure: Callable[[int], Floats]


def dated_needs(needs: Floats) -> Floats:
    """Return the needs [NEEDS, grid, paths] on the grid's days, which are the last rows of a funding set's `needs`."""
    return needs[-len(NEEDS) :]
