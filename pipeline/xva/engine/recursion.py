"""The task that solves a group's recursive values from its stored cubes, on all blocks together."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from xva.adjustments import recursive
from xva.arrays import Floats
from xva.engine.estimates import Estimates
from xva.engine.figures import GroupFigures
from xva.engine.plan import Plan
from xva.engine.simulation import Paths
from xva.engine.weighting import WeightedGroup
from xva.exposure.cube import CubeReader
from xva.exposure.portfolio import Portfolio
from xva.models.sampling import Block
from xva.store.saved import SavedCube
from xva.valuation.pricer import add_held, price

#: Sets are solved a few at a time, so that their arrays over all paths hold about this many numbers.
_CELLS = 1 << 20


def recursive_values(
    plan: Plan, weighted: WeightedGroup, portfolio: Portfolio, cubes: Sequence[SavedCube], paths: Sequence[Paths]
) -> Estimates:
    """Return the sets' recursive values, such as `risky_value`, by the induction in `adjustments.recursive`."""
    group, summary = weighted.group, weighted.summary
    settings, count = plan.settings.adjustments, len(group.names)
    kinds = recursive.discountings(
        group.parties,
        plan.bank,
        plan.rule,
        on_assets=settings.return_on_assets,
        on_liabilities=settings.return_on_liabilities,
    )
    strands = np.vstack([block.strand_weights for block in plan.blocks])
    parts, size = np.zeros((len(kinds), count, plan.strands)), max(1, _CELLS // len(strands))
    with tempfile.TemporaryDirectory(prefix="xva-recursion-") as folder:
        for own, cube in zip(paths, cubes, strict=True):
            _write_by_date(Path(folder), plan, portfolio, own, cube.reader(group.terms, dated=True))
        for start in range(0, count, size):
            sets = slice(start, start + size)
            some = [
                replace(kind, assets=kind.assets[sets], liabilities=kind.liabilities[sets]) for kind in kinds.values()
            ]
            live = portfolio.last_payment[sets, None] > plan.grid[:-1]
            sets_on = partial(_read_date, Path(folder), plan, portfolio, sets)
            parts[:, sets] = recursive.adjustments(sets_on, some, group.terms.take(sets), live, plan.rule) @ strands

    nothing = np.zeros((count, len(plan.grid), plan.strands))
    offsetting = summary.measures.get("positive", nothing) - summary.measures.get("funding_positive", nothing)
    offsetting[group.terms.netting] = 0.0
    added = {
        name: part + recursive.gross_adjustment(offsetting, kind)
        for (name, kind), part in zip(kinds.items(), parts, strict=True)
    }
    npv = np.bincount(portfolio.owner, portfolio.npv, count)[:, None] * strands.sum(axis=0)
    differences = {
        "recursive_credit": added["risky_value"],
        "recursive_funding": added["funded_value"] - added["risky_value"],
    }
    return Estimates({name: npv + part for name, part in added.items()} | differences)


def with_recursive_values(figures: GroupFigures, values: Estimates) -> GroupFigures:
    return replace(figures, sets=figures.sets | values)


def _write_by_date(folder: Path, plan: Plan, portfolio: Portfolio, paths: Paths, cube: CubeReader) -> None:
    """Put one block's inputs on the worker's disk by date, since the induction needs every block on each date."""
    scenarios, block, grid = paths.load(), paths.block, plan.grid
    pricer, currencies = portfolio.pricer(scenarios), np.unique(portfolio.terms.currency)
    for position, day in enumerate(grid):
        state, before = scenarios.state(day), grid[max(position - 1, 0)]
        amounts = np.zeros((3, len(portfolio.terms), block.paths))
        for rows in pricer.payments(before, day, portfolio.owner >= 0):
            add_held(amounts[1], portfolio.owner, rows)
            timing = (rows.day[rows.row] - before) / (day - before)
            add_held(amounts[2], portfolio.owner, replace(rows, weight=rows.weight * timing))
        amounts /= state.discount
        amounts[0] = cube.value(position)
        rates = [price(state, plan.market, currency) for currency in currencies]
        np.save(folder / f"sets-{block.number}-{position}.npy", amounts.astype(np.float32))
        np.save(
            folder / f"market-{block.number}-{position}.npy", np.vstack([state.discount, *rates, state.values[:, 0]])
        )


def _read_date(folder: Path, plan: Plan, portfolio: Portfolio, sets: slice, position: int) -> recursive.SetsOnDate:
    def read(name: str, block: Block) -> Floats:
        return np.load(folder / f"{name}-{block.number}-{position}.npy", mmap_mode="r")

    amounts = np.concatenate([read("sets", block)[:, sets].astype(float) for block in plan.blocks], axis=-1)
    market = np.hstack([np.array(read("market", block)) for block in plan.blocks])
    currencies, which = np.unique(portfolio.terms.currency, return_inverse=True)
    value, flows, timed_flows = amounts
    return recursive.SetsOnDate(
        value, flows, timed_flows, market[1 + which[sets]], market[0], market[1 + len(currencies) :]
    )
