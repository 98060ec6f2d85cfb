"""The form in which everything but plain bonds is valued: a table of distinct instruments, and who holds them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.models.scenarios import State

#: In continuous time, an option that is paid within this many days of its expiry is taken to be paid at expiry.
SETTLEMENT_DAYS = 7
#: A table of values or payments has at most this many rows.
TABLE_ROWS = 512


@dataclass(frozen=True)
class InstrumentHoldings:
    """Trade `trade[i]` holds `weight[i]` units of the instrument whose values are `table[row[i]]` [rows, paths]."""

    table: Floats
    trade: Ints
    row: Ints
    weight: Floats


@dataclass(frozen=True)
class Payments(InstrumentHoldings):
    """Rows of payments, in base currency and discounted along the path. `day` and `currency` [rows] describe them."""

    day: Ints
    currency: Ints


class InstrumentFamily(Protocol):
    """Instruments of one kind on one block of paths. `wanted` [trades] says whose holdings to return."""

    def values(self, state: State, wanted: Flags) -> Iterable[InstrumentHoldings]:
        """Return undiscounted base-currency values on the state's day."""

    def payments(self, after: int, until: int, wanted: Flags) -> Iterable[Payments]:
        """Return the payments on the days in (after, until], discounted along the path."""


@runtime_checkable
class PathDependent(Protocol):
    """A family whose payments depend on the whole path, and which therefore places them in a period itself."""

    def past_payments(
        self, state: State, after: Ints, until: Ints, lag: int, wanted: Flags
    ) -> Iterable[InstrumentHoldings]:
        """Return the values in the `state` of the payments that have been made by its day, within a `PaymentWindow`.

        `after` and `until` [paths] are that window's days on each path, and `lag` is its margin period.
        """


def distinct(*columns: Ints) -> tuple[Ints, Ints]:
    """Find the distinct combinations of some integer columns, as `numpy.unique` would, but faster.

    Return the first row of each combination, in sorted order, and the number of each row's combination.
    """
    key, span = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        low, high = (int(column.min()), int(column.max())) if len(column) else (0, 0)
        width = high - low + 1
        key *= width
        key += column - low
        span *= width
    if span > 8 * len(key) + 1000:
        return np.unique(key, return_index=True, return_inverse=True)[1:]
    table = np.full(span, -1, np.int32)
    table[key[::-1]] = np.arange(len(key), dtype=np.int32)[::-1]
    present = np.flatnonzero(table >= 0)
    positions = table[present]
    table[present] = np.arange(len(present), dtype=np.int32)
    return positions, table[key]
