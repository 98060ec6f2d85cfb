"""Cubes in memory. With them in its plan, a run's task serves a study, and cannot alter the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from xva.arrays import Floats, Ints
from xva.exposure.cube import Cube, CubeReader
from xva.models.model import Model
from xva.models.sampling import Block
from xva.models.scenarios import Scenarios
from xva.runs.plan import Plan
from xva.store.cubes import Cubes

Source = Callable[[Block], Scenarios]


@dataclass(frozen=True)
class Scratch(Cubes):
    source: Source
    #: By the group's number and the block's, and [NEEDS, grid, all paths] by the funding set's number.
    groups: dict[tuple[int, int], Cube] = field(default_factory=dict)
    needs: dict[int, Floats] = field(default_factory=dict)
    _discounts: dict[int, Floats] = field(default_factory=dict)

    def read_scenarios(self, model: Model, days: Ints, block: Block) -> Scenarios:
        return self.source(block)

    def read_prices(self, block: Block, names: Sequence[str]) -> list[Floats]:
        if block.number not in self._discounts:
            scenarios = self.source(block)
            self._discounts[block.number] = np.array([scenarios.state(day).discount for day in scenarios.days])
        return [{"discount": self._discounts[block.number]}[name] for name in names]

    def read_group(self, group: int, block: Block, *, secured: int, exposed: int) -> CubeReader:
        cube = self.groups[group, block.number]
        return CubeReader(cube.value.__getitem__, cube.collateral.__getitem__, cube.exposure.__getitem__)

    def read_sums(self, group: int, block: Block, name: str) -> dict[str, Any]:
        cube = self.groups[group, block.number]
        return cube.measures if name == "measure" else {name: getattr(cube, name)}

    def read_needs(self, number: int, block: Block) -> Floats:
        return self.needs[number][..., block.start : block.stop]


def in_memory(plan: Plan, source: Source) -> tuple[Plan, Scratch]:
    """The plan with empty cubes in memory, whose scenarios come from `source`."""
    scratch = Scratch(plan.cubes.store, plan.cubes.folder, plan.market.as_of + plan.grid, lru_cache(1)(source))
    return replace(plan, cubes=scratch), scratch
