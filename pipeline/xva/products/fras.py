"""Forward rate agreements: one period's term rate against a strike, settled as the period starts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from xva.market.dates import days_after
from xva.products.batch import SIDES, Claims, TradeBatch, known_amounts
from xva.products.legs import Leg, dated_legs
from xva.products.rate_moves import unfixed_rates
from xva.products.swaps import swap_risk
from xva.products.term_rates import fixing_days, term_rates


def compile_fras(batch: TradeBatch) -> Iterator[Claims]:
    """Compile FRAs. Each is a floating leg of one period, which the buyer receives."""
    once = pd.Categorical.from_codes(np.zeros(len(batch.table), np.int8), pd.Index(["once"]))
    table = batch.table.assign(**{f"{side}_frequency": once for side in SIDES})
    for leg in dated_legs(replace(batch, table=table, _column_cache={})):
        # `advanced_on` is the period's start, moved by the rule for payments.
        pay = np.where(leg.trades.equals("fra_discounting", "none"), leg.periods.pay, leg.periods.advanced_on)
        if (pay > 0).any():
            yield _fra_claims(replace(leg, periods=replace(leg.periods, pay=pay)).take(pay > 0))


def _fra_claims(leg: Leg) -> Claims:
    """Return the settlements at today's forward rates, and the moves of the rates that have yet to fix.

    With the rate L, the strike K and the accrual a, the buyer gets notional x a (L - K), divided by 1 + a L under
    `isda`, and by (1 + a L)(1 + a K) under `afma`. That is linear in the price of the bond that spans the rate's term,
    so the move is exact where the period is that term, and there is no convexity.
    """
    periods, market, trades = leg.periods, leg.batch.market, leg.trades
    assert leg.index is not None
    usual = fixing_days(leg, leg.index, periods.start, leg.number("fixing_lag", leg.index.fixing_lag).astype(int))
    stated = trades.dates("fixing_date")
    fixing = days_after(market.as_of, np.where(np.isnat(stated), market.as_of + usual, stated))
    rates, strike = term_rates(leg, leg.index, fixing=fixing), trades.numbers("strike")
    discounted = periods.accrual * ~trades.equals("fra_discounting", "none")
    at_rate, at_strike = 1 + discounted * rates.rate, 1 + discounted * strike
    base = periods.notional * periods.accrual / np.where(trades.equals("fra_discounting", "afma"), at_strike, 1)
    amount = base * (rates.rate - strike) / at_rate
    unfixed = unfixed_rates(leg, rates, base * at_strike / at_rate**2, is_alone=False)
    moves = unfixed.differences(reinvested=np.zeros(len(unfixed.pay), bool))
    holdings = (
        known_amounts(market, leg.currency, periods.trade, amount, periods.pay),
        replace(moves, trade=periods.trade[moves.trade]),
    )
    claims = Claims(holdings, risk=(swap_risk([leg], market),))
    if not leg.batch.itemised:
        return claims
    return replace(claims, flows=(leg.period_flows("fra", fixing=rates.fixing, rate=rates.rate, amount=amount),))
