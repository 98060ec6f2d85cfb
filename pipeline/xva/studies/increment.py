"""The what-if: a few netting sets before and after a change, netted with the rest of a stored run."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.book.findings import is_in
from xva.exposure.agreements import lags
from xva.exposure.portfolio import call_days
from xva.models.sampling import Block
from xva.models.scenarios import Scenarios, simulation_days
from xva.problems import UsageError
from xva.products.compiling import Compiled
from xva.runs import limits, recursion
from xva.runs.figures import Estimates, Weighed
from xva.runs.first_pass import cube_of, set_facts
from xva.runs.grid import build_grid
from xva.runs.record import joined
from xva.runs.second_pass import Summary, allocate_block, summarise_group
from xva.studies.batch import Batch, Subject
from xva.studies.case import Case
from xva.studies.change import Change, Side, change_of
from xva.studies.ledger import Ledger, needs_of, net, value_portfolio
from xva.studies.night import Night
from xva.studies.paths import on_days
from xva.studies.proposal import Proposal
from xva.studies.scratch import in_memory
from xva.studies.weighing import Capital, Level, Rest, fund, noise_by_fund, top_levels, weigh, whole_needs

#: A batch has about this many netting sets times paths.
_BATCH_CELLS = 1 << 17


@dataclass(frozen=True)
class _Pass:
    """A batch's side after the first pass. The second adds the measures that depend on other netting sets."""

    batch: Batch
    subject: Subject
    summary: Summary
    ledger: Ledger


