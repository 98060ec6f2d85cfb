"""All that the adjustments need of some netting sets' paths. It is small, where their cubes are not."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.exposure.cube import Cube
from xva.exposure.portfolio import Portfolio
from xva.runs.first_pass import cube_of, portfolio_of, read_discount, set_facts
from xva.runs.plan import Group, Plan, Trades
from xva.runs.second_pass import cube_reader, link_of
from xva.studies.case import Case
from xva.studies.scratch import Scratch, Source, in_memory

#: [NEEDS, grid, all paths] by the funding set's name. One that is absent needs nothing.
Needs = dict[str, Floats]


@dataclass(frozen=True)
class Ledger:
    names: pd.Index
    #: [sets, grid, strands]. One that is absent is zero.
    measures: dict[str, Floats]
    #: As `set_facts` gives them.
    facts: dict[str, Floats]
    needs: Needs

    @classmethod
    def join(cls, parts: Sequence["Ledger"]) -> "Ledger":
        """The netting sets of all parts, and the sum of their needs."""
        names = pd.Index([], dtype="str").append([part.names for part in parts])
        sizes = [len(part.names) for part in parts]
        measures, facts = _rows([part.measures for part in parts], sizes), _rows([part.facts for part in parts], sizes)
        return cls(names, measures, facts, net(*(part.needs for part in parts)))

    def of(self, names: pd.Index, needs: Needs) -> "Ledger":
        """These netting sets in this order, with other needs."""
        if names.equals(self.names):
            return Ledger(self.names, self.measures, self.facts, needs)
        rows = pd.Series(range(len(self.names)), self.names).loc[names].to_numpy()
        measures, facts = ({name: a[rows] for name, a in arrays.items()} for arrays in (self.measures, self.facts))
        return Ledger(names, measures, facts, needs)


def net(*parts: Needs, less: Needs | None = None) -> Needs:
    total: Needs = {name: -needs for name, needs in (less or {}).items()}
    for part in parts:
        total |= {name: total[name] + needs if name in total else needs for name, needs in part.items()}
    return total


def needs_of(group: Group, blocks: Sequence[Floats]) -> Needs:
    """From each block's `Cube.needs`."""
    return dict(zip([fund.name for fund in group.funding_sets], np.concatenate(blocks, axis=-1), strict=True))


def jobs_of(case: Case, names: Collection[str], *, linked: bool) -> list[tuple[Plan, Source, Group, Trades, bool]]:
    """The arguments of `value_group` for these netting sets."""
    if not len(names):
        return []
    part = case.part(names)
    layout = part.layout()
    return [(case.plan, case.source, group, layout.trades(part.book, group.number), linked) for group in layout.groups]


def value_group(plan: Plan, source: Source, group: Group, trades: Trades, linked: bool) -> Ledger:
    """Value a group and keep only its sums. With `linked`, the measure of wrong-way risk is among them."""
    return value_portfolio(*in_memory(plan, source), group, portfolio_of(plan, group, trades), linked)


def value_portfolio(plan: Plan, scratch: Scratch, group: Group, portfolio: Portfolio, linked: bool) -> Ledger:
    measures, needs = dict[str, Floats](), []
    for block in plan.blocks:
        cube = cube_of(plan, portfolio, block)
        measures |= {name: measures.get(name, 0.0) + parts for name, parts in cube.measures.items()}
        needs.append(cube.needs)
        if linked:
            scratch.groups[group.number, block.number] = cube
            read_discount(plan, block)
    if linked:
        measures["wrong_way"] = _wrong_way(plan, group, [scratch.groups[group.number, b.number] for b in plan.blocks])
    return Ledger(pd.Index(group.names, dtype="str"), measures, set_facts(portfolio), needs_of(group, needs))


def _wrong_way(plan: Plan, group: Group, cubes: Sequence[Cube]) -> Floats:
    """[sets, grid, strands]: E[D E+ dPD], with each path's own default probability; zero for a set with no link."""
    readers = [cube_reader(plan, group, block) for block in plan.blocks]
    link, parts = link_of(plan, group, readers)[0], np.zeros((len(group.names), len(plan.grid), plan.strands))
    assert link is not None
    for block, reader, cube in zip(plan.blocks, readers, cubes, strict=True):
        weights = link.default_weights(reader, plan.rule) * read_discount(plan, block)
        for position in range(len(plan.grid)):
            exposure = np.vstack([cube.value[position, : group.terms.first_gross], cube.exposure[position]])
            parts[:, position] += (np.maximum(exposure, 0) * weights[link.slot, position]) @ block.strand_weights
    parts[link.slot < 0] = 0.0
    return parts


def _rows(parts: Sequence[Mapping[str, Floats]], sizes: Sequence[int]) -> dict[str, Floats]:
    shapes = {name: array.shape[1:] for part in parts for name, array in part.items()}
    return {
        name: np.concatenate(
            [p[name] if name in p else np.zeros((n, *shape)) for p, n in zip(parts, sizes, strict=True)]
        )
        for name, shape in shapes.items()
    }
