"""A group's finished figures: its netting sets' and counterparties', and its trades' shares of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from xva.adjustments.accounting import booked_credit, reallocate
from xva.adjustments.allocation import Allocated
from xva.adjustments.capital import CvaRisk
from xva.adjustments.columns import Columns, reconcile, set_totals, trade_shares
from xva.adjustments.terms import evaluate
from xva.adjustments.totals import add_totals
from xva.arrays import Flags, Floats, Ints
from xva.exposure.portfolio import Portfolio
from xva.exposure.profiles import effective_epe
from xva.metrics import ALLOCATED
from xva.models.sampling import standard_error, strand_shares
from xva.runs.first_pass import Valued, profits
from xva.runs.plan import Group, Plan
from xva.runs.second_pass import Summary, capital_per_ead, group_terms

_TODAY = {
    "current_exposure": "positive",
    "collateral": "collateral",
    "initial_margin_posted": "margin_posted",
    "initial_margin_received": "margin_received",
    "ead": "ead",
}


@dataclass(frozen=True)
class Estimates:
    """Metrics of some ids. A sampled one is [ids, strands], the strands' parts of its value; any other is [ids]."""

    sampled: dict[str, Floats]
    exact: dict[str, Floats]

    def values(self) -> dict[str, Floats]:
        return {name: np.einsum("is->i", parts) + 0.0 for name, parts in self.sampled.items()} | self.exact

    def errors(self, paths: int) -> dict[str, Floats]:
        return {name: standard_error(parts, paths) for name, parts in self.sampled.items()}

    def summed(self, owner: Ints, owners: int) -> "Estimates":
        totals = set_totals(np.hstack(list(self.sampled.values())), owner, owners)
        sampled = dict(zip(self.sampled, np.hsplit(totals, len(self.sampled)), strict=True))
        return Estimates(sampled, {name: np.bincount(owner, v, owners) + 0.0 for name, v in self.exact.items()})

    def take(self, ids: Flags) -> "Estimates":
        return Estimates(*({name: a[ids] for name, a in arrays.items()} for arrays in (self.sampled, self.exact)))

    def __or__(self, other: "Estimates") -> "Estimates":
        return Estimates(self.sampled | other.sampled, self.exact | other.exact)


@dataclass(frozen=True)
class Exposures:
    """Profiles [ids, grid], and the figures read off them, which do not add up from one level to the next."""

    profiles: dict[str, Floats]
    peaks: Estimates


@dataclass(frozen=True)
class GroupFigures:
    #: [trades] A metric that is zero for all of the group's trades is left out.
    trade_values: dict[str, Floats]
    trade_errors: dict[str, Floats]
    allocation: np.ndarray
    sets: Estimates
    set_exposures: Exposures
    counterparty_exposures: Exposures
    warnings: tuple[str, ...]


def finish_group(
    plan: Plan,
    group: Group,
    portfolio: Portfolio,
    summary: Summary,
    book_risk: Floats,
    allocated: Allocated,
    valued: Sequence[Valued],
) -> GroupFigures:
    plan.cubes.flush(part.receipt for part in valued)
    weighed = Weighed(plan, group, portfolio, summary, book_risk, allocated)
    trades, methods = weighed.trades()
    values, errors = trades.values(), trades.errors(plan.settings.simulation.paths)
    # Totals that equal the sums of their terms in every bit need no room in the warehouse.
    add_totals(values, plan.settings.valuation.funding)
    errors["value_to_me"] = errors["xva"]
    return GroupFigures(
        {name: array for name, array in values.items() if array.any()},
        {name: array for name, array in errors.items() if array.any()},
        methods,
        weighed.sets(),
        *weighed.exposures(),
        summary.warnings,
    )


