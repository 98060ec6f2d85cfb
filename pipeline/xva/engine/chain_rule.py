"""The step from derivatives by the compiled trades' numbers to changes under shifted quotes.

The products' own code gives those numbers in shifted markets, so no product has a derivative to keep in step. Trades
are compiled once for each batch of moves (see `move_batches`), and each number's change is put down to the move nearest
to its day. One more compilation checks that. The trades that fail it are compiled again with a move at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from xva.arrays import Flags, Floats, Ints
from xva.engine.add_on_gradient import moneyness_numbers
from xva.engine.layout import GroupTrades
from xva.engine.move_batches import READS_AFTER, READS_BEFORE, Batch, Extents, Reach, batch_moves
from xva.market.moves import MarketMove, summed
from xva.market.snapshot import Market
from xva.problems import XvaError
from xva.products.compiling import Compiled, compile_trades
from xva.products.contracts import ClaimColumns
from xva.valuation.probes import MarketNumbers

#: Smaller relative changes are rounding error.
_ROUNDING = 1e-13
#: The check makes about this share of each move, so that moves add up.
_CHECK_SHARE = 0.01


def compile_moved(trades: GroupTrades, market: Market, moves: Sequence[MarketMove]) -> Compiled:
    """Compile the trades in one market with all the `moves`, each scaled by its own weight so that none cancel."""
    weights = (1 + np.arange(len(moves)) * 0.6180339887 % 1) / 2
    return compile_trades(trades.table, trades.schedules, summed(market, moves, weights))


@dataclass(frozen=True)
class _Changes(ClaimColumns):
    """The `amount` by which each of some numbers changes under a `move`. `number` is a position among the keys."""

    number: Ints
    move: Ints
    amount: Floats


class ChainRule:
    """Works out a group's first-order changes from the `derivatives`: the numbers' keys and slopes [keys, columns]."""

    def __init__(
        self,
        trades: GroupTrades,
        compiled: Compiled,
        market: Market,
        moves: Sequence[MarketMove],
        derivatives: tuple[np.ndarray, Floats],
    ) -> None:
        self._trades, self._market, self._moves = trades, market, moves
        self._reach, self.extents = Reach.of(compiled, market), Extents.of(market, moves)
        self._keys, self._slopes = (array[np.argsort(derivatives[0])] for array in derivatives)
        #: [keys] Each number's trade and day. They are noted as it is met, since one that is nil is not compiled.
        self._trade, self._day = np.zeros((2, len(self._keys)), int)
        self._unmoved = self._numbers(compiled, np.arange(len(trades.owner)))

    def changes(self, sets: int) -> Floats:
        """Return each netting set's changes [moves, sets, columns].

        Trades with a single driver are batched apart from the rest, since they let all the currencies move at once.
        """
        totals = np.zeros((len(self._moves), sets, self._slopes.shape[1]))
        is_single, is_wide = self._reach.drivers.sum(axis=1) == 1, self._reach.is_wide
        for alike in (is_single, ~is_single):
            failed = self._add_by_stretch(totals, np.flatnonzero(alike & ~is_wide))
            for batch in batch_moves(self._reach, self.extents, np.flatnonzero(alike & is_wide | failed), apart=np.inf):
                self._add(totals, self._changes_in(batch))
        return totals

    def _add_by_stretch(self, totals: Floats, trades: Ints) -> Flags:
        """Add the trades' changes, with distant stretches of a curve moved at once. Flag and omit those that fail."""
        batches = batch_moves(self._reach, self.extents, trades, apart=READS_BEFORE + READS_AFTER)
        weights, shared = np.zeros(len(self._moves)), np.zeros(self._reach.drivers.shape[1], bool)
        for batch in batches:
            weights[batch.moves] = _CHECK_SHARE * (-1.0) ** batch.ranks * (1 + batch.ranks / 4)
            shared |= self.extents.drivers[batch.moves[batch.ranks > 0]].any(axis=0)
        weights[np.isinf(self.extents.first) & np.isinf(self.extents.last)] = 0.0  # Such a move shares no trade.
        is_doubtful, doubtful = self._reach.drivers @ shared, list[_Changes]()
        for changes in map(self._changes_in, batches):
            self._add(totals, changes.take(~is_doubtful[changes.trade]))
            doubtful.append(changes.take(is_doubtful[changes.trade]))
        if not shared.any():
            return is_doubtful
        changes = _Changes.join(doubtful)
        failed = self._check(trades[is_doubtful[trades]], changes, weights)
        self._add(totals, changes.take(~failed[changes.trade]))
        return failed

    def _changes_in(self, batch: Batch) -> _Changes:
        """Compile a batch. A change goes to the last move of its trade's drivers to start by the number's day."""
        moves = [self._moves[move] for move in batch.moves]
        amounts = self._differences(batch.trades, summed(self._market, moves, np.ones(len(moves))))
        number = np.flatnonzero(np.abs(amounts) > _ROUNDING * np.abs(self._unmoved))
        trade, until, cause = self._trade[number], self._day[number] + READS_AFTER, np.full(len(number), -1)
        for move in batch.moves.tolist():
            own = np.flatnonzero(np.count_nonzero(self._reach.drivers[:, self.extents.drivers[move]], axis=1)[trade])
            cause[own[(cause[own] < 0) | (self.extents.first[move] < until[own])]] = move
        return _Changes(trade, number, cause, amounts[number])

    def _check(self, trades: Ints, changes: _Changes, weights: Floats) -> Flags:
        """Flag the trades whose `changes` do not foretell a market with all the moves, each times its weight.

        The moves that one change could have come from have different weights. A move's convexity is allowed for.
        """
        found = self._differences(trades, summed(self._market, self._moves, weights))
        parts, count = changes.amount * weights[changes.move], len(found)
        convexity = np.bincount(changes.number, 2 * np.abs(parts) * self.extents.size[changes.move], count)
        excess = np.abs(found - np.bincount(changes.number, parts, count)) - convexity
        effect, failed = np.abs(self._slopes).max(axis=1), np.zeros(len(self._trades.owner), bool)
        noise = _ROUNDING * np.bincount(self._trade, np.abs(self._unmoved) * effect)
        failed[self._trade[excess * effect > noise[self._trade]]] = True
        return failed

    def _add(self, totals: Floats, changes: _Changes) -> None:
        cells, cell = np.unique(changes.move * totals.shape[1] + self._trades.owner[changes.trade], return_inverse=True)
        jacobian = scipy.sparse.coo_array((changes.amount, (cell, changes.number)), (len(cells), len(self._keys)))
        totals.reshape(-1, totals.shape[2])[cells] += jacobian.tocsr() @ self._slopes

    def _differences(self, trades: Ints, market: Market) -> Floats:
        """Return what the numbers [keys] of some trades change by in another market. The others' are left at zero."""
        shifted = compile_trades(self._trades.table.take(trades), self._trades.schedules, market)
        if shifted.problems:
            raise XvaError(f"A small shift of the market leaves a trade without a value: {shifted.problems[0]}")
        is_chosen = np.bincount(trades, minlength=len(self._trades.owner)) > 0
        return self._numbers(shifted, trades) - self._unmoved * is_chosen[self._trade]

    def _numbers(self, compiled: Compiled, trades: Ints) -> Floats:
        """Return the numbers [keys] of the compiled trades, whose positions in the whole table are `trades`."""
        numbers = MarketNumbers.join([MarketNumbers.of(compiled, trades), moneyness_numbers(compiled, trades)])
        rows = np.minimum(self._keys.searchsorted(numbers.key), len(self._keys) - 1)
        is_known, gross = self._keys[rows] == numbers.key, np.bincount(numbers.trade, np.abs(numbers.value))
        # Amounts that cancel leave a claim in one market and none in another, as the rounding falls.
        if (is_new := ~is_known & (np.abs(numbers.value) > _ROUNDING * gross[numbers.trade])).any():
            name = self._trades.table["trade_id"].iloc[numbers.trade[is_new][0]]
            raise XvaError(f"A small shift changes what kind of claims trade {name} has. Use the method bump.")
        rows, numbers = rows[is_known], numbers.take(is_known)
        self._trade[rows], self._day[rows] = numbers.trade, numbers.day
        return np.bincount(rows, numbers.value, len(self._keys)).astype(float, copy=False)
