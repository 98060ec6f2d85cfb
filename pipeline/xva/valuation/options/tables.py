"""Builds tables of values and payments in which each row belongs to one trade."""

from collections.abc import Iterable, Iterator

import numpy as np

from xva.arrays import Floats, Ints
from xva.valuation.rows import TABLE_ROWS, InstrumentHoldings, Payments


def trade_rows(table: Floats, trade: Ints, weight: Floats) -> InstrumentHoldings:
    """Return values of which `trade[i]` holds `weight[i]` times row i."""
    return InstrumentHoldings(table, trade, np.arange(len(trade)), weight)


def trade_payments(table: Floats, trade: Ints, weight: Floats, day: Ints, currency: Ints) -> Payments:
    """Return payments of which `trade[i]` gets `weight[i]` times row i."""
    return Payments(table, trade, np.arange(len(trade)), weight, day, currency)


def merge_tables(parts: Iterable[InstrumentHoldings]) -> Iterator[InstrumentHoldings]:
    """Yield the same rows in fewer tables, because each table costs its user a fixed time."""
    waiting: list[InstrumentHoldings] = []
    for part in parts:
        if waiting and sum(len(rows.table) for rows in waiting) + len(part.table) > TABLE_ROWS:
            yield _concatenate(waiting)
            waiting = []
        waiting.append(part)
    if waiting:
        yield _concatenate(waiting)


def _concatenate(parts: list[InstrumentHoldings]) -> InstrumentHoldings:
    if len(parts) == 1:
        return parts[0]
    return trade_rows(
        *(np.concatenate([getattr(part, name) for part in parts]) for name in ("table", "trade", "weight"))
    )
