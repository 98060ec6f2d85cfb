"""Amounts that come from the books and not from a model, carried on the paths until their trades end."""

import numpy as np

from xva.arrays import Floats, Ints
from xva.products.batch import Claims, TradeBatch, unit_present_values
from xva.products.contracts import Holdings
from xva.products.flows import Flows

#: An amount runs off in this many equal parts.
INSTALMENTS = 20


def carried_amounts(batch: TradeBatch, value: Floats, last: Ints, kind: str, *, instalments: int) -> Claims:
    """Return base-currency payments that are worth `value` [trades] today, whatever the market is.

    They are `instalments` parts of equal present value, evenly spaced up to the day `last` [trades]. So the mean
    discounted value on day t is the value times the share of the parts that are still to come.
    """
    trade, part = np.repeat(batch.trade, instalments), np.repeat(value / instalments, instalments)
    pay = np.ceil(np.outer(last, np.arange(1, instalments + 1)) / instalments).astype(np.int32).ravel()
    base = np.zeros(len(trade), np.int16)
    holdings = (Holdings.known(trade, part, base, pay),)
    if not batch.itemised or not len(trade):
        return Claims(holdings)
    amount = part / unit_present_values(batch.market, base, pay)
    return Claims(holdings, flows=(Flows.build(trade, kind, pay=pay, currency=0, amount=amount),))


def gap_claims(batch: TradeBatch, last: Ints) -> Claims:
    """Return the claims that make up the column `booked_gap`, given the `last` day of each trade of the table."""
    gap, last = batch.optional("booked_gap", 0.0), last[batch.trade]
    live = (gap != 0) & (last > 0)
    return carried_amounts(batch.take(live), gap[live], last[live], "booked_gap", instalments=INSTALMENTS)
