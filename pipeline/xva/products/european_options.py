"""Options on an exchange rate, an equity or a commodity."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xva.arrays import Flags
from xva.products.batch import Claims, TradeBatch, unit_present_values
from xva.products.contracts import Holdings
from xva.products.conversions import fx_conversions
from xva.products.flows import Flows, OptionFlows
from xva.products.fx_forwards import fx_risk
from xva.products.rights import ExchangeRights, Options, extended_holdings
from xva.products.risk import RiskTerms
from xva.products.underlyings import by_underlying, position_signs, price_holdings, underlying_risk

#: Why an option on an exchange rate is refused between its expiry and its delivery.
EXPIRED_UNSETTLED = "it has expired but not settled: book an fx_forward if it was exercised, and otherwise remove it"


def compile_fx_options(batch: TradeBatch) -> Iterator[Claims]:
    """Compile European FX options, whether delivered or settled in one currency."""
    batch = batch.take(batch.days("end") > 0)
    is_unknown = (batch.days("expiry") < 0) & batch.equals("settlement_currency", "")
    batch.take(is_unknown).refuse("expiry", EXPIRED_UNSETTLED, "exercise not known")
    batch = batch.take(~is_unknown).with_currencies("receive_currency", "pay_currency")
    forward, settlement = fx_risk(batch), batch.assets("settlement_currency")
    risk = priced = _as_calls_or_puts(batch, forward, forward.asset > forward.other)
    if (settlement >= 0).any():
        # The strike is in the currency that settles the option.
        priced = _as_calls_or_puts(batch, forward, np.where(settlement < 0, risk.call > 0, settlement == forward.other))
    exchanges = _fx_exchanges(batch, priced, is_cash=settlement >= 0)
    claims = _with_flows(batch, exchange_claims(exchanges), exchanges, priced)

    # An option that has expired is its forward, or a known amount, or nothing.
    is_open, is_exercised = risk.expiry > 0, _in_the_money(exchanges)
    decided = replace(forward, sign=risk.sign).take(~is_open & is_exercised)
    yield replace(claims, risk=(risk.take(is_open), decided))


def _as_calls_or_puts(batch: TradeBatch, forward: RiskTerms, is_call: Flags) -> RiskTerms:
    """Return the options as calls on the currency that the holder receives, or else as puts on the other.

    For capital, every option on a pair is on the same one of its currencies, so that a call and a put make a forward.
    """
    asset, other = np.where(is_call, [forward.asset, forward.other], [forward.other, forward.asset])
    amounts = [forward.notional, forward.other_notional]
    units, amount = np.where(is_call, amounts, amounts[::-1])
    return replace(
        forward,
        sign=position_signs(batch),
        asset=asset,
        notional=units,
        other=other,
        other_notional=amount,
        call=np.where(is_call, 1, -1),
        expiry=batch.days("expiry"),
        forward=unit_present_values(batch.market, asset, forward.end)
        / unit_present_values(batch.market, other, forward.end),
        strike=np.divide(amount, units, out=np.zeros(len(batch)), where=units > 0),
    )


def _fx_exchanges(batch: TradeBatch, terms: RiskTerms, *, is_cash: Flags) -> ExchangeRights:
    """Return FX options as rights to exchange two holdings.

    Where `is_cash`, the asset is converted into the strike's currency at the fixing of the expiry day.
    """
    market, end = batch.market, terms.end
    held = Holdings.known(batch.trade, terms.notional * unit_present_values(market, terms.asset, end), terms.asset, end)
    if is_cash.any():
        cash = terms.take(is_cash)
        fx = fx_conversions(batch.take(is_cash), cash.asset, cash.other, cash.expiry, "expiry")
        held = Holdings.join([held.take(~is_cash), fx.holdings(market, cash.trade, cash.notional, cash.end)])
        held = held.take(np.argsort(held.trade))
    return extended_holdings(
        ExchangeRights,
        held,
        strike=terms.other_notional * unit_present_values(market, terms.other, end),
        strike_currency=terms.other,
        expiry=terms.expiry,
        call=terms.call,
        sign=terms.sign,
    )


def compile_price_options(batch: TradeBatch) -> Iterator[Claims]:
    """Compile European options on equities and commodities, which settle in cash on `end`."""
    market = batch.market
    for asset, alike in by_underlying(batch.take(batch.days("end") > 0)):
        units, strike, end = alike.numbers("quantity"), alike.numbers("strike"), alike.days("end")
        discount = unit_present_values(market, asset.currency, end)
        call = np.where(alike.equals("option_type", "put"), -1, 1)
        exchanges = extended_holdings(
            ExchangeRights,
            price_holdings(market, asset, alike.trade, units, end, end),
            strike=units * strike * discount,
            strike_currency=market.asset_ids[asset.currency],
            expiry=end,
            call=call,
            sign=position_signs(alike),
        )
        forward = unit_present_values(market, asset.name, end) / discount
        risk = replace(underlying_risk(alike, asset), call=call, expiry=end, forward=forward, strike=strike)
        yield replace(_with_flows(alike, exchange_claims(exchanges), exchanges, risk), risk=(risk,))


def _with_flows(batch: TradeBatch, claims: Claims, exchanges: ExchangeRights, terms: RiskTerms) -> Claims:
    """Return the claims with a row of flows for each option, if the batch is itemised."""
    if not batch.itemised:
        return claims
    shown = {"fixing": terms.expiry, "notional": terms.notional, "rate": terms.strike}
    flows = Flows.build(batch.trade, "option", pay=exchanges.pay, currency=exchanges.strike_currency, **shown)
    return replace(claims, flows=(OptionFlows(flows, exchanges),))


def exchange_claims(exchanges: ExchangeRights) -> Claims:
    """Return the options as claims. One that is decided today becomes its two holdings, or nothing."""
    decided = exchanges.is_decided
    certain = exchanges.take(decided & _in_the_money(exchanges))
    both, direction = Holdings.join([certain, certain.strikes]), certain.sign * certain.call
    both = replace(both, value=both.value * np.r_[direction, -direction])
    return Claims((both.take(both.value != 0),), options=(Options(exchanges.take(~decided)),))


def _in_the_money(exchanges: ExchangeRights) -> Flags:
    """Say which options the holder would exercise on today's market."""
    return exchanges.call * (exchanges.value - exchanges.strike) > 0