class Increment:
    """The figures `before` and `after`. Those of funding sets and the book leave out what is the same in both.

    `annuities` are the claims of a unit spread on each swap that `value_added` will be asked about.
    """

    def __init__(
        self, night: Night, proposal: Proposal, annuities: Mapping[str, Compiled], *, all_trades: bool
    ) -> None:
        self.warnings: list[str] = []
        self._choose_paths(night, proposal)
        change = change_of(night, proposal, self._plan)
        self._check_size(change)
        self._case, self._all_trades = change.after.case, all_trades or not night.case.plan.large
        # A track ends with the run's grid, so the margin period of a further date must not reach back into that.
        run_grid, periods = night.case.plan.grid, change.lags["before"]
        step = self._plan.grid[len(run_grid) :].min(initial=np.iinfo(int).max) - run_grid[-1]
        tracks = {name: night.tracks[name] for name in periods.index[periods <= step] if name in night.tracks}
        parts = _parts(change, max(1, _BATCH_CELLS // self._plan.settings.simulation.paths))
        batches = [
            Batch(number, self._plan, part, tracks, annuities, remember=len(parts) == 1)
            for number, part in enumerate(parts)
        ]
        passes = self._first_pass([(batch, batch.change.before) for batch in batches])
        self._rest = self._rest_of(night, change.before.case, Ledger.join([each.ledger for each in passes]))
        self.before = self._second_pass(change.before.case, passes)
        self._passes = self._first_pass([(batch, batch.change.after) for batch in batches])
        self.after = self._second_pass(self._case, self._passes)
        self.warnings = list(dict.fromkeys(self.warnings))

    def value_added(self, trade_id: str, spread: float, direction: float) -> Floats:
        """[strands]: the change in the book's value_to_me, with a spread on one swap. See `Batch.with_spread`."""
        ledgers = [each.ledger for each in self._passes if trade_id not in each.batch.annuities]
        (own,) = (each for each in self._passes if trade_id in each.batch.annuities)
        portfolio, group = own.batch.with_spread(own.subject, trade_id, spread, direction), own.subject.group
        ledgers.append(value_portfolio(self._plan, self._scratch, group, portfolio, own.summary.link is not None))
        return value_to_me(weigh(self._plan, self._case, Ledger.join(ledgers), self._rest)) - value_to_me(self.before)

    def _choose_paths(self, night: Night, proposal: Proposal) -> None:
        """The run's own paths, carried on where a new trade outlives them or a new margin period falls between them."""
        plan, stored, settings = night.case.plan, night.source, night.case.plan.settings.simulation
        staying = night.index["last_payment"].to_numpy()[~is_in(night.index["trade_id"], proposal.removed)]
        last = int(max(staying.max(initial=0), proposal.compiled.last_payment.max(initial=0)))
        own_grid, periods = build_grid(plan.market.as_of, settings.grid, last), lags(proposal.after.book.netting_sets)
        if not np.array_equal(simulation_days(plan.model, call_days(own_grid, periods)), plan.simulated):
            if len(own_grid) > len(plan.grid):
                cause = "A new trade outlives the run's grid"
            elif len(own_grid) < len(plan.grid):
                cause = "The book's last payment comes earlier"
            else:
                cause = "The margin periods in use change"
            self.warnings.append(
                f"{cause}. This keeps to the run's paths, but a full run of the changed book would simulate other days "
                "and draw other paths. The difference of two runs would then also hold the sampling error of each."
            )
        grid = max(plan.grid, own_grid, key=len)
        needed = call_days(grid, np.concatenate([periods, lags(night.case.book.netting_sets)]))

        def source(block: Block) -> Scenarios:
            return on_days(stored(block), needed, seed=settings.seed)

        self._plan, self._scratch = in_memory(replace(plan, rule=replace(plan.rule, grid=grid)), source)
        self._plan = replace(self._plan, simulated=self._scratch.source(plan.blocks[0]).days, large=False)

    def _check_size(self, change: Change) -> None:
        """The value, collateral and exposure cubes of one side are held at once."""
        sets = max(len(side.case.names) for side in (change.before, change.after))
        size = 3 * 4 * sets * len(self._plan.grid) * self._plan.settings.simulation.paths
        if size > limits.MAX_TASK_BYTES:
            raise UsageError(
                f"The what-if concerns {sets:,} netting sets, whose cubes would take about {limits.in_units(size)} of "
                f"memory, and the limit is {limits.in_units(limits.MAX_TASK_BYTES)}. Run the changed book instead."
            )

    def _rest_of(self, night: Night, concerned: Case, ledger: Ledger) -> Rest:
        book, stored = night.case.book, night.ledger()
        others = book.netting_sets[~is_in(book.netting_sets["netting_set"], concerned.book.netting_sets["netting_set"])]
        rest = Case(replace(night.case.examined, book=replace(book, netting_sets=others)), self._plan, None)
        stored = _padded(stored.of(rest.names, stored.needs), len(self._plan.grid))
        return Rest(Capital(rest, stored), net(stored.needs, less=ledger.needs), noise_by_fund(rest, stored))

    def _first_pass(self, sides: Sequence[tuple[Batch, Side]]) -> list[_Pass]:
        plan, cubes, passes = self._plan, self._scratch.groups, []
        cubes.clear()
        for batch, side in sides:
            if subject := batch.subject(side, all_trades=self._all_trades):
                group, portfolio = subject.group, subject.replayed
                cubes |= {(group.number, block.number): cube_of(plan, portfolio, block) for block in plan.blocks}
                summary = summarise_group(plan, group, portfolio, ())
                needs = needs_of(group, [cubes[group.number, block.number].needs for block in plan.blocks])
                ledger = Ledger(pd.Index(group.names, dtype="str"), dict(summary.measures), set_facts(portfolio), needs)
                passes.append(_Pass(batch, subject, summary, ledger))
                self.warnings += summary.warnings
        return passes

    def _second_pass(self, case: Case, passes: Sequence[_Pass]) -> list[Level]:
        plan, ledger = self._plan, Ledger.join([each.ledger for each in passes])
        needs = whole_needs(case, ledger, self._rest)
        funded = fund(plan, case, needs)
        self._scratch.needs.update(zip(funded, needs.values(), strict=True))
        risk = sum((each.summary.cva_risk.sums for each in passes), self._rest.capital.sums)
        levels: list[Level] = []
        sets: list[Estimates] = []
        for each in passes:
            group, listed = each.subject.group, each.subject.listed
            subject = plan, group, each.subject.shared, each.summary
            funds = [funded[number] for number in group.funding_numbers]
            allocate = partial(allocate_block, *subject, risk, funds, by_trade=bool(listed.any()))
            weighed = Weighed(*subject, risk, reduce(operator.add, map(allocate, plan.blocks)))
            each.ledger.measures.update(weighed.measures)
            sets.append(weighed.sets())
            if plan.settings.adjustments.recursive:
                sets[-1] |= recursion.recursive_values(*subject)
            if listed.any():
                levels.append(Level("trade", each.subject.trade_ids[listed], weighed.trades()[0].take(listed)))
            of_sets, of_parties = weighed.exposures()
            parties = pd.Index([party.name for party in group.counterparties], dtype="str")
            by_party = sets[-1].summed(group.counterparty, len(parties))
            levels += [
                Level("netting_set", each.ledger.names, sets[-1] | of_sets.peaks),
                Level("counterparty", parties, by_party | of_parties.peaks),
            ]
        together = Level("netting_set", ledger.names, joined(plan, sets, np.arange(len(ledger.names))))
        return levels + top_levels(plan, case, together, needs, funded, self._rest, risk)


def value_to_me(levels: Sequence[Level]) -> Floats:
    """[strands]: the book's."""
    return levels[-1].estimates.sampled["value_to_me"][0]


def _parts(change: Change, size: int) -> list[Change]:
    """Whole counterparties, of about `size` netting sets in all."""
    sets = pd.concat([side.case.book.netting_sets["counterparty"] for side in (change.before, change.after)])
    if len(sets) <= 2 * size:
        return [change]
    counts = sets.value_counts(sort=False)
    return [change.of(part.index.tolist()) for _, part in counts.groupby((counts.cumsum() - 1) // (2 * size))]


def _padded(ledger: Ledger, dates: int) -> Ledger:
    """On a longer grid. The run's own grid reached its last payment, so there is nothing on the further dates."""

    def pad(arrays: dict[str, Floats]) -> dict[str, Floats]:
        return {
            name: a if a.ndim < 2 or a.shape[1] == dates else np.insert(a, [a.shape[1]] * (dates - a.shape[1]), 0, 1)
            for name, a in arrays.items()
        }

    return Ledger(ledger.names, pad(ledger.measures), pad(ledger.facts), pad(ledger.needs))
