"""The what-if: a few netting sets before and after a change, netted with the rest of a stored run."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.book.findings import is_in
from xva.book.model import Book
from xva.exposure.agreements import lags
from xva.exposure.portfolio import Portfolio, call_days
from xva.models.sampling import Block
from xva.models.scenarios import Scenarios
from xva.runs import recursion
from xva.runs.figures import Estimates, group_figures
from xva.runs.first_pass import cube_of, portfolio_of, set_facts
from xva.runs.grid import build_grid
from xva.runs.plan import Group, hedge_ends
from xva.runs.record import joined
from xva.runs.second_pass import Summary, allocate_block, summarise_group
from xva.studies.case import Case, stacked
from xva.studies.ledger import Ledger, needs_of, net, value_group
from xva.studies.paths import on_days
from xva.studies.proposal import Proposal
from xva.studies.scratch import in_memory
from xva.studies.stored import StoredRun
from xva.studies.weighing import Capital, Level, Rest, fund, noise_by_fund, top_levels, weigh, whole_needs


@dataclass(frozen=True)
class _Subject:
    group: Group
    trade_ids: pd.Index
    portfolio: Portfolio
    summary: Summary


class Increment:
    """The figures `before` and `after`. Those of funding sets and the book leave out what is the same in both."""

    def __init__(self, run: StoredRun, base: Case, proposal: Proposal) -> None:
        self.warnings: list[str] = []
        stored = run.ledger(base, "ead")
        self._choose_paths(base, proposal)
        old, self.case = _concerned(run, replace(base, plan=self.plan), proposal)
        subjects, ledger = self._first_pass(old)

        others = base.names[~base.names.isin(old.names)]
        rest = Case(replace(base.examined, book=_with_sets(base, others)), self.plan, None)
        stored = _padded(stored.of(others, stored.needs), len(self.plan.grid))
        self._rest = Rest(Capital(rest, stored), net(stored.needs, less=ledger.needs), noise_by_fund(rest, stored))
        self.before = self._second_pass(old, subjects, ledger)
        self.after = self._second_pass(self.case, *self._first_pass(self.case))
        self.warnings = list(dict.fromkeys(self.warnings))

    def value_added(self, case: Case) -> Floats:
        """[strands]: the change in the book's value_to_me, with the trades of `case` in place of those proposed."""
        parts, linked = [], is_in(case.book.netting_sets["counterparty"], _linked(case))
        for link in np.unique(linked).tolist():
            part = case.part(case.names[linked == link])
            layout = part.layout()
            parts += [
                value_group(self.plan, self._scratch.source, group, layout.trades(part.book, group.number), link)
                for group in layout.groups
            ]
        return value_to_me(weigh(self.plan, case, Ledger.join(parts), self._rest)) - value_to_me(self.before)

    def _choose_paths(self, base: Case, proposal: Proposal) -> None:
        """The run's own paths, carried on where a new trade outlives them or a new margin period falls between them."""
        plan, settings = base.plan, base.plan.settings.simulation
        last = int(
            max(base.examined.last_payment.max(initial=0), proposal.trades["last_payment"].to_numpy().max(initial=0))
        )
        grid = build_grid(plan.market.as_of, settings.grid, last)
        needed, stored = call_days(grid, lags(proposal.after.book.netting_sets)), base.source
        if not np.isin(needed, plan.simulated).all():
            cause = "A new trade outlives the run's grid" if len(grid) > len(plan.grid) else "A margin period is new"
            self.warnings.append(
                f"{cause}, so the run's paths were carried to days that it did not simulate. A full run of the changed "
                "book would draw other paths, and agree with this only within its standard errors."
            )

        def source(block: Block) -> Scenarios:
            return on_days(stored(block), needed, seed=settings.seed)

        self.plan, self._scratch = in_memory(replace(plan, rule=replace(plan.rule, grid=grid)), source)
        self.plan = replace(self.plan, simulated=self._scratch.source(plan.blocks[0]).days, large=False)

    def _first_pass(self, case: Case) -> tuple[list[_Subject], Ledger]:
        plan, layout, cubes, subjects, parts = self.plan, case.layout(), self._scratch.groups, [], []
        cubes.clear()
        for group in layout.groups:
            trades = layout.trades(case.book, group.number)
            portfolio = portfolio_of(plan, group, trades)
            cubes |= {(group.number, block.number): cube_of(plan, portfolio, block) for block in plan.blocks}
            summary = summarise_group(plan, group, portfolio, ())
            subjects.append(_Subject(group, pd.Index(trades.table["trade_id"]), portfolio, summary))
            needs = needs_of(group, [cubes[group.number, block.number].needs for block in plan.blocks])
            parts.append(Ledger(pd.Index(group.names, dtype="str"), {}, set_facts(portfolio), needs))
            self.warnings += summary.warnings
        return subjects, Ledger.join(parts)

    def _second_pass(self, case: Case, subjects: Sequence[_Subject], ledger: Ledger) -> list[Level]:
        plan, needs = self.plan, whole_needs(case, ledger, self._rest)
        funded = fund(plan, case, needs)
        self._scratch.needs.update(zip(funded, needs.values(), strict=True))
        risk = sum((subject.summary.cva_risk.sums for subject in subjects), self._rest.capital.sums)
        levels: list[Level] = []
        sets: list[Estimates] = []
        for each in subjects:
            group, subject = each.group, (plan, each.group, each.portfolio, each.summary)
            funds = [funded[number] for number in group.funding_numbers]
            allocated = reduce(operator.add, (allocate_block(*subject, risk, funds, block) for block in plan.blocks))
            figures, trades = group_figures(*subject, risk, allocated)
            recursive = plan.settings.adjustments.recursive
            sets.append(figures.sets | recursion.recursive_values(*subject) if recursive else figures.sets)
            parties = pd.Index([party.name for party in group.counterparties], dtype="str")
            by_party = sets[-1].summed(group.counterparty, len(parties))
            levels += [
                Level("trade", each.trade_ids, trades),
                Level("netting_set", pd.Index(group.names, dtype="str"), sets[-1] | figures.set_exposures.peaks),
                Level("counterparty", parties, by_party | figures.counterparty_exposures.peaks),
            ]
        together = Level("netting_set", ledger.names, joined(plan, sets, np.arange(len(ledger.names))))
        return levels + top_levels(plan, case, together, needs, funded, self._rest, risk)


