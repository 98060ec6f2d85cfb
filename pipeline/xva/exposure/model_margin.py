"""Initial margin by model: the rise and the fall in value that are passed with 1% probability over 14 days.

Each factor in turn is moved up and down by its own 99% quantile and the trades' values follow in full, which captures
convexity. The worse moves combine as the factors' correlations say. Values are martingales, so what convexity gains on
average is lost to time decay, and that is added.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from statistics import NormalDist

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.exposure.portfolio import Portfolio
from xva.market.curves import YEAR
from xva.models.gaussian import decay_integral
from xva.models.model import Model
from xva.models.scenarios import Scenarios, State
from xva.numerics.kernels import negative_part, positive_part
from xva.regulation.margin_model import CLASSES, CONFIDENCE, HORIZON_DAYS, margin_class
from xva.valuation.portfolio import build_pricer
from xva.valuation.pricer import FactorMove, Pricer
from xva.valuation.retiming import PaymentWindow, Retiming

_QUANTILE = NormalDist().inv_cdf(CONFIDENCE)

#: By owner and then by factor, the changes in value [2, paths] when the factor moves up and when it moves down.
Moves = dict[int, dict[int, Floats]]


class ModelMargin:
    """Model margin for the netting `sets` at some positions of a portfolio, on any of some ascending `days`."""

    def __init__(self, portfolio: Portfolio, scenarios: Scenarios, sets: Ints, days: Ints) -> None:
        slot = np.full(len(portfolio.terms), -1)
        slot[sets] = np.arange(len(sets))
        trades = np.flatnonzero(slot[portfolio.owner] >= 0)
        classes = margin_class(portfolio.compiled.risk, portfolio.owner, portfolio.terms.cleared)
        # The trades of one class in one set are valued together, as one owner.
        owner = np.full(len(portfolio.owner), -1)
        keys, owner[trades] = np.unique((slot[portfolio.owner] * CLASSES + classes)[trades], return_inverse=True)
        self._portfolio, self._sets, self._set_of = portfolio, len(sets), keys // CLASSES
        self._pricer = build_pricer(portfolio.compiled, scenarios, days, owner=owner, owners=len(keys))
        #: The latest day, its moves, and each owner's margin.
        self._latest: tuple[int, Moves, dict[int, Floats]] | None = None

    def margin(self, state: State, window: PaymentWindow | None) -> Floats:
        """Return each set's margin [2, sets, paths], which is the sum of its asset classes' margins."""
        model = self._pricer.scenarios.model
        if self._latest is None or self._latest[0] != state.day:
            moves = factor_moves(self._pricer, state, np.flatnonzero(self._last_day_moved > state.day).tolist())
            self._latest = state.day, moves, {owner: combined_margin(model, own) for owner, own in moves.items()}
        _, moves, margins = self._latest
        for owner, added in self._moves_of_ending_trades(state, window).items() if window else ():
            own = moves.get(owner, {})
            own = own | {factor: change + own.get(factor, 0.0) for factor, change in added.items()}
            margins = margins | {owner: combined_margin(model, own)}
        by_set = np.zeros((2, self._sets, self._pricer.scenarios.block.paths))
        for owner, margin in margins.items():
            by_set[:, self._set_of[owner]] += margin
        return by_set

    def _moves_of_ending_trades(self, state: State, window: PaymentWindow) -> Moves:
        """Return what the window's payments add to the moves. Only prices can move a trade that is about to end."""
        (low, high), last, pricer, moves = window.bounds, self._portfolio.compiled.last_payment, self._pricer, []
        for factor, holders in self._holders_by_price_factor.items():
            if (ending := holders & (last > low) & (last <= high)).any():
                shock, owners = _shock(pricer.scenarios.model, factor, state.day), np.unique(pricer.owner[ending])
                values = np.zeros((3, len(owners), pricer.scenarios.block.paths))
                markets = state, state.shocked(factor, shock), state.shocked(factor, -shock)
                for rows, market in zip(values, markets, strict=True):
                    self._retiming.add_values(rows, np.where(ending, pricer.slots(owners), -1), market, window)
                moves.append(FactorMove(factor, owners, values[1:] - values[0]))
        return _by_owner(moves)

    @cached_property
    def _retiming(self) -> Retiming:
        return Retiming(self._pricer, self._portfolio.compiled)

    @cached_property
    def _holders(self) -> dict[int, Flags]:
        """For each factor that moves any of the trades, which it moves."""
        model, compiled, holders = self._pricer.scenarios.model, self._portfolio.compiled, dict[int, Flags]()
        for claims in (compiled.holdings, compiled.options.holdings):
            claims = claims.take(self._pricer.owner[claims.trade] >= 0)
            for asset in np.union1d(claims.asset, claims.currency).tolist():
                trades = claims.trade[(claims.asset == asset) | (claims.currency == asset)]
                for factor in model.assets[asset].factors:
                    holders.setdefault(factor, np.zeros(len(self._pricer.owner), bool))[trades] = True
        return dict(sorted(holders.items()))

    @cached_property
    def _holders_by_price_factor(self) -> dict[int, Flags]:
        """The same for the factors that are no currency's rates."""
        factors, currencies = self._pricer.scenarios.model.factors, self._portfolio.market.fx
        return {n: held for n, held in self._holders.items() if factors[n].name.removesuffix(".2") not in currencies}

    @cached_property
    def _last_day_moved(self) -> Ints:
        """[factors] The last payment of any trade that each moves."""
        days = np.zeros(len(self._pricer.scenarios.model.factors), int)
        for factor, held in self._holders.items():
            days[factor] = self._portfolio.compiled.last_payment[held].max()
        return days


