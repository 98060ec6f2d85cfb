"""A swap's leg as claims: its projected payments, the moves of its rates and exchange rates, and its options."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.indices import SwapIndex
from xva.products.batch import OTHER_SIDE, Claims, asset_column, known_amounts, unit_present_values
from xva.products.caplets import embedded_options
from xva.products.contracts import Holdings
from xva.products.conversions import Conversions, leg_conversions
from xva.products.coupons import Coupons, project_coupons
from xva.products.flows import Flows
from xva.products.legs import NO_RESET, Leg
from xva.products.rate_moves import unfixed_rates
from xva.products.swap_rates import swap_rate_moves


@dataclass(frozen=True)
class LegClaims:
    """The claims of a leg. In `holdings` and `margin`, `trade` is the row of the period that the claim comes from."""

    leg: Leg
    holdings: tuple[Holdings, ...]
    margin: tuple[Holdings, ...]
    #: The embedded options, and the flows if the batch is itemised.
    others: tuple[Claims, ...]

    def by_trade(self) -> Iterator[Claims]:
        """Yield the same claims, each with its trade in place of its period."""
        trade = self.leg.periods.trade
        holdings, margin = (
            tuple(replace(part, trade=trade[part.trade]) for part in parts) for parts in (self.holdings, self.margin)
        )
        yield Claims(holdings, margin)
        yield from self.others


def leg_claims(leg: Leg) -> LegClaims:
    """Return the claims of the leg's coupons and exchanges of notional.

    The known amounts that a period pays on one day make one holding.
    """
    periods, coupons = leg.periods, project_coupons(leg)
    amount, in_rate_holdings, moves, others = coupons.amount, np.zeros(len(periods)), list[Holdings](), list[Claims]()
    if coupons.rates is not None:
        unfixed = unfixed_rates(leg, coupons.rates, coupons.weight, coupons.is_alone)
        at_term_end = unfixed if unfixed.paid_at_term_end.all() else unfixed.take(unfixed.paid_at_term_end)
        in_rate_holdings[at_term_end.rates.trade] = at_term_end.weight * at_term_end.rates.slope
        moves.append(at_term_end.growth())
        others, without_bounds = embedded_options(unfixed, coupons.rates)
        if isinstance(leg.index, SwapIndex):
            others.append(swap_rate_moves(unfixed))
        elif at_term_end is not unfixed:
            at_other_dates = unfixed.take(~unfixed.paid_at_term_end)
            moves.append(at_other_dates.differences(reinvested=coupons.compounds[at_other_dates.rates.trade]))
        amount = amount + without_bounds

    together = periods.pay == periods.repaid_on
    payments = (
        _LegPayments(leg, amount + periods.repaid * together, periods.pay, in_rate_holdings),
        _LegPayments(leg, periods.repaid * ~together, periods.repaid_on),
        _LegPayments(leg, periods.advanced, periods.advanced_on),
    )
    if leg.batch.itemised:
        others.append(Claims(flows=tuple(_flows(leg, coupons, amount))))
    holdings = (*moves, *(part for each in payments for part in each.holdings()))
    return LegClaims(leg, holdings, tuple(_LegPayments(leg, coupons.margin, periods.pay).holdings()), tuple(others))


@dataclass(frozen=True)
class _LegPayments:
    """A projected `amount` of the leg's currency for each period, due on `day`.

    The part `in_rate_holdings` is already in the holdings of the rates' growth, and is not paid again here.
    """

    leg: Leg
    amount: Floats
    day: Ints
    in_rate_holdings: Floats | float = 0.0

    def holdings(self) -> Iterator[Holdings]:
        """Yield the payments as known amounts, with the moves of exchange rates that will convert or reset them."""
        if not (self.amount.any() or np.any(self.in_rate_holdings)):
            return
        market, known = self.leg.batch.market, self.amount - self.in_rate_holdings
        rows, fx = self.converted()
        if fx is not None:
            known[rows] -= self.amount[rows]
            yield fx.holdings(market, rows, self.amount[rows], self.day[rows])
        yield known_amounts(market, self.leg.currency, np.arange(len(known), dtype=np.int32), known, self.day)
        if len(rows := self._due(self.leg.periods.reset != NO_RESET)):
            yield from self._reset_moves(rows)

    def converted(self) -> tuple[Ints, Conversions | None]:
        """Return the periods whose payments are not delivered, and their rates into the settlement currency."""
        leg, trades = self.leg, self.leg.trades
        rows = self._due(~trades.equals("settlement_currency", "", leg.currency))
        if not len(rows):
            return rows, None
        trades, source = trades.take(rows), asset_column(leg.batch.market, leg.currency, len(rows))
        target = trades.assets("settlement_currency")
        return rows, leg_conversions(trades, leg.side, source, target, self.day[rows], "settlement_currency")

    def _due(self, chosen: Flags) -> Ints:
        rows = np.flatnonzero(chosen).astype(np.int32)
        return rows[(self.day[rows] > 0) & (self.amount[rows] != 0)]

    def _reset_moves(self, rows: Ints) -> Iterator[Holdings]:
        """Until its notional resets, a payment moves with the forward exchange rate to the start of its period.

        That is a claim to the other leg's currency, less one to its own, both sold on the day of the reset.
        """
        leg, market, pay = self.leg, self.leg.batch.market, self.day[rows]
        value = self.amount[rows] * unit_present_values(market, leg.currency, pay)
        own = asset_column(market, leg.currency, len(rows))
        other = leg.trades.take(rows).assets(f"{OTHER_SIDE[leg.side]}_currency")
        maturity = np.minimum(leg.periods.payment_start[rows], pay)
        switch = np.minimum(leg.periods.reset[rows], maturity)
        for sign, asset in ((1, other), (-1, own)):
            yield Holdings(rows, sign * value, asset, maturity, switch, own, np.zeros(len(rows), bool), pay)


def _flows(leg: Leg, coupons: Coupons, amount: Floats) -> Iterator[Flows]:
    """Yield a row for each coupon, over all its periods, and for each exchange of notional."""
    periods = leg.periods
    opens = np.flatnonzero(periods.opens_payment)
    closes, total = np.append(opens[1:], len(periods)) - 1, np.zeros(len(periods))
    total[closes] = np.add.reduceat(amount, opens)
    base = np.add.reduceat(periods.notional * periods.accrual, opens)
    rate = np.divide(total[closes], base, out=np.full(len(base), np.nan), where=base != 0)
    yield replace(
        _payment_rows(_LegPayments(leg, total, periods.pay), "fixed" if leg.index is None else "floating").take(closes),
        start=periods.start[opens].astype(float),
        end=periods.end[closes].astype(float),
        fixing=np.full(len(closes), np.nan if coupons.rates is None else coupons.rates.fixing[closes], float),
        notional=np.abs(periods.notional[opens]),
        rate=rate,
    )
    for exchanged, day in ((periods.advanced, periods.advanced_on), (periods.repaid, periods.repaid_on)):
        yield _payment_rows(_LegPayments(leg, exchanged, day), "notional").take((exchanged != 0) & (day > 0))


def _payment_rows(payments: _LegPayments, kind: str) -> Flows:
    """Return a row of flows for each period's payment. One that is not delivered shows its converted amount."""
    leg, amount = payments.leg, payments.amount
    fixing = np.where(leg.periods.reset == NO_RESET, np.nan, leg.periods.reset)
    flows = leg.flows(kind, payments.day, fixing=fixing, notional=np.abs(amount), amount=amount)
    rows, fx = payments.converted()
    if fx is not None:
        flows.amount[rows] *= fx.rate
        flows.currency[rows], flows.fixing[rows] = fx.target, fx.day
    return flows
