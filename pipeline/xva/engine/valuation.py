"""The first pass: a group's trades become values, collateral and exposure on the paths. Any task may run twice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xva.adjustments import wrong_way
from xva.adjustments.credit import Survival
from xva.arrays import Floats, Ints
from xva.engine.layout import Group, GroupTrades
from xva.engine.plan import Plan
from xva.engine.simulation import Paths
from xva.exposure.cube import Cube, in_memory
from xva.exposure.evolution import evolve
from xva.exposure.portfolio import Portfolio, build_portfolio
from xva.exposure.profiles import PotentialExposure, potential_exposure
from xva.numerics import kernels
from xva.problems import UsageError
from xva.products.compiling import Compiled, compile_trades
from xva.store.saved import CubeStore, SavedCube
from xva.valuation.portfolio import present_values

#: Wrong-way risk that puts default on fewer paths than this draws a warning.
_FEW_PATHS = 50
#: A task spools its cubes if they and its scenarios together would take more bytes than this.
SPOOL_BYTES = 800_000_000

#: The task that turns a group's trades into what is valued.
PortfolioSource = Callable[[Plan, Group, GroupTrades], Portfolio]


@dataclass(frozen=True)
class GroupStatistics:
    """A group's statistics over all paths. They are small, and are all that its sets' own adjustments need."""

    #: The expectations of `exposure.cube.MEASURES`, each [sets, grid, strands].
    measures: dict[str, Floats]
    #: [sets] `npv` and `profit`, and the day of the last payment.
    today: dict[str, Floats]
    last_payment: Ints
    #: The potential future exposure of the netting sets and of the counterparties, if it is wanted.
    pfe: tuple[PotentialExposure, PotentialExposure] | None
    link: wrong_way.WrongWayLink | None
    warnings: tuple[str, ...]


def compile_group(plan: Plan, group: Group, trades: GroupTrades) -> Portfolio:
    compiled = compile_trades(trades.table, trades.schedules, plan.market)
    return portfolio_of(plan, group, trades, compiled, present_values(compiled, plan.model))


def portfolio_of(plan: Plan, group: Group, trades: GroupTrades, compiled: Compiled, npv: Floats) -> Portfolio:
    return build_portfolio(
        compiled,
        group.terms,
        plan.market,
        plan.grid,
        edges=plan.rule.edges,
        owner=trades.owner,
        npv=npv,
        hedge_until=trades.table["hedge_until"].to_numpy(),
        counterparty=group.counterparty,
        funding_set=group.funding_set,
    )


def value_block(plan: Plan, group: Group, portfolio: Portfolio, paths: Paths, store: CubeStore) -> SavedCube:
    """Return the group's cube on one block of paths. It is valued only if the store lacks it."""

    def value() -> Cube:
        scenarios, terms = paths.load(), portfolio.terms
        rows = plan.readings * (3 * len(terms) - terms.first_secured - terms.first_gross)
        size = 4 * len(plan.grid) * rows * paths.block.paths + scenarios.states.nbytes + scenarios.draws.nbytes
        with kernels.compiled(plan.compiled):
            return evolve(
                portfolio,
                scenarios,
                unpaid_flows=plan.unpaid_flows,
                large=plan.large,
                large_sets=plan.large_sets(portfolio.owner),
                blank=store.blank if size > SPOOL_BYTES else in_memory,
            )

    return store.keep_cube(group.number, group.names, paths.block, value)


def summarise(
    plan: Plan, group: Group, portfolio: Portfolio, cubes: Sequence[SavedCube], with_pfe: bool
) -> GroupStatistics:
    """Join a group's blocks: add up the expectations, take the quantiles, and calibrate any wrong-way risk."""
    today = {name: np.bincount(portfolio.owner, v, len(group.names)) + 0.0 for name, v in portfolio.today.items()}
    pfe = None
    if with_pfe:
        dated = [cube.reader(group.terms, dated=True) for cube in cubes]
        final = None if portfolio.edges is None else np.hstack([cube.final_exposure() for cube in cubes])
        pfe = potential_exposure(portfolio, dated, final, plan.settings.adjustments.pfe_quantile)
    link, warnings = _link_hazards(plan, group, cubes) if group.has_wrong_way_risk else (None, ())
    measures = summed([cube.measures() for cube in cubes])
    return GroupStatistics(measures, today, portfolio.last_payment, pfe, link, warnings)


def summed(blocks: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    """Return each measure over all paths, from each block's part of it. A block leaves out a measure that is zero."""
    totals: dict[str, Floats] = {}
    for measures in blocks:
        totals |= {name: totals[name] + part if name in totals else part for name, part in measures.items()}
    return totals


def _link_hazards(
    plan: Plan, group: Group, cubes: Sequence[SavedCube]
) -> tuple[wrong_way.WrongWayLink, tuple[str, ...]]:
    """Calibrate the wrong-way counterparties' hazards to their credit curves, with a warning for each doubtful one."""
    is_linked = np.array([party.wrong_way != 0 for party in group.counterparties])
    parties = [party for party in group.counterparties if party.wrong_way]
    slot = np.where(is_linked, np.cumsum(is_linked) - 1, -1)[group.counterparty]
    target = Survival.of(parties, plan.bank, plan.rule).counterparty
    strength, readers = np.array([party.wrong_way for party in parties]), [cube.reader(group.terms) for cube in cubes]
    link = wrong_way.calibrate(slot, strength, target, readers, plan.rule)
    if unmatched := [party.name for party, misfit in zip(parties, link.misfit, strict=True) if not misfit < 1e-4]:
        raise UsageError(
            f"entities, column wrong_way: the credit curve of {', '.join(unmatched)} cannot be matched with a link "
            "this strong. wrong_way is per million of base currency; lower it."
        )
    return link, tuple(
        f"The wrong_way of {party.name} puts its default on about {count:.0f} paths, so its cva rests on few "
        "scenarios. wrong_way is per million of base currency: lower it, or use more paths."
        for party, count in zip(parties, link.effective_paths, strict=True)
        if count < min(_FEW_PATHS, plan.settings.simulation.paths / 4)
    )
