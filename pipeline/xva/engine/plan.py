"""What all the tasks of a calculation share: the market, the model, the dates and the blocks of paths."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xva.adjustments.credit import Entity
from xva.adjustments.terms import IntegrationRule
from xva.arrays import Ints
from xva.book.findings import is_in
from xva.book.model import Book
from xva.book.ratings import credit_quality_of
from xva.book.sectors import cva_sector_of
from xva.book.settings import Settings
from xva.exposure.agreements import lags
from xva.exposure.portfolio import call_days
from xva.market.curves import Curve
from xva.market.grid import build_grid, graded_grid
from xva.market.snapshot import Market, Spreads
from xva.models.model import Model
from xva.models.sampling import Block, split_paths
from xva.models.scenarios import simulation_days
from xva.regulation.ba_cva import cva_weight
from xva.regulation.irb import counterparty_weight

BLOCK_PATHS = 2048
#: From each number of `simulation.cores` on, a block is cut into this many. That shares out the largest counterparty,
#: which no grouping can, but each block repeats the work that does not depend on the paths.
_BLOCK_PARTS = {1: 1, 16: 2, 64: 4, 512: 8}
#: A block has fewer paths where its scenarios would take more bytes than this.
BLOCK_BYTES = 800_000_000
#: From this many cells (netting sets and a fiftieth of the trades, times dates and paths), a run counts as large.
LARGE_RUN = 150_000_000
#: From this many cells times factors, a run lasts long enough to gain from loading the compiled kernels.
LONG_RUN = 250_000_000
#: A large run stores the `SetValues` of each netting set with more trades than this, and than this share of the book's.
LARGE_SET_TRADES, LARGE_SET_SHARE = 100, 1 / 1000


@dataclass(frozen=True)
class Plan:
    settings: Settings
    market: Market
    model: Model
    rule: IntegrationRule
    #: The days on which the factors are drawn: the grid's, a margin period before each, and some in between.
    simulated: Ints
    blocks: tuple[Block, ...]
    bank: Entity
    accounting_curve: Curve | None
    #: Whether single-precision measures and path weights pay for themselves, and whether the compiled kernels do.
    large: bool
    compiled: bool
    #: A netting set with more trades than this would be slow for a what-if to value again.
    large_set_trades: float

    @property
    def grid(self) -> Ints:
        return self.rule.grid

    @property
    def strands(self) -> int:
        return len(self.blocks[0].bounds) - 1

    @property
    def readings(self) -> int:
        """How many ways each date is measured: on the day, and for continuous time also over its period."""
        return 2 if self.rule.method == "continuous" else 1

    @property
    def unpaid_flows(self) -> bool:
        return self.settings.adjustments.mpor_flows == "unpaid"

    def large_sets(self, owner: Ints) -> list[int]:
        """Return the positions of the netting sets whose values are stored, given each trade's set."""
        return np.flatnonzero(np.bincount(owner) > self.large_set_trades).tolist()

    def has_draws_of(self, other: "Plan") -> bool:
        """Say whether both plans give each factor the same random numbers on the same days, whatever its volatility."""

        def draws(plan: Plan) -> tuple:
            simulation, factors = plan.settings.simulation, [(f.name, f.reversion) for f in plan.model.factors]
            return (
                plan.market.as_of,
                simulation.seed,
                simulation.sampling,
                plan.blocks,
                plan.simulated.tolist(),
                factors,
            )

        return draws(self) == draws(other) and np.array_equal(self.model.correlation, other.model.correlation)


def grid_for(settings: Settings, last_payment: int, margin_periods: Ints) -> Ints:
    """Return the days of a book's grid. Collateral is at risk for a margin period after the last payment."""
    if settings.is_continuous and settings.simulation.grid is None:
        return graded_grid(last_payment + int(margin_periods.max(initial=0)))
    return build_grid(np.datetime64(settings.as_of), settings.simulation.grid, last_payment)


def make_plan(book: Book, market: Market, spreads: Spreads, model: Model) -> Plan:
    """Choose the grid, the simulated days and the blocks of paths. The trades must have their `last_payment`."""
    settings, trades = book.settings, len(book.trades)
    grid = grid_for(settings, int(book.trades["last_payment"].to_numpy().max(initial=0)), lags(book.netting_sets))
    method: Literal["continuous", "trapezoid", "right"] = "continuous" if settings.is_continuous else "trapezoid"
    method = "right" if settings.adjustments.integration == "right" else method
    simulated = simulation_days(model, call_days(grid, lags(book.netting_sets)))
    block_paths = BLOCK_PATHS // max(
        parts for cores, parts in _BLOCK_PARTS.items() if cores <= settings.simulation.cores
    )
    while block_paths > 8 and 16 * len(simulated) * len(model.factors) * block_paths > BLOCK_BYTES:
        block_paths //= 2
    cells = (len(book.netting_sets) + trades / 50) * len(grid) * settings.simulation.paths
    is_large = cells >= LARGE_RUN
    curve = settings.accounting.funding_curve if settings.accounting.funding != "none" else None
    return Plan(
        settings=settings,
        market=market,
        model=model,
        rule=IntegrationRule(grid, method, settings.adjustments.first_to_default),
        simulated=simulated,
        blocks=tuple(split_paths(settings.simulation.paths, block_paths)),
        bank=entities(book, spreads, [settings.own_entity])[settings.own_entity],
        accounting_curve=spreads.curves[curve] if curve else None,
        large=is_large,
        compiled=is_large or cells * len(model.factors) >= LONG_RUN,
        large_set_trades=max(LARGE_SET_TRADES, LARGE_SET_SHARE * trades) if is_large else np.inf,
    )


def entities(book: Book, spreads: Spreads, names: Collection[str]) -> dict[str, Entity]:
    """Return the credit terms and capital weights of the entities with these `names`."""
    found = {}
    for row in book.entities[is_in(book.entities["entity"], names)].itertuples():
        sector = cva_sector_of(cva_sector=row.cva_sector, sector=row.sector)
        found[row.entity] = Entity(
            name=row.entity,
            survival=spreads.survival[row.entity],
            recovery=row.recovery,
            derivative_recovery=row.derivative_recovery,
            joint_default=row.joint_default,
            wrong_way=row.wrong_way,
            bonds=spreads.curves[row.bond_curve] if row.bond_curve else None,
            risk_weight=counterparty_weight(
                risk_weight=row.risk_weight,
                pd=row.pd,
                lgd=row.lgd,
                large_financial=row.large_financial,
                sovereign=sector == "sovereign",
            ),
            cva_weight=cva_weight(sector, credit_quality_of(credit_quality=row.credit_quality, rating=row.rating)),
        )
    return found
