"""What the tasks of a run need to know, worked out once."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from xva.adjustments.capital import cva_weight, irb_weight
from xva.adjustments.credit import Entity
from xva.adjustments.funding import FundingSet
from xva.adjustments.terms import Rule
from xva.arrays import Ints
from xva.book.findings import is_in
from xva.book.model import Book
from xva.book.settings import Settings
from xva.exposure.agreements import Agreements, lags
from xva.exposure.portfolio import call_days
from xva.market.curves import Curve
from xva.market.snapshot import Market, Spreads
from xva.models.model import Model
from xva.models.sampling import Block, split_paths
from xva.models.scenarios import simulation_days
from xva.runs.examination import Examined
from xva.runs.grid import build_grid
from xva.runs.grouping import group_sets
from xva.store.cubes import Cubes
from xva.store.files import Store

BLOCK_PATHS = 2048
#: A block has fewer paths where its scenarios would take more bytes than this.
BLOCK_BYTES = 800_000_000
#: From this many cells (netting sets and a fiftieth of the trades, times dates and paths), a run counts as large.
LARGE_RUN = 150_000_000
#: A large run keeps a `Track` of each netting set with more trades than this, and than this share of the book's.
TRACKED_TRADES, TRACKED_SHARE = 100, 1 / 1000

#: Thousands of entities share a few sectors and ratings.
_cva_weight = cache(cva_weight)


@dataclass(frozen=True)
class Plan:
    """What every task shares."""

    settings: Settings
    market: Market
    model: Model
    rule: Rule
    simulated: Ints
    blocks: tuple[Block, ...]
    cubes: Cubes
    bank: Entity
    accounting_curve: Curve | None
    #: Whether compiled kernels and single-precision path weights pay for themselves.
    large: bool
    #: A netting set with more trades than this leaves a `Track`.
    tracked_above: float

    @property
    def grid(self) -> Ints:
        return self.rule.grid

    @property
    def strands(self) -> int:
        return len(self.blocks[0].bounds) - 1

    def tracked(self, owner: Ints) -> list[int]:
        """The netting sets that a what-if would be slow to value again, given each trade's set."""
        return np.flatnonzero(np.bincount(owner) > self.tracked_above).tolist()


@dataclass(frozen=True)
class Group:
    """Netting sets that are valued together. `counterparty` and `funding_set` [sets] are positions in the tuples."""

    number: int
    names: tuple[str, ...]
    terms: Agreements
    counterparty: Ints
    counterparties: tuple[Entity, ...]
    funding_set: Ints
    funding_sets: tuple[FundingSet, ...]
    #: The position of each of `funding_sets` among the book's.
    funding_numbers: tuple[int, ...]

    @property
    def parties(self) -> list[Entity]:
        """Each set's counterparty."""
        return [self.counterparties[position] for position in self.counterparty]

    @property
    def funds(self) -> list[FundingSet]:
        """Each set's funding set."""
        return [self.funding_sets[position] for position in self.funding_set]


@dataclass(frozen=True)
class Trades:
    """A group's trades. `owner` is each one's position among its sets."""

    table: pd.DataFrame
    schedules: pd.DataFrame
    owner: Ints
    hedge_until: Ints


@dataclass(frozen=True)
class Layout:
    """How a book is cut into tasks. Each group has its rows of the book's netting sets and trades."""

    plan: Plan
    groups: tuple[Group, ...]
    set_rows: tuple[Ints, ...]
    trade_rows: tuple[Ints, ...]
    #: The rows of the trades table in the order of their ids, and [trades] each one's position in its group's sets.
    trade_order: Ints
    owner: Ints
    hedge_until: Ints
    #: By name.
    funding_sets: tuple[FundingSet, ...]

    def trades(self, book: Book, group: int) -> Trades:
        rows = self.trade_rows[group]
        table, steps = book.trades.take(rows), book.schedules
        steps = steps if steps.empty else steps[steps["trade_id"].isin(table["trade_id"])]
        return Trades(table, steps, self.owner[rows], self.hedge_until[rows])


def make_plan(examined: Examined, store: Store, folder: str) -> Plan:
    book, market, model, settings = examined.book, examined.market, examined.model, examined.book.settings
    grid = build_grid(market.as_of, settings.simulation.grid, int(examined.last_payment.max(initial=0)))
    simulated = simulation_days(model, call_days(grid, lags(book.netting_sets)))
    block_paths = BLOCK_PATHS
    while block_paths > 8 and 16 * len(simulated) * len(model.factors) * block_paths > BLOCK_BYTES:
        block_paths //= 2
    trades = len(examined.last_payment)
    cells = (len(book.netting_sets) + trades / 50) * len(grid) * settings.simulation.paths
    curve = settings.accounting.funding_curve if settings.accounting.funding != "none" else None
    return Plan(
        settings=settings,
        market=market,
        model=model,
        rule=Rule(grid, settings.adjustments.integration == "trapezoid", settings.adjustments.first_to_default),
        simulated=simulated,
        blocks=tuple(split_paths(settings.simulation.paths, block_paths)),
        cubes=Cubes(store, folder, market.as_of + grid),
        bank=entities(book, examined.spreads, {settings.own_entity})[settings.own_entity],
        accounting_curve=examined.spreads.curves[curve] if curve else None,
        large=cells >= LARGE_RUN,
        tracked_above=max(TRACKED_TRADES, TRACKED_SHARE * trades) if cells >= LARGE_RUN else np.inf,
    )


