"""Swap rates as the index of a leg (CMS): their forwards, and the payoffs that the model has to value.

A CMS coupon is its amount at the forward swap rate, which is a known payment, plus a row of `SwapRatePayoffs` for the
rate's move from there. Today that row is worth the coupon's convexity. A cap or a floor adds another row.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR
from xva.market.dates import add_tenor, days_after, tabulated, year_fraction
from xva.market.indices import SwapIndex
from xva.market.schedules import roll_periods, spread_out
from xva.market.snapshot import Market
from xva.products.batch import Claims, asset_column, unit_present_values
from xva.products.contracts import Columns, first_rows
from xva.products.flows import OptionFlows
from xva.products.legs import Leg
from xva.products.observations import Observations
from xva.products.rate_moves import UnfixedRates
from xva.products.rights import Options, Payoffs
from xva.products.term_rates import agreed_fixings, fixing_days, value_days

#: The sine waves that describe how the discount curve bends within a swap's term.
BENDS = np.arange(1, 4)


@dataclass(frozen=True)
class ForwardSwaps(Columns):
    """The swaps whose rates fix on some days, as today's market sees them. `forward` is each one's rate."""

    forward: Floats
    #: The swap runs from `begin` to `finish`, in so many fixed `periods` of this mean `accrual`.
    begin: Ints
    finish: Ints
    periods: Ints
    accrual: Floats
    #: The mean years from the start of a floating period to the end of the fixed one that it lies in.
    lead: Floats
    #: [rows, 4] With c this row, the log of today's discount factor from `begin` to the share s of the swap's term
    #: is about c0 s plus the sum of ck sin(k pi s). It sets only how the rate moves: `forward` is exact.
    curve: Floats


@dataclass(frozen=True)
class SwapRatePayoffs(ForwardSwaps, Payoffs):
    """Payments, due on `maturity`, that depend on the rate S of a swap as of the day `fixing`.

    One unit of the rate is worth `value` today. A row pays S - `forward` if `call` is 0, and otherwise
    max(call x (S - `strike`), 0). It is settled on `pay`, which is `maturity` unless a break comes first.
    """

    MARKET_COLUMNS: ClassVar[tuple[str, ...]] = ("value", "forward", "curve")
    SETTLES_EARLY: ClassVar[bool] = True

    fixing: Ints
    call: Ints
    strike: Floats


def _forward_swaps(market: Market, index: SwapIndex, fixing: Ints) -> ForwardSwaps:
    """Return the swap of each `fixing` day. Its rate is its floating leg's value over its fixed leg's annuity.

    Both legs roll forward from the start, by modified following, and pay as their periods end.
    """
    days, row = np.unique(fixing, return_inverse=True)
    as_of, calendar = market.as_of, market.conventions.calendars(index.calendar)
    discount, projection = market.curves[index.currency], market.curves[index.floating]
    begin = value_days(market, index, days)

    def leg(frequency: str) -> tuple[Ints, Ints, Ints]:
        end = add_tenor(as_of + begin, index.tenor)
        owner, *dates = roll_periods(as_of + begin, end, frequency, calendar, stub="short_back")
        return owner, days_after(as_of, dates[0]), days_after(as_of, dates[1])

    owner, start, end = leg(market.conventions.indices[index.floating].tenor or index.fixed_frequency)
    interest = tabulated(projection, start) / tabulated(projection, end) - 1
    floating, resets = np.bincount(owner, interest * tabulated(discount, end)), np.bincount(owner)
    owner, start, end = leg(index.fixed_frequency)
    accrual, periods = year_fraction(as_of + start, as_of + end, index.day_count), np.bincount(owner)
    forward = floating / np.bincount(owner, accrual * tabulated(discount, end))

    # The discrete sine transform of what the log discount factors differ by from a straight line.
    last = first_rows(owner) + periods - 1
    logs, share = discount.log(end) - discount.log(begin)[owner], (spread_out(periods)[1] + 1) / periods[owner]
    gap = 2 * (logs - logs[last][owner] * share) / periods[owner]
    bends = [np.bincount(owner, gap * np.sin(np.pi * wave * share)) for wave in BENDS]
    lead = (end[last] - begin) / YEAR * (1 / resets + 1 / periods) / 2
    curve, mean_accrual = np.column_stack([logs[last], *bends]), np.bincount(owner, accrual) / periods
    return ForwardSwaps(forward, begin, end[last], periods, mean_accrual, lead, curve).take(row)


def swap_rates(leg: Leg, index: SwapIndex) -> Observations:
    """Return each period's swap rate: its fixing, or else its forward. A past fixing that is missing is a problem."""
    market, periods = leg.batch.market, leg.periods
    reset = np.where(leg.number("in_arrears", False), periods.end, periods.start)
    day = fixing_days(leg, index, reset, leg.number("fixing_lag", index.fixing_lag).astype(int))
    agreed = agreed_fixings(leg)
    past = np.flatnonzero((day < 0) & np.isnan(agreed))
    leg.batch.findings.need_fixings(index.name, None, f"{leg.side}_index", periods.trade[past], day[past], day[past])

    known = np.where(np.isnan(agreed), market.fixings_on(index.name, day), agreed)
    is_fixed, swaps = (day < 0) | ~np.isnan(known), _forward_swaps(market, index, np.maximum(day, 0))
    rate = np.where(is_fixed, np.nan_to_num(known), swaps.forward)
    # A swap rate moves through `SwapRatePayoffs`, and not through the growth of money that `slope` scales.
    slope, spans_period = np.zeros(len(day)), np.zeros(len(day), bool)
    return Observations(periods.trade, rate, is_fixed, day, swaps.begin, swaps.finish, slope, spans_period)


def swap_rate_claims(rates: UnfixedRates, kind: str, *, call: Ints, strike: Floats, shown_strike: Floats) -> Claims:
    """Return the payoffs of a leg's unfixed swap rates. Their flows show this `kind` and `shown_strike`."""
    leg, market, fixing, pay = rates.leg, rates.leg.batch.market, rates.rates.fixing, rates.pay
    if not len(pay):
        return Claims()
    assert isinstance(leg.index, SwapIndex)
    currency = asset_column(market, leg.currency, len(pay))
    payoffs = SwapRatePayoffs(
        trade=leg.periods.trade[rates.rates.trade],
        value=rates.weight * unit_present_values(market, leg.currency, pay),
        asset=currency,
        maturity=pay,
        switch=np.minimum(fixing, pay),
        currency=currency,
        deposit=np.zeros(len(pay), bool),
        pay=pay,
        fixing=np.minimum(fixing, pay),
        call=call,
        strike=strike,
        **vars(_forward_swaps(market, leg.index, fixing)),
    )
    claims = Claims(options=(Options(payoffs=(payoffs,)),))
    if not leg.batch.itemised:
        return claims
    flows = leg.take(rates.rates.trade).period_flows(kind, fixing=fixing, rate=shown_strike)
    return replace(claims, flows=(OptionFlows(flows, payoffs=payoffs),))


def swap_rate_moves(rates: UnfixedRates) -> Claims:
    """Return what a leg's unfixed swap rates add to its coupons by differing from their forwards."""
    count = len(rates.pay)
    return swap_rate_claims(
        rates, "convexity", call=np.zeros(count, int), strike=np.zeros(count), shown_strike=np.full(count, np.nan)
    )
