"""A group of netting sets with all that can be worked out before any path is drawn."""

from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.exposure.agreements import Agreements
from xva.market.snapshot import Market
from xva.models.scenarios import Scenarios
from xva.products.compiling import Compiled
from xva.regulation.ba_cva import supervisory_duration
from xva.regulation.margin_schedule import gross_margin
from xva.regulation.maturity import average_maturity, netting_set_maturity
from xva.regulation.sa_ccr.add_ons import add_on_by_part
from xva.regulation.sa_ccr.margined import margin_period
from xva.valuation.portfolio import build_pricer, sizes
from xva.valuation.pricer import Pricer

#: A value below this share of the trades' gross size is rounding error, and has no sign.
NOISE = 1e-10


@dataclass(frozen=True)
class Portfolio:
    """A group's trades and terms, ready to be valued.

    `grid` holds day 0 and the exposure days. Arrays are [trades], [sets] or [sets, grid].
    """

    market: Market
    grid: Ints
    #: [grid + 1] The days between the dates' periods, in continuous time. Duration and gross margin are then means.
    edges: Floats | None
    compiled: Compiled
    terms: Agreements
    #: Each trade's netting set, value today and gross size, and its hedge group's last payment (0 if it has none).
    owner: Ints
    npv: Floats
    size: Floats
    hedge_until: Ints
    #: Each set's counterparty and funding set, numbered within the group; its last payment, and its rounding error.
    counterparty: Ints
    funding_set: Ints
    last_payment: Ints
    noise: Floats
    #: SA-CCR's add-on [sets, grid, parts of a period], unmargined and margined; the margin period in business days.
    add_on: Floats
    margined_add_on: Floats
    margin_period: Floats
    #: BA-CVA's M x DF. It is 0 for a set without netting, where each trade has its own.
    duration: Floats
    #: The initial-margin schedule's gross amount.
    gross_margin: Floats

    def pricer(self, scenarios: Scenarios, precision: type = np.float64) -> Pricer:
        """Return a pricer that values the sets on each grid date, and a margin period before it."""
        days = call_days(self.grid, self.terms.lag)
        return build_pricer(
            self.compiled, scenarios, days, owner=self.owner, owners=len(self.terms), precision=precision
        )

    def for_shares(self) -> "Portfolio":
        """Return the portfolio in a form whose pricer values single trades, as allocation needs. This one does."""
        return self

    @property
    def today(self) -> dict[str, Floats]:
        """Each trade's `npv`, and its `profit`: the value of its sales margin."""
        margin = self.compiled.margin
        return {"npv": self.npv, "profit": np.bincount(margin.trade, margin.value, len(self.owner)) + 0.0}

    def take(self, trades: Ints) -> "Portfolio":
        """Return the trades at these positions. What is known of each netting set remains that of all its trades."""
        return replace(
            self,
            compiled=self.compiled.take(trades),
            owner=self.owner[trades],
            npv=self.npv[trades],
            size=self.size[trades],
            hedge_until=self.hedge_until[trades],
        )

    def trades_of(self, sets: Flags) -> Ints:
        """Return the positions of the trades in the flagged netting sets."""
        return np.flatnonzero(sets[self.owner])


def call_days(grid: Ints, lags: Ints) -> Ints:
    """Return the days of margin calls: each grid day, and each of the `lags` before it, but none before today."""
    return np.unique(np.maximum(grid - np.unique([0, *np.unique(lags)])[:, None], 0))


def build_portfolio(
    compiled: Compiled,
    terms: Agreements,
    market: Market,
    grid: Ints,
    *,
    edges: Floats | None = None,
    owner: Ints,
    npv: Floats,
    hedge_until: Ints,
    counterparty: Ints,
    funding_set: Ints,
) -> Portfolio:
    """Return the `Portfolio` of these trades, with its add-ons, durations and gross margin projected on the grid."""
    count, size, risk = len(terms), sizes(compiled), compiled.risk
    last_payment = np.zeros(count, int)
    np.maximum.at(last_payment, owner, compiled.last_payment)
    live_trades = np.bincount(owner[compiled.last_payment > 0], minlength=count)
    period = margin_period(lag=terms.lag, call_days=terms.call_days, trades=live_trades, cleared=terms.cleared)
    maturity = netting_set_maturity(
        average_maturity(risk, owner, count, grid, market, edges), short_term=terms.short_term
    )
    scheduled = terms.schedule_margin[owner]

    def add_ons(trades: Ints, margin_period: Floats | None) -> Floats:
        rows, position = compiled.add_on_terms(trades)
        return add_on_by_part(rows, owner[trades[position]], count, grid, margin_period, market, edges)

    return Portfolio(
        market=market,
        grid=grid,
        edges=edges,
        compiled=compiled,
        terms=terms,
        owner=owner,
        npv=npv,
        size=size,
        hedge_until=hedge_until,
        counterparty=counterparty,
        funding_set=funding_set,
        last_payment=last_payment,
        noise=NOISE * np.sqrt(np.bincount(owner, size**2, count)),
        add_on=add_ons(np.arange(len(owner)), None),
        margined_add_on=add_ons(np.flatnonzero(terms.they_post[owner]), period),
        margin_period=period,
        duration=supervisory_duration(maturity) * terms.netting[:, None],
        gross_margin=gross_margin(
            risk.take(scheduled), owner[scheduled], count, grid, market, cleared=terms.cleared, edges=edges
        ),
    )