def lay_out(examined: Examined, plan: Plan) -> Layout:
    book, sets = examined.book, examined.book.netting_sets
    parties = entities(book, examined.spreads, set(sets["counterparty"].tolist()))
    funds = funding_sets(book, examined.spreads)
    set_of_trade = positions(book.trades["netting_set"], sets["netting_set"])
    set_rows = group_sets(
        sets,
        book.trades,
        set_of_trade,
        cells_per_set=len(plan.grid) * plan.blocks[0].paths,
        factors=len(plan.model.factors),
    )

    group_of_set, slot = np.zeros((2, len(sets)), np.int32)
    for number, rows in enumerate(set_rows):
        group_of_set[rows], slot[rows] = number, np.arange(len(rows))
    trade_order = book.trades["trade_id"].argsort().to_numpy()
    by_group = trade_order[np.argsort(set_of_trade[trade_order], kind="stable")]
    by_group = by_group[np.argsort(group_of_set[set_of_trade[by_group]], kind="stable")]
    counts = np.bincount(group_of_set[set_of_trade], minlength=len(set_rows))
    return Layout(
        plan=plan,
        groups=tuple(make_group(n, sets.iloc[rows], plan.market, parties, funds) for n, rows in enumerate(set_rows)),
        set_rows=tuple(set_rows),
        trade_rows=tuple(np.split(by_group, np.cumsum(counts)[:-1])),
        trade_order=trade_order,
        owner=slot[set_of_trade],
        hedge_until=hedge_ends(book.trades["hedge_group"], examined.last_payment),
        funding_sets=funds,
    )


def make_group(
    number: int, sets: pd.DataFrame, market: Market, parties: Mapping[str, Entity], funds: tuple[FundingSet, ...]
) -> Group:
    party_names, counterparty = np.unique(sets["counterparty"].to_numpy(object), return_inverse=True)
    numbers = {fund.name: position for position, fund in enumerate(funds)}
    used, funding_set = np.unique([numbers[name] for name in sets["funding_set"].tolist()], return_inverse=True)
    return Group(
        number=number,
        names=tuple(sets["netting_set"].tolist()),
        terms=Agreements.of(sets, market),
        counterparty=counterparty,
        counterparties=tuple(parties[name] for name in party_names),
        funding_set=funding_set,
        funding_sets=tuple(funds[position] for position in used),
        funding_numbers=tuple(used.tolist()),
    )


def entities(book: Book, spreads: Spreads, names: set[str]) -> dict[str, Entity]:
    table = book.entities[is_in(book.entities["entity"], names)]
    return {row["entity"]: _entity(row, spreads) for row in _records(table)}


def _entity(row: Mapping[str, Any], spreads: Spreads) -> Entity:
    weight = row["risk_weight"]
    if not np.isnan(row["pd"]):
        # Every set that this weight applies to also bears CVA capital, which caps the maturity term at 1.
        weight = irb_weight(row["pd"], row["lgd"], maturity=1.0, large_financial=row["large_financial"])
    return Entity(
        name=row["entity"],
        survival=spreads.survival[row["entity"]],
        recovery=row["recovery"],
        derivative_recovery=row["derivative_recovery"],
        joint_default=row["joint_default"],
        wrong_way=row["wrong_way"],
        bonds=spreads.curves[row["bond_curve"]] if row["bond_curve"] else None,
        risk_weight=weight,
        cva_weight=_cva_weight(row["sector"], row["rating"]),
    )


def funding_sets(book: Book, spreads: Spreads) -> tuple[FundingSet, ...]:
    curves = spreads.curves
    return tuple(
        FundingSet(
            r["funding_set"], curves[r["borrow_curve"]], curves[r["lend_curve"]], r["post_spread"], r["default_share"]
        )
        for r in sorted(_records(book.funding_sets), key=lambda row: row["funding_set"])
    )


def hedge_ends(hedge_group: pd.Series, last_payment: Ints) -> Ints:
    """[trades]: the last payment of each trade's hedge group, or 0 if it has none."""
    codes, names = pd.factorize(hedge_group)
    ends = np.zeros(len(names), np.int32)
    np.maximum.at(ends, codes, last_payment)
    return np.where(np.asarray(names != ""), ends, 0)[codes]


def positions(names: pd.Series, among: pd.Series) -> Ints:
    codes, distinct = pd.factorize(names)
    return pd.Index(among).get_indexer(distinct)[codes]


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    columns = {name: table[name].tolist() for name in table.columns}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
