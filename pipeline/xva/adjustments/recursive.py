"""Values that are discounted at a rate which depends on the value itself, by least-squares Monte Carlo.

R is discounted above the risk-free rate by f(R) = s+ (R - C)+ + s- (R - C)- + collateral_spread C, where C is the CSA
applied to R. The risk-free value V is exact, so only the adjustment A = R - V is estimated. Each path carries its own
realised adjustment back to today; the regression only supplies the R inside f. See Hull and White (2014).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xva.adjustments.credit import Entity
from xva.adjustments.terms import IntegrationRule
from xva.arrays import Flags, Floats
from xva.exposure.agreements import Agreements
from xva.exposure.collateral import required


@dataclass(frozen=True)
class Discounting:
    """The integrals [sets, steps] of s+ and s-. Without `credit`, collateral and close-out netting play no part."""

    assets: Floats
    liabilities: Floats
    credit: bool


@dataclass(frozen=True)
class SetsOnDate:
    """Some netting sets on one grid date, over all paths. Arrays are [sets, paths], in base currency."""

    value: Floats
    #: The flows of the step that ends here, carried to its end; and each times the part of the step before it.
    flows: Floats
    timed_flows: Floats
    #: The price of each CSA's currency.
    fx: Floats
    #: [paths] and [factors, paths]
    discount: Floats
    factors: Floats


def discountings(
    counterparties: Sequence[Entity], bank: Entity, rule: IntegrationRule, *, on_assets: float, on_liabilities: float
) -> dict[str, Discounting]:
    """Return the spreads at which each recursive value is discounted, by its metric.

    The offer is minus the bid of the opposite position, which is the bid with the two returns exchanged.
    """
    banks, every = [bank] * len(counterparties), np.tile(rule.years, (len(counterparties), 1))

    def loss(entities: Sequence[Entity]) -> Floats:
        return np.array([e.loss for e in entities])[:, None] * rule.spread(e.survival for e in entities)

    def bonds(entities: Sequence[Entity]) -> Floats:
        quoted = np.array([entity.bonds is not None for entity in entities])[:, None]
        return np.where(quoted, rule.spread(entity.bonds or entity.survival for entity in entities), loss(entities))

    return {
        "risky_value": Discounting(loss(counterparties), loss(banks), True),
        "funded_value": Discounting(bonds(counterparties), bonds(banks), True),
        "bid_value": Discounting(on_assets * every, on_liabilities * every, False),
        "offer_value": Discounting(on_liabilities * every, on_assets * every, False),
    }


def adjustments(
    sets_on: Callable[[int], SetsOnDate],
    kinds: Sequence[Discounting],
    terms: Agreements,
    live: Flags,
    rule: IntegrationRule,
) -> Floats:
    """Return each path's R - V today [kinds, sets, paths], by backward induction.

    `sets_on` gives the sets at a position on the grid. `live` [sets, steps] is false once all has been paid.

    A step's integral of f is f at its end, on the value averaged over when its flows fall, plus a trapezoid correction
    for the drift of f. The correction has mean zero where f is linear, so there the timing of flows is exact.
    """
    end = sets_on(len(rule.grid) - 1)
    interest = terms.collateral_spread[:, None] * rule.years + terms.index_spread(rule.grid)
    realised, fitted = np.zeros((2, len(kinds), *end.value.shape))
    for step in reversed(range(len(rule.grid) - 1)):
        start = sets_on(step)
        regression = _Regression(start)
        for number, kind in enumerate(kinds):
            if not (kind.assets.any() or kind.liabilities.any() or (kind.credit and interest.any())):
                continue
            charge = _Charge(kind, terms, step, live[:, step], interest[:, step])
            after = end.value + fitted[number]
            late = charge(after + end.timed_flows, end.fx) - charge(after + end.flows, end.fx) / 2
            onward = (realised[number] - late) * (end.discount / start.discount)
            expected = regression.fit(onward)
            early = charge.implied(start.value + expected, start.fx)
            realised[number], fitted[number] = onward - early, expected - early
        end = start
    return realised


def gross_adjustment(offsetting: Floats, kind: Discounting) -> Floats:
    """Return what the lack of netting adds [sets, strands], from `offsetting`: E[D G] as [sets, grid, strands].

    G is the sum of the trades' positive values less the positive part of their sum. Without netting the bank holds, on
    top of the net value, an asset G and a liability G, and each is discounted at its own rate.
    """
    if not kind.credit:
        return np.zeros_like(offsetting[:, 0])
    factors = np.exp(-np.cumsum([kind.assets, kind.liabilities], axis=2))
    lost = -np.diff(factors, axis=2, prepend=1.0)
    steps = (offsetting[:, 1:] + offsetting[:, :-1]) / 2
    return np.einsum("id,ids->is", lost[1] - lost[0], steps)


class _Charge:
    """The charge f, integrated over one step.

    A rate w enters as 2 tanh(w / 2), for which the trapezoid rule gives exp(-w).
    """

    def __init__(self, kind: Discounting, terms: Agreements, step: int, live: Flags, interest: Floats) -> None:
        rates = np.stack([kind.assets[:, step], kind.liabilities[:, step], interest * kind.credit])
        self._rates = 2 * np.tanh(rates / 2)[:, :, None] * live[:, None]
        self._terms = terms if kind.credit and terms.secured.any() else None

    def __call__(self, value: Floats, fx: Floats) -> Floats:
        held = 0.0 if self._terms is None else required(self._terms, value / fx) * fx
        exposed = value - held
        return np.where(exposed > 0, self._rates[0], self._rates[1]) * exposed + self._rates[2] * held

    def implied(self, before: Floats, fx: Floats) -> Floats:
        """Solve x = f(before - x) / 2 by fixed-point iteration. x is the half of the charge at the step's start."""
        slopes = self._rates / 2
        middle, spread = (slopes.max(axis=0) + slopes.min(axis=0)) / 2, np.ptp(slopes, axis=0) / 2
        contraction = float(np.clip((spread / (1 + middle)).max(), 1e-12, 0.9))
        half = np.zeros_like(before)
        for _ in range(int(np.ceil(np.log(1e-7) / np.log(contraction)))):
            half += (self(before - half, fx) / 2 - half) / (1 + middle)
        return half


