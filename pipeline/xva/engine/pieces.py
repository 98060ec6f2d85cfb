"""Cuts the trades of a group that is too large for one core into pieces, which are compiled, netted and shared apart.

No grouping can divide a counterparty, and smaller blocks of paths do not shorten the work that is done for each trade.
But trades are compiled one by one. A netting set's value is linear in its claims, so each piece adds up those that are
alike, and the first pass values only the sums. Once that has given the set's values, a trade's share does not depend on
any other trade. So the pieces give what the whole would, to rounding.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import pandas as pd

from xva.adjustments.allocation import Allocated, allocate
from xva.adjustments.columns import AllocatedTerms
from xva.arrays import Floats, Ints
from xva.engine.allocation import SecondPass, allocation_inputs
from xva.engine.layout import Group, GroupTrades, Layout
from xva.engine.plan import Plan
from xva.engine.simulation import Paths
from xva.engine.valuation import portfolio_of
from xva.exposure.agreements import Agreements
from xva.exposure.portfolio import Portfolio
from xva.products.compiling import Compiled, compile_trades
from xva.products.contracts import Holdings
from xva.store.saved import SavedCube
from xva.valuation.portfolio import present_values
from xva.valuation.rows import distinct

#: Each piece repeats the work on its group's netting sets, so it has at least this many trades, and for each set.
LEAST_TRADES, LEAST_TRADES_A_SET = 2000, 100


@dataclass(frozen=True)
class CompiledPiece:
    """Consecutive trades of a group as claims, with each one's value today and the columns that a portfolio needs."""

    compiled: Compiled
    npv: Floats
    trades: GroupTrades


@dataclass(frozen=True)
class NettedPiece:
    """A piece's holdings, with those that are alike added up, and the number of its trades."""

    holdings: Holdings
    trades: int


@dataclass(frozen=True)
class Piece:
    """The trades at the positions `trades` of a group."""

    trades: Ints
    portfolio: Portfolio


def count_pieces(layout: Layout, group: Group) -> int:
    """Return how many pieces give each about its part of `simulation.cores`. The workers present play no role."""
    plan, trades = layout.prepared.plan, len(layout.trade_rows[group.number])
    for_the_cores = trades * plan.settings.simulation.cores // max(1, len(plan.blocks) * len(layout.owner))
    return max(1, min(for_the_cores, trades // max(LEAST_TRADES, LEAST_TRADES_A_SET * len(group.names))))


def compile_piece(plan: Plan, trades: GroupTrades) -> CompiledPiece:
    compiled = compile_trades(trades.table, trades.schedules, plan.market)
    kept = GroupTrades(trades.table[["hedge_until"]], trades.schedules[:0], trades.owner)
    return CompiledPiece(compiled, present_values(compiled, plan.model), kept)


def join_pieces(plan: Plan, group: Group, pieces: Sequence[CompiledPiece]) -> Portfolio:
    """Return the group's portfolio from its pieces, which are in order."""
    tables, owners = zip(*((piece.trades.table, piece.trades.owner) for piece in pieces), strict=True)
    trades = GroupTrades(pd.concat(tables), pieces[0].trades.schedules, np.concatenate(owners))
    compiled, npv = Compiled.join([each.compiled for each in pieces]), np.concatenate([each.npv for each in pieces])
    return portfolio_of(plan, group, trades, compiled, npv)


def net_piece(group: Group, piece: CompiledPiece) -> NettedPiece:
    compiled, owner, hedge_until = piece.compiled, piece.trades.owner, piece.trades.table["hedge_until"].to_numpy()
    return NettedPiece(_net(compiled.holdings, group.terms, owner, compiled.last_payment, hedge_until), len(owner))


def netted_portfolio(portfolio: Portfolio, pieces: Sequence[NettedPiece]) -> Portfolio:
    """Return the portfolio with its pieces' netted holdings in place of its own. It serves the first pass alone."""
    starts = accumulate((piece.trades for piece in pieces), initial=0)
    parts = [replace(each.holdings, trade=each.holdings.trade + n) for each, n in zip(pieces, starts, strict=False)]
    compiled = portfolio.compiled
    holdings = _net(
        Holdings.join(parts), portfolio.terms, portfolio.owner, compiled.last_payment, portfolio.hedge_until
    )
    return replace(portfolio, compiled=replace(compiled, holdings=holdings))


def _net(holdings: Holdings, terms: Agreements, owner: Ints, last_payment: Ints, hedge_until: Ints) -> Holdings:
    """Add up each netting set's holdings that differ only in value, and book the sums to the trade that ends last.

    A trade keeps its own holdings if it is ever valued apart from its set: for a hedge group, for initial margin, or
    for lack of netting.
    """
    is_netted = (terms.netting & ~terms.schedule_margin & ~terms.model_margin)[owner] & (hedge_until == 0)
    netted = np.flatnonzero(is_netted)
    netted = netted[np.argsort(-last_payment[netted], kind="stable")]
    first, netting_set = distinct(owner[netted])
    holder = np.arange(len(owner), dtype=holdings.trade.dtype)
    holder[netted] = netted[first][netting_set]
    kind = distinct(holder[holdings.trade], holdings.asset, holdings.currency, holdings.deposit.view(np.int8))[1]
    days = distinct(holdings.switch, holdings.maturity - holdings.switch, holdings.pay - holdings.switch)[1]
    first, row = distinct(kind, days)
    sums = holdings.take(first)
    return replace(sums, trade=holder[sums.trade], value=np.bincount(row, holdings.value, len(first)) + 0.0)


def cut_piece(portfolio: Portfolio, number: int, count: int) -> Piece:
    """Return one of `count` pieces. Each keeps to few assets, whose rows on the paths it alone then works out."""
    by_asset = np.lexsort((portfolio.compiled.risk.asset, portfolio.owner))
    trades = np.sort(np.array_split(by_asset, count)[number])
    return Piece(trades, portfolio.take(trades))


def allocate_piece(
    shared: SecondPass, columns: AllocatedTerms, piece: Piece, cube: SavedCube, paths: Paths
) -> Allocated:
    """Return a piece's shares on one block of paths, in the whole group's `columns`."""
    cube.flush()
    return allocate(piece.portfolio, paths.load(), columns, allocation_inputs(shared, piece.portfolio, cube, paths))


def columns_of(shared: SecondPass, portfolio: Portfolio) -> AllocatedTerms:
    return AllocatedTerms.of(shared.weighted.terms, portfolio)


def join_shares(trades: Sequence[Ints], shares: Sequence[Allocated]) -> Allocated:
    """Return the group's shares from those of each piece's `trades`. All pieces have the same measures of the sets."""
    order = np.argsort(np.concatenate(trades))
    by_trade = np.concatenate([each.shares for each in shares]), np.concatenate([each.stand_alone for each in shares])
    return Allocated(shares[0].measures, *(array[order] for array in by_trade))
