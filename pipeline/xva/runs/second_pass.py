"""The tasks that read cubes: profiles over all paths, shares on each block, and a group's finished figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xva.adjustments import funding, wrong_way
from xva.adjustments.allocation import Allocated, Inputs, allocate
from xva.adjustments.capital import CvaRisk, default_weights
from xva.adjustments.columns import Columns
from xva.adjustments.credit import Survival, credit_terms
from xva.adjustments.terms import Term
from xva.arrays import Floats
from xva.exposure.cube import NEEDS, CubeReader
from xva.exposure.portfolio import Portfolio
from xva.exposure.profiles import potential_exposure
from xva.models.sampling import Block
from xva.problems import UsageError
from xva.runs.first_pass import Funded, Valued, read_scenarios
from xva.runs.plan import Group, Plan

#: Wrong-way risk that puts default on fewer paths than this draws a warning.
_FEW_PATHS = 50


@dataclass(frozen=True)
class Summary:
    """What a group needs all of its paths for."""

    #: [sets, grid, strands]
    measures: dict[str, Floats]
    #: [sets, grid] and [counterparties, grid]
    pfe: Floats
    counterparty_pfe: Floats
    cva_risk: CvaRisk
    link: wrong_way.Link | None
    warnings: tuple[str, ...]


def cube_reader(plan: Plan, group: Group, block: Block) -> CubeReader:
    terms = group.terms
    sizes = {"secured": len(terms) - terms.first_secured, "exposed": len(terms) - terms.first_gross}
    return plan.cubes.read_group(group.number, block, **sizes)


def summarise_group(plan: Plan, group: Group, portfolio: Portfolio, _: Sequence[Valued]) -> Summary:
    measures: dict[str, Floats] = {}
    for block in plan.blocks:
        sums = plan.cubes.read_sums(group.number, block, "measure")
        measures |= {name: measures.get(name, 0.0) + part for name, part in sums.items()}
    readers = [cube_reader(plan, group, block) for block in plan.blocks]
    pfe = potential_exposure(portfolio, readers, plan.settings.adjustments.pfe_quantile)
    ead = measures["ead"].sum(axis=-1) if "ead" in measures else np.zeros_like(portfolio.add_on)
    return Summary(measures, *pfe, cva_risk(plan, group, ead, portfolio.maturity), *link_of(plan, group, readers))


def cva_risk(plan: Plan, group: Group, discounted_ead: Floats, maturity: Floats) -> CvaRisk:
    weight = np.where(group.terms.cleared, 0.0, [party.cva_weight for party in group.parties])
    return CvaRisk.of(discounted_ead / plan.model.discount(plan.grid), maturity, weight, group.counterparty)


def link_of(plan: Plan, group: Group, readers: Sequence[CubeReader]) -> tuple[wrong_way.Link | None, tuple[str, ...]]:
    linked = [position for position, party in enumerate(group.counterparties) if party.wrong_way]
    if not linked:
        return None, ()
    parties, slot = [group.counterparties[position] for position in linked], np.full(len(group.counterparties), -1)
    slot[linked] = np.arange(len(linked))
    target = Survival.of(parties, plan.bank, plan.rule).counterparty
    link = wrong_way.calibrate(slot[group.counterparty], np.array([p.wrong_way for p in parties]), target, readers)
    if unmatched := [party.name for party, misfit in zip(parties, link.misfit, strict=True) if not misfit < 1e-4]:
        raise UsageError(
            f"entities, column wrong_way: the credit curve of {', '.join(unmatched)} cannot be matched with a link "
            "this strong. wrong_way is per million of base currency; lower it."
        )
    return link, tuple(
        f"The wrong_way of {party.name} puts its default on about {count:.0f} paths, so its cva rests on few "
        "scenarios. wrong_way is per million of base currency: lower it, or use more paths."
        for party, count in zip(parties, link.effective_paths, strict=True)
        if count < min(_FEW_PATHS, plan.settings.simulation.paths / 4)
    )


def cva_risk_sums(summary: Summary) -> Floats:
    return summary.cva_risk.sums


def capital_per_ead(plan: Plan, group: Group, risk: CvaRisk, book_risk: Floats) -> dict[str, Floats]:
    """[sets, grid]: the capital against default risk and against CVA risk, for each unit of exposure at default."""
    default = default_weights(group.parties, group.terms.cleared)[:, None] * np.ones(len(plan.grid))
    return {"default": _ratio(plan) * default, "cva": cva_capital_per_ead(plan, risk, book_risk)}


def cva_capital_per_ead(plan: Plan, risk: CvaRisk, book_risk: Floats) -> Floats:
    return _ratio(plan) * 12.5 * risk.marginal(book_risk)


def _ratio(plan: Plan) -> float:
    return plan.settings.capital.ratio if plan.settings.capital.model == "basel" else 0.0


def capital_cost(plan: Plan, survival: Survival) -> Floats:
    """[sets, grid]: the cost of a unit of expected discounted capital."""
    return -plan.rule.on_dates(plan.settings.capital.cost * plan.rule.years) * survival.alive()


def tail_weights(plan: Plan) -> Floats:
    """[grid]: the cost of a unit of capital that is held against a funding set's tail."""
    cost = plan.settings.capital.cost if plan.settings.capital.model == "funding_tail" else 0.0
    weights = -plan.rule.on_dates(cost * plan.rule.years) * funding.own_survival(plan.bank, plan.rule)
    return weights * plan.model.discount(plan.grid)


