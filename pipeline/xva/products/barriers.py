"""Digitals, barrier options and touches, on an exchange rate or an equity."""

from collections.abc import Iterator

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.snapshot import Market
from xva.products.barrier_payoffs import FORWARD_KNOTS, ExpiryPayoffs, HitPayments, WatchedPayoffs
from xva.products.barrier_risk import barrier_risk
from xva.products.barrier_terms import ConditionalPayments, by_pair, conditional_payments, expiry_fixings, past_prices
from xva.products.batch import Claims, TradeBatch, known_amounts, unit_present_values
from xva.products.european_options import EXPIRED_UNSETTLED
from xva.products.flows import Flows, OptionFlows
from xva.products.rights import Options


def compile_barriers(batch: TradeBatch) -> Iterator[Claims]:
    """Compile digitals, barrier options and touches.

    What a stated hit or the fixings have decided is taken out here. Whether today's spot is past a barrier is left to
    the valuation, so that a trade has the same rows in a shifted market.
    """
    market, rows = batch.market, conditional_payments(batch.take(batch.days("end") > 0)).after_known_hits()
    rows = _with_known_outcomes(batch, rows.take(rows.pay > 0))
    if not len(rows):
        return
    forwards = _forwards(market, rows)
    is_sure = (rows.knock == 0) & ~rows.needs_price
    sure = rows.take(is_sure)
    amount = sure.sign * sure.cash
    listed = Flows.build(
        sure.trade, "cash_flow", pay=sure.pay, currency=sure.currency, notional=sure.cash, amount=amount
    )
    flows = (listed,) if batch.itemised else ()
    yield Claims((known_amounts(market, sure.currency, sure.trade, amount, sure.pay),), flows=flows)
    for chosen, tabulate in ((~is_sure & ~rows.at_hit, _expiry_payoffs), (rows.at_hit, _hit_payments)):
        if len(own := rows.take(chosen)):
            table = tabulate(market, own, forwards[chosen])
            yield Claims(options=(Options(payoffs=(table,)),), flows=(_flows(own, table),) if batch.itemised else ())
    yield barrier_risk(market, rows, forwards[:, 0])


def _with_known_outcomes(batch: TradeBatch, rows: ConditionalPayments) -> ConditionalPayments:
    """Return the rows without those that have expired on terms that are not known, whose trades are refused."""
    is_unknown = rows.delivered & (rows.expiry < 0)
    batch.findings.refuse(rows.trade[is_unknown], "expiry", EXPIRED_UNSETTLED, "exercise not known")
    is_missing = ~is_unknown & rows.needs_price & (rows.expiry < 0) & np.isnan(expiry_fixings(batch.market, rows))
    missing = rows.take(is_missing)
    for asset, currency, own in by_pair(missing.asset, missing.currency):
        name, trade, day = past_prices(batch.market, asset, currency)[0], missing.trade[own], missing.expiry[own]
        batch.findings.need_fixings(name, None, "expiry", trade, day, day)
        is_invalid = batch.market.fixings_on(name, day) <= 0
        batch.findings.refuse(
            trade[is_invalid], "expiry", f"the fixing of {name} is not positive", "fixing not positive"
        )
    return rows.take(~is_unknown & ~is_missing)


def _present_values(market: Market, asset: Ints, days: Floats) -> Floats:
    """Return today's value [rows, n] of a unit of each row's asset on `days` [rows, n], which need not be whole."""
    values = np.empty(days.shape)
    for position in np.unique(asset).tolist():
        values[asset == position] = market.present_value(market.assets[position].name, days[asset == position])
    return values


def _forwards(market: Market, rows: ConditionalPayments) -> Floats:
    """Return the forward prices [rows, 4] at the `FORWARD_KNOTS`, or the fixing of an expiry that has one."""
    days, fixing = np.maximum(rows.expiry, 0)[:, None] * FORWARD_KNOTS, expiry_fixings(market, rows)[:, None]
    forwards = _present_values(market, rows.asset, days) / _present_values(market, rows.currency, days)
    return np.where(np.isnan(fixing), forwards, fixing)


def _watched(market: Market, rows: ConditionalPayments, forwards: Floats) -> WatchedPayoffs:
    """Return the columns that both tables have. A row's size is its cash, or else its units at the strike."""
    asset, currency, pay = rows.asset.astype(np.int16), rows.currency.astype(np.int16), rows.pay.astype(np.int32)
    return WatchedPayoffs(
        trade=rows.trade,
        value=rows.sign * _sizes(rows) * unit_present_values(market, currency, pay),
        asset=asset,
        maturity=pay,
        switch=pay,
        currency=currency,
        deposit=np.zeros(len(rows), bool),
        pay=pay,
        forwards=forwards,
        expiry=np.maximum(rows.expiry, 0),
        level=rows.level,
        up=rows.up,
        knock=rows.knock,
    )


def _sizes(rows: ConditionalPayments) -> Floats:
    return np.abs(np.where(rows.cash != 0, rows.cash, rows.units * rows.strike))


def _expiry_payoffs(market: Market, rows: ConditionalPayments, forwards: Floats) -> WatchedPayoffs:
    days = np.column_stack([np.maximum(rows.expiry, 0), rows.pay])
    prices = _present_values(market, rows.asset, days) / _present_values(market, rows.currency, days)
    return ExpiryPayoffs(
        **vars(_watched(market, rows, forwards)),
        units=rows.units / _sizes(rows),
        cash=rows.cash / _sizes(rows),
        delivered=rows.delivered,
        carry=np.where(rows.delivered, prices[:, 1] / prices[:, 0], 1.0),
        strike=rows.strike,
        call=rows.call,
        low=rows.low,
        high=rows.high,
    )


def _hit_payments(market: Market, rows: ConditionalPayments, forwards: Floats) -> WatchedPayoffs:
    bonds = _present_values(market, rows.currency, rows.pay[:, None] - rows.expiry[:, None] * np.array([1, 0.5, 0]))
    return HitPayments(**vars(_watched(market, rows, forwards)), earlier=bonds[:, :2] / bonds[:, 2:])


def _flows(rows: ConditionalPayments, table: WatchedPayoffs) -> OptionFlows:
    """Return a row of flows for each payoff. Its rate is the strike, or the barrier of one that has no strike."""
    notional = np.abs(np.where(rows.units != 0, rows.units, rows.cash))
    rate = np.where(rows.call, rows.strike, rows.level)
    flows = Flows.build(
        rows.trade, "option", pay=table.pay, currency=table.currency, fixing=rows.expiry, notional=notional, rate=rate
    )
    return OptionFlows(flows, payoffs=table)
