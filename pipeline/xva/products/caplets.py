"""Options on a leg's rates: those of the products cap and floor, and the bounds that a swap's leg embeds."""

from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.dates import year_fraction
from xva.market.indices import SwapIndex
from xva.market.schedules import spread_out
from xva.products.batch import Claims, unit_present_values
from xva.products.contracts import first_rows
from xva.products.european_options import exchange_claims
from xva.products.flows import OptionFlows
from xva.products.legs import Leg
from xva.products.observations import Observations
from xva.products.rate_moves import UnfixedRates
from xva.products.risk import RiskClass, RiskTerms, notional_steps
from xva.products.swap_rates import swap_rate_claims

#: Days. An option on a rate that is paid longer than this after its term would get the wrong volatility.
_LONGEST_PAYMENT_DELAY = 370
#: Daily bounds get their time value from one option for this many days.
_WEEK = 7


@dataclass(frozen=True)
class Caplets:
    """Caplets and floorlets on unfixed `rates`, whose `trade` column holds rows of the leg's periods."""

    rates: UnfixedRates
    #: On the index's rate. `call` is 1 for a cap on that rate, and -1 for a floor.
    strike: Floats
    call: Ints

    def claims(self, kind: str, shown_strike: Floats) -> Claims:
        """Return the options as claims. Their flows show this `kind`, and the strike as the term sheet has it."""
        leg, row = self.rates.leg, self.rates.rates.trade
        if isinstance(leg.index, SwapIndex):
            return swap_rate_claims(self.rates, kind, call=self.call, strike=self.strike, shown_strike=shown_strike)
        periods, exchanges = leg.periods, self.rates.options(self.strike, self.call)
        exchanges = replace(exchanges, trade=periods.trade[row])
        if not leg.batch.itemised:
            return exchange_claims(exchanges)
        flows = leg.take(row).period_flows(kind, fixing=self.rates.rates.fixing, rate=shown_strike)
        return replace(exchange_claims(exchanges), flows=(OptionFlows(flows, exchanges),))


def embedded_options(unfixed: UnfixedRates, rates: Observations) -> tuple[list[Claims], Floats]:
    """Return the floors and caps on a leg's `unfixed` rates, and a correction to each period's amount.

    A bounded rate is the rate, plus a floorlet, less a caplet. The projected amount already has the bounds' intrinsic
    value in it, which the correction takes out so that it does not count twice.
    """
    leg, count = unfixed.leg, len(rates)
    claims, intrinsic = [], np.zeros(count)
    for name, call in (("floor", -1), ("cap", 1)):
        bound = leg.stepped(name, np.nan)
        if np.isnan(bound).all():
            continue
        bound = np.full(count, bound)
        bounded = unfixed.take(~np.isnan(bound[unfixed.rates.trade]))
        cause = f"a {name} on a rate that is paid more than a year after its period is not supported"
        paid_late = bounded.rates.trade[bounded.pay - leg.periods.end[bounded.rates.trade] > _LONGEST_PAYMENT_DELAY]
        leg.trades.take(paid_late).refuse(f"{leg.side}_{name}", cause, "bound on a rate paid late")
        is_daily = np.full(count, leg.number("daily_bounds", False))[bounded.rates.trade]
        for part in (bounded.take(~is_daily), _weekly_rates(bounded.take(is_daily))):
            row, held = part.rates.trade, replace(part, weight=-call * part.weight)
            if len(row):
                claims.append(Caplets(held, bound[row], np.full(len(row), call)).claims(f"{name}let", bound[row]))
                intrinsic += np.bincount(row, held.weight * np.maximum(call * (part.rates.rate - bound[row]), 0), count)
        if len(row := bounded.rates.trade):
            risk = strip_risk(
                leg.take(row), rates.take(row), -call * bounded.weight, bound[row], np.full(len(row), call)
            )
            claims.append(Claims(embedded=(risk,)))
    return claims, -intrinsic


def _weekly_rates(periods: UnfixedRates) -> UnfixedRates:
    """Cut the unfixed nights of overnight periods into weeks, and return each week as a rate of its own."""
    leg, rates = periods.leg, periods.rates
    if not len(rates) or leg.index is None:
        return periods
    market, curve = leg.batch.market, leg.batch.market.curves[leg.index.name]
    owner, week = spread_out(-((rates.begin - rates.finish) // _WEEK))
    begin = rates.begin[owner] + _WEEK * week
    finish = np.minimum(begin + _WEEK, rates.finish[owner])
    length = np.maximum(year_fraction(market.as_of + begin, market.as_of + finish, leg.index.day_count), 1 / 366)
    rate = (curve.log(begin) - curve.log(finish)) / length
    weeks = replace(rates.take(owner), rate=rate, fixing=finish - 1, begin=begin, finish=finish, slope=1 / length)
    weight = (periods.weight * rates.slope)[owner] * length
    return UnfixedRates(leg, weeks, weight, periods.pay[owner], np.zeros(len(owner), bool))


def strip_risk(leg: Leg, rates: Observations, weight: Floats, strike: Floats, call: Ints) -> RiskTerms:
    """Return each trade's strip of options as SA-CCR sees it: one option on the annuity-weighted forward rate.

    `weight` is what the bank gets for each unit by which a rate passes its `strike`.
    """
    periods, market, first = leg.periods, leg.batch.market, first_rows(leg.periods.trade)
    last = np.append(first[1:], len(periods)) - 1
    annuity = np.abs(weight) * unit_present_values(market, leg.currency, periods.pay)
    total = np.add.reduceat(annuity, first)

    def mean(values: Floats) -> Floats:
        return np.divide(np.add.reduceat(annuity * values, first), total, out=values[first], where=total > 0)

    size = np.abs(periods.notional * leg.stepped("gearing", 1.0))
    is_overnight = leg.index is not None and leg.index.overnight
    return RiskTerms.build(
        periods.trade[first],
        risk_class=RiskClass.RATES,
        sign=np.sign(np.add.reduceat(weight, first)),
        asset=market.asset_ids[leg.currency],
        notional=size[first],
        steps=notional_steps(periods.trade, periods.start, size),
        start=periods.start[first],
        end=periods.end[last],
        last=periods.pay[last],
        call=call[last],
        expiry=(periods.pay if is_overnight else rates.fixing)[last],
        forward=mean(rates.rate),
        strike=mean(strike),
    )
