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
    for currencies, alike in batch.take(batch.days("end") > 0).groups(*_CURRENCIES):
        found = [alike.has_currency(name, column) for name, column in zip(currencies, _CURRENCIES, strict=True) if name]
        if not all(found):
            continue
        received, paid, settlement = currencies
        if settlement:
            timely = alike.dates("fixing_date") <= alike.dates("end")
            cause = "a non-deliverable forward needs a fixing date on or before its end"
            alike.take(~timely).refuse("fixing_date", cause, "fixing date")
            alike = alike.take(timely)
        for (side, sign), currency in zip(SIDES.items(), (received, paid), strict=True):
            amount = sign * alike.numbers(f"{side}_notional")
            if settlement in ("", currency):
                yield Claims((known_amounts(batch.market, currency, alike.trade, amount, alike.days("end")),))
            else:
                yield Claims(_converted(alike, amount, currency, settlement))
        yield Claims(risk=(fx_risk(alike, received, paid),))


def fx_risk(batch: Batch, received: str, paid: str) -> RiskTerms:
    """The terms of exchanging the two legs' notionals on `end`."""
    return RiskTerms.build(
        batch.trade,
        risk_class=RiskClass.FX,
        sign=1,
        asset=batch.market.asset_ids[received],
        notional=batch.numbers("receive_notional"),
        other=batch.market.asset_ids[paid],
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
