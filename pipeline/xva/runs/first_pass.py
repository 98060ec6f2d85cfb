"""The tasks that write cubes. Each may safely run twice, and skips the work if its files are there and undamaged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xva.adjustments.capital import TAIL
from xva.arrays import Floats, Ints
from xva.exposure.cube import NEEDS, Cube
from xva.exposure.evolution import evolve
from xva.exposure.needs import Tail, need_measures, without_noise
from xva.exposure.portfolio import Portfolio, build_portfolio
from xva.exposure.profiles import quantile
from xva.market.calendars import Almanac, almanac
from xva.market.snapshot import Market
from xva.models.martingales import martingale_parts
from xva.models.sampling import Block
from xva.models.scenarios import Scenarios, simulate
from xva.products.compiling import Compiled, compile_trades
from xva.runs.plan import Group, Plan, Trades
from xva.store.cubes import Receipt, funding_part, group_part, scenario_part, trades_part
from xva.valuation.portfolio import present_values
from xva.valuation.pricer import price


@dataclass(frozen=True)
class Simulated:
    receipt: Receipt
    reused: bool
    martingales: Floats


@dataclass(frozen=True)
class Valued:
    receipt: Receipt
    reused: bool
    #: [the group's funding sets] The square of the rounding error in their needs.
    noise: Floats


@dataclass(frozen=True)
class Funded:
    """One funding set: measures [grid, strands], and the tail if capital is held against it."""

    measures: dict[str, Floats]
    tail: Tail | None
    #: Of a run, and not of a study: its files, and the quantile [NEEDS, grid] of each need.
    receipts: Sequence[Receipt] = ()
    peaks: Floats | float = 0.0


def draw(plan: Plan, block: Block) -> Scenarios:
    simulation = plan.settings.simulation
    return simulate(plan.model, plan.simulated, block, seed=simulation.seed, sobol=simulation.sampling == "sobol")


def simulate_block(plan: Plan, block: Block) -> Simulated:
    receipt = found = plan.cubes.finished(scenario_part(block))
    if receipt is None:
        scenarios = draw(plan, block)
        receipt = plan.cubes.write_scenarios(scenarios, _prices(plan, scenarios))
    else:
        scenarios = read_scenarios(plan, block)
    return Simulated(receipt, found is not None, martingale_parts(scenarios, plan.market, plan.grid))


def _prices(plan: Plan, scenarios: Scenarios) -> dict[str, Floats]:
    """The discount factor, and each other asset's price in base currency."""
    shape = (len(scenarios.days), scenarios.block.paths)
    discount, prices = np.empty(shape), {asset: np.empty(shape, np.float32) for asset in plan.model.assets if asset}
    for position, day in enumerate(scenarios.days):
        state = scenarios.state(day)
        discount[position] = state.discount
        for asset, values in prices.items():
            values[position] = price(state, plan.market, asset)
    return {"discount": discount} | {f"price:{plan.market.assets[a].name}": values for a, values in prices.items()}


def read_scenarios(plan: Plan, block: Block) -> Scenarios:
    return plan.cubes.read_scenarios(plan.model, plan.simulated, block)


def read_discount(plan: Plan, block: Block) -> Floats:
    """[grid, paths]"""
    return plan.cubes.read_prices(block, ["discount"])[0][np.searchsorted(plan.simulated, plan.grid)]


def compile_group(plan: Plan, group: Group, trades: Trades) -> Portfolio:
    """Also leaves the group's typed trades in the store, so that a what-if need not read the whole book again."""
    portfolio = portfolio_of(plan, group, trades)
    if plan.cubes.finished(trades_part(group.number)) is None:
        table = trades.table.assign(last_payment=portfolio.compiled.last_payment)
        facts = {"names": np.array(group.names), **set_facts(portfolio)}
        holidays = _holidays(plan.market) if plan.large and group.number == 0 else {}
        plan.cubes.write_trades(group.number, table, trades.schedules, facts, holidays)
    return portfolio


def _holidays(market: Market) -> Almanac:
    """Those that most trades need, which spares a what-if the time that QuantLib takes to load."""
    indices = [index for index in market.conventions.indices.values() if index.currency in market.fx]
    names = {*market.fx, *(name for index in indices for name in index.calendar.split("+"))}
    return almanac(names, market.as_of - 15 * 365, market.as_of + 55 * 365)