def group_terms(plan: Plan, group: Group, risk: CvaRisk, book_risk: Floats) -> list[Term]:
    """Every adjustment of the group's netting sets."""
    rule, bank, parties, funds = plan.rule, plan.bank, group.parties, group.funds
    survival = Survival.of(parties, bank, rule)
    cost, capital = capital_cost(plan, survival), capital_per_ead(plan, group, risk, book_risk)
    return [
        *credit_terms(parties, bank, survival, rule),
        *funding.stand_alone_terms(group.terms, funds, bank, survival, rule),
        *funding.share_terms(funds, bank, rule),
        *funding.accounting_terms(plan.settings.accounting.funding, plan.accounting_curve, survival, rule),
        *(Term(f"kva_{kind}", "ead", cost * per_ead) for kind, per_ead in capital.items()),
        Term("kva_funding", "tail", np.tile(tail_weights(plan), (len(parties), 1))),
    ]


def allocate_block(
    plan: Plan,
    group: Group,
    portfolio: Portfolio,
    summary: Summary,
    book_risk: Floats,
    funded: Sequence[Funded],
    block: Block,
    *,
    by_trade: bool = True,
) -> Allocated:
    terms, cube = group_terms(plan, group, summary.cva_risk, book_risk), cube_reader(plan, group, block)
    needs = np.stack([plan.cubes.read_needs(number, block) for number in group.funding_numbers])
    inputs = Inputs(
        cube=cube,
        covered=plan.cubes.read_sums(group.number, block, "covered")["covered"],
        measures=plan.cubes.read_sums(group.number, block, "measure"),
        needs=needs,
        tail=_tails(funded, needs),
        linked=np.full(len(group.names), -1) if summary.link is None else summary.link.slot,
        defaults=None if summary.link is None else summary.link.default_weights(cube, plan.rule),
        unpaid_flows=plan.settings.adjustments.mpor_flows == "unpaid",
        stand_alone=_stand_alone_weights(plan, terms) if by_trade else None,
        precision=np.float32 if plan.large else np.float64,
        by_trade=by_trade,
    )
    return allocate(portfolio, read_scenarios(plan, block), Columns.of(terms, portfolio), inputs)


def _tails(funded: Sequence[Funded], needs: Floats) -> Floats | None:
    funding = needs[:, NEEDS.index("funding")]
    weights = [fund.tail.path_weights(need) for fund, need in zip(funded, funding, strict=True) if fund.tail]
    return np.stack(weights) if weights else None


def _stand_alone_weights(plan: Plan, terms: Sequence[Term]) -> Floats | None:
    if plan.settings.accounting.allocation != "credit_adjustment":
        return None
    weights = {term.metric: term.weights for term in terms}
    return np.stack([weights["cva_independent"], weights["dva"]])
