"""Which small moves of the market can be made at once, such that each claim's change still comes from only one.

This is Curtis, Powell and Reid's colouring of a sparse Jacobian, done greedily. Moves go together if they reach
different trades. They also do if they move different stretches of a curve, since most claims read their curves only
within about a year of being paid. The batches then number the pillars within such a year, however many the curve has.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.moves import MarketMove
from xva.market.snapshot import Market
from xva.products.compiling import Compiled
from xva.products.contracts import Holdings
from xva.products.risk import RiskClass

#: A usual claim reads its curves from so many days before its last day until so many after it.
READS_BEFORE, READS_AFTER = 380, 10
#: Days. A rate's term may run this far past every claim that it is compiled to.
_LONGEST_TERM = 370


@dataclass(frozen=True)
class Reach:
    """What each trade depends on: `drivers` [trades, assets + 1], the last being credit curves, up to its `horizon`.

    A trade `is_wide` if some number of it is known to read a long stretch of a curve, as a swap rate does.
    """

    drivers: Flags
    horizon: Floats
    is_wide: Flags

    @classmethod
    def of(cls, compiled: Compiled, market: Market) -> "Reach":
        risk, claims = compiled.risk, Holdings.join([compiled.holdings, compiled.options.holdings])
        currency = np.array([market.asset_ids[asset.currency] for asset in market.assets])
        own = np.where([asset.kind == "credit" for asset in market.assets], currency, np.arange(len(currency)))
        drivers, horizon = np.zeros((len(risk), len(currency) + 1), bool), np.zeros(len(risk))
        is_fx, has_risk = risk.risk_class == RiskClass.FX, risk.risk_class != RiskClass.NONE
        pairs = [(claims.trade, claims.asset), (claims.trade, claims.currency)]
        for trade, asset in (*pairs, (has_risk, risk.asset[has_risk]), (is_fx, risk.other[is_fx])):
            drivers[trade, own[asset]] = drivers[trade, currency[asset]] = True
        drivers[:, -1] = risk.risk_class == RiskClass.CREDIT
        np.maximum.at(horizon, claims.trade, np.maximum(claims.maturity, claims.pay))
        is_wide = (risk.risk_class == RiskClass.RATES) & (risk.call != 0)
        is_wide[compiled.embedded.trade] = True
        for table in compiled.options.payoffs:
            horizon[table.trade], is_wide[table.trade] = np.inf, True
        return cls(drivers, np.maximum(horizon, risk.end) + _LONGEST_TERM, is_wide)


@dataclass(frozen=True)
class Extents:
    """What each move changes: some `drivers` [moves, assets + 1], between its `first` day and its `last`.

    `size` is its largest change in the logarithm of a curve.
    """

    drivers: Flags
    first: Floats
    last: Floats
    size: Floats

    @classmethod
    def of(cls, market: Market, moves: Sequence[MarketMove]) -> "Extents":
        """A curve of no asset or index is taken for a credit curve."""
        drivers, indices = np.zeros((len(moves), len(market.assets) + 1), bool), market.conventions.indices
        for own, move in zip(drivers, moves, strict=True):
            for name in (*move.curves, *move.fx, *move.assets):
                own[market.asset_ids.get(indices[name].currency if name in indices else name, -1)] = True
        return cls(drivers, *np.array([move.extent(market) for move in moves]).reshape(-1, 3).T)


@dataclass(frozen=True)
class Batch:
    """Some `moves`, in order of their first days, and the `trades` that they reach.

    Moves that share a driver of some trade have different `ranks`, which count from 0.
    """

    moves: Ints
    ranks: Ints
    trades: Ints


def batch_moves(reach: Reach, extents: Extents, trades: Ints, *, apart: float) -> list[Batch]:
    """Deal the moves that reach some `trades` into batches.

    Two moves of one trade's drivers are in the same batch only if they are so many days `apart`. That holds even for a
    move that starts past the trade's horizon.
    """
    patterns, pattern = np.unique(reach.drivers[trades], axis=0, return_inverse=True)
    horizon, touches = np.zeros(len(patterns)), extents.drivers @ patterns.T
    np.maximum.at(horizon, pattern, reach.horizon[trades])
    wanted = np.flatnonzero((touches & (horizon > extents.first[:, None])).any(axis=1))
    moves = wanted[np.argsort(extents.first[wanted], kind="stable")]

    # For each batch and each pattern of drivers: the day from which it has room for another move, and that one's rank.
    free_from, next_rank = np.full((len(moves), len(patterns)), -np.inf), np.zeros((len(moves), len(patterns)), int)
    (colours, ranks), count = np.zeros((2, len(moves)), int), 0
    for place, move in enumerate(moves.tolist()):
        own = touches[move]
        colour = colours[place] = np.argmax((free_from[: count + 1, own] <= extents.first[move]).all(axis=1))
        ranks[place], count = next_rank[colour, own].max(), max(count, int(colour) + 1)
        free_from[colour, own], next_rank[colour, own] = extents.last[move] + apart, ranks[place] + 1

    batches = []
    for members in (colours == colour for colour in range(count)):
        earliest = np.where(touches[moves[members]], extents.first[moves[members], None], np.inf).min(axis=0)
        batches.append(Batch(moves[members], ranks[members], trades[reach.horizon[trades] > earliest[pattern]]))
    return batches