def set_facts(portfolio: Portfolio) -> dict[str, Floats]:
    """What the netting sets' figures need besides their paths: arrays [sets], and the maturity [sets, grid]."""
    amounts = {"npv": portfolio.npv, "profit": profits(portfolio)}
    sums = {name: np.bincount(portfolio.owner, values, len(portfolio.terms)) + 0.0 for name, values in amounts.items()}
    return sums | {"noise": portfolio.noise, "maturity": portfolio.maturity}


def profits(portfolio: Portfolio) -> Floats:
    margin = portfolio.compiled.margin
    return np.bincount(margin.trade, margin.value, len(portfolio.owner)) + 0.0


def portfolio_of(plan: Plan, group: Group, trades: Trades) -> Portfolio:
    compiled = compile_trades(trades.table, trades.schedules, plan.market)
    return assemble(plan, group, compiled, trades.owner, present_values(compiled, plan.model), trades.hedge_until)


def assemble(plan: Plan, group: Group, compiled: Compiled, owner: Ints, npv: Floats, hedge_until: Ints) -> Portfolio:
    return build_portfolio(
        compiled,
        group.terms,
        plan.market,
        plan.grid,
        owner=owner,
        npv=npv,
        hedge_until=hedge_until,
        counterparty=group.counterparty,
        funding_set=group.funding_set,
    )


def value_block(plan: Plan, group: Group, portfolio: Portfolio, block: Block, _: Simulated) -> Valued:
    receipt = found = plan.cubes.finished(group_part(group.number, block))
    if receipt is None:
        cube = cube_of(plan, portfolio, block, tracked=plan.tracked(portfolio.owner))
        receipt = plan.cubes.write_group(group.number, block, group.names, cube)
    if block.number == 0:
        receipt = receipt | (plan.cubes.finished(trades_part(group.number)) or {})
    return Valued(receipt, found is not None, np.bincount(group.funding_set, portfolio.noise**2).astype(float))


def cube_of(plan: Plan, portfolio: Portfolio, block: Block, *, tracked: Sequence[int] = ()) -> Cube:
    unpaid = plan.settings.adjustments.mpor_flows == "unpaid"
    return evolve(portfolio, read_scenarios(plan, block), unpaid_flows=unpaid, large=plan.large, tracked=tracked)


def net_needs(
    plan: Plan, number: int, name: str, members: Sequence[tuple[int, int]], valued: Sequence[Sequence[Valued]]
) -> Funded:
    """Net one funding set. `members` lists the groups that hold some of it, each with its position in that group."""
    noise = np.sqrt(sum(parts[0].noise[slot] for (_, slot), parts in zip(members, valued, strict=True)))
    receipts, blocks = [], []
    for block in plan.blocks:
        receipt = plan.cubes.finished(funding_part(number, block))
        if receipt is None:
            needs: Floats = np.zeros((len(NEEDS), len(plan.grid), block.paths))
            for group, slot in members:
                needs += plan.cubes.read_sums(group, block, f"needs:{slot}")[f"needs:{slot}"]
            needs = without_noise(needs, noise)
            receipt = plan.cubes.write_needs(number, name, block, needs)
        else:
            needs = plan.cubes.read_needs(number, block)
        receipts.append(receipt)
        blocks.append(needs)
    level = plan.settings.adjustments.pfe_quantile
    peaks = [quantile(np.hstack([needs[need] for needs in blocks]), level, floor=0.0) for need in range(len(NEEDS))]
    return replace(measure_needs(plan, blocks), receipts=receipts, peaks=np.array(peaks))


def measure_needs(plan: Plan, blocks: Sequence[Floats]) -> Funded:
    measures: dict[str, Floats] = {}
    for block, needs in zip(plan.blocks, blocks, strict=True):
        for measure, parts in need_measures(needs, read_discount(plan, block), block.strand_weights).items():
            measures[measure] = measures.get(measure, 0.0) + parts
    if plan.settings.capital.model != "funding_tail":
        return Funded(measures, None)
    return Funded(measures, Tail.of(np.hstack([needs[NEEDS.index("funding")] for needs in blocks]), TAIL))
