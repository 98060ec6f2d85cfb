"""The task graph of a run."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from distributed import Future

from xva.book.model import Book
from xva.runs import first_pass, recursion, second_pass
from xva.runs.figures import GroupFigures, finish_group
from xva.runs.first_pass import Funded, Simulated, Valued
from xva.runs.plan import Layout
from xva.runs.submitting import Tasks


@dataclass(frozen=True)
class Outputs:
    simulated: list[Simulated]
    valued: list[Valued]
    #: By the funding set's number; one that has no netting sets is absent.
    funded: dict[int, Funded]
    groups: list[GroupFigures]


def compute(tasks: Tasks, book: Book, layout: Layout) -> Outputs:
    stages = _submit(tasks, book, layout)
    simulated, valued, funded, groups = tasks.gather(stages)
    return Outputs(simulated, valued, dict(zip(_members(layout), funded, strict=True)), groups)


def _submit(tasks: Tasks, book: Book, layout: Layout) -> dict[str, list[Future]]:
    """Only the futures that are returned are kept, so the cluster frees every other result once it has been used.

    Priorities finish one group before the next is begun, which bounds what the workers hold.
    """
    blocks, plan = layout.plan.blocks, tasks.share("plan", layout.plan)
    simulated = [tasks.submit(first_pass.simulate_block, plan, block, priority=1) for block in blocks]

    subjects, valued, summaries = [], [], []
    for group in layout.groups:
        submit = partial(tasks.submit, priority=-group.number)
        shared = tasks.share("group", group)
        portfolio = submit(first_pass.compile_group, plan, shared, layout.trades(book, group.number))
        subjects.append((plan, shared, portfolio))
        valued.append(
            [submit(first_pass.value_block, *subjects[-1], *pair) for pair in zip(blocks, simulated, strict=True)]
        )
        summaries.append(submit(second_pass.summarise_group, *subjects[-1], valued[-1]))

    funded = {
        number: tasks.submit(
            first_pass.net_needs,
            plan,
            number,
            layout.funding_sets[number].name,
            members,
            [valued[g] for g, _ in members],
        )
        for number, members in _members(layout).items()
    }
    book_risk = tasks.submit(_total, [tasks.submit(second_pass.cva_risk_sums, summary) for summary in summaries])

    finished = []
    for group, subject, summary in zip(layout.groups, subjects, summaries, strict=True):
        submit = partial(tasks.submit, priority=-group.number)
        funds = [funded[number] for number in group.funding_numbers]
        parts = [submit(second_pass.allocate_block, *subject, summary, book_risk, funds, block) for block in blocks]
        allocated = reduce(partial(tasks.submit, operator.add, priority=1), parts)
        figures = tasks.submit(finish_group, *subject, summary, book_risk, allocated, valued[group.number], priority=1)
        if layout.plan.settings.adjustments.recursive:
            values = submit(recursion.recursive_values, *subject, summary)
            figures = tasks.submit(recursion.with_recursive_values, figures, values, priority=1)
        finished.append(figures)
    flat = [part for parts in valued for part in parts]
    return {"simulate": simulated, "value": flat, "fund": list(funded.values()), "allocate": finished}


def _members(layout: Layout) -> dict[int, list[tuple[int, int]]]:
    """For each funding set, the groups that hold some of it, and its position in each."""
    members: dict[int, list[tuple[int, int]]] = {}
    for group in layout.groups:
        for slot, number in enumerate(group.funding_numbers):
            members.setdefault(number, []).append((group.number, slot))
    return members


def _total(parts: Sequence[Any]) -> Any:
    return sum(parts)
