"""Simulated paths of the factors, and the prices that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from xva.arrays import Floats, Ints
from xva.market.curves import YEAR
from xva.models import gaussian
from xva.models.bridge import Bridge, Present
from xva.models.forms import LinearForms
from xva.models.model import Loading, Model
from xva.models.sampling import Block, brownian_increments, pseudo_random_normals
from xva.numerics import kernels

#: Days. All days of a step share one pair of bridge draws, so steps are kept shorter than most coupons.
LONGEST_STEP = 92


def simulation_days(model: Model, needed: Ints) -> Ints:
    """Return the ascending days to simulate.

    They are day 0, the `needed` days, the days on which a volatility changes, and enough others to keep every step
    within `LONGEST_STEP`.
    """
    breaks = [day for factor in model.factors for day in factor.breaks if 0 < day < needed.max(initial=0)]
    days = np.unique(np.concatenate([[0], needed, breaks])).astype(np.int64)
    filled = [np.linspace(a, b, -((a - b) // LONGEST_STEP) + 1)[1:].round() for a, b in pairwise(days)]
    return np.concatenate([[0], *filled]).astype(np.int64)


@dataclass(frozen=True)
class Scenarios:
    """One block of paths.

    `states` [days, factors, 2, paths] holds each factor's (x, y). `draws`, of the same shape, holds the standard
    normals that place the path on the days inside the step that ends on that day. Both are float32, and those rounded
    numbers are the scenario: a run on a stored cube gives the same digits as the run that wrote it.
    """

    model: Model
    block: Block
    days: Ints
    states: Floats
    draws: Floats

    def state(self, day: int) -> "State":
        """Return the state on a simulated day."""
        position = int(np.searchsorted(self.days, day))
        if self.days[position] != day:
            raise ValueError(f"day {day} is not simulated")
        return State(self, day, self.states[position])

    def as_drawn(self) -> "Scenarios":
        """Return the scenarios on the days that were simulated, without any that were bridged in later."""
        return self

    def evaluate(self, forms: LinearForms) -> Floats:
        """Return the forms' values [n, paths]. Days that were not simulated come from the Gaussian bridge."""
        return self.as_drawn().bridge.evaluate(forms)

    def exponentials(self, forms: LinearForms) -> Floats:
        """Return the exponentials [n, paths] of the forms' values."""
        return self.as_drawn().bridge.evaluate(forms, exponentiate=True)

    def combine(self, factors: Sequence[int], weights: Floats, days: Ints, constant: Floats | float = 0.0) -> Floats:
        """Return `weights` [n, factors, 2] times the state on `days` [n], plus a `constant` [n], as [n, paths]."""
        return self.evaluate(LinearForms.of(factors, weights, days, constant))

    def log_martingale(self, loading: Loading, days: Ints, maturities: ArrayLike) -> Floats:
        """Return the log discounted values [n, paths] on `days` [n] of claims that are worth 1 today.

        The claims are due on `maturities`. The result is w . z - Var(w . z) / 2, with w from `Model.expected_weights`.
        """
        weights = self.model.expected_weights(loading, np.asarray(maturities) - days)
        return self.combine(loading.factors, weights, days, -0.5 * self.model.variance(loading.factors, weights, days))

    def at_maturity(self, loading: Loading, days: Ints) -> Floats:
        """Return what claims worth 1 today pay on `days` [n], discounted along the path, as [n, paths]."""
        due, row = np.unique(days, return_inverse=True)
        return kernels.exp(self.log_martingale(loading, due, due))[row]

    @cached_property
    def bridge(self) -> Bridge:
        return Bridge(self.model, self.days, self.states, self.draws)

    @cached_property
    def log_discount_drift(self) -> dict[int, float]:
        """The mean of the log of the path's discount factor on each simulated day."""
        drift = self.model.exponents(self.model.assets[0], self.days, self.days)[:, -2] + self.model.discount.log(
            self.days
        )
        return dict(zip(self.days.tolist(), drift.tolist(), strict=True))