class Weighed:
    """A group once both passes are done."""

    def __init__(
        self, plan: Plan, group: Group, portfolio: Portfolio, summary: Summary, book_risk: Floats, allocated: Allocated
    ) -> None:
        self._plan, self._group, self._portfolio, self._summary = plan, group, portfolio, summary
        self._book_risk, self._allocated = book_risk, allocated
        terms = group_terms(plan, group, summary.cva_risk, book_risk)
        self.measures, self._columns = {**summary.measures, **allocated.measures}, Columns.of(terms, portfolio)
        self._sampled = evaluate(terms, self.measures, plan.strands)
        # A set's part in its funding set's hedge need is known only through its trades.
        for column, metrics in enumerate(self._columns.metrics):
            for name in {"hca", "hba"}.intersection(metrics):
                self._sampled[name] = set_totals(allocated.shares[:, column], portfolio.owner, len(group.names))
        self._exact = {"npv": portfolio.npv, "profit": profits(portfolio)}

    def sets(self) -> Estimates:
        plan, owner, count = self._plan, self._portfolio.owner, len(self._group.names)
        today = figures_today(plan, self._group, self.measures, self._summary.cva_risk, self._book_risk)
        today |= {name: np.bincount(owner, values, count) + 0.0 for name, values in self._exact.items()}
        return with_totals(plan, self._sampled | booked_credit(self._sampled, plan.settings.accounting.funding), today)

    def exposures(self) -> tuple[Exposures, Exposures]:
        """Of the netting sets, and of the counterparties."""
        group, summary, last = self._group, self._summary, self._portfolio.last_payment
        life = np.zeros(len(group.counterparties), int)
        np.maximum.at(life, group.counterparty, last)
        return (
            _exposures(self._plan, self.measures, np.arange(len(last)), summary.pfe, last),
            _exposures(self._plan, self.measures, group.counterparty, summary.counterparty_pfe, life),
        )

    def trades(self) -> tuple[Estimates, np.ndarray]:
        """Their figures, and the method by which each one's accounting shares were set."""
        portfolio, accounting = self._portfolio, self._plan.settings.accounting
        shares = trade_shares(portfolio, self._columns, self._allocated.shares, self.measures)
        nothing = np.zeros((len(portfolio.owner), self._plan.strands))
        trades = {
            name: reconcile(shares.get(name, nothing), totals, portfolio) if name in shares or totals.any() else nothing
            for name, totals in self._sampled.items()
            if name in ALLOCATED
        }
        credit, methods = reallocate(
            accounting.allocation,
            self._sampled,
            trades,
            owner=portfolio.owner,
            npv=portfolio.npv,
            noise=portfolio.noise,
            stand_alone=self._allocated.stand_alone,
        )
        return with_totals(self._plan, trades | booked_credit(credit, accounting.funding), self._exact), methods


def with_totals(plan: Plan, sampled: dict[str, Floats], exact: dict[str, Floats]) -> Estimates:
    sampled = sampled | {"npv": exact["npv"][:, None] * strand_shares(plan.settings.simulation.paths)}
    add_totals(sampled, plan.settings.valuation.funding)
    del sampled["npv"]
    return Estimates(sampled, exact)


def figures_today(
    plan: Plan, group: Group, measures: Mapping[str, Floats], risk: CvaRisk, book_risk: Floats
) -> dict[str, Floats]:
    nothing = np.zeros(len(group.names))
    today = {metric: measures[m][:, 0].sum(axis=1) if m in measures else nothing for metric, m in _TODAY.items()}
    capital = {
        f"capital_{kind}": k[:, 0] * today["ead"] for kind, k in capital_per_ead(plan, group, risk, book_risk).items()
    }
    return today | capital | {"capital": capital["capital_default"] + capital["capital_cva"]}


def _exposures(plan: Plan, measures: Mapping[str, Floats], owner: Ints, pfe: Floats, life: Ints) -> Exposures:
    parts = {name: np.zeros((*pfe.shape, plan.strands)) for name in ("positive", "negative", "collateral")}
    for name in parts.keys() & measures.keys():
        np.add.at(parts[name], owner, measures[name])
    discount = plan.model.discount(plan.grid)
    positive, negative, collateral = (part.sum(axis=-1) for part in parts.values())
    profiles = {
        "discounted_epe": positive,
        "discounted_ene": negative,
        "epe": positive / discount,
        "ene": negative / discount,
        "pfe": pfe,
        "eee": np.maximum.accumulate(positive / discount, axis=1),
        "discounted_collateral": collateral,
    }
    eepe = effective_epe(parts["positive"] / discount[:, None], plan.grid, life)
    return Exposures(profiles, Estimates({"eepe": eepe}, {"max_pfe": pfe.max(axis=1)}))
