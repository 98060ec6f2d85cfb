"""Takes a ledger from one case to the next, valuing only the netting sets that differ."""

from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from xva.runs.cluster import Cluster
from xva.runs.progress import Progress, Stopwatch
from xva.studies.case import Case
from xva.studies.ledger import Ledger, Needs, jobs_of, net, value_group
from xva.studies.scratch import in_memory
from xva.studies.stored import StoredRun
from xva.studies.touched import links, share_paths, touched_sets
from xva.studies.weighing import Level, weigh


@dataclass(frozen=True)
class Valued:
    case: Case
    ledger: Ledger
    #: The last sets that were taken out of it, with their needs: successive shifts often touch the same ones.
    taken: dict[frozenset[str], Needs] = field(default_factory=dict)

    @cached_property
    def levels(self) -> list[Level]:
        return weigh(in_memory(self.case.plan, self.case.source)[0], self.case, self.ledger)


class Bench(ExitStack):
    """Works on the cluster that is named. With none, it starts local workers for a large book only."""

    def __init__(self, cluster: Cluster, progress: Progress | None) -> None:
        super().__init__()
        self.progress, self._cluster, self._started = Stopwatch(progress).progress, cluster, False

    def opening(self, run: StoredRun, case: Case) -> Valued:
        """A run as it was stored; or, if other code made it, as this code values it."""
        if not run.has_same_code:
            return Valued(case, self.value(case, case.names))
        run.verify("scenarios/*", "sums/*", "needs/*")
        linked = {name for members, *_ in links(case).values() for name in members}
        return Valued(case, self._relinked(case, run.ledger(), linked))

    def move(self, start: Valued, case: Case) -> Valued:
        before, now = start.case, links(case)
        everything = {*before.names, *case.names}
        touched = touched_sets(before, case) if share_paths(before, case) else everything
        # Wrong-way risk joins a counterparty's sets path by path.
        touched |= {name for members, *_ in now.values() if members & touched for name in members}
        if touched == everything:
            return Valued(case, self.value(case, touched))
        ledger = start.ledger
        if touched:
            if (key := frozenset(touched)) not in start.taken:
                start.taken.clear()
                start.taken[key] = self.value(before, touched, link=False).needs
            fresh, kept = self.value(case, touched), ledger.names[~ledger.names.isin(touched)]
            change = net(fresh.needs, less=start.taken[key])
            ledger = Ledger.join([ledger.of(kept, ledger.needs), replace(fresh, needs=change)])
        then = links(before)
        relinked = {name for party, link in now.items() if then.get(party) != link for name in link[0]}
        return Valued(case, self._relinked(case, ledger, relinked - touched))

    def value(self, case: Case, names: Collection[str], *, link: bool = True) -> Ledger:
        """These sets. Those with wrong-way risk go apart, since their cubes must be held for all paths at once."""
        linked = {name for members, *_ in links(case).values() for name in members} if link else set()
        jobs = jobs_of(case, set(names) - linked, linked=False) + jobs_of(case, set(names) & linked, linked=True)
        on_cluster = self._cluster.is_named or (case.plan.large and len(jobs) > 2)
        return Ledger.join(self._map(value_group, jobs, on_cluster=on_cluster))

    def _relinked(self, case: Case, ledger: Ledger, names: set[str]) -> Ledger:
        """With the wrong-way measure of these sets solved afresh. It depends on credit, so no run stores it."""
        if not names:
            return ledger
        fresh = self.value(case, names)
        blank = np.zeros((len(ledger.names), len(case.plan.grid), case.plan.strands))
        measure = ledger.measures.get("wrong_way", blank).copy()
        measure[ledger.names.get_indexer(fresh.names)] = fresh.measures["wrong_way"]
        return replace(ledger, measures=ledger.measures | {"wrong_way": measure})

    def _map(
        self, function: Callable[..., Ledger], jobs: Sequence[tuple[Any, ...]], *, on_cluster: bool
    ) -> list[Ledger]:
        if not (on_cluster and jobs):
            with threadpool_limits(1):
                return [function(*job) for job in jobs]
        from xva.runs.submitting import Tasks

        if not self._started:
            self.enter_context(self._cluster)
            self._started = True
        tasks = Tasks(self._cluster.client, Stopwatch())
        return tasks.gather({"value": [tasks.submit(function, *job) for job in jobs]})[0]
