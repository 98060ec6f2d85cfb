"""Counterparties' cva from the first pass alone, for studies that need no funding, capital or shares."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xva.adjustments.credit import Survival, credit_terms
from xva.adjustments.terms import Term, evaluate
from xva.adjustments.wrong_way import WrongWayLink
from xva.arrays import Floats
from xva.engine.layout import Group
from xva.engine.plan import Plan
from xva.engine.simulation import Paths
from xva.engine.valuation import GroupStatistics
from xva.store.saved import SavedCube


def group_cva(
    plan: Plan, group: Group, summary: GroupStatistics, cubes: Sequence[SavedCube], paths: Sequence[Paths]
) -> tuple[pd.Series, tuple[str, ...]]:
    """Return the cva of a group's counterparties by name, and the group's warnings."""
    terms = credit_terms(group.parties, plan.bank, Survival.of(group.parties, plan.bank, plan.rule), plan.rule)
    cva = np.bincount(group.counterparty, evaluate(terms, summary.measures, plan.strands)["cva"].sum(axis=1))
    if (link := summary.link) is not None:
        defaults = np.concatenate([link.default_weights(cube.reader(group.terms), plan.rule) for cube in cubes], axis=2)
        losses = wrong_way_losses(plan, group, link, terms, cubes, paths)
        cva[np.unique(group.counterparty[link.slot >= 0])] += (losses * defaults).sum(axis=1).mean(axis=1)
    return pd.Series(cva, [party.name for party in group.counterparties]), summary.warnings


def wrong_way_losses(
    plan: Plan,
    group: Group,
    link: WrongWayLink,
    terms: Sequence[Term],
    cubes: Sequence[SavedCube],
    paths: Sequence[Paths],
) -> Floats:
    """Return what a linked counterparty's default on each date and path adds to cva, as [linked, grid, all paths]."""
    sets, first_gross = np.flatnonzero(link.slot >= 0), group.terms.first_gross
    readers, members = [cube.reader(group.terms) for cube in cubes], link.slot[sets] == np.c_[: len(link.strength)]
    [weights] = (term.weights[sets] for term in terms if term.measure == "wrong_way")

    def losses(position: int) -> Floats:
        owed = [np.vstack([each.value(position)[:first_gross], each.exposure(position)]) for each in readers]
        discount = np.concatenate([each.discount[position] for each in paths])
        return (members * weights[:, position]) @ np.maximum(np.hstack(owed)[sets], 0.0) * discount

    return np.stack([losses(position) for position in range(len(plan.grid))], axis=1)
