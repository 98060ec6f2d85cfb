"""Where cubes wait between the task that makes them and the tasks that read them: in files, or in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from xva.arrays import Floats, Ints
from xva.exposure.agreements import Agreements
from xva.exposure.cube import Cube, CubeReader, in_memory
from xva.models.sampling import Block
from xva.store.cubes import Cubes, funding_part, group_part
from xva.store.receipts import DamagedFile, Receipt
from xva.store.spool import Spool


class SavedCube(Protocol):
    """One group's `Cube` on one block of paths."""

    @property
    def receipt(self) -> Receipt: ...
    @property
    def reused(self) -> bool:
        """Whether the cube's files were there already."""

    def reader(self, terms: Agreements, *, dated: bool = False) -> CubeReader: ...
    def final_exposure(self) -> Floats: ...
    def measures(self) -> dict[str, Floats]: ...
    def facts(self) -> dict[str, Floats]: ...
    def covered(self) -> Ints: ...
    def needs(self, slot: int) -> Floats:
        """Return the group's part [NEEDS, grid, paths] in the needs of the funding set at this position in it."""

    def flush(self) -> None:
        """Return once the cube would outlast a power cut."""


@dataclass(frozen=True)
class SavedNeeds:
    """One funding set's needs [NEEDS, grid, paths] on one block of paths."""

    read: Callable[[], Floats]
    receipt: Receipt = field(default_factory=dict)


class CubeStore(Protocol):
    """A place for a calculation's cubes. Each method calls `make` only if the store does not have the result yet."""

    def blank(self, shape: tuple[int, int, int]) -> Any:
        """Return a `Blank` for a large cube that is to be kept here, which takes as little memory as it can."""

    def keep_cube(self, group: int, names: Sequence[str], block: Block, make: Callable[[], Cube]) -> SavedCube: ...
    def keep_needs(self, number: int, name: str, block: Block, make: Callable[[], Floats]) -> SavedNeeds: ...


@dataclass(frozen=True)
class _CubeInMemory:
    cube: Cube
    receipt: Receipt = field(default_factory=dict)
    reused: bool = False

    def reader(self, terms: Agreements, *, dated: bool = False) -> CubeReader:
        amounts = self.cube.dated if dated else self.cube.amounts
        return CubeReader(amounts.value.__getitem__, amounts.collateral.__getitem__, amounts.exposure.__getitem__)

    def final_exposure(self) -> Floats:
        assert self.cube.final_exposure is not None
        return self.cube.final_exposure

    def measures(self) -> dict[str, Floats]:
        return self.cube.measures

    def facts(self) -> dict[str, Floats]:
        return self.cube.facts

    def covered(self) -> Ints:
        return self.cube.covered

    def needs(self, slot: int) -> Floats:
        return self.cube.needs[slot]

    def flush(self) -> None:
        pass


class MemoryStore:
    """Keeps each result in the task that made it, for as long as anything refers to that."""

    blank = staticmethod(in_memory)

    def keep_cube(self, group: int, names: Sequence[str], block: Block, make: Callable[[], Cube]) -> SavedCube:
        return _CubeInMemory(make())

    def keep_needs(self, number: int, name: str, block: Block, make: Callable[[], Floats]) -> SavedNeeds:
        return SavedNeeds(partial(np.asarray, make()))


@dataclass(frozen=True)
class _CubeInFiles:
    cubes: Cubes
    group: int
    block: Block
    reused: bool

    @property
    def receipt(self) -> Receipt:
        return self.cubes.receipt

    def reader(self, terms: Agreements, *, dated: bool = False) -> CubeReader:
        secured, exposed = len(terms) - terms.first_secured, len(terms) - terms.first_gross
        return self.cubes.read_group(self.group, self.block, secured=secured, exposed=exposed, dated=dated)

    def final_exposure(self) -> Floats:
        return self.cubes.read_sums(self.group, self.block, "final")["exposure"]

    def measures(self) -> dict[str, Floats]:
        return self.cubes.read_sums(self.group, self.block, "measures")

    def facts(self) -> dict[str, Floats]:
        return self.cubes.read_facts(self.group, self.block)

    def covered(self) -> Ints:
        return self.cubes.read_sums(self.group, self.block, "covered")["covered"]

    def needs(self, slot: int) -> Floats:
        return self.cubes.read_sums(self.group, self.block, f"needs{slot:04}")["needs"]

    def flush(self) -> None:
        self.cubes.flush([self.receipt])


@dataclass(frozen=True)
class FileStore:
    """Keeps results in a folder of cubes, where a later task or run finds them if they are undamaged."""

    cubes: Cubes

    def blank(self, shape: tuple[int, int, int]) -> Spool:
        return Spool(shape)

    def keep_cube(self, group: int, names: Sequence[str], block: Block, make: Callable[[], Cube]) -> SavedCube:
        found = self._finished(group_part(group, block))
        receipt = found or self.cubes.write_group(group, block, names, make())
        return _CubeInFiles(self.cubes.with_receipt(receipt), group, block, reused=bool(found))

    def keep_needs(self, number: int, name: str, block: Block, make: Callable[[], Floats]) -> SavedNeeds:
        receipt = self._finished(funding_part(number, block)) or self.cubes.write_needs(number, name, block, make())
        return SavedNeeds(partial(self.cubes.with_receipt(receipt).read_needs, number, block), receipt)

    def _finished(self, part: str) -> Receipt | None:
        return self.cubes.finished(part)


class PublishedStore(FileStore):
    """The cubes of a published run, which are only read. The receipt of its `cubes` is the manifest's list of files."""

    def _finished(self, part: str) -> Receipt:
        if receipt := {path: file for path, file in self.cubes.receipt.items() if part in path}:
            return receipt
        raise DamagedFile(f"the manifest of {self.cubes.store}/{self.cubes.folder} lacks {part}")
