"""How a book is cut into groups of netting sets, which are valued apart."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xva.adjustments.credit import Entity
from xva.adjustments.funding import FundingSet
from xva.arrays import Ints
from xva.book.comparison import positions
from xva.book.findings import is_in
from xva.book.model import Book
from xva.engine.grouping import deal_counterparties
from xva.engine.plan import entities
from xva.engine.preparation import PreparedBook
from xva.exposure.agreements import Agreements, run_order
from xva.market.curves import Curve


@dataclass(frozen=True)
class Group:
    """Netting sets that are valued together. `counterparty` and `funding_set` [sets] are positions in the tuples."""

    number: int
    names: tuple[str, ...]
    terms: Agreements
    counterparty: Ints
    counterparties: tuple[Entity, ...]
    funding_set: Ints
    funding_sets: tuple[FundingSet, ...]

    @property
    def parties(self) -> list[Entity]:
        """Each set's counterparty."""
        return [self.counterparties[position] for position in self.counterparty]

    @property
    def has_wrong_way_risk(self) -> bool:
        return any(party.wrong_way for party in self.counterparties)


@dataclass(frozen=True)
class GroupTrades:
    """A group's rows of the trades table, with their schedules. `owner` is each one's position among its sets."""

    table: pd.DataFrame
    schedules: pd.DataFrame
    owner: Ints


@dataclass(frozen=True)
class Layout:
    """A book cut into groups. The groups follow from the book alone, so the number of workers changes no digit."""

    prepared: PreparedBook
    groups: tuple[Group, ...]
    #: Each group's rows of the trades table, by netting set and then by id.
    trade_rows: tuple[Ints, ...]
    #: The rows of the trades table in the order of their ids, and [trades] each one's position in its group's sets.
    trade_order: Ints
    owner: Ints
    #: All the book's funding sets, in the order of their names.
    funding_sets: Mapping[str, FundingSet]

    def trades(self, group: Group, piece: int = 0, pieces: int = 1) -> GroupTrades:
        """Return a group's trades, or one of some consecutive `pieces` of them."""
        rows, book = np.array_split(self.trade_rows[group.number], pieces)[piece], self.prepared.book
        table, steps = book.trades.take(rows), book.schedules
        steps = steps if steps.empty else steps[is_in(steps["trade_id"], table["trade_id"])]
        return GroupTrades(table, steps, self.owner[rows])


def funding_sets_of(book: Book, curves: Mapping[str, Curve]) -> dict[str, FundingSet]:
    """Return the book's funding sets with their spread `curves`, in the order of their names."""
    return {
        row.funding_set: FundingSet(
            row.funding_set, curves[row.borrow_curve], curves[row.lend_curve], row.post_spread, row.default_share
        )
        for row in book.funding_sets.sort_values("funding_set").itertuples()
    }


def lay_out(prepared: PreparedBook, *, like: Layout | None = None) -> Layout:
    """Cut a book into groups. With `like`, each counterparty stays in its group there, so more cubes can be reused."""
    book, sets = prepared.book, prepared.book.netting_sets
    parties = entities(book, prepared.spreads, sets["counterparty"])
    funds = funding_sets_of(book, prepared.spreads.curves)
    set_of_trade = positions(book.trades["netting_set"], sets["netting_set"])
    dealt = deal_counterparties(prepared.plan, sets, book.trades, set_of_trade)
    if like is not None:
        earlier = {party.name: group.number for group in like.groups for party in group.counterparties}
        dealt = sets["counterparty"].map(earlier).fillna(pd.Series(dealt + len(like.groups), sets.index)).to_numpy(int)
    group_of_set, by_name = np.unique(dealt, return_inverse=True)[1], sets["netting_set"].argsort().to_numpy()

    by_terms = by_name[run_order(sets.iloc[by_name])]
    terms, groups, slot = Agreements.of(sets.iloc[by_terms], prepared.plan.market), [], np.zeros(len(sets), np.int32)
    names, party_of, fund_of = (sets[name].to_numpy(object) for name in ("netting_set", "counterparty", "funding_set"))
    for number in range(group_of_set.max(initial=-1) + 1):
        is_member = group_of_set[by_terms] == number
        rows = by_terms[is_member]
        slot[rows] = np.arange(len(rows))
        party_names, counterparty = np.unique(party_of[rows], return_inverse=True)
        fund_names, funding_set = np.unique(fund_of[rows], return_inverse=True)
        groups.append(
            Group(
                number=number,
                names=tuple(names[rows].tolist()),
                terms=terms.take(is_member),
                counterparty=counterparty,
                counterparties=tuple(parties[name] for name in party_names),
                funding_set=funding_set,
                funding_sets=tuple(funds[name] for name in fund_names),
            )
        )
    if like is not None and like.prepared.book.trades is book.trades and like.prepared.book.netting_sets is sets:
        return replace(like, prepared=prepared, groups=tuple(groups), funding_sets=funds)
    trade_order = book.trades["trade_id"].argsort().to_numpy()
    own_set = set_of_trade[trade_order]
    by_group = trade_order[np.lexsort((slot[own_set], group_of_set[own_set]))]
    ends = np.cumsum(np.bincount(group_of_set[set_of_trade], minlength=len(groups)))
    return Layout(prepared, tuple(groups), tuple(np.split(by_group, ends[:-1])), trade_order, slot[set_of_trade], funds)
