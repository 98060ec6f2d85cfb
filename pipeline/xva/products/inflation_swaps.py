"""Inflation swaps: a zero-coupon, indexed or year-on-year leg, against a fixed, floating or second inflation leg.

With N the notional, t the accrual, I the index at a period's end and B the base level, a period pays:

    zero_coupon    N (I / B - 1)
    indexed        N t rate I / B; notional that is repaid is multiplied by I / B too
    year_on_year   N t (gearing (I / the index twelve months earlier - 1) + spread)
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Dates, Flags, Floats, Ints
from xva.market.curves import YEAR
from xva.market.dates import add_months, adjust
from xva.market.price_indices import latest_level
from xva.market.snapshot import Asset
from xva.products.batch import Claims, TradeBatch, known_amounts, unit_present_values
from xva.products.european_options import exchange_claims
from xva.products.flows import Flows, OptionFlows
from xva.products.index_ratios import RatioPayments, read_index
from xva.products.leg_claims import leg_claims
from xva.products.leg_dates import LegDates
from xva.products.legs import Leg, dated_legs
from xva.products.rights import ExchangeRights, extended_holdings
from xva.products.risk import INFLATION, RiskClass, RiskTerms
from xva.products.swaps import swap_risk


def compile_inflation_swaps(batch: TradeBatch) -> Iterator[Claims]:
    """Compile inflation swaps. Their fixed and floating legs are valued as those of any swap."""
    nominal, linked = list[Leg](), list[_InflationLeg]()
    for leg in dated_legs(batch):
        follows = ~leg.trades.equals(f"{leg.side}_inflation", "")
        if not follows.all():
            nominal.append(leg.take(~follows))
        if follows.any():
            linked += (_InflationLeg.of(part, index) for index, part in _by_index(leg.take(follows)))
    yield Claims(risk=(_risk(batch, nominal, linked),))
    for leg in nominal:
        yield from leg_claims(leg).by_trade()
    for each in linked:
        yield from each.claims()


def _by_index(leg: Leg) -> Iterator[tuple[Asset, Leg]]:
    """Yield each index and its periods. Refuse the trades whose index the market lacks, or has in another currency."""
    market, (order, runs) = leg.batch.market, leg.trades.sorted_by("underlying")
    for (name,), rows in runs:
        part = leg.take(order[rows])
        index = market.assets[market.asset_ids[name]] if name in market.asset_ids else None
        currency = market.conventions.price_indices.get(name, leg.currency)
        if currency != leg.currency:
            cause = f"{name} is an index of {currency}, and a leg that pays it in {leg.currency} is not supported"
            part.trades.refuse(f"{leg.side}_currency", cause, "index of another currency")
        elif index is None or index.kind != "inflation":
            cause = f"the market has no inflation index {name}: it needs a row in price_indices, and a price curve"
            part.trades.refuse("underlying", cause, "underlying not in the market")
        else:
            yield index, part


@dataclass(frozen=True)
class _InflationLeg:
    """The inflation legs on one side of trades on one index. Each array has a row for each period.

    A period pays the `coupons` plus the known `coupon_amounts`, and the `principal` plus the `principal_amounts`. The
    principal is a zero-coupon leg's one payment, or the notional that an indexed leg repays.
    """

    leg: Leg
    coupons: RatioPayments
    coupon_amounts: Floats
    principal: RatioPayments
    principal_amounts: Floats
    is_indexed: Flags

    @classmethod
    def of(cls, leg: Leg, index: Asset) -> "_InflationLeg":
        periods, trades, side, market = leg.periods, leg.trades, leg.side, leg.batch.market
        is_yearly, is_indexed = (trades.equals(f"{side}_inflation", kind) for kind in ("year_on_year", "indexed"))
        ends = market.as_of + periods.end
        agreed = np.full(len(periods), leg.number("base_level", np.nan))
        final = read_index(trades, side, index, ends)
        base = read_index(trades, side, index, np.where(is_yearly, add_months(ends, -12), _leg_starts(leg)), agreed)

        accrued, gearing = periods.notional * periods.accrual, leg.stepped("gearing", 1.0)
        spread = leg.steps.applied("rate", leg.number("spread", 0.0), periods.trade, periods.start)
        units = accrued * np.select([is_yearly, is_indexed], [gearing, periods.rate], 0.0)
        coupons = RatioPayments(market, index, periods.trade, units, final, base, periods.pay)

        is_growth = ~(is_yearly | is_indexed) | trades.equals(f"{side}_redemption", "growth")
        redeemed = periods.notional * (periods.is_last & (is_growth | trades.equals(f"{side}_redemption", "indexed")))
        repaid = periods.repaid * is_indexed
        principal = replace(coupons, units=redeemed + repaid, pay=np.where(repaid != 0, periods.repaid_on, periods.pay))
        return cls(leg, coupons, accrued * (spread - gearing) * is_yearly, principal, -redeemed * is_growth, is_indexed)

    def claims(self) -> Iterator[Claims]:
        """Yield the payments, the exchanges of notional that are not indexed, and the bounds on the final ratio."""
        leg, periods = self.leg, self.leg.periods
        exchanges = (periods.advanced, periods.advanced_on), (periods.repaid * ~self.is_indexed, periods.repaid_on)
        known = (known_amounts(leg.batch.market, leg.currency, periods.trade, *each) for each in exchanges)
        yield Claims(
            (*self.coupons.holdings(self.coupon_amounts), *self.principal.holdings(self.principal_amounts), *known)
        )
        for name, call in (("floor", -1), ("cap", 1)):
            bound = np.full(len(periods), leg.number(f"ratio_{name}", np.nan))
            rows = np.flatnonzero(~np.isnan(bound) & (self.principal.units != 0) & (self.principal.pay > 0))
            if len(rows):
                yield self._options(rows, name, call, bound[rows])
        if leg.batch.itemised:
            yield Claims(flows=(*self._flows(), *(self._exchange_flows(*each) for each in exchanges)))

    def _options(self, rows: Ints, name: str, call: int, bound: Floats) -> Claims:
        """Return the floors (`call` = -1) or caps (1) on the principal's ratio, which need a known base.

        A level between two months that are both to come is taken as lognormal, and as observed on the day that gives
        it the right variance: w² of the way from the first month to the second, whose share in it is w.
        """
        leg, paid = self.leg.take(rows), self.principal.take(rows)
        cause = f"a {name} on a ratio whose base month has yet to begin is not supported; give {leg.side}_base_level"
        leg.trades.take(paid.base.days[:, 1] > 0).refuse(f"{leg.side}_ratio_{name}", cause, "bound on an open base")
        market, size, (first, second) = paid.market, np.abs(paid.units), paid.final.days.T
        shares = paid.final.open_shares
        observed = np.where(first > 0, np.rint(first + shares[:, 1] ** 2 * (second - first)), second).astype(np.int32)
        unfixed = paid.ratio * shares.sum(axis=1)
        held = paid.in_index(size * unfixed, np.maximum(observed, 0))
        rights = extended_holdings(
            ExchangeRights,
            replace(
                held,
                asset=np.where(observed > 0, held.asset, held.currency),
                switch=np.where(observed > 0, held.switch, held.pay),
            ),
            strike=size * (bound - paid.ratio + unfixed) * unit_present_values(market, leg.currency, paid.pay),
            strike_currency=held.currency,
            expiry=np.minimum(observed, paid.pay),
            call=call,
            sign=-call * np.sign(paid.units),
        )
        # SA-CCR sees an option on the yearly rate at which the index grows over the leg's life.
        years = (market.as_of + leg.periods.end - _leg_starts(leg)).astype(float) / YEAR
        risk = RiskTerms.build(
            paid.trade,
            risk_class=RiskClass.RATES,
            basis=INFLATION,
            sign=rights.sign,
            asset=rights.currency,
            notional=size,
            end=leg.periods.end,
            last=paid.pay,
            call=call,
            expiry=rights.expiry,
            forward=paid.ratio ** (1 / years) - 1,
            strike=bound ** (1 / years) - 1,
        )
        claims = replace(exchange_claims(rights), embedded=(risk.take(observed > 0),))
        if not leg.batch.itemised:
            return claims
        flows = leg.flows(f"{name}let", paid.pay, fixing=second, notional=size, rate=bound)
        return replace(claims, flows=(OptionFlows(flows, rights),))

    def _flows(self) -> Iterator[Flows]:
        """Yield the coupons, each with its yearly rate, and the principal, with its ratio of levels as the rate."""
        leg, periods, coupons, principal = self.leg, self.leg.periods, self.coupons, self.principal
        fixing, accrued = coupons.final.days[:, 1], periods.notional * periods.accrual
        amount = coupons.units * coupons.ratio + self.coupon_amounts
        rate = np.divide(amount, accrued, out=np.full(len(amount), np.nan), where=accrued != 0)
        flows = leg.period_flows("inflation", fixing=fixing, rate=rate, amount=amount)
        yield flows.take((coupons.units != 0) | (self.coupon_amounts != 0))

        amount = principal.units * principal.ratio + self.principal_amounts
        flows = leg.period_flows("indexed notional", fixing=fixing, rate=principal.ratio, amount=amount)
        flows = replace(flows, pay=principal.pay, notional=np.abs(principal.units))
        yield flows.take((principal.units != 0) & (principal.pay > 0))

    def _exchange_flows(self, amount: Floats, day: Ints) -> Flows:
        flows = self.leg.flows("notional", day, notional=np.abs(amount), amount=amount)
        return flows.take((amount != 0) & (day > 0))

    def as_swap_leg(self) -> Leg:
        """Return the leg with the notionals that capital counts: on an indexed leg, indexed to the latest level."""
        base, periods = self.coupons.base, self.leg.periods
        growth = latest_level(self.coupons.market, self.coupons.index.name)[1] / base.level
        notional = periods.notional * np.where(self.is_indexed & (base.days[:, 1] <= 0), growth, 1.0)
        return replace(self.leg, periods=replace(periods, notional=notional))


def _leg_starts(leg: Leg) -> Dates:
    """Return, for each period, the adjusted start of its whole leg."""
    dates = LegDates.of(leg.trades, leg.side)
    return adjust(dates.start, dates.rolls.start_rule or dates.rolls.business_day, dates.rolls.calendar)


def _risk(batch: TradeBatch, nominal: list[Leg], linked: list[_InflationLeg]) -> RiskTerms:
    """Return the regulatory terms. Legs in two currencies make an FX trade, as in any swap.

    Otherwise a trade with a live inflation leg is a rates trade in its currency's hedging set for inflation (CRE52.57,
    FAQ 1). It has that leg's notional, or the larger of two, and is long if the bank gains as the index rises.
    """
    legs = [each.as_swap_leg() for each in linked]
    risk, own = swap_risk([*nominal, *legs], batch.market), swap_risk(legs, batch.market)
    gain = np.zeros(len(batch.table))
    for each in linked:
        gain += np.bincount(each.coupons.trade, each.coupons.units + each.principal.units, len(gain))
    own = own.take(risk.risk_class[np.searchsorted(risk.trade, own.trade)] == RiskClass.RATES)
    rows = np.searchsorted(risk.trade, own.trade)
    risk.basis[rows], risk.sign[rows] = INFLATION, np.where(gain[own.trade] < 0, -1, 1)
    risk.notional[rows], risk.steps[rows] = own.notional, own.steps
    return risk