@dataclass(frozen=True)
class State:
    """The factors [factors, 2, paths] on one simulated day."""

    scenarios: Scenarios
    day: int
    #: In either precision. Most uses need few factors, and are spared converting them all.
    _levels: Floats
    is_shocked: bool = False

    @cached_property
    def values(self) -> Floats:
        """Each factor's (x, y) on each path [factors, 2, paths], in double precision."""
        return self._levels.astype(np.float64, copy=False)

    @cached_property
    def log_discount(self) -> Floats:
        """The logarithm [paths] of `discount`."""
        base = self.scenarios.model.assets[0]
        levels = self._levels[list(base.factors)].reshape(-1, self._levels.shape[-1]).astype(np.float64)
        return self.scenarios.log_discount_drift[self.day] + base.weights.ravel() @ levels

    @cached_property
    def discount(self) -> Floats:
        """The discount factor D [paths] along each path: one over the base currency's bank account."""
        return np.exp(self.log_discount)

    def inputs(self, loading: Loading) -> Floats:
        """Return the rows [2 factors + 2, paths] that log values are linear in: the loading's factors, 1 and log D."""
        rows = np.empty((2 * len(loading.factors) + 2, self._levels.shape[-1]))
        for position, factor in enumerate(loading.factors):
            rows[2 * position : 2 * position + 2] = self._levels[factor]
        rows[-2], rows[-1] = 1.0, self.log_discount
        return rows

    def claims(self, loading: Loading, maturities: ArrayLike) -> Floats:
        """Return this day's base-currency values [n, paths] of claims due on `maturities` that are worth 1 today."""
        return kernels.exp(self.scenarios.model.exponents(loading, self.day, maturities) @ self.inputs(loading))

    def worth(self, claims: LinearForms, units: LinearForms, precision: type = np.float64) -> Floats:
        """Return the base-currency values [n, paths] of exp(`units`) of each of some `claims`.

        The `claims` are `log_claims` on this day, and see any shock. The `units` were fixed by the path's past.
        """
        present = Present(claims, self.values, self.log_discount)
        return self.scenarios.as_drawn().bridge.evaluate(units, present, exponentiate=True, precision=precision)

    def unit(self, loading: Loading, maturity: int | None = None) -> Floats:
        """Return `claims` [paths] for one maturity, by default this day. The array is kept, and must not be changed."""
        key = loading.factors, loading.weights.tobytes(), self.day if maturity is None else maturity
        if key not in self._units:
            self._units[key] = self.claims(loading, [key[2]])[0]
        return self._units[key]

    @cached_property
    def _units(self) -> dict[tuple, Floats]:
        return {}

    def shocked(self, factors: ArrayLike, shocks: ArrayLike) -> "State":
        """Return this state with the x of one or more `factors` moved by `shocks`, and the path's past as it was."""
        values = self.values.copy()
        values[np.asarray(factors), 0] += np.asarray(shocks)[..., None]
        return replace(self, _levels=values, is_shocked=True)


def blank_states(days: int, factors: int, block: Block) -> Floats:
    """Return zeros [days, factors, 2, paths], laid out like the scenario cube's columns, so that none is copied."""
    return np.zeros((factors, 2, days, block.paths), np.float32).transpose(2, 0, 1, 3)


def simulate(model: Model, days: Ints, block: Block, *, seed: int, sobol: bool = True) -> Scenarios:
    """Draw a block of paths on `days`, which come from `simulation_days`, by the exact Gaussian transition."""
    count, steps = len(model.factors), np.diff(days)
    generator = np.random.default_rng([seed, 1, block.number])
    levels = brownian_increments(days / YEAR, factors=count, block=block, seed=seed, generator=generator, sobol=sobol)
    states, draws = blank_states(len(days), count, block), blank_states(len(days), count, block)
    mixing = gaussian.symmetric_root(model.correlation).astype(np.float32)
    matrices = {length: _step_matrices(model, length / YEAR) for length in np.unique(steps)}
    volatilities = np.array([factor.volatility(days[1:]) for factor in model.factors])
    current = np.zeros((count, 2, block.paths))
    for step, length in enumerate(steps):
        transition, root = matrices[length]
        fresh = pseudo_random_normals(generator, (count, 3), block, antithetic=sobol)
        normals = np.stack([levels[step], fresh[:, 0]], axis=1, dtype=np.float64).reshape(2 * count, -1)
        scaled = root * np.repeat(volatilities[:, step], 2)[:, None]
        current = transition @ current + (scaled @ normals).reshape(current.shape)
        states[step + 1] = current
        draws[step + 1] = (mixing @ fresh[:, 1:].reshape(count, -1)).reshape(current.shape)
    return Scenarios(model, block, days, states, draws)


def _step_matrices(model: Model, years: float) -> tuple[Floats, Floats]:
    """Return a step's transitions [factors, 2, 2], and a square root of its covariance at unit volatility.

    The root [2 factors, 2 factors] sends each factor's first normal to its x, so that the Sobol points go where they
    matter.
    """
    reversions = [factor.reversion for factor in model.factors]
    pairs = {(a, b): _step_covariance(a, b, years) for a in set(reversions) for b in set(reversions)}
    covariance = np.block([[pairs[a, b] for b in reversions] for a in reversions])
    covariance *= np.kron(model.correlation, np.ones((2, 2)))
    own = np.zeros_like(covariance)
    for position, reversion in enumerate(reversions):
        pair = slice(2 * position, 2 * position + 2)
        own[pair, pair] = gaussian.cholesky(pairs[reversion, reversion][None])[0]
    whiten = np.linalg.inv(own)
    transitions = np.array([gaussian.transition(reversion, years) for reversion in reversions])
    return transitions, own @ gaussian.symmetric_root(whiten @ covariance @ whiten.T)


@lru_cache(8192)
def _step_covariance(a: float, b: float, years: float) -> Floats:
    """Return `gaussian.unit_covariance` [2, 2] over one step. Every block of paths asks for the same ones."""
    return gaussian.unit_covariance(a, b, years)[0]
