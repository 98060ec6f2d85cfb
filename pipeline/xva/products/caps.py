"""Caps and floors: an option on each coupon of a floating leg, its gearing and spread included."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xva.products.batch import Claims, TradeBatch, known_amounts
from xva.products.caplets import Caplets, strip_risk
from xva.products.coupons import index_rates
from xva.products.legs import Leg, dated_legs
from xva.products.rate_moves import unfixed_rates


def compile_caps(batch: TradeBatch) -> Iterator[Claims]:
    """Compile caps and floors."""
    for leg in dated_legs(batch):
        yield from _cap_claims(leg)


def _cap_claims(leg: Leg) -> Iterator[Claims]:
    """Yield the known payoffs of the periods that have fixed, and options for the others.

    A caplet pays notional x accrual x max(gearing x index + spread - strike, 0).
    """
    periods, rates = leg.periods, index_rates(leg)
    assert rates is not None
    is_floor, gearing = leg.trades.equals("product", "floor"), np.full(len(periods), leg.stepped("gearing", 1.0))
    call, base = np.where(is_floor, -1, 1), periods.notional * periods.accrual
    strike = leg.steps.applied("strike", leg.trades.numbers("strike"), periods.trade, periods.start)
    coupon_rate, is_known = gearing * rates.rate + periods.rate, rates.is_fixed | (gearing == 0)
    payoff = base * np.maximum(call * (coupon_rate - strike), 0) * is_known
    # On the index's own rate, a negative gearing turns a cap into a floor.
    index_call = np.where(gearing < 0, -call, call)
    risk = strip_risk(leg, replace(rates, rate=coupon_rate), base, strike, call)
    risk.sign[:] *= np.where(gearing[np.searchsorted(periods.trade, risk.trade)] < 0, -1, 1)
    yield Claims((known_amounts(leg.batch.market, leg.currency, periods.trade, payoff, periods.pay),), risk=(risk,))

    for kind, chosen in (("caplet", ~is_floor), ("floorlet", is_floor)):
        if not chosen.any():
            continue
        unfixed = unfixed_rates(leg, rates, base * np.abs(gearing) * chosen, is_alone=True)
        row = unfixed.rates.trade
        yield Caplets(unfixed, (strike - periods.rate)[row] / gearing[row], index_call[row]).claims(kind, strike[row])
        if leg.batch.itemised:
            row = np.flatnonzero(is_known & chosen)
            fixed = leg.take(row).period_flows(kind, fixing=rates.fixing[row], rate=strike[row], amount=payoff[row])
            yield Claims(flows=(fixed,))
