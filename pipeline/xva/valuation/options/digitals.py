"""Digital bonds, which are paid only if a Gaussian exercise variable ends above zero.

Caplets and European swaptions are sums of them.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from xva.arrays import Floats, Ints
from xva.products.contracts import ClaimColumns
from xva.products.rights import ExchangeRights
from xva.valuation.options.exchanges import total_variances
from xva.valuation.options.normal import LEAST_DEVIATION
from xva.valuation.options.rates import RateFactors


@dataclass(frozen=True)
class Digitals(ClaimColumns):
    """Claims to one currency, due on `maturity`, which would be worth `value` today if they were certain.

    They are valued on the days in [since, until). The exercise variable is known on day `until`, and its gradient by
    that day's rate state is `gradient` [n, factors]. Seen from today, under the claim's own forward measure, it has a
    `mean` and a `variance`. It is scaled so that the option pays about its notional times the variable. `last_maturity`
    is the latest maturity in the same option.
    """

    value: Floats
    maturity: Ints
    since: Ints
    until: Ints
    gradient: Floats
    mean: Floats
    variance: Floats
    last_maturity: Ints

    @classmethod
    def certain(cls, trade: Ints, value: Floats, maturity: Ints, since: Ints, until: Ints, factors: int) -> "Digitals":
        """Return claims that are paid on every path."""
        none = np.zeros(len(trade))
        return cls(trade, value, maturity, since, until, np.zeros((len(trade), factors)), none + 1, none, maturity)

    def present_values(self) -> Floats:
        """Return today's values: value x N(mean / sqrt(variance))."""
        return self.value * scipy.special.ndtr(self.mean / np.sqrt(np.maximum(self.variance, LEAST_DEVIATION**2)))


def caplet_digitals(caplets: ExchangeRights, rates: RateFactors) -> Digitals:
    """Return each caplet as two digitals, which stand for it until it starts to fix.

    A caplet exchanges a bond B, its strike, for a bond A, so the exercise variable is log(A / B), negated for a
    floorlet. The result has all the caplets' bonds A and then all their bonds B, as the holder sees them.
    """
    call, variance, switch = caplets.call, total_variances(caplets, rates.model), caplets.switch
    gradient = call[:, None] * (rates.duration(caplets.pay - switch) - rates.duration(caplets.maturity - switch))
    moneyness, since = np.log(caplets.value / caplets.strike), np.zeros_like(switch)
    last_maturity = np.maximum(caplets.pay, caplets.maturity)
    return Digitals.join(
        [
            Digitals(
                caplets.trade, call * value, maturity, since, switch, gradient, call * mean, variance, last_maturity
            )
            for value, maturity, mean in (
                (caplets.value, caplets.maturity, moneyness + variance / 2),
                (-caplets.strike, caplets.pay, moneyness - variance / 2),
            )
        ]
    )
