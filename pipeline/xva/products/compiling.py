"""Compiles the trades table into dated claims, by handing each product's rows to its module."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xva.arrays import Ints
from xva.market.snapshot import Market
from xva.problems import Problem
from xva.products.barriers import compile_barriers
from xva.products.batch import Claims, TradeBatch
from xva.products.booked_values import gap_claims
from xva.products.breaks import not_yet_broken, with_breaks
from xva.products.cancellable_swaps import compile_cancellable_swaps
from xva.products.caps import compile_caps
from xva.products.cash_flows import compile_cash_flows
from xva.products.cds import compile_cds
from xva.products.commodity_swaps import compile_commodity_swaps
from xva.products.contracts import Holdings
from xva.products.european_options import compile_fx_options, compile_price_options
from xva.products.findings import TradeFindings
from xva.products.flows import Flows, OptionFlows
from xva.products.forwards import compile_forwards
from xva.products.fras import compile_fras
from xva.products.fx_forwards import compile_fx_forwards
from xva.products.fx_swaps import compile_fx_swaps
from xva.products.inflation_swaps import compile_inflation_swaps
from xva.products.rights import Options
from xva.products.risk import RiskTerms
from xva.products.swaps import compile_swaps
from xva.products.swaptions import compile_swaptions
from xva.products.unpriced import compile_approximate, compile_outside

PRODUCTS: dict[str, Callable[[TradeBatch], Iterable[Claims]]] = {
    "swap": compile_swaps,
    "cancellable_swap": compile_cancellable_swaps,
    "fra": compile_fras,
    "fx_forward": compile_fx_forwards,
    "fx_swap": compile_fx_swaps,
    "cash_flow": compile_cash_flows,
    "equity_forward": compile_forwards,
    "commodity_forward": compile_forwards,
    "commodity_swap": compile_commodity_swaps,
    "inflation_swap": compile_inflation_swaps,
    "swaption": compile_swaptions,
    "cap": compile_caps,
    "floor": compile_caps,
    "fx_option": compile_fx_options,
    **dict.fromkeys(("fx_digital", "fx_barrier", "fx_touch"), compile_barriers),
    **dict.fromkeys(("equity_digital", "equity_barrier", "equity_touch"), compile_barriers),
    "equity_option": compile_price_options,
    "commodity_option": compile_price_options,
    "cds": compile_cds,
    "approximate": compile_approximate,
    "outside": compile_outside,
}


@dataclass(frozen=True)
class Compiled:
    """A table of trades as claims. If there are problems, the claims of the trades that they name are incomplete."""

    #: Every payment after day 0, in no particular order.
    holdings: Holdings
    #: The sales margin within `holdings`, positive in the bank's favour.
    margin: Holdings
    #: [trades] The day of each trade's last payment, or 0 if it has matured.
    last_payment: Ints
    #: A row for every trade, in the table's order.
    risk: RiskTerms
    problems: tuple[Problem, ...]
    #: The payments that depend on a holder's choice.
    options: Options
    #: A row for each floor and each cap inside a swap's leg. They count in SA-CCR's add-on alone.
    embedded: RiskTerms
    #: Each payment and option, if the trades were compiled `itemised`.
    flows: tuple[Flows | OptionFlows, ...] = ()

    def add_on_terms(self, trades: Ints) -> tuple[RiskTerms, Ints]:
        """The rows that SA-CCR counts for some trades, and the position among `trades` that each belongs to."""
        risk, own = self.risk.take(trades), np.arange(len(trades))
        if not len(self.embedded):
            return risk, own
        position = np.full(len(self.risk), -1)
        position[trades] = own
        embedded = self.embedded.take(position[self.embedded.trade] >= 0)
        return RiskTerms.join([risk, embedded]), np.concatenate([own, position[embedded.trade]])

    def take(self, trades: Ints) -> "Compiled":
        """Return the trades at these positions, numbered afresh in that order."""
        numbers = np.full(len(self.risk), -1, np.int32)
        numbers[trades] = np.arange(len(trades))
        return replace(self, risk=self.risk.take(trades))._renumbered(numbers)

    def __add__(self, other: "Compiled") -> "Compiled":
        """Return these trades followed by the other's."""
        return Compiled.join([self, other])

    @staticmethod
    def join(parts: Sequence["Compiled"]) -> "Compiled":
        """Return the trades of one or more parts, in order."""
        starts = accumulate((len(part.risk) for part in parts[:-1]), initial=0)
        parts = [p._renumbered(n + p.risk.trade) if n else p for p, n in zip(parts, starts, strict=True)]
        risk = RiskTerms.join([part.risk for part in parts])
        return Compiled(
            holdings=Holdings.join([part.holdings for part in parts]),
            margin=Holdings.join([part.margin for part in parts]),
            last_payment=risk.last,
            risk=risk,
            problems=tuple(problem for part in parts for problem in part.problems),
            options=Options.join([part.options for part in parts]),
            embedded=RiskTerms.join([part.embedded for part in parts]),
        )

    def _renumbered(self, numbers: Ints) -> "Compiled":
        risk, options = self.risk.renumbered(numbers), self.options.renumbered(numbers)
        holdings, margin = self.holdings.renumbered(numbers), self.margin.renumbered(numbers)
        return Compiled(holdings, margin, risk.last, risk, self.problems, options, self.embedded.renumbered(numbers))


