"""A small shift of a book's curves or spots, as the few things that it changes in the market and the spreads."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from xva.adjustments.funding import FundingSet
from xva.book.exclusion import locate
from xva.book.findings import is_in
from xva.book.model import Book
from xva.engine.layout import Group, funding_sets_of
from xva.engine.plan import Plan
from xva.engine.preparation import SPREAD_TYPES, PreparedBook, market_of, spreads_of
from xva.engine.references import with_book_references
from xva.market.building import spread_curves
from xva.market.curves import Curve
from xva.market.moves import MarketMove, moved, moved_curves
from xva.market.rebuilding import CurveRebuilder
from xva.market.snapshot import Market, Spreads
from xva.problems import BookError, Problem

#: Returns a book with other values in its `curves` or `spots`, and nothing else changed.
Shifter = Callable[[Book], Book]


@dataclass(frozen=True)
class Move:
    """What differs from the unshifted book's, as it now is: the market, and the curves of the adjustments."""

    market: MarketMove
    survival: Mapping[str, Curve]
    funding_sets: Mapping[str, FundingSet]
    accounting_curve: Curve | None

    @classmethod
    def between(cls, before: PreparedBook, market: Market, spreads: Spreads) -> "Move":
        """Return the move from a book's own market and spreads to these."""
        book, old = before.book, before.spreads
        move, survival = MarketMove.between(before.plan.market, market), moved_curves(old.survival, spreads.survival)
        if not moved_curves(old.curves, spreads.curves):
            return cls(move, survival, {}, None)
        accounting = book.settings.accounting
        own = spreads.curves.get(accounting.funding_curve or "") if accounting.funding != "none" else None
        return cls(move, survival, funding_sets_of(book, spreads.curves), own)

    def applied(self, plan: Plan, group: Group) -> tuple[Plan, Group] | None:
        """Return the plan and the group with the moved curves of the adjustments, or None if none is moved."""
        terms = group.terms
        if (
            set(self.market.curves) & (set(terms.collateral_index) | set(plan.market.fx))
            and terms.collateral_index.any()
        ):
            terms = terms.in_market(moved(plan.market, [self.market]))
        elif not (self.survival or self.funding_sets):
            return None
        bank, *parties = (
            replace(each, survival=self.survival[each.name]) if each.name in self.survival else each
            for each in (plan.bank, *group.counterparties)
        )
        funds = tuple(self.funding_sets.get(fund.name, fund) for fund in group.funding_sets)
        return (
            replace(plan, bank=bank, accounting_curve=self.accounting_curve or plan.accounting_curve),
            replace(group, terms=terms, counterparties=tuple(parties), funding_sets=funds),
        )


def build_moves(prepared: PreparedBook, shifters: Sequence[Shifter]) -> list[Move | BookError]:
    """Return the move that each shift makes, or why it cannot be made."""
    curves = CurveRebuilder(prepared.plan.market, prepared.book.curves, prepared.book.spots)
    moves = list[Move | BookError]()
    for shifter in shifters:
        book = shifter(prepared.book)
        market, spreads, problems = _rebuilt(prepared, book, curves)
        moves.append(
            BookError(locate(book, dict.fromkeys(problems))) if problems else Move.between(prepared, market, spreads)
        )
    return moves


def _rebuilt(prepared: PreparedBook, book: Book, curves: CurveRebuilder) -> tuple[Market, Spreads, list[Problem]]:
    """Return a shifted book's market and spreads, and their problems. Only what the shift reaches is built again."""
    old, market, spreads, problems = prepared.book, prepared.plan.market, prepared.spreads, list[Problem]()
    is_edited = book.curves["value"].to_numpy() != old.curves["value"].to_numpy()
    kinds = set(book.curves["type"][is_edited & (curves.asset == "")].tolist())
    assets = sorted(set(curves.asset[is_edited].tolist()) - {""})
    # A shift of rates may drop exchange rates that are redundant, but moves none.
    same_spots = book.spots is old.spots or book.spots["value"].equals(old.spots["value"].loc[book.spots.index])
    moves_credit = bool(kinds & {"hazard", "cds"}) or (
        market.base_currency in assets and is_in(book.curves["type"], ["cds"]).any()
    )
    if kinds - set(SPREAD_TYPES) or not same_spots:
        market, problems = market_of(book)
    else:
        if assets:
            market, problems = curves.rebuilt(book.curves, book.spots, assets)
        if moves_credit:
            market, faults = with_book_references(market, book)
            problems += faults
    if moves_credit:
        spreads, faults = spreads_of(book, market)
        return market, spreads, problems + faults
    if "spread" in kinds:
        spreads = replace(spreads, curves=spread_curves(book.curves, market.as_of)[0])
    return market, spreads, problems


def without_trades(prepared: PreparedBook) -> PreparedBook:
    """Return the book with only as many trades as its market depends on, which is quick to send to a worker."""
    trades = prepared.book.trades
    kept = trades.drop_duplicates("reference_entity") if "reference_entity" in trades else trades.iloc[:0]
    return replace(prepared, book=replace(prepared.book, trades=kept, schedules=prepared.book.schedules.iloc[:0]))
