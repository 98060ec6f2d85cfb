"""Initial margin by model: the rise and the fall in value that are passed with 1% probability over 14 days.

Each factor in turn is moved up and down by its own 99% quantile and the trades' values follow in full, which captures
convexity. The worse moves combine as the factors' correlations say. Values are martingales, so what convexity gains on
average is lost to time decay, and that is added.
"""

from collections.abc import Iterable, Mapping
from statistics import NormalDist

import numpy as np

from xva.arrays import Floats, Ints
from xva.exposure.portfolio import Portfolio
from xva.market.curves import YEAR
from xva.models.gaussian import decay_integral
from xva.models.model import Model
from xva.models.scenarios import Scenarios, State
from xva.numerics.kernels import negative_part, positive_part
from xva.regulation.margin_model import CLASSES, CONFIDENCE, HORIZON_DAYS, margin_class
from xva.valuation.portfolio import build_pricer
from xva.valuation.retiming import PaymentWindow
from xva.valuation.shocks import Changes, FactorShocks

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
        self._shocks, currencies = FactorShocks(self._pricer, portfolio.compiled), portfolio.market.fx
        #: [factors] Which are no currency's rates.
        self._is_price = np.array([each.name.removesuffix(".2") not in currencies for each in scenarios.model.factors])
        #: The latest day, its shocks and moves, and each owner's margin.
        self._latest: tuple[int, Floats, Moves, dict[int, Floats]] | None = None

    def margin(self, state: State, window: PaymentWindow | None) -> Floats:
        """Return each set's margin [2, sets, paths], which is the sum of its asset classes' margins.

        With a `window`, its payments count too. Only prices can move a trade that ends within it.
        """
        model = self._pricer.scenarios.model
        if self._latest is None or self._latest[0] != state.day:
            moves = by_owner(self._shocks.of_values(state, shocks := factor_shocks(model, state.day)))
            self._latest = (
                state.day,
                shocks,
                moves,
                {owner: combined_margin(model, own) for owner, own in moves.items()},
            )
        _, shocks, moves, margins = self._latest
        if window is not None:
            (low, high), last = window.bounds, self._portfolio.compiled.last_payment
            ending = (last > low) & (last <= high) & (self._pricer.owner >= 0)
            changed = by_owner(self._shocks.of_payments(state, shocks * self._is_price, window, ending), onto=moves)
            margins = margins | {owner: combined_margin(model, own) for owner, own in changed.items()}
        by_set = np.zeros((2, self._sets, self._pricer.scenarios.block.paths))
        for owner, margin in margins.items():
            by_set[:, self._set_of[owner]] += margin
        return by_set


def by_owner(parts: Iterable[Changes], *, onto: Moves | None = None) -> Moves:
    """Add up the changes of each owner that has any. Those are added `onto` a copy of the owner's moves there."""
    moves: Moves = {}
    for part in parts:
        for owner, factor, change in zip(
            part.owner.tolist(), part.factor.tolist(), part.amounts.swapaxes(0, 1), strict=True
        ):
            if owner not in moves:
                moves[owner] = dict((onto or {}).get(owner, {}))
            own = moves[owner]
            own[factor] = own[factor] + change if factor in own else change
    return moves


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


def factor_shocks(model: Model, day: int) -> Floats:
    """Return the quantile [factors] of each factor's move over the horizon that begins on this day."""
    days, years = day + 1 + np.arange(HORIZON_DAYS), HORIZON_DAYS / YEAR
    variances = [
        np.mean(each.volatility(days) ** 2) * decay_integral(2 * each.reversion, years) for each in model.factors
    ]
    return _QUANTILE * np.sqrt(variances)