def compile_trades(
    trades: pd.DataFrame, schedules: pd.DataFrame, market: Market, *, itemised: bool = False
) -> Compiled:
    """Compile some or all of a book's trades. Rows of `schedules` for other trades are ignored."""
    positions = np.arange(len(trades), dtype=np.int32)
    batch = TradeBatch(positions, trades, _steps(trades, schedules), market, TradeFindings(trades, market), itemised)
    batch = not_yet_broken(batch)
    claims: list[Claims] = []
    for compile_product in dict.fromkeys(PRODUCTS.values()):
        alike = batch.take(batch.equals("product", *(name for name in PRODUCTS if PRODUCTS[name] is compile_product)))
        if len(alike):
            claims += compile_product(alike)
    for (product,), alike in batch.take(~batch.equals("product", *PRODUCTS)).groups("product"):
        alike.refuse("product", f"the product {product} is not supported", "unsupported product")
    claims = with_breaks(batch, claims)

    holdings = Holdings.join([Holdings.empty(), *(part for claim in claims for part in claim.holdings)])
    margin = Holdings.join([Holdings.empty(), *(part for claim in claims for part in claim.margin)])
    options = Options.join([part for claim in claims for part in claim.options])
    unvalued = np.concatenate([part.trade[~np.isfinite(part.value)] for part in (holdings, options.holdings)])
    batch.findings.refuse(unvalued, "product", "its terms and the market give it no finite value", "no finite value")

    terms = RiskTerms.join([RiskTerms.build(positions), *(part for claim in claims for part in claim.risk)])
    rows = np.arange(len(trades))
    rows[terms.trade[len(trades) :]] = np.arange(len(trades), len(terms))
    risk = terms.take(rows)
    embedded = RiskTerms.join([RiskTerms.build(positions[:0]), *(part for claim in claims for part in claim.embedded)])
    if batch.has("booked_gap"):
        claims.append(gaps := gap_claims(batch, risk.last))
        holdings = Holdings.join([holdings, *gaps.holdings])
    flows = tuple(part for claim in claims for part in claim.flows)
    return Compiled(holdings, margin, risk.last, risk, batch.findings.problems(), options, embedded, flows)


def _steps(trades: pd.DataFrame, schedules: pd.DataFrame) -> pd.DataFrame:
    """Return the trades' rows of `schedules` by trade and date, with each trade's position as the column `trade`."""
    if schedules.empty:
        return schedules
    named, present = (pa.array(table["trade_id"].astype(str), pa.large_string()) for table in (schedules, trades))
    position = pc.index_in(named, value_set=present)
    steps = schedules.assign(trade=position.fill_null(-1).to_numpy())
    return steps[steps["trade"] >= 0].sort_values(["trade", "from"])
