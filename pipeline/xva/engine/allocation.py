"""The second pass: with each funding set's needs known, its netting sets and their trades get their shares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xva.adjustments.allocation import Allocated, AllocationInputs, allocate
from xva.adjustments.columns import AllocatedTerms
from xva.adjustments.set_shares import SetShares
from xva.engine.netting import NettedNeeds
from xva.engine.plan import Plan
from xva.engine.simulation import Paths
from xva.engine.weighting import WeightedGroup
from xva.exposure.cube import NEEDS, CubeReader
from xva.exposure.portfolio import Portfolio
from xva.store.saved import SavedCube


@dataclass(frozen=True)
class SecondPass:
    """The inputs that all blocks of a group's second pass share. `needs` has each of the group's funding sets."""

    plan: Plan
    weighted: WeightedGroup
    needs: Sequence[NettedNeeds]
    by_trade: bool


def allocate_block(shared: SecondPass, portfolio: Portfolio, cube: SavedCube, paths: Paths) -> Allocated:
    """Return the shares on one block of paths. The sets' shares are bare expectations, so other weights can apply."""
    cube.flush()
    if not shared.by_trade:
        reader = cube.reader(portfolio.terms)
        return Allocated(_set_shares(shared, portfolio, reader, paths).of_cube(reader, paths.load), *np.zeros((2, 0)))
    columns, inputs = (
        AllocatedTerms.of(shared.weighted.terms, portfolio),
        allocation_inputs(shared, portfolio, cube, paths),
    )
    return allocate(portfolio.for_shares(), paths.load(), columns, inputs)


def allocation_inputs(shared: SecondPass, portfolio: Portfolio, cube: SavedCube, paths: Paths) -> AllocationInputs:
    """Return what a pass over the trades needs to know of one block."""
    plan, reader = shared.plan, cube.reader(portfolio.terms)
    weights = {term.metric: term.weights for term in shared.weighted.terms}
    is_stand_alone = plan.settings.accounting.allocation == "credit_adjustment"
    return AllocationInputs(
        cube=reader,
        covered=cube.covered(),
        measures=cube.measures(),
        sets=_set_shares(shared, portfolio, reader, paths),
        unpaid_flows=plan.unpaid_flows,
        stand_alone=np.stack([weights["cva_independent"], weights["dva"]]) if is_stand_alone else None,
        precision=np.float32 if plan.large else np.float64,
        compiled=plan.compiled,
    )


def _set_shares(shared: SecondPass, portfolio: Portfolio, reader: CubeReader, paths: Paths) -> SetShares:
    link, needs = (
        shared.weighted.summary.link,
        np.stack([each.blocks[paths.block.number].read() for each in shared.needs]),
    )
    funding = zip(shared.needs, needs[:, NEEDS.index("funding")], strict=True)
    tails = [each.tail.path_weights(need) for each, need in funding if each.tail]
    return SetShares(
        portfolio,
        paths.block,
        discount=paths.discount,
        needs=needs,
        tail=np.stack(tails) if tails else None,
        linked=np.full(len(portfolio.terms), -1) if link is None else link.slot,
        defaults=None if link is None else link.default_weights(reader, shared.plan.rule),
    )