def factor_moves(pricer: Pricer, state: State, factors: Iterable[int]) -> Moves:
    """Return each owner's changes in value under those of the `factors` that move it."""
    shocks = {factor: _shock(pricer.scenarios.model, factor, state.day) for factor in factors}
    return _by_owner(pricer.moves(state, {factor: shock for factor, shock in shocks.items() if shock}))


def _by_owner(moves: Iterable[FactorMove]) -> Moves:
    by_owner: Moves = {}
    for move in moves:
        for owner, changes in zip(move.owners.tolist(), move.changes.swapaxes(0, 1), strict=True):
            by_owner.setdefault(owner, {})[move.factor] = changes
    return by_owner


def combined_margin(model: Model, moves: Mapping[int, Floats]) -> Floats:
    """Return one owner's margin received and posted [2, paths], from its `moves` under one factor or more.

    It is max(sqrt(w' R w) -/+ d, 0), where R is the factors' correlation matrix. w holds each factor's largest rise in
    value for margin received, or its largest fall for margin posted, with the sign of up - down. The time decay d is
    the sum over factors of (up + down) / (2 z^2), where z is the normal quantile at the confidence level.
    """
    up, down = np.stack(list(moves.values()), axis=1)
    worst = np.stack([positive_part(np.maximum(up, down)), negative_part(np.minimum(up, down))])
    np.copysign(worst, up - down, out=worst)
    squares = np.einsum("sfp,sfp->sp", model.correlation[np.ix_(list(moves), list(moves))] @ worst, worst)
    decay = (up + down).sum(axis=0) / (2 * _QUANTILE**2)
    return np.maximum(np.sqrt(np.maximum(squares, 0.0)) + np.stack([-decay, decay]), 0.0)


def _shock(model: Model, number: int, day: int) -> float:
    """Return the quantile of a factor's move over the horizon that begins on this day."""
    factor = model.factors[number]
    variance = np.mean(factor.volatility(day + 1 + np.arange(HORIZON_DAYS)) ** 2)
    spread = np.sqrt(variance * decay_integral(2 * factor.reversion, HORIZON_DAYS / YEAR))
    return float(_QUANTILE * spread)
