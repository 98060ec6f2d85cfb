"""Mandatory breaks. On its `break_date` a trade is settled at its market value, so its exposure ends and its npv stays.

A break is applied to the claims that any product compiles to, and needs nothing from the product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Ints
from xva.market.dates import days_after
from xva.products.batch import Claims, TradeBatch, unit_present_values
from xva.products.contracts import NEVER
from xva.products.flows import Flows, OptionFlows
from xva.products.rights import HoldingsSubclass, Options
from xva.products.risk import RiskTerms


def not_yet_broken(batch: TradeBatch) -> TradeBatch:
    """Return the batch without the trades whose break has come. They have been settled, as if they had matured."""
    return batch.take(~(batch.dates("break_date") <= batch.market.as_of)) if batch.has("break_date") else batch


def with_breaks(batch: TradeBatch, claims: list[Claims]) -> list[Claims]:
    """Return the batch's claims with all that is due after a trade's break settled on that day."""
    if not batch.has("break_date") or not len(broken := batch.take(~np.isnat(batch.dates("break_date")))):
        return claims
    day = np.full(len(batch.table), NEVER, np.int32)
    day[broken.trade] = days_after(batch.market.as_of, broken.dates("break_date"))
    breaks = _Breaks(batch, day)
    flows = [part for each in claims for part in each.flows if isinstance(part, Flows)]
    return [*map(breaks.claims, claims), Claims(flows=tuple(breaks.settlements(flows)))]


@dataclass(frozen=True)
class _Breaks:
    """The break `day` [trades] of each row of the batch's table, which is `NEVER` for most."""

    batch: TradeBatch
    day: Ints

    def claims(self, claims: Claims) -> Claims:
        """Return the claims as the breaks leave them, but for the `settlements` that replace their later flows."""
        return replace(
            claims,
            holdings=tuple(map(self._holdings, claims.holdings)),
            margin=tuple(map(self._holdings, claims.margin)),
            risk=tuple(map(self._risk, claims.risk)),
            options=tuple(map(self._options, claims.options)),
            embedded=tuple(map(self._risk, claims.embedded)),
            flows=tuple(map(self._flows, claims.flows)),
        )

    def settlements(self, flows: Sequence[Flows]) -> Iterator[Flows]:
        """Yield a row for each trade and currency: the amount on the break day that is worth the later `flows`."""
        if not flows or not len(later := Flows.join([part.take(part.pay > self.day[part.trade]) for part in flows])):
            return
        market = self.batch.market
        (trade, currency), row = np.unique([later.trade, later.currency], axis=1, return_inverse=True)
        value = np.bincount(row.ravel(), later.amount * unit_present_values(market, later.currency, later.pay))
        amount = value / unit_present_values(market, currency, self.day[trade])
        yield Flows.build(trade, "break", pay=self.day[trade], currency=currency, amount=amount)

    def _holdings(self, holdings: HoldingsSubclass) -> HoldingsSubclass:
        """Return the holdings with each that outlives its break sold on the eve, and paid on the break day.

        One that has switched into a bond by then would have to be sold twice. Its proceeds go into the bond of the
        break day instead, and two more holdings add what its own bond gains over that one from the switch to the eve.
        What that leaves out is the product of this gain and the move of the rate that fixed.
        """
        day = self.day[holdings.trade]
        is_cut = holdings.pay > day
        if not is_cut.any():
            return holdings
        cut, day = holdings.take(is_cut), day[is_cut]
        has_switched = cut.switch < day - 1
        sold = replace(cut, switch=np.minimum(cut.switch, day - 1), deposit=cut.deposit & has_switched, pay=day)
        bonds = replace(sold, asset=cut.currency, maturity=cut.pay).take(has_switched & ~cut.deposit)
        gain = replace(bonds, switch=bonds.pay - 1), replace(bonds, value=-bonds.value)
        return type(holdings).join([holdings.take(~is_cut), sold, *gain])

    def _risk(self, risk: RiskTerms) -> RiskTerms:
        """Return the terms with the break as the last day. The underlying's end, and so its duration, stays."""
        return replace(risk, last=np.minimum(risk.last, self.day[risk.trade]))

    def _options(self, options: Options) -> Options:
        """Return the options with their delivered swaps broken, and refuse the trades of any that are still open."""
        dates = options.exercises
        is_open = dates.day > self.day[dates.trade] - ~dates.cash
        refused = [dates.trade[is_open]]
        for table in (options.exchanges, *(each for each in options.payoffs if not each.SETTLES_EARLY)):
            refused.append(table.trade[table.pay > self.day[table.trade]])
        cause = "a break is not supported while an option of the trade, or another payoff that is not linear, is open"
        self.batch.findings.refuse(np.concatenate(refused), "break_date", cause, "break of an option")
        payoffs = (
            replace(each, pay=(pay := np.minimum(each.pay, self.day[each.trade])), switch=np.minimum(each.switch, pay))
            if each.SETTLES_EARLY
            else each
            for each in options.payoffs
        )
        is_delivered = ~np.isin(options.underlying.trade, dates.trade[dates.cash])
        swaps = options.underlying.take(~is_delivered), self._holdings(options.underlying.take(is_delivered))
        return replace(options, underlying=options.underlying.join(swaps), payoffs=tuple(payoffs))

    def _flows(self, part: Flows | OptionFlows) -> Flows | OptionFlows:
        if isinstance(part, Flows):
            return part.take(part.pay <= self.day[part.trade])
        return replace(part, flows=replace(part.flows, pay=np.minimum(part.flows.pay, self.day[part.flows.trade])))
