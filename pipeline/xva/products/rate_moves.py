"""The holdings that carry the moves of rates that have yet to fix.

Let Z(m) be the price of a bond that matures on day m, over what today's curve projects for it. A rate whose term runs
from `begin` to `finish` moves by `slope` (Z(begin) / Z(finish) - 1), as of its fixing.

If it is paid as its term ends, that is exactly one holding, less a known amount. If it is paid on another day, the
move is taken as `slope` (Z(begin) - Z(finish)) / Z(pay), which is two holdings. That is the same to first order, and
what it leaves out is the convexity that today's value leaves out too.
"""

from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.products.batch import asset_column, unit_present_values
from xva.products.contracts import Holdings
from xva.products.legs import Leg
from xva.products.observations import Observations
from xva.products.rights import ExchangeRights, extended_holdings


@dataclass(frozen=True)
class UnfixedRates:
    """One leg's rates that have yet to fix. Each is paid `weight` times on day `pay`.

    The claims that are made of them take their `trade` column from `rates.trade`.
    """

    leg: Leg
    rates: Observations
    weight: Floats
    pay: Ints
    #: Whether the rate's term ends on `pay`, give or take a payment lag or a lookback.
    paid_at_term_end: Flags

    @property
    def overnight(self) -> bool:
        """Whether the leg's index is an overnight one."""
        return self.leg.index is not None and self.leg.index.overnight

    def take(self, rows: Flags | Ints) -> "UnfixedRates":
        """Return only some of the rates."""
        return UnfixedRates(
            self.leg, self.rates.take(rows), self.weight[rows], self.pay[rows], self.paid_at_term_end[rows]
        )

    def growth(self) -> Holdings:
        """Return the one holding of each rate that is paid as its term ends.

        It pays `weight` x `slope` times the growth of money over the term, which is moved to end on `pay`.
        """
        rates = self.rates
        earliest = 0 if self.overnight else np.minimum(rates.fixing, self.pay)
        maturity = np.maximum(self.pay - (rates.finish - rates.begin), earliest)
        switch = maturity if self.overnight else earliest
        return self._holdings(self.weight * rates.slope, maturity, switch, self.overnight)

    def differences(self, reinvested: Flags) -> Holdings:
        """Return the two holdings of each rate that is not paid as its term ends.

        Where `reinvested`, the move earns interest until `pay`.
        """
        rates, amount = self.rates, self.weight * self.rates.slope
        parts = []
        for sign, maturity in ((1, rates.begin), (-1, rates.finish)):
            switch = np.minimum(maturity if self.overnight else rates.fixing, self.pay - 1)
            switch = np.where(self.overnight & (maturity == self.pay), self.pay, switch)
            parts.append(self._holdings(sign * amount, maturity, switch, reinvested | self.overnight))
        return Holdings.join(parts)

    def options(self, strike: Floats, call: Ints) -> ExchangeRights:
        """Return caplets (`call` 1) or floorlets (-1) that pay `weight` times the rate's excess over `strike`.

        An option needs a single holding. If the rate is not paid as its term ends, that holding spans the days between
        `pay` and whichever end of the term makes a window most like the term, and is scaled to the term's length.
        """
        rates, growth = self.rates, self.growth()
        term = rates.finish - rates.begin
        # The compounded rate of an overnight period has the variance of a term rate that fixes a third of the way in.
        decided = np.minimum(rates.begin + term // 3 if self.overnight else rates.fixing, self.pay - 1)
        starts_nearer = np.abs(self.pay - rates.finish) <= np.abs(self.pay - rates.begin)
        far_end = np.maximum(np.where(starts_nearer, rates.begin, rates.finish), decided)
        window = self.pay - np.where(far_end == self.pay, decided, far_end)
        slope = rates.slope * np.where(self.paid_at_term_end, 1, term / window)
        size, direction = np.abs(self.weight), np.where(slope < 0, -1, 1)
        held = self._holdings(
            size * np.abs(slope),
            np.where(self.paid_at_term_end, growth.maturity, self.pay - window),
            np.where(self.paid_at_term_end, growth.switch, decided),
            self.paid_at_term_end & self.overnight,
        )
        strike_amount = size * direction * (slope + strike - rates.rate)
        return extended_holdings(
            ExchangeRights,
            held,
            strike=strike_amount * unit_present_values(self.leg.batch.market, self.leg.currency, self.pay),
            strike_currency=held.currency,
            expiry=np.where(held.deposit, self.pay, held.switch),
            call=call * direction,
            sign=np.sign(self.weight),
        )

    def _holdings(self, amount: Floats, maturity: Ints, switch: Ints | int, deposit: Flags | bool) -> Holdings:
        market, count = self.leg.batch.market, len(self.pay)
        currency = asset_column(market, self.leg.currency, count)
        value = amount * unit_present_values(market, self.leg.currency, self.pay)
        maturity, switch = np.full(count, maturity, np.int32), np.full(count, switch, np.int32)
        return Holdings(
            self.rates.trade, value, currency, maturity, switch, currency, np.full(count, deposit), self.pay
        )


def unfixed_rates(leg: Leg, rates: Observations, weight: Floats, is_alone: Flags | bool) -> UnfixedRates:
    """Return the leg's rates that can still move a payment. Each has its period's row in place of a trade.

    `weight` is the payment's derivative by the rate, and `is_alone` says whether the period is its payment's only one.
    """
    rows = np.flatnonzero(~rates.is_fixed & (weight != 0))
    labelled = replace(rates, trade=np.arange(len(rates), dtype=np.int32))
    return UnfixedRates(leg, labelled, weight, leg.periods.pay, rates.spans_period & is_alone).take(rows)
