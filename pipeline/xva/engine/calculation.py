"""The one way from a book to its figures.

A calculation takes a prepared book, an executor, a store for its cubes, and what is already known. The nightly run
knows nothing yet. A stress knows an `earlier` calculation of the unedited book, and takes from it each result whose
inputs are the same. A what-if values a few counterparties, and knows what the `others` add to funding needs and to
CVA capital.
"""

import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd

from xva.adjustments.allocation import Allocated
from xva.arrays import Floats, Ints
from xva.engine import gradient, pieces, recursion, totals
from xva.engine.allocation import SecondPass, allocate_block
from xva.engine.cva import group_cva
from xva.engine.estimates import Level
from xva.engine.executor import Executor, Handle
from xva.engine.figures import finish_group
from xva.engine.layout import Group, Layout, lay_out
from xva.engine.moves import Move, Shifter, build_moves, without_trades
from xva.engine.netting import FundingSetLayout, NettedNeeds, OtherNeeds, net_needs
from xva.engine.preparation import PreparedBook
from xva.engine.reuse import changed_netting_sets
from xva.engine.simulation import Paths, PathSource
from xva.engine.valuation import PortfolioSource, compile_group, summarise, value_block
from xva.engine.weighting import CounterpartyCapital, cva_capital_sums, weigh_group
from xva.problems import BookError
from xva.store.saved import CubeStore, SavedCube

#: Shifted markets are built this many to a task.
_SHIFTS = 25


@dataclass(frozen=True)
class Detail:
    """The results that a calculation gives besides the adjustments of netting sets and above."""

    #: Exposure profiles with `max_pfe` and `eepe`, and recursive values where the settings ask for them.
    exposures: bool = True
    #: Whether trades get shares, and whether those keep their strands, for the standard error of a difference.
    trades: bool = False
    trade_strands: bool = False
    #: The quantiles of funding needs, and an account of the files that were written.
    publishable: bool = False


@dataclass(frozen=True)
class Resources:
    """Where a calculation's tasks run, where it keeps its cubes, and where its paths and portfolios come from."""

    executor: Executor
    store: CubeStore
    paths: PathSource
    portfolios: PortfolioSource = compile_group


@dataclass(frozen=True)
class Others:
    """What the netting sets that are not valued add to CVA capital, and to the funding sets that are in `needs`."""

    needs: Mapping[str, OtherNeeds]
    capital: CounterpartyCapital


@dataclass(frozen=True)
class Results:
    #: By the names of `metrics.LEVELS`. With `Others`, funding sets and the book hold only what the valued sets move.
    levels: dict[str, Level]
    needs: dict[str, NettedNeeds]
    warnings: list[str]
    #: The rows of the trades table in the order of their ids, and in that order each one's accounting method.
    trade_order: Ints
    allocation: np.ndarray | None
    #: The paths and cubes that were stored. They are empty unless the calculation is publishable.
    paths: list[Paths]
    cubes: list[SavedCube]


@dataclass
class _GroupTasks:
    """Handles to one group's results. `shares` are its netting sets' alone, once a second pass has given those."""

    group: Group
    shared: Handle
    cubes: list[Handle]
    summary: Handle = None
    shares: Handle = None
    portfolio: Handle = None
    #: What the first pass values instead of the portfolio, if the group is in pieces.
    netted: Handle = None


