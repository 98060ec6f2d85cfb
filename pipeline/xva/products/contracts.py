"""What trades compile to: columns of dated claims that the valuation prices without knowing any product.

Days are counted from `as_of`. Assets are positions in `Market.assets`. `trade` is a position in the compiled table.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from xva.arrays import Flags, Floats, Ints

#: The day of something that does not happen. It is later than any other.
NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Columns:
    """A table held as arrays of one length. A subclass declares a field for each column."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self, rows: Any) -> Self:
        """Return the rows that an index array, a mask or a slice selects."""
        return type(self)(**{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return all the rows of one or more parts, in order."""
        return cls(**{f.name: np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)})


@dataclass(frozen=True)
class ClaimColumns(Columns):
    """A table in which each row belongs to a trade."""

    trade: Ints

    def __len__(self) -> int:
        return len(self.trade)

    def renumbered(self, numbers: Ints) -> Self:
        """Return the rows with trade i renumbered as `numbers[i]`, leaving out the trades whose number is -1."""
        moved = replace(self, trade=numbers[self.trade])
        return moved.take(moved.trade >= 0) if (numbers < 0).any() else moved


def trade_day_keys(trade: Ints, day: Ints | int) -> Ints:
    """Return one integer for each pair, such that the integers sort by trade and then by day."""
    return (trade.astype(np.int64) << 32) + day


def first_rows(trade: Ints) -> Ints:
    """Return where each trade's rows begin, given that the rows of a trade are next to each other."""
    is_first = np.ones(len(trade), bool)
    np.not_equal(trade[1:], trade[:-1], out=is_first[1:])
    return np.flatnonzero(is_first)


@dataclass(frozen=True)
class Holdings(ClaimColumns):
    """Self-financing positions, which every linear payment is a sum of.

    A holding is worth `value` today, in base currency. It starts as a claim to `asset`, delivered on `maturity`. On
    day `switch` it is sold at its market value, and the proceeds are kept in `currency` until they are paid on day
    `pay`: in the bank account if `deposit`, else as a bond that matures on `pay`. Always 0 <= switch <= maturity
    and switch <= pay, and 0 < pay. One that switches on `pay` also matures then.

    | payment | asset, maturity | switch | then |
    |---|---|---|---|
    | a known amount | its currency, `pay` | `pay` | |
    | one plus an overnight coupon | its currency, the period's start | the period's start | deposit |
    | one plus a term coupon | its currency, the period's start | the fixing day | bond |
    | a non-deliverable amount | its own currency, `pay` | the fixing day | bond |
    | an equity or commodity price | the underlying, the day observed | the day observed | deposit |

    A payment lag or lookback moves the period so that it ends on `pay`; `value` comes from the true period. A
    rate whose term does not end near its payment is the difference of two holdings: see `rate_moves`.
    """

    value: Floats
    asset: Ints
    maturity: Ints
    switch: Ints
    currency: Ints
    deposit: Flags
    pay: Ints

    @classmethod
    def known(cls, trade: Ints, value: Floats, currency: Ints, pay: Ints) -> Self:
        """Return payments whose amounts are known today."""
        return cls(trade, value, currency, pay, pay, currency, np.zeros(len(trade), bool), pay)

    @classmethod
    def empty(cls) -> Self:
        """Return no holdings, in columns of the usual types."""
        none = np.zeros(0, np.int32)
        return cls.known(none, np.zeros(0), none.astype(np.int16), none)
