"""The last stage: the groups' figures are joined, and added up to counterparties, funding sets and the book."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from xva.adjustments.funding import SHARES, need_terms
from xva.adjustments.terms import evaluate
from xva.adjustments.totals import add_totals
from xva.arrays import Floats, Ints
from xva.book.comparison import positions
from xva.engine.estimates import Estimates, Level, joined
from xva.engine.figures import GroupFigures, with_totals
from xva.engine.gradient import DVA2_SHARE
from xva.engine.layout import Layout
from xva.engine.netting import NettedNeeds
from xva.engine.weighting import tail_term
from xva.exposure.cube import DATED, NEEDS
from xva.metrics import ALLOCATED, LEVELS, PUBLISHED_NEEDS

#: The book takes these from its funding sets, and not from its netting sets.
_FROM_FUNDING_SETS = ("fca", "fba", "fva", "dva2", "collva_reusable")
#: A funding set takes these from its netting sets.
_FROM_NETTING_SETS = ("collca_alone", "collba_alone")
EXACT = ("npv", "profit")


def levels_of(
    layout: Layout,
    groups: Sequence[GroupFigures],
    needs: Mapping[str, NettedNeeds],
    other_capital: tuple[Floats, float],
) -> dict[str, Level]:
    """Return the figures of netting sets and above. `other_capital` is the kva_cva and capital_cva of other sets."""
    plan, table = layout.prepared.plan, layout.prepared.book.netting_sets.sort_values("netting_set")
    set_ids, party_ids = pd.Index(table["netting_set"]), pd.Index(table["counterparty"].unique()).sort_values()
    set_places = [set_ids.get_indexer(group.names) for group in layout.groups]
    party_places = [party_ids.get_indexer([party.name for party in group.counterparties]) for group in layout.groups]
    sets = joined([group.sets for group in groups], set_places) if groups else _no_sets(plan.strands)
    parties = sets.summed(positions(table["counterparty"], party_ids), len(party_ids))
    fund_ids = pd.Index(list(layout.funding_sets), dtype="str")
    by_fund = sets.summed(positions(table["funding_set"], fund_ids), len(fund_ids))
    funds = _funding_set_figures(layout, needs, by_fund)

    # The netting sets' shares add up to their funding sets' figures, which also hold the sets that are not here.
    book, whole = (each.summed(np.zeros(len(fund_ids), int), 1) for each in (by_fund, funds))
    book.sampled.update(
        {share: whole.sampled[name] for name, share in (SHARES | {"kva_funding": "kva_funding"}).items()}
    )
    book.sampled["kva_cva"] += other_capital[0]
    book.exact.update(
        {name: book.exact.get(name, np.zeros(1)) + other_capital[1] for name in ("capital_cva", "capital")}
    )
    book = with_totals(plan, book.sampled, book.exact) | Estimates({n: whole.sampled[n] for n in _FROM_FUNDING_SETS})
    return {
        "netting_set": Level(set_ids, sets | joined([group.set_exposures for group in groups], set_places)),
        "counterparty": Level(party_ids, parties | joined([g.counterparty_exposures for g in groups], party_places)),
        "funding_set": Level(fund_ids, funds),
        "book": Level(pd.Index(["book"], dtype="str"), book),
    }


def changes_of(layout: Layout, groups: Sequence[dict[str, Floats]], moves: int) -> dict[str, Level]:
    """Add up the groups' changes [sets, moves], which `engine.gradient` gives, to each higher level."""
    table, settings = layout.prepared.book.netting_sets.sort_values("netting_set"), layout.prepared.plan.settings
    set_ids, fund_ids = pd.Index(table["netting_set"]), pd.Index(list(layout.funding_sets), dtype="str")
    party_ids = pd.Index(table["counterparty"].unique()).sort_values()
    sets = joined([Estimates(group) for group in groups], [set_ids.get_indexer(group.names) for group in layout.groups])
    sets = sets if groups else Estimates(dict.fromkeys((*ALLOCATED, DVA2_SHARE), np.zeros((0, moves))))
    parties = sets.summed(positions(table["counterparty"], party_ids), len(party_ids))
    by_fund = sets.summed(positions(table["funding_set"], fund_ids), len(fund_ids))
    book = by_fund.summed(np.zeros(len(fund_ids), int), 1)
    shares = SHARES | {"dva2": DVA2_SHARE, "kva_funding": "kva_funding", "npv": "npv"}
    funds, whole = (
        Estimates({name: each.sampled[share] for name, share in shares.items()}) for each in (by_fund, book)
    )
    for each in (sets, parties, funds, whole, book):
        add_totals(each.sampled, settings.valuation.funding)
        each.sampled.pop(DVA2_SHARE, None)
    book.sampled.update({name: whole.sampled[name] for name in _FROM_FUNDING_SETS if name in ALLOCATED})
    ids = set_ids, party_ids, fund_ids, pd.Index(["book"], dtype="str")
    return dict(zip(LEVELS[1:], map(Level, ids, (sets, parties, funds, book)), strict=True))


def trade_level(layout: Layout, groups: Sequence[GroupFigures]) -> tuple[Level, np.ndarray]:
    """Return the trades' figures in the order of their ids, and each one's accounting method."""
    rank, methods = np.empty(len(layout.owner), int), np.empty(len(layout.owner), object)
    rank[layout.trade_order] = np.arange(len(rank))
    places: list[Ints] = [rank[rows] for rows in layout.trade_rows[: len(groups)]]
    for rows, group in zip(places, groups, strict=True):
        methods[rows] = group.allocation
    ids = pd.Index(layout.prepared.book.trades["trade_id"].take(layout.trade_order))
    return Level(ids, joined([group.trades for group in groups], places)), methods


def _funding_set_figures(layout: Layout, netted: Mapping[str, NettedNeeds], sums: Estimates) -> Estimates:
    """Return the funding sets' figures from their `netted` needs, and the `sums` of their netting sets' figures."""
    plan, funds = layout.prepared.plan, list(layout.funding_sets.values())
    names = ["tail", *map("".join, product(("", DATED), NEEDS, ("_cost", "_benefit")))]
    measures = {name: np.zeros((len(funds), len(plan.grid), plan.strands)) for name in names}
    peaks = np.zeros((len(NEEDS), len(funds), len(plan.grid)))
    for number, fund in enumerate(funds):
        if fund.name in netted:
            peaks[:, number] = netted[fund.name].peaks
            for name, parts in netted[fund.name].measures.items():
                measures[name][number] = parts
    sampled = evaluate([*need_terms(funds, plan.bank, plan.rule), tail_term(plan, len(funds))], measures, plan.strands)
    add_totals(sampled, plan.settings.valuation.funding)
    sampled |= {name: sums.sampled[name] for name in _FROM_NETTING_SETS}
    discount, profiles = plan.model.discount(plan.grid), {}
    for need in PUBLISHED_NEEDS:
        profiles[f"{need}_need_epe"] = measures[f"{DATED}{need}_cost"].sum(axis=-1) / discount
        profiles[f"{need}_need_ene"] = measures[f"{DATED}{need}_benefit"].sum(axis=-1) / discount
        profiles[f"{need}_need_peak"] = peaks[NEEDS.index(need)]
    return Estimates(sampled, {"npv": sums.exact["npv"]}, profiles=profiles)


def _no_sets(strands: int) -> Estimates:
    names = [name for name in (*ALLOCATED, *_FROM_NETTING_SETS) if name not in EXACT]
    return Estimates(dict.fromkeys(names, np.zeros((0, strands))), dict.fromkeys(EXACT, np.zeros(0)))
