"""From a ledger to figures, with the run's own terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from xva.adjustments.accounting import booked_credit
from xva.adjustments.credit import Survival
from xva.adjustments.terms import evaluate
from xva.arrays import Floats
from xva.exposure.cube import NEEDS
from xva.exposure.needs import without_noise
from xva.runs.figures import Estimates, figures_today, with_totals
from xva.runs.first_pass import Funded, measure_needs
from xva.runs.plan import Plan, funding_sets, positions
from xva.runs.record import book_figures, funding_set_figures
from xva.runs.second_pass import capital_cost, cva_capital_per_ead, cva_risk, group_terms, tail_weights
from xva.studies.case import Case
from xva.studies.ledger import Ledger, Needs, net

#: Each share of a funding set's figure, and that figure.
_SHARES = {
    **{name: name for name in ("collca", "collba", "hca", "hba", "kva_funding")},
    **{"fca_share": "fca", "fba_share": "fba"},
}


@dataclass(frozen=True)
class Level:
    """Figures of some ids of one level."""

    name: str
    ids: pd.Index
    estimates: Estimates


class Capital:
    """Some netting sets as BA-CVA sees them: their capital moves with every other counterparty's."""

    def __init__(self, case: Case, ledger: Ledger) -> None:
        plan, group = self._plan, self._group = case.plan, case.group
        self.sums: Floats = np.zeros((2, len(plan.grid)))
        if group is not None:
            self._ead = ledger.measures.get("ead", np.zeros((len(ledger.names), len(plan.grid), plan.strands)))
            self.risk = cva_risk(plan, group, np.einsum("ids->id", self._ead), ledger.facts["maturity"])
            self.sums = self.risk.sums

    def charges(self, book_risk: Floats) -> tuple[Floats | float, float]:
        """The sum of the sets' kva_cva [strands], and of their capital_cva."""
        if self._group is None:
            return 0.0, 0.0
        per_ead = cva_capital_per_ead(self._plan, self.risk, book_risk)
        cost = (self._cost * per_ead).ravel() @ self._ead.reshape(-1, self._plan.strands)
        return cost, float(per_ead[:, 0] @ self._ead[:, 0].sum(axis=-1))

    @cached_property
    def _cost(self) -> Floats:
        assert self._group is not None
        return capital_cost(self._plan, Survival.of(self._group.parties, self._plan.bank, self._plan.rule))


@dataclass(frozen=True)
class Rest:
    """The part of a book that is not being weighed, but nets with the part that is."""

    capital: Capital
    needs: Needs
    #: The square of the rounding error in each funding set's needs.
    noise: Mapping[str, float]


def noise_by_fund(case: Case, ledger: Ledger) -> dict[str, float]:
    funds = case.book.netting_sets.set_index("netting_set")["funding_set"].loc[ledger.names]
    return pd.Series(ledger.facts.get("noise", np.zeros(0)) ** 2).groupby(funds.to_numpy()).sum().to_dict()


def whole_needs(case: Case, ledger: Ledger, rest: Rest | None = None) -> Needs:
    """The needs of every funding set that has netting sets, less what is only rounding error."""
    needs, noise = ledger.needs, noise_by_fund(case, ledger)
    if rest is not None:
        needs = net(rest.needs, needs)
        noise = {name: noise.get(name, 0.0) + rest.noise.get(name, 0.0) for name in (*noise, *rest.noise)}
    return {name: without_noise(needs[name], np.sqrt(noise[name])) for name in noise}


def fund(plan: Plan, case: Case, needs: Needs) -> dict[int, Funded]:
    """By the funding set's number."""
    names = sorted(case.book.funding_sets["funding_set"].tolist())
    return {
        names.index(name): measure_needs(plan, [need[..., block.start : block.stop] for block in plan.blocks])
        for name, need in needs.items()
    }


def weigh(plan: Plan, case: Case, ledger: Ledger, rest: Rest | None = None) -> list[Level]:
    """Figures of netting sets and above. `plan` is the case's, with cubes that give its discount factors.

    A set's share of its funding set's figures would need its cubes. So netting sets and counterparties get neither
    those shares nor the totals that hold them, and the book takes them from the funding sets.
    """
    ledger, group = ledger.of(case.names, ledger.needs), case.group
    if group is None:
        return []
    capital = Capital(case, ledger)
    book_risk = capital.sums if rest is None else capital.sums + rest.capital.sums
    terms = [term for term in group_terms(plan, group, capital.risk, book_risk) if term.metric not in _SHARES]
    own = evaluate(terms, ledger.measures, plan.strands)
    exact = figures_today(plan, group, ledger.measures, capital.risk, book_risk)
    exact |= {name: ledger.facts[name] for name in ("npv", "profit")}
    if plan.settings.capital.model != "funding_tail":
        own["kva_funding"] = np.zeros_like(own["cva"])
    sets = with_totals(plan, own | booked_credit(own, plan.settings.accounting.funding), exact)
    parties = pd.Index([party.name for party in group.counterparties], dtype="str")
    levels = [
        Level("netting_set", case.names, sets),
        Level("counterparty", parties, sets.summed(group.counterparty, len(parties))),
    ]
    needs = whole_needs(case, ledger, rest)
    return levels + top_levels(plan, case, levels[0], needs, fund(plan, case, needs), rest, book_risk)


def top_levels(
    plan: Plan, case: Case, sets: Level, needs: Needs, funded: Mapping[int, Funded], rest: Rest | None, risk: Floats
) -> list[Level]:
    """The funding sets and the book. Of the `rest`, they hold only what depends on `sets`."""
    every = funding_sets(case.book, case.examined.spreads)
    names = pd.Index([each.name for each in every], dtype="str")
    fund_of = case.book.netting_sets.set_index("netting_set")["funding_set"].loc[sets.ids]
    sums = sets.estimates.summed(positions(fund_of, pd.Series(names)), len(names))
    tail = np.zeros((len(names), plan.strands))
    for number, each in funded.items():
        if each.tail:
            need, strands = needs[names[number]][NEEDS.index("funding")], [b.strand_weights for b in plan.blocks]
            tail[number] = tail_weights(plan) @ (each.tail.path_weights(need) * need) @ np.vstack(strands)
    sums = replace(sums, sampled=sums.sampled | {"kva_funding": tail})
    funds = funding_set_figures(plan, every, funded, sums)[0]
    shares = Estimates({share: funds.sampled[name] for share, name in _SHARES.items()}, {})
    sums = sums | shares
    if rest is not None:
        cost, capital = rest.capital.charges(risk)
        sums.sampled["kva_cva"][0] += cost
        for name in ("capital_cva", "capital"):
            sums.exact.setdefault(name, np.zeros(len(names)))[0] += capital
    book = book_figures(with_totals(plan, sums.sampled, sums.exact), funds)
    return [Level("funding_set", names, funds), Level("book", pd.Index(["book"], dtype="str"), book)]
