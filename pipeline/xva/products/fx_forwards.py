"""Forward exchanges of two currencies, delivered or settled in one."""

from collections.abc import Iterator

import numpy as np

from xva.arrays import Floats
from xva.products.batch import SIDES, Batch, Claims, asset_column, known_amounts
from xva.products.contracts import Holdings
from xva.products.findings import fixings_on
from xva.products.risk import RiskClass, RiskTerms

_CURRENCIES = ("receive_currency", "pay_currency", "settlement_currency")


def compile_fx_forwards(batch: Batch) -> Iterator[Claims]:
    batch = batch.take(batch.days("end") > 0).with_currencies(*_CURRENCIES)
    timely = batch.equals("settlement_currency", "") | (batch.dates("fixing_date") <= batch.dates("end"))
    cause = "a non-deliverable forward needs a fixing date on or before its end"
    batch.take(~timely).refuse("fixing_date", cause, "fixing date")
    batch = batch.take(timely)
    settlement = batch.assets("settlement_currency")
    for side, sign in SIDES.items():
        column, notional = f"{side}_currency", f"{side}_notional"
        is_delivered = (settlement < 0) | (settlement == batch.assets(column))
        delivered = batch.take(is_delivered)
        amount, pay = sign * delivered.numbers(notional), delivered.days("end")
        yield Claims((known_amounts(batch.market, delivered.assets(column), delivered.trade, amount, pay),))
        for currencies, alike in batch.take(~is_delivered).groups(column, "settlement_currency"):
            yield Claims(_converted(alike, sign * alike.numbers(notional), *currencies))
    yield Claims(risk=(fx_risk(batch),))


def fx_risk(batch: Batch) -> RiskTerms:
    """The terms of exchanging the two legs' notionals on `end`."""
    return RiskTerms.build(
        batch.trade,
        risk_class=RiskClass.FX,
        sign=1,
        asset=batch.assets("receive_currency"),
        notional=batch.numbers("receive_notional"),
        other=batch.assets("pay_currency"),
        other_notional=batch.numbers("pay_notional"),
        end=batch.days("end"),
        last=batch.days("end"),
    )


def _converted(batch: Batch, amount: Floats, currency: str, settlement: str) -> tuple[Holdings, Holdings]:
    """Amounts of `currency` that are paid in `settlement`, at the rate of the fixing date."""
    market, day, pay = batch.market, batch.days("fixing_date"), batch.days("end")
    pair, inverse = currency + settlement, settlement + currency
    direct, inverted = fixings_on(market, pair, day), fixings_on(market, inverse, day)
    invalid = (direct <= 0) | (inverted <= 0)
    batch.take(invalid).refuse("fixing_date", f"the fixing of {pair} is not positive", "fixing not positive")
    rate = np.where(np.isnan(direct), 1 / np.where(invalid, 1, inverted), direct)
    fixed, missing = ~np.isnan(rate), np.isnan(rate) & (day < 0)
    name = inverse if inverse in market.fixings and pair not in market.fixings else pair
    batch.findings.need_fixings(name, None, "fixing_date", batch.trade[missing], day[missing], day[missing])

    rows = np.flatnonzero(~fixed & ~missing)
    forward = market.present_value(currency, day[rows]) / market.present_value(settlement, day[rows])
    floating = Holdings(
        trade=batch.trade[rows],
        value=amount[rows] * forward * market.present_value(settlement, pay[rows]),
        asset=asset_column(market, currency, len(rows)),
        maturity=pay[rows],
        switch=day[rows],
        currency=asset_column(market, settlement, len(rows)),
        deposit=np.zeros(len(rows), bool),
        pay=pay[rows],
    )
    return floating, known_amounts(market, settlement, batch.trade[fixed], (amount * rate)[fixed], pay[fixed])
