"""Options on an exchange rate, an equity or a commodity."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xva.products.batch import Batch, Claims, present_values
from xva.products.contracts import Holdings
from xva.products.fx_forwards import fx_risk
from xva.products.rights import Exchanges, Options, extended
from xva.products.underlyings import by_underlying, directions, price_holdings, underlying_risk


def compile_fx_options(batch: Batch) -> Iterator[Claims]:
    market, batch = batch.market, batch.take(batch.days("end") > 0)
    expired = batch.days("expiry") <= 0
    cause = "it has expired but not settled: book an fx_forward if it was exercised, and otherwise remove it"
    batch.take(expired).refuse("expiry", cause, "exercise not known")
    batch = batch.take(~expired).with_currencies("receive_currency", "pay_currency")
    terms = fx_risk(batch)
    # Every option on a pair is on the same one of its currencies, so that a call and a put make a forward.
    is_call = terms.asset > terms.other
    asset, other = np.maximum(terms.asset, terms.other), np.minimum(terms.asset, terms.other)
    units, amount = np.where(is_call, [terms.notional, terms.other_notional], [terms.other_notional, terms.notional])
    end, expiry, sign = batch.days("end"), batch.days("expiry"), directions(batch)
    price, discount = present_values(market, asset, end), present_values(market, other, end)
    exchanges = extended(
        Exchanges,
        Holdings.known(batch.trade, units * price, asset, end),
        strike=amount * discount,
        strike_currency=other,
        expiry=expiry,
        call=np.where(is_call, 1, -1),
        sign=sign,
    )
    risk = replace(
        terms,
        sign=sign,
        asset=asset,
        notional=units,
        other=other,
        other_notional=amount,
        call=exchanges.call,
        expiry=expiry,
        forward=price / discount,
        strike=np.divide(amount, units, out=np.zeros(len(batch)), where=units > 0),
    )
    yield replace(exchange_claims(exchanges), risk=(risk,))


def compile_price_options(batch: Batch) -> Iterator[Claims]:
    market = batch.market
    for asset, alike in by_underlying(batch.take(batch.days("end") > 0)):
        units, strike, end = alike.numbers("quantity"), alike.numbers("strike"), alike.days("end")
        discount, call = (
            present_values(market, asset.currency, end),
            np.where(alike.equals("option_type", "put"), -1, 1),
        )
        exchanges = extended(
            Exchanges,
            price_holdings(market, asset, alike.trade, units, end, end),
            strike=units * strike * discount,
            strike_currency=market.asset_ids[asset.currency],
            expiry=end,
            call=call,
            sign=directions(alike),
        )
        forward = present_values(market, asset.name, end) / discount
        risk = replace(underlying_risk(alike, asset), call=call, expiry=end, forward=forward, strike=strike)
        yield replace(exchange_claims(exchanges), risk=(risk,))


def exchange_claims(exchanges: Exchanges) -> Claims:
    """Where either side is not positive the decision is known today, and the option is two holdings or nothing."""
    decided = (exchanges.value <= 0) | (exchanges.strike <= 0)
    certain = exchanges.take(decided & (exchanges.call * (exchanges.value - exchanges.strike) > 0))
    both, direction = Holdings.join([certain, certain.strikes]), certain.sign * certain.call
    both = replace(both, value=both.value * np.r_[direction, -direction])
    return Claims((both.take(both.value != 0),), options=(Options(exchanges.take(~decided)),))
