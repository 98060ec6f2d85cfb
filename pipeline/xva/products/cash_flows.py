"""A single known payment: a fee or a premium."""

from collections.abc import Iterator

from xva.products.batch import SIDES, Batch, Claims, known_amounts
from xva.products.risk import RiskTerms


def compile_cash_flows(batch: Batch) -> Iterator[Claims]:
    market, live = batch.market, batch.take(batch.days("end") > 0)
    for side, sign in SIDES.items():
        for (currency,), alike in live.groups(f"{side}_currency"):
            if currency and alike.has_currency(currency, f"{side}_currency"):
                amount, pay = alike.numbers(f"{side}_notional"), alike.days("end")
                risk = RiskTerms.build(
                    alike.trade, asset=market.asset_ids[currency], notional=amount, end=pay, last=pay
                )
                yield Claims((known_amounts(market, currency, alike.trade, sign * amount, pay),), risk=(risk,))