class _Regression:
    """A regression of each set on a constant, three shapes in its value, and one fitted blend of the factors."""

    def __init__(self, sets: SetsOnDate) -> None:
        value = _standardised(sets.value)
        self._shapes = [value, _standardised(np.abs(sets.value)), _standardised(np.tanh(value))]
        self._factors = _standardised(sets.factors)
        self._blend = np.linalg.pinv(self._factors @ self._factors.T, rtol=1e-10, hermitian=True) @ self._factors

    def fit(self, target: Floats) -> Floats:
        """Return the least-squares estimate [sets, paths] of the `target`'s conditional expectation."""
        mean = target.mean(axis=1, keepdims=True)
        blend = _standardised(((target - mean) @ self._factors.T) @ self._blend)
        design = np.stack([*self._shapes, blend], axis=1)
        inverse = np.linalg.pinv(design @ design.swapaxes(1, 2), rtol=1e-10, hermitian=True)
        coefficients = inverse @ (design @ (target - mean)[:, :, None])
        return mean + (coefficients.swapaxes(1, 2) @ design)[:, 0]


def _standardised(rows: Floats) -> Floats:
    """Return each row with mean 0 and variance 1, or all zero if it varies by no more than a cube's rounding."""
    mean = rows.mean(axis=1, keepdims=True)
    spread = rows.std(axis=1, keepdims=True)
    return np.divide(rows - mean, spread, out=np.zeros_like(rows), where=spread > 1e-6 * np.abs(mean))