def value_to_me(levels: Sequence[Level]) -> Floats:
    """[strands]: the book's."""
    return levels[-1].estimates.sampled["value_to_me"][0]


def _concerned(run: StoredRun, base: Case, proposal: Proposal) -> tuple[Case, Case]:
    """Before and after: every netting set of each counterparty whose trades, terms or hedge groups' ends change."""
    index, added = run.index, proposal.trades
    leaving = is_in(index["trade_id"], proposal.removed)
    groups = {*index["hedge_group"][leaving], *added["hedge_group"]} - {""}
    members = index[is_in(index["hedge_group"], groups)]
    staying = pd.concat([members[~is_in(members["trade_id"], proposal.removed)], added[list(members.columns)]])
    old_ends, new_ends = (table.groupby("hedge_group")["last_payment"].max() for table in (members, staying))
    moved = old_ends.index[old_ends.to_numpy() != new_ends.reindex(old_ends.index).to_numpy()]
    names = {*proposal.new_terms, *added["netting_set"], *index["netting_set"][leaving]}
    names |= set(members["netting_set"][is_in(members["hedge_group"], moved)])
    sets = pd.concat([case.book.netting_sets[["netting_set", "counterparty"]] for case in (base, proposal.after)])
    parties = sets["counterparty"][is_in(sets["netting_set"], names)]
    names = set(sets["netting_set"][is_in(sets["counterparty"], parties)])

    tables, steps = run.trades(list(names))
    trades, schedules = stacked([added[:0], *tables]), stacked([proposal.schedules[:0], *steps])
    hedged = index[is_in(index["hedge_group"], {*trades["hedge_group"], *groups} - {""})]
    elsewhere = hedged[~is_in(hedged["netting_set"], names)]

    def case(of: Case, trades: pd.DataFrame, schedules: pd.DataFrame) -> Case:
        every = pd.concat([trades[list(elsewhere.columns)], elsewhere])
        ends = hedge_ends(every["hedge_group"], every["last_payment"].to_numpy())[: len(trades)]
        book = replace(of.book, trades=trades.assign(hedge_until=ends), schedules=schedules)
        return replace(of, plan=base.plan).holding(book).part(names)

    kept, kept_steps = (table[~is_in(table["trade_id"], proposal.removed)] for table in (trades, schedules))
    after = case(proposal.after, stacked([kept, added]), stacked([kept_steps, proposal.schedules]))
    return case(base, trades, schedules), after


def _with_sets(case: Case, names: pd.Index) -> Book:
    return replace(case.book, netting_sets=case.book.netting_sets[is_in(case.book.netting_sets["netting_set"], names)])


def _linked(case: Case) -> pd.Series:
    return case.book.entities["entity"][case.book.entities["wrong_way"] != 0]


def _padded(ledger: Ledger, dates: int) -> Ledger:
    """On a longer grid. The run's own grid reached its last payment, so there is nothing on the further dates."""

    def pad(arrays: dict[str, Floats]) -> dict[str, Floats]:
        return {
            name: a if a.ndim < 2 or a.shape[1] == dates else np.insert(a, [a.shape[1]] * (dates - a.shape[1]), 0, 1)
            for name, a in arrays.items()
        }

    return Ledger(ledger.names, pad(ledger.measures), pad(ledger.facts), pad(ledger.needs))
