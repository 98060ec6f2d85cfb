"""Joins the tasks' outputs into the figures of every level."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xva.adjustments.funding import FundingSet, need_terms
from xva.adjustments.terms import evaluate
from xva.adjustments.totals import add_totals
from xva.arrays import Floats, Ints
from xva.exposure.cube import NEEDS
from xva.metrics import ALLOCATED
from xva.metrics import NEEDS as PUBLISHED_NEEDS
from xva.runs.examination import Examined
from xva.runs.figures import Estimates, Exposures
from xva.runs.first_pass import Funded
from xva.runs.plan import Layout, Plan, positions
from xva.warehouse.record import Figures, Profiles

if TYPE_CHECKING:
    from xva.runs.graph import Outputs

#: The book takes these from its funding sets, and not from its netting sets.
_FROM_FUNDING_SETS = ("fca", "fba", "fva", "dva2", "collva_reusable")
#: A funding set takes these from its netting sets.
_FROM_NETTING_SETS = ("kva_funding", "collca_alone", "collba_alone")
_EXACT = ("npv", "profit")


def gather_levels(
    examined: Examined, layout: Layout, outputs: Outputs
) -> tuple[dict[str, Figures], dict[str, Profiles]]:
    """Ids are in ascending order at each level."""
    plan, groups, table = layout.plan, outputs.groups, netting_set_table(examined)
    paths, dates = plan.settings.simulation.paths, plan.cubes.dates
    set_names = pd.Series([name for group in layout.groups for name in group.names], dtype="str")
    party_names = pd.Series([party.name for group in layout.groups for party in group.counterparties], dtype="str")
    fund_names = pd.Series([fund.name for fund in layout.funding_sets], dtype="str")
    set_order, party_order = positions(table["netting_set"], set_names), party_names.argsort().to_numpy()
    party_names = party_names.iloc[party_order]

    sets = joined(plan, [group.sets for group in groups], set_order)
    set_exposures = _joined_exposures([group.set_exposures for group in groups], set_order)
    party_exposures = _joined_exposures([group.counterparty_exposures for group in groups], party_order)
    parties = sets.summed(positions(table["counterparty"], party_names), len(party_names))
    by_fund = sets.summed(positions(table["funding_set"], fund_names), len(fund_names))
    funds, need_profiles = funding_set_figures(plan, layout.funding_sets, outputs.funded, by_fund)

    def figures(ids: pd.Series, estimates: Estimates) -> Figures:
        return Figures(ids.tolist(), estimates.values(), estimates.errors(paths))

    results = {
        "trade": _trade_figures(examined, layout, outputs),
        "netting_set": figures(table["netting_set"], sets | set_exposures.peaks),
        "counterparty": figures(party_names, parties | party_exposures.peaks),
        "funding_set": figures(fund_names, funds),
        "book": figures(pd.Series(["book"]), book_figures(by_fund, funds)),
    }
    profiles = {
        "netting_set": Profiles(table["netting_set"].tolist(), dates, set_exposures.profiles),
        "counterparty": Profiles(party_names.tolist(), dates, party_exposures.profiles),
        "funding_set": Profiles(fund_names.tolist(), dates, need_profiles),
    }
    return results, profiles


def funding_set_figures(
    plan: Plan, funding_sets: Sequence[FundingSet], funded: Mapping[int, Funded], sums: Estimates
) -> tuple[Estimates, dict[str, Floats]]:
    """Figures and profiles. `sums` are the sums over each funding set's netting sets."""
    shape = (len(funding_sets), len(plan.grid))
    measures = {f"{need}_{side}": np.zeros((*shape, plan.strands)) for need in NEEDS for side in ("cost", "benefit")}
    peaks = np.zeros((len(NEEDS), *shape))
    for number, fund in funded.items():
        peaks[:, number] = fund.peaks
        for name, parts in fund.measures.items():
            measures[name][number] = parts
    sampled = evaluate(need_terms(funding_sets, plan.bank, plan.rule), measures, plan.strands)
    add_totals(sampled, plan.settings.valuation.funding)
    sampled |= {name: sums.sampled[name] for name in _FROM_NETTING_SETS}
    discount, profiles = plan.model.discount(plan.grid), {}
    for need in PUBLISHED_NEEDS:
        profiles[f"{need}_need_epe"] = measures[f"{need}_cost"].sum(axis=-1) / discount
        profiles[f"{need}_need_ene"] = measures[f"{need}_benefit"].sum(axis=-1) / discount
        profiles[f"{need}_need_peak"] = peaks[NEEDS.index(need)]
    return Estimates(sampled, {"npv": sums.exact["npv"]}), profiles


