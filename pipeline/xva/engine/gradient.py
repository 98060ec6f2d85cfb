"""Every figure's first-order change under any number of small shifts of the market, from one backward pass.

A shift changes a netting set's figures in three ways, which add up:

- through its trades' values, by `adjustments.gradient` and `chain_rule`;
- through the prices of what its collateral, add-ons and margin are stated in;
- through the weights that credit and funding curves give the stored expectations. That part is a true difference.

The model's parameters are held fixed. docs/studies.md lists what else is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xva.adjustments import wrong_way
from xva.adjustments.accounting import booked_credit
from xva.adjustments.columns import AllocatedTerms
from xva.adjustments.credit import Survival
from xva.adjustments.funding import need_terms
from xva.adjustments.gradient import Gradient, differentiate
from xva.adjustments.terms import Term
from xva.arrays import Floats
from xva.engine.add_on_gradient import AddOnSlopes, moneyness_numbers
from xva.engine.allocation import SecondPass, allocation_inputs
from xva.engine.chain_rule import ChainRule, compile_moved
from xva.engine.cva import wrong_way_losses
from xva.engine.layout import GroupTrades
from xva.engine.moves import Move
from xva.engine.plan import Plan
from xva.engine.simulation import Paths
from xva.engine.weighting import WeightedGroup, weigh_group
from xva.exposure.portfolio import Portfolio, call_days
from xva.market.moves import moved
from xva.metrics import ALLOCATED
from xva.store.saved import SavedCube
from xva.valuation.probes import Probes

#: A netting set's part in its funding set's dva2, which is not published.
DVA2_SHARE = "dva2_share"


@dataclass(frozen=True)
class Hazards:
    """What `wrong_way.hazard_derivatives` gives for a group's counterparties with wrong-way risk."""

    by_value: Floats
    by_default: Floats


def probe_group(plan: Plan, portfolio: Portfolio, trades: GroupTrades, moves: Sequence[Move]) -> Probes:
    """Return the probes of a group's trades."""
    return Probes(portfolio.compiled, compile_moved(trades, plan.market, [move.market for move in moves]))


def differentiate_hazards(
    plan: Plan, weighted: WeightedGroup, cubes: Sequence[SavedCube], paths: Sequence[Paths]
) -> Hazards | None:
    """Differentiate wrong-way cva by its hazards, which are fitted on all the blocks together."""
    if (link := weighted.summary.link) is None:
        return None
    losses = wrong_way_losses(plan, weighted.group, link, weighted.terms, cubes, paths)
    readers = [cube.reader(weighted.group.terms) for cube in cubes]
    return Hazards(*wrong_way.hazard_derivatives(link, readers, losses, plan.rule))


def differentiate_block(
    shared: SecondPass, portfolio: Portfolio, probes: Probes, hazards: Hazards | None, cube: SavedCube, paths: Paths
) -> Gradient:
    """Return a group's derivatives on one block of paths."""
    inputs, block = allocation_inputs(shared, portfolio, cube, paths), paths.block
    by_value = None if hazards is None else hazards.by_value[..., block.start : block.stop]
    return differentiate(
        portfolio, probes, paths.load(), _columns(shared.plan, shared.weighted, portfolio), inputs, by_value
    )


