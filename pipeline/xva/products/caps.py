"""Caps and floors: an option on each coupon of a floating leg, its spread included."""

from collections.abc import Iterator

import numpy as np

from xva.products.batch import SIDES, Batch, Claims, known_amounts, present_values
from xva.products.contracts import Holdings
from xva.products.coupons import Coupons, project_coupons
from xva.products.european_options import exchange_claims
from xva.products.legs import Periods, dated_legs, first_rows
from xva.products.rights import Exchanges, extended
from xva.products.swaps import swap_risk


def compile_caps(batch: Batch) -> Iterator[Claims]:
    market, legs = batch.market, list(dated_legs(batch))
    if not legs:
        return
    periods = Periods.join([leg.periods for leg in legs])
    coupons = Coupons.join([part for part in project_coupons(legs, market, batch.findings) if part is not None])
    counts, owner = [len(leg.periods) for leg in legs], np.searchsorted(batch.trade, periods.trade)
    currency = np.repeat([market.asset_ids[leg.currency] for leg in legs], counts).astype(np.int16)
    overnight = np.repeat([leg.index is not None and leg.index.overnight for leg in legs], counts)
    sign = np.repeat([SIDES[leg.side] for leg in legs], counts)

    call, strike = np.where(batch.equals("product", "floor"), -1, 1)[owner], batch.numbers("strike")[owner]
    size, discount = np.abs(periods.notional), present_values(market, currency, periods.pay)
    grown = size * coupons.scale * coupons.growth
    hurdle = size * (coupons.scale + (strike - periods.rate) * periods.accrual)
    expiry = np.where(overnight, periods.pay, coupons.switch)
    caplets = extended(
        Exchanges,
        Holdings(
            periods.trade,
            grown * discount,
            currency,
            coupons.maturity,
            coupons.switch,
            currency,
            overnight,
            periods.pay,
        ),
        strike=hurdle * discount,
        strike_currency=currency,
        expiry=expiry,
        call=call,
        sign=sign,
    )
    yield exchange_claims(caplets.take(~coupons.fixed))
    payoff = sign * np.maximum(call * (grown - hurdle), 0) * coupons.fixed
    yield Claims((known_amounts(market, currency, periods.trade, payoff, periods.pay),))

    first, risk = first_rows(periods.trade), swap_risk(legs, market)
    annuity = np.add.reduceat(size * periods.accrual * discount, first)
    excess = np.add.reduceat((grown - hurdle) * discount, first)
    rows = np.searchsorted(risk.trade, periods.trade[first])
    risk.sign[rows], risk.call[rows], risk.strike[rows] = sign[first], call[first], strike[first]
    risk.expiry[rows] = np.maximum.reduceat(expiry, first)
    risk.forward[rows] = strike[first] + np.divide(excess, annuity, out=np.zeros(len(first)), where=annuity > 0)
    yield Claims(risk=(risk,))