def book_figures(sums: Estimates, funds: Estimates) -> Estimates:
    own = Estimates({name: funds.sampled[name] for name in _FROM_FUNDING_SETS}, {})
    return (sums | own).summed(np.zeros(len(sums.exact["npv"]), int), 1)


def netting_set_table(examined: Examined) -> pd.DataFrame:
    sets, proxied = examined.book.netting_sets, examined.spreads.proxied
    table = sets[["netting_set", "counterparty", "funding_set", "netting", "csa", "rehypothecation"]]
    table = table.assign(
        proxied=sets["counterparty"].isin(proxied), own_proxied=examined.book.settings.own_entity in proxied
    )
    return table.sort_values("netting_set", ignore_index=True)


def trade_table(examined: Examined, layout: Layout, outputs: Outputs) -> pd.DataFrame:
    methods = np.empty(len(layout.owner), object)
    for rows, group in zip(layout.trade_rows, outputs.groups, strict=False):
        methods[rows] = group.allocation
    table = examined.book.trades[["trade_id", "netting_set", "desk", "product"]].assign(
        allocation=pd.Categorical(methods)
    )
    return table.take(layout.trade_order).reset_index(drop=True)


def _trade_figures(examined: Examined, layout: Layout, outputs: Outputs) -> Figures:
    """Takes the groups' arrays away as it goes, so that a large book's figures are not held twice."""
    count = len(layout.owner)
    rank = np.empty(count, int)
    rank[layout.trade_order] = np.arange(count)
    places = [rank[rows] for rows in layout.trade_rows]

    def joined(name: str, parts: Sequence[dict[str, Floats]]) -> Floats:
        values = np.zeros(count)
        for place, part in zip(places, parts, strict=False):
            if name in part:
                values[place] = part.pop(name)
        return values

    values = {name: joined(name, [group.trade_values for group in outputs.groups]) for name in ALLOCATED}
    errors = {n: joined(n, [group.trade_errors for group in outputs.groups]) for n in ALLOCATED if n not in _EXACT}
    return Figures(examined.book.trades["trade_id"].take(layout.trade_order).tolist(), values, errors)


def joined(plan: Plan, parts: Sequence[Estimates], order: Ints) -> Estimates:
    """The figures of several groups' netting sets, or of none."""
    return _joined(parts, order) if parts else _nothing(plan)


def _stacked(parts: Sequence[Mapping[str, Floats]], order: Ints) -> dict[str, Floats]:
    return {name: np.concatenate([part[name] for part in parts])[order] for name in (parts[0] if parts else ())}


def _joined(parts: Sequence[Estimates], order: Ints) -> Estimates:
    return Estimates(_stacked([part.sampled for part in parts], order), _stacked([part.exact for part in parts], order))


def _joined_exposures(parts: Sequence[Exposures], order: Ints) -> Exposures:
    return Exposures(_stacked([part.profiles for part in parts], order), _joined([part.peaks for part in parts], order))


def _nothing(plan: Plan) -> Estimates:
    """The figures of a book without netting sets."""
    sampled: dict[str, Floats] = {
        name: np.zeros((0, plan.strands)) for name in (*ALLOCATED, *_FROM_NETTING_SETS) if name not in _EXACT
    }
    return Estimates(sampled, dict.fromkeys(_EXACT, np.zeros(0)))
