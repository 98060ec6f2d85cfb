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
from xva.arrays import Floats, Ints
from xva.exposure.portfolio import Portfolio
from xva.exposure.profiles import effective_epe
from xva.metrics import ALLOCATED
from xva.models.sampling import STRANDS, standard_error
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
    return group_figures(plan, group, portfolio, summary, book_risk, allocated)[0]


def group_figures(
    plan: Plan, group: Group, portfolio: Portfolio, summary: Summary, book_risk: Floats, allocated: Allocated
) -> tuple[GroupFigures, Estimates]:
    """Also the trades' figures by strand, which are too large for a run to keep."""
    terms = group_terms(plan, group, summary.cva_risk, book_risk)
    measures = {**summary.measures, **allocated.measures}
    count, owner, accounting = len(group.names), portfolio.owner, plan.settings.accounting
    sets = evaluate(terms, measures, plan.strands)
    shares = trade_shares(portfolio, Columns.of(terms, portfolio), allocated.shares, measures)
    sets |= {name: set_totals(shares[name], owner, count) for name in ("hca", "hba") if name in shares}
    nothing = np.zeros((len(owner), plan.strands))
    trades = {
        name: reconcile(shares.get(name, nothing), totals, portfolio) if name in shares or totals.any() else nothing
        for name, totals in sets.items()
        if name in ALLOCATED
    }
    credit, methods = reallocate(
        accounting.allocation,
        sets,
        trades,
        owner=owner,
        npv=portfolio.npv,
        noise=portfolio.noise,
        stand_alone=allocated.stand_alone,
    )
    exact = {"npv": portfolio.npv, "profit": profits(portfolio)}
    by_trade = with_totals(plan, trades | booked_credit(credit, accounting.funding), exact)
    today = figures_today(plan, group, measures, summary.cva_risk, book_risk)
    today |= {name: np.bincount(owner, values, count) + 0.0 for name, values in exact.items()}
    life = np.zeros(len(group.counterparties), int)
    np.maximum.at(life, group.counterparty, portfolio.last_payment)
    values, errors = by_trade.values(), by_trade.errors(plan.settings.simulation.paths)
    # Totals that equal the sums of their terms in every bit need no room in the warehouse.
    add_totals(values, plan.settings.valuation.funding)
    errors["value_to_me"] = errors["xva"]
    figures = GroupFigures(
        trade_values={name: array for name, array in values.items() if array.any()},
        trade_errors={name: array for name, array in errors.items() if array.any()},
        allocation=methods,
        sets=with_totals(plan, sets | booked_credit(sets, accounting.funding), today),
        set_exposures=_exposures(plan, measures, np.arange(count), summary.pfe, portfolio.last_payment),
        counterparty_exposures=_exposures(plan, measures, group.counterparty, summary.counterparty_pfe, life),
        warnings=summary.warnings,
    )
    return figures, by_trade


def with_totals(plan: Plan, sampled: dict[str, Floats], exact: dict[str, Floats]) -> Estimates:
    paths = plan.settings.simulation.paths
    shares = np.array([len(range(strand, paths, STRANDS)) for strand in range(plan.strands)]) / paths
    sampled = sampled | {"npv": exact["npv"][:, None] * shares}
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