class Calculation:
    """One calculation of a book. Creating it submits the first pass, and `results` runs the rest."""

    def __init__(
        self,
        layout: Layout,
        resources: Resources,
        detail: Detail,
        earlier: "Calculation | None" = None,
        changed: Collection[str] = (),
    ) -> None:
        """Reuse the cubes of an `earlier` calculation on the same paths, for groups with no `changed` set."""
        self.layout, self.resources, self.detail, self.plan = layout, resources, detail, layout.prepared.plan
        executor = self._executor = resources.executor
        self._plan, self._store = executor.share("plan", self.plan), executor.share("store", resources.store)
        known = {each.group.names: each for each in earlier._groups} if earlier else {}
        known = {names: each for names, each in known.items() if set(changed).isdisjoint(names)}
        #: Its store must last as long as its cubes are used here.
        self._earlier = earlier if known else None
        #: The earlier netting, if no cube differs. Then the netting sets' shares of it are the same as well.
        self._needs: dict[str, Handle] | None = None
        self._paths: list[Handle]
        if earlier and list(known) == [group.names for group in layout.groups] and not changed:
            self._paths, self._needs = earlier._paths, earlier._needs
        else:
            self._paths = [
                executor.submit(resources.paths, self._plan, block, priority=1) for block in self.plan.blocks
            ]
        self._groups: list[_GroupTasks] = [self._first_pass(group, known.get(group.names)) for group in layout.groups]

    def revised(self, prepared: PreparedBook, store: CubeStore) -> "Calculation":
        """Return the calculation of an edited book. The groups that the edit leaves alone are not valued again."""
        changed = changed_netting_sets(self.layout.prepared, prepared)
        layout, resources = lay_out(prepared, like=self.layout), replace(self.resources, store=store)
        return Calculation(layout, resources, self.detail, None if changed is None else self, changed or ())

    def cubes(self) -> list[list[SavedCube]]:
        """Wait for the first pass, and return its cubes by group and then by block."""
        return self._executor.gather({str(each.group.number): each.cubes for each in self._groups})

    def own_needs(self) -> dict[str, Floats]:
        """Return these netting sets' part of each funding set's needs [NEEDS, grid, all paths], by its name."""
        needs: dict[str, Floats] = {}
        for group, cubes in zip(self.layout.groups, self.cubes(), strict=True):
            for slot, fund in enumerate(group.funding_sets):
                needs[fund.name] = needs.get(fund.name, 0.0) + np.concatenate([c.needs(slot) for c in cubes], axis=-1)
        return needs

    def results(self, others: Others | None = None) -> Results:
        """Net the needs, with those of any `others`, run the second pass, and return every level's figures."""
        is_kept = self.detail.publishable
        needs = self._needs = self._net_needs(others) if self._needs is None else self._needs
        book_sums = self._book_sums(others)
        stages = {
            "simulate": self._paths if is_kept else [],
            "value": [cube for each in self._groups for cube in each.cubes] if is_kept else [],
            "fund": list(needs.values()),
            "allocate": [self._second_pass(each, needs, book_sums) for each in self._groups],
        }
        paths, cubes, netted, groups = self._executor.gather(stages)
        capital: tuple[Floats, float] = np.zeros(self.plan.strands), 0.0
        if others:
            capital = others.capital.charges(self.plan, *self._executor.gather({"capital": [book_sums]})[0])
        by_name = dict(zip(needs, netted, strict=True))
        levels, allocation = totals.levels_of(self.layout, groups, by_name, capital), None
        if self.detail.trades:
            trades, allocation = totals.trade_level(self.layout, groups)
            levels = {"trade": trades, **levels}
        warnings = [text for group in groups for text in group.warnings]
        return Results(levels, by_name, warnings, self.layout.trade_order, allocation, paths, cubes)

    def cva(self) -> tuple[pd.Series, list[str]]:
        """Return each counterparty's cva in the order of their names, and any warnings. It needs no second pass."""
        submit = partial(self._executor.submit, group_cva, self._plan)
        tasks = [submit(each.shared, each.summary, each.cubes, self._paths) for each in self._groups]
        groups = self._executor.gather({"value": tasks})[0]
        cva = pd.concat([own for own, _ in groups]).sort_index() if groups else pd.Series(dtype=float)
        return cva, [text for _, warnings in groups for text in warnings]

    def moves(self, shifters: Sequence[Shifter]) -> list[Move | BookError]:
        """Return what each of some small shifts of the book's curves or spots moves, or why it cannot be made."""
        book = self._executor.share("book", without_trades(self.layout.prepared))
        batches = [tuple(shifters[start : start + _SHIFTS]) for start in range(0, len(shifters), _SHIFTS)]
        tasks = [self._executor.submit(build_moves, book, self._executor.share("shifts", batch)) for batch in batches]
        return [move for batch in self._executor.gather({"markets": tasks})[0] for move in batch]

    def changes(self, moves: Sequence[Move]) -> dict[str, Level]:
        """Return the first-order changes of the `ALLOCATED` metrics, for netting sets and above, by one backward pass.

        Each level's `sampled` arrays are [ids, moves]. See `engine.gradient`.
        """
        needs = self._needs = self._net_needs(None) if self._needs is None else self._needs
        shared, book_sums = self._executor.share("moves", tuple(moves)), self._book_sums(None)
        moves_values = any(move.market for move in moves)
        tasks = [self._backward_pass(each, needs, book_sums, shared, moves_values) for each in self._groups]
        return totals.changes_of(self.layout, self._executor.gather({"differentiate": tasks})[0], len(moves))

    def _book_sums(self, others: Others | None) -> Handle:
        submit = self._executor.submit
        parts = [submit(cva_capital_sums, self._plan, each.shared, each.summary) for each in self._groups]
        return submit(sum, parts, others.capital.sums if others else np.zeros((2, len(self.plan.grid))))

    def _backward_pass(
        self, tasks: _GroupTasks, needs: Mapping[str, Handle], book_sums: Handle, moves: Handle, moves_values: bool
    ) -> Handle:
        """Submit the tasks that give a group's changes. No trade is valued unless a move changes the market."""
        submit, plan = partial(self._executor.submit, priority=-tasks.group.number), self._plan
        weighted, portfolio = submit(weigh_group, plan, tasks.shared, tasks.summary, book_sums), self._portfolio(tasks)
        shared = submit(SecondPass, plan, weighted, [needs[fund.name] for fund in tasks.group.funding_sets], False)
        hazards = submit(gradient.differentiate_hazards, plan, weighted, tasks.cubes, self._paths)
        blocks, changes = list(zip(tasks.cubes, self._paths, strict=True)), []
        if moves_values:
            trades = self._executor.share("trades", self.layout.trades(tasks.group))
            probes = submit(gradient.probe_group, plan, portfolio, trades, moves)
            parts = [submit(gradient.differentiate_block, shared, portfolio, probes, hazards, *each) for each in blocks]
        else:
            parts = [submit(allocate_block, shared, portfolio, *each) for each in blocks]
        whole, tasks.portfolio = reduce(partial(submit, operator.add), parts), None
        if moves_values:
            changes.append(submit(gradient.market_changes, plan, weighted, portfolio, trades, probes, whole, moves))
        measures = submit(operator.attrgetter("measures"), whole)
        reweighted = submit(gradient.weight_changes, plan, weighted, measures, hazards, book_sums, moves)
        return submit(gradient.add_changes, self.plan.settings.accounting.funding, reweighted, *changes)

    def _first_pass(self, group: Group, earlier: _GroupTasks | None) -> _GroupTasks:
        """Submit a group's valuation. Priorities finish one group before the next begins, which bounds memory."""
        submit = partial(self._executor.submit, priority=-group.number)
        tasks = _GroupTasks(group, self._executor.share("group", group), earlier.cubes if earlier else [])
        for paths in () if earlier else self._paths:
            portfolio = self._portfolio(tasks)
            valued = portfolio if tasks.netted is None else tasks.netted
            tasks.cubes.append(submit(value_block, self._plan, tasks.shared, valued, paths, self._store))
        tasks.netted = None
        # A wrong-way link is fitted to the credit curve, which may have changed.
        if earlier and not (group.has_wrong_way_risk or earlier.group.has_wrong_way_risk):
            tasks.summary, tasks.shares = earlier.summary, None if self._needs is None else earlier.shares
        else:
            portfolio = self._portfolio(tasks)
            tasks.summary = submit(summarise, self._plan, tasks.shared, portfolio, tasks.cubes, self.detail.exposures)
        return tasks

    def _portfolio(self, tasks: _GroupTasks) -> Handle:
        """Return a handle to the group's portfolio, which is compiled when a task first needs it."""
        if tasks.portfolio is None:
            submit, group = partial(self._executor.submit, priority=-tasks.group.number), tasks.group
            if (count := self._pieces(group)) > 1:
                parts = [
                    submit(pieces.compile_piece, self._plan, self.layout.trades(group, n, count)) for n in range(count)
                ]
                tasks.portfolio = submit(pieces.join_pieces, self._plan, tasks.shared, parts)
                netted = [submit(pieces.net_piece, tasks.shared, part) for part in parts]
                tasks.netted = submit(pieces.netted_portfolio, tasks.portfolio, netted)
            else:
                tasks.portfolio = submit(self.resources.portfolios, self._plan, tasks.shared, self.layout.trades(group))
        return tasks.portfolio

    def _pieces(self, group: Group) -> int:
        """Only a run cuts groups into pieces. A study's backward pass needs the claims in the order of one piece."""
        return pieces.count_pieces(self.layout, group) if self.detail.publishable else 1

    def _net_needs(self, others: Others | None) -> dict[str, Handle]:
        needs, slots = {}, [{fund.name: n for n, fund in enumerate(each.group.funding_sets)} for each in self._groups]
        for number, name in enumerate(self.layout.funding_sets):
            members = [(own[name], each.cubes) for own, each in zip(slots, self._groups, strict=True) if name in own]
            rest = others.needs.get(name) if others else None
            if members or rest:
                funding_set = FundingSetLayout(
                    name, number, tuple(slot for slot, _ in members), rest, self.detail.publishable
                )
                cubes = [blocks for _, blocks in members]
                needs[name] = self._executor.submit(net_needs, self._plan, funding_set, cubes, self._paths, self._store)
        return needs

    def _second_pass(self, tasks: _GroupTasks, needs: Mapping[str, Handle], book_sums: Handle) -> Handle:
        """Submit the tasks that give a group's figures. Drop the handles that cannot be reused, to free memory."""
        submit, soon = (partial(self._executor.submit, priority=priority) for priority in (-tasks.group.number, 1))
        detail, shares = self.detail, tasks.shares
        weighted = submit(weigh_group, self._plan, tasks.shared, tasks.summary, book_sums)
        if shares is None or detail.trades:
            funds = [needs[fund.name] for fund in tasks.group.funding_sets]
            shared, portfolio = submit(SecondPass, self._plan, weighted, funds, detail.trades), self._portfolio(tasks)
            shares = self._shares(tasks, shared, portfolio)
        by_trade = self._portfolio(tasks) if detail.trades else None
        figures = soon(finish_group, self._plan, weighted, shares, by_trade, detail.trade_strands)
        if detail.exposures and self.plan.settings.adjustments.recursive:
            portfolio = self._portfolio(tasks)
            values = submit(recursion.recursive_values, self._plan, weighted, portfolio, tasks.cubes, self._paths)
            figures = soon(recursion.with_recursive_values, figures, values)
        tasks.portfolio, tasks.shares = None, None if detail.trades else shares
        return figures

    def _shares(self, tasks: _GroupTasks, shared: Handle, portfolio: Handle) -> Handle:
        """Submit the tasks that give a group's shares on each block of paths, and add them up."""
        submit, soon = (partial(self._executor.submit, priority=priority) for priority in (-tasks.group.number, 1))

        def over_blocks(task: Callable[..., Allocated], *arguments: Handle) -> Handle:
            parts = [submit(task, shared, *arguments, *each) for each in zip(tasks.cubes, self._paths, strict=True)]
            return reduce(partial(soon, operator.add), parts)

        if not self.detail.trades or (count := self._pieces(tasks.group)) == 1:
            return over_blocks(allocate_block, portfolio)
        cut = [submit(pieces.cut_piece, portfolio, number, count) for number in range(count)]
        columns = submit(pieces.columns_of, shared, portfolio)
        shares = [over_blocks(pieces.allocate_piece, columns, piece) for piece in cut]
        return soon(pieces.join_shares, [soon(operator.attrgetter("trades"), piece) for piece in cut], shares)
