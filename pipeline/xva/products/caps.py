"""Caps and floors: an option on each coupon of a floating leg, its spread included."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xva.products.batch import SIDES, Batch, Claims, asset_column, known_amounts, present_values
from xva.products.contracts import Holdings
from xva.products.coupons import project_coupons
from xva.products.european_options import exchange_claims
from xva.products.legs import Leg, dated_legs, first_rows
from xva.products.rights import Exchanges, extended
from xva.products.swaps import swap_risk


def compile_caps(batch: Batch) -> Iterator[Claims]:
    legs = list(dated_legs(batch))
    risk = swap_risk(legs, batch.market)
    for leg in legs:
        claims, terms = _caplets(batch, leg)
        rows = np.searchsorted(risk.trade, leg.periods.trade[first_rows(leg.periods.trade)])
        for column, values in terms.items():
            getattr(risk, column)[rows] = values
        yield claims
    yield Claims(risk=(risk,))


def _caplets(batch: Batch, leg: Leg) -> tuple[Claims, dict[str, np.ndarray]]:
    """The leg's claims, and each trade's option columns of `RiskTerms`."""
    assert leg.index is not None
    market, periods, overnight = batch.market, leg.periods, leg.index.overnight
    coupons, owner = project_coupons(leg, market, batch.findings), np.searchsorted(batch.trade, periods.trade)
    call, strike = np.where(batch.equals("product", "floor"), -1, 1)[owner], batch.numbers("strike")[owner]
    size, sign, discount = np.abs(periods.notional), SIDES[leg.side], present_values(market, leg.currency, periods.pay)
    grown = size * coupons.scale * coupons.growth
    hurdle = size * (coupons.scale + (strike - periods.rate) * periods.accrual)
    expiry = periods.pay if overnight else coupons.switch

    currency, deposit = asset_column(market, leg.currency, len(periods)), np.full(len(periods), overnight)
    caplets = extended(
        Exchanges,
        Holdings(
            periods.trade, grown * discount, currency, coupons.maturity, coupons.switch, currency, deposit, periods.pay
        ),
        strike=hurdle * discount,
        strike_currency=currency,
        expiry=expiry,
        call=call,
        sign=sign,
    )
    claims = exchange_claims(caplets.take(~coupons.fixed))
    payoff = sign * np.maximum(call * (grown - hurdle), 0) * coupons.fixed
    fixed = known_amounts(market, leg.currency, periods.trade, payoff, periods.pay)

    first = first_rows(periods.trade)
    annuity = np.add.reduceat(size * periods.accrual * discount, first)
    excess = np.add.reduceat((grown - hurdle) * discount, first)
    terms = {
        "sign": np.full(len(first), sign),
        "call": call[first],
        "expiry": np.maximum.reduceat(expiry, first),
        "forward": strike[first] + np.divide(excess, annuity, out=np.zeros(len(first)), where=annuity > 0),
        "strike": strike[first],
    }
    return replace(claims, holdings=(*claims.holdings, fixed)), terms