def market_changes(
    plan: Plan,
    weighted: WeightedGroup,
    portfolio: Portfolio,
    trades: GroupTrades,
    probes: Probes,
    gradient: Gradient,
    moves: Sequence[Move],
) -> dict[str, Floats]:
    """Return the changes [sets, moves] of each metric that come through values and prices."""
    market, columns, shifts = plan.market, _columns(plan, weighted, portfolio), [move.market for move in moves]
    add_ons, margin = AddOnSlopes(portfolio, columns.measures, gradient.add_on), np.zeros(len(probes.trade))
    margin[probes.compiled.margin.trade] = 1.0
    keys, slopes = probes.derivatives(np.column_stack([gradient.probes, margin]))
    keys = np.append(keys, moneyness_numbers(portfolio.compiled, np.arange(len(portfolio.owner))).key)
    slopes = np.vstack([slopes, np.pad(add_ons.by_moneyness, ((0, 0), (0, 2)))])
    chain_rule = ChainRule(trades, portfolio.compiled, market, shifts, (keys, slopes))
    changes = chain_rule.changes(len(portfolio.terms))

    days, risk = call_days(plan.grid, portfolio.terms.lag), portfolio.compiled.risk
    for asset in np.unique(np.concatenate([[0], portfolio.terms.currency, risk.asset, risk.other])).tolist():
        name, currency = market.assets[asset].name, market.asset_ids[market.assets[asset].currency]
        if numbers := np.flatnonzero(chain_rule.extents.drivers[:, [asset, currency]].any(axis=1)).tolist():
            slopes = gradient.collateral * (portfolio.terms.currency == asset)[:, None, None]
            slopes[:, days.searchsorted(plan.grid)] += add_ons.by_price(asset) + gradient.discount * (asset == 0)
            prices = np.array([moved(market, [shifts[number]]).present_value(name, days) for number in numbers])
            changes[numbers, :, :-2] += np.tensordot(prices / market.present_value(name, days) - 1, slopes, (1, 1))

    metrics = {"npv": changes[:, :, -2].T, "profit": changes[:, :, -1].T}
    for column, names in enumerate(columns.metrics):
        metrics |= {name: metrics.get(name, 0.0) + changes[:, :, column].T for name in names}
    return metrics


def weight_changes(
    plan: Plan,
    weighted: WeightedGroup,
    shares: Mapping[str, Floats],
    hazards: Hazards | None,
    book_sums: Floats,
    moves: Sequence[Move],
) -> dict[str, Floats]:
    """Return the changes [sets, moves] of each metric that come through its weights.

    `shares` are the measures that depend on other sets.
    """
    group, summary, before = weighted.group, weighted.summary, _terms(plan, weighted)
    means = {name: parts.sum(axis=2) for name, parts in {**summary.measures, **shares}.items()}
    metrics: dict[str, Floats] = {term.metric: np.zeros((len(group.names), len(moves))) for term in before}
    for number, move in enumerate(moves):
        if (other := move.applied(plan, group)) is None:
            continue
        for old, new in zip(before, _terms(other[0], weigh_group(*other, summary, book_sums)), strict=True):
            if old.measure in means:
                metrics[old.metric][:, number] += np.vecdot(new.weights - old.weights, means[old.measure])
        if hazards is not None and summary.link is not None:
            slots, sets = np.unique(summary.link.slot, return_index=True)
            sets = sets[slots >= 0]
            old_steps, new_steps = (
                wrong_way.default_steps(Survival.of([g.parties[s] for s in sets], p.bank, p.rule).counterparty, p.rule)
                for p, g in ((plan, group), other)
            )
            metrics["cva"][sets, number] += np.vecdot(new_steps - old_steps, hazards.by_default)
    return metrics


def add_changes(policy: str, *parts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Add up a group's changes, and give them the credit terms of fair value under the accounts' funding `policy`."""
    totals: dict[str, Floats] = {name: np.zeros_like(parts[0]["cva"]) for name in ("npv", "profit", *parts[0])}
    for part in parts:
        totals |= {name: totals[name] + changes for name, changes in part.items()}
    return totals | booked_credit(totals, policy)


def _terms(plan: Plan, weighted: WeightedGroup) -> list[Term]:
    funds = [weighted.group.funding_sets[slot] for slot in weighted.group.funding_set]
    shares = [replace(t, metric=DVA2_SHARE) for t in need_terms(funds, plan.bank, plan.rule) if t.metric == "dva2"]
    return [term for term in weighted.terms if term.metric in ALLOCATED] + shares


def _columns(plan: Plan, weighted: WeightedGroup, portfolio: Portfolio) -> AllocatedTerms:
    return AllocatedTerms.of(_terms(plan, weighted), portfolio, {*ALLOCATED, DVA2_SHARE})
