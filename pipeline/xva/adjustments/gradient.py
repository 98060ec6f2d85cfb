"""The backward pass: the derivatives of the netting sets' figures by all that today's curves and spots set.

It is the second pass with two changes. The weights on the paths are the figures' true derivatives, without the
sharing out of thresholds. And the trades that get shares are probes, whose shares are derivatives (`valuation.probes`).

A discounted figure is homogeneous of degree one in the claims' values today and in the prices today of what its fixed
amounts are paid in. So what the values leave of a figure is its derivative by those prices.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xva.adjustments.allocation import Allocation, AllocationInputs
from xva.adjustments.capital_gradient import secured_ead_slopes
from xva.adjustments.columns import AllocatedTerms
from xva.adjustments.exercise_gradient import boundary_derivatives
from xva.adjustments.path_weights import EXPOSURE, SecuredOnDate
from xva.arrays import Flags, Floats, Ints
from xva.exposure import standalone
from xva.exposure.collateral import is_required
from xva.exposure.cube import NEEDS
from xva.exposure.hedging import hedge_measures
from xva.exposure.portfolio import Portfolio, call_days
from xva.exposure.timing import OnTheDay, OverThePeriod
from xva.models.scenarios import Scenarios
from xva.numerics import kernels
from xva.regulation.sa_ccr.exposure import exposure_at_default, exposure_slope
from xva.valuation.pricer import Pricer, price
from xva.valuation.probes import ProbeAccumulator, Probes
from xva.valuation.shares import PathWeights


@dataclass(frozen=True)
class Gradient:
    """One block's part of the derivatives of each column of `AllocatedTerms`, and then of npv. The parts add up."""

    #: [probes, columns + 1]
    probes: Floats
    #: [sets, call days, columns] By the log price today of the CSA's currency, for delivery on each day.
    collateral: Floats
    #: [sets, grid, columns] By the log of today's discount factor.
    discount: Floats
    #: The same by the log of the add-on or initial margin. Further rows follow for the trades of sets without netting.
    add_on: Floats
    #: [sets, grid, strands] The measures that depend on other sets.
    measures: dict[str, Floats]

    def __add__(self, other: "Gradient") -> "Gradient":
        return Gradient(
            self.probes + other.probes,
            self.collateral + other.collateral,
            self.discount + other.discount,
            self.add_on + other.add_on,
            {name: parts + other.measures[name] for name, parts in self.measures.items()},
        )


def differentiate(
    portfolio: Portfolio,
    probes: Probes,
    scenarios: Scenarios,
    columns: AllocatedTerms,
    inputs: AllocationInputs,
    hazards: Floats | None,
) -> Gradient:
    """Return one block's derivatives. `hazards` [linked, grid, paths] are those of wrong-way cva by what is owed."""
    with kernels.compiled(inputs.compiled):
        backward = _BackwardPass(portfolio, probes, scenarios, columns, inputs, hazards)
        try:
            gradient = backward.gradient()
        finally:
            vars(backward).clear()
        gradient.probes[:, :-1] += boundary_derivatives(portfolio, probes, scenarios, columns, inputs, hazards)
    return gradient


@dataclass(frozen=True)
class _ProbePortfolio(Portfolio):
    """A portfolio whose trades are the probes of another's. `trade_owner` is the netting set of each true trade."""

    probes: Probes
    trade_owner: Ints
    columns: int

    def pricer(self, scenarios: Scenarios, precision: type = np.float64) -> Pricer:
        days = call_days(self.grid, self.terms.lag)
        return self.pricer_of(scenarios, days, self.trade_owner, len(self.terms), precision)

    def pricer_of(self, scenarios: Scenarios, days: Ints, owner: Ints, owners: int, precision: type) -> Pricer:
        """Return a pricer of the probes, given the `owner` of each true trade."""
        position = np.searchsorted(self.grid, days)
        reach = self.grid.take(position + 1, mode="clip") if self.edges is None else np.ceil(self.edges[position + 1])
        return self.probes.pricer(
            scenarios, days, reach, owner=owner, owners=owners, columns=self.columns, precision=precision
        )


class _BackwardPass(Allocation):
    """The state of `differentiate`. The accumulator's last column is the npv."""

    portfolio: _ProbePortfolio
    #: Transfer rules only delay and round a balance. On average it moves with the value wherever one is required, and
    #: not where a remainder too small to return is left over.
    _COVERED_BIT = 1

    def __init__(
        self,
        portfolio: Portfolio,
        probes: Probes,
        scenarios: Scenarios,
        columns: AllocatedTerms,
        inputs: AllocationInputs,
        hazards: Floats | None,
    ) -> None:
        by_probe = {"owner": portfolio.owner[probes.trade], "hedge_until": portfolio.hedge_until[probes.trade]}
        fields: dict[str, Any] = vars(portfolio) | by_probe | {"compiled": probes.compiled}
        probed = _ProbePortfolio(
            **fields, probes=probes, trade_owner=portfolio.owner, columns=len(columns.measures) + 1
        )
        super().__init__(probed, scenarios, columns, inputs)
        self.trades, self.hazards, terms, days = portfolio, hazards, portfolio.terms, self.pricer.days
        self.by_collateral = np.zeros((len(terms), len(days), len(columns.measures)))
        self.by_discount, self.by_add_on = np.zeros((2, *columns.weights.shape))
        self.by_own_add_on = np.zeros((len(portfolio.trades_of(~terms.netting)), *columns.weights.shape[1:]))
        self.ead_by_collateral = np.zeros(columns.weights.shape[:2])
        self._means = {name: parts.sum(axis=2) for name, parts in inputs.measures.items()}
        linear = Pricer(portfolio.compiled.holdings, scenarios, days, owner=portfolio.owner, owners=len(terms))
        #: It values the unpaid flows, as far as they bear on the interest that collateral would have earned.
        self.timing = (OnTheDay if portfolio.edges is None else OverThePeriod)(portfolio, linear)

    def gradient(self) -> Gradient:
        self._weigh_trades()
        shares, block = self.shares.totals(), self.scenarios.block
        self._add_single_trades(shares)
        if self.trades.hedge_until.any():
            self.portfolio = replace(self.portfolio, npv=shares[:, -1, 0] * block.total / block.paths)
            self._add_hedges(shares)
            needs = self.inputs.sets.needs[:, NEEDS.index("hedge")]
            self.measures |= hedge_measures(self.trades, self.trades.pricer(self.scenarios), needs)
        by_value = self.measures.pop("ead_by_value").sum(axis=2) + self.ead_by_collateral
        is_netted = self.trades.terms.netting
        for column, measure in enumerate(self.columns.measures):
            weights = self.columns.weights[:, :, column]
            if measure == "ead":
                self.by_add_on[:, :, column] += weights * (self._mean("ead") - by_value) * is_netted[:, None]
            elif measure == "margin_posted":
                threshold = weights * self._mean("margin_threshold")
                self.by_add_on[:, :, column] = weights * self._mean(measure) + threshold
                self.by_collateral[:, self.pricer.days.searchsorted(self.trades.grid), column] = -threshold
        by_add_on = np.concatenate([self.by_add_on, self.by_own_add_on])
        return Gradient(shares[:, :, 0], self.by_collateral, self.by_discount, by_add_on, self.measures)

    def _accumulator(self) -> ProbeAccumulator:
        return ProbeAccumulator(self.pricer, self.portfolio.columns)

    def _weigh_trades(self) -> None:
        sets, npv = len(self.trades.terms), np.eye(self.portfolio.columns)[-1]
        mean = np.full((sets, 1, self.paths), 1 / self.scenarios.block.total, self.inputs.precision)
        today = PathWeights(slice(0, sets), mean, np.zeros(len(npv), int), np.tile(npv, (sets, 1)))
        self.shares.add_values(self.state(0), [today])
        super()._weigh_trades()

    def _on_grid(self, position: int) -> Iterator[PathWeights]:
        yield from super()._on_grid(position)
        value = self.inputs.cube.value(position)
        self._add_held_collateral(position, value)
        if self.hazards is not None and "wrong_way" in self.columns.measures:
            column, linked = self.columns.measures.index("wrong_way"), self.inputs.sets.linked
            paths = (self.hazards[linked, position] * (linked >= 0)[:, None]).astype(self.inputs.precision)
            self.by_discount[:, position, column] = -np.vecdot(paths, value)
            scale = np.tile(np.eye(column + 1)[column], (len(linked), 1))
            yield PathWeights(slice(0, len(linked)), paths[:, None], np.zeros(column + 1, int), scale)

    def _fill_secured(self, position: int, sets: slice, date: SecuredOnDate, out: Floats, names: list[str]) -> None:
        fx = self._prices(position, sets)
        follows = is_required(date.date.terms, date.date.value / fx)
        date = replace(date, follows=follows & ~self._is_given(sets)[:, None] if position == 0 else follows)
        residuals, day = date.fill_derivatives(out, names), self.pricer.days.searchsorted(self.trades.grid[position])
        if "ead" in names:
            discount = self.per_path("discount", position)
            margins = [
                self._mean(side)[sets, position] / discount.sum() for side in ("margin_received", "margin_posted")
            ]
            by_value, by_price = secured_ead_slopes(
                self.trades, self.scenarios.block, position, sets, date, fx, np.array(margins)
            )
            out[:, names.index("ead")], residuals[:, names.index("ead")] = by_value * discount, by_price @ discount
            self.ead_by_collateral[sets, position] = residuals[:, names.index("ead")]
        for column, measure in enumerate(self.columns.measures):
            if measure in names:
                weights = self.columns.weights[sets, position, column]
                self.by_collateral[sets, day, column] += weights * residuals[:, names.index(measure)]

    def _weights_at_last_call(self, position: int, day: int, sets: slice) -> PathWeights:
        weights = super()._weights_at_last_call(position, day, sets)
        return replace(weights, scale=weights.scale * ~self._is_given(sets)[:, None]) if day == 0 else weights

    def _add_held_collateral(self, position: int, value: Floats) -> None:
        """Differentiate exposure by the price of the collateral that is held, and by initial margin.

        The balance was set from the value on the day of the last call, in the CSA's currency, and is worth that many
        units at close-out. So it rises with the price for delivery at close-out. The part that follows the value falls
        with the price for delivery on the day of the call.
        """
        terms, day = self.trades.terms, int(self.trades.grid[position])
        for lag, sets in terms.by_lag:
            weights, owed = self.exposed(position, sets.start, sets.stop), value[sets].astype(float)
            if lag and self.inputs.unpaid_flows:
                self.timing.add_unpaid(self.state(day), position, lag, sets, owed)
            held = np.vecdot(weights.paths, (owed - self._exposure(position, sets))[:, None])[:, weights.measure]
            has_margin, margin = (terms.schedule_margin | terms.model_margin)[sets, None], np.zeros_like(held)
            for column, measure in enumerate(self.columns.leading(EXPOSURE)):
                margin[:, column] = self._exposure_residual(measure, position, sets) * has_margin[:, 0]
            held += margin
            uncalled = np.vecdot(weights.paths, self._uncalled(position, sets, owed)[:, None])[:, weights.measure]
            following = held + uncalled
            following *= ~(self._is_given(sets)[:, None] & (day <= lag))
            called, closed = self.pricer.days.searchsorted([max(day - lag, 0), day])
            self.by_collateral[sets, called, : held.shape[1]] += weights.scale * following
            self.by_collateral[sets, closed, : held.shape[1]] -= weights.scale * held
            self.by_add_on[sets, position, : held.shape[1]] += weights.scale * margin

    def _uncalled(self, position: int, sets: slice, owed: Floats) -> Floats:
        """Return the value less the balance [sets, paths] at the last call, where that followed it: its threshold."""
        terms, held = self.terms(sets.start, sets.stop), owed - self._exposure(position, sets)
        is_received = (terms.they_post[:, None] & (np.where(np.abs(held) > 1, held, owed) > 0)) | ~terms.we_post[
            :, None
        ]
        threshold = np.where(is_received, terms.threshold_receive[:, None], -terms.threshold_pay[:, None])
        amount = (threshold - terms.independent_amount[:, None]) * self._prices(position, sets)
        return amount * self._covered(position, sets)

    def _prices(self, position: int, sets: slice) -> Floats:
        """Return the price [sets, paths] of each CSA's currency on a grid date."""
        state = self.state(int(self.trades.grid[position]))
        return np.array([price(state, self.trades.market, each) for each in self.trades.terms.currency[sets].tolist()])

    def _exposure_residual(self, measure: str, position: int, sets: slice) -> Floats:
        """Return the part [sets] of a measure of exposure that no value accounts for, which margin's sets owe to it.

        Under wrong-way risk it is taken to be the same part of the measure as it is without.
        """
        if measure != "wrong_way":
            return self._residual(measure, position, sets)
        whole, linked = self._mean("positive")[sets, position], self.measures[measure][sets, position].sum(axis=1)
        return self._residual("positive", position, sets) * linked / np.where(whole > 0, whole, 1.0)

    def _add_single_trades(self, shares: Floats) -> Floats:
        """Add the derivatives of the sets without netting, in which each trade has weights of its own."""
        trades, measures = self.trades, self.columns.measures
        gross = trades.trades_of(~trades.terms.netting)
        used = [name for name in measures if name in (*EXPOSURE, "ead", "ead_duration")]
        measure = np.array([used.index(name) if name in used else 0 for name in measures], int)
        for batch in standalone.batches(trades, self.scenarios, ~trades.terms.netting) if used else ():
            owner = np.full(len(trades.owner), -1)
            owner[batch.trades] = np.arange(len(batch.trades))
            pricer = self.portfolio.pricer_of(
                self.scenarios, trades.grid, owner, len(batch.trades), self.inputs.precision
            )
            accumulator = ProbeAccumulator(pricer, self.portfolio.columns)
            periods = None if trades.edges is None else OverThePeriod(self.portfolio, pricer)
            for position, state, _, values in batch.on_grid():
                sets = trades.owner[batch.trades[: len(values)]]
                paths = np.stack([self._trade_weights(name, batch, position, values) for name in used], axis=1)
                scale = self.columns.weights[sets, position] * np.isin(measures, used)
                rows = gross.searchsorted(batch.trades[: len(values)])
                self.by_own_add_on[rows, position] = scale * self._by_own_add_on(batch, position, values)
                weights = PathWeights(slice(0, len(values)), paths.astype(self.inputs.precision), measure, scale)
                accumulator.add_values(state, [weights])
                if periods:
                    accumulator.add_window(periods.retiming, state, periods.window(position, 0), weights)
            shares += accumulator.totals()
        return shares

    def _trade_weights(self, measure: str, batch: standalone.StandaloneTrades, position: int, values: Floats) -> Floats:
        """Return a measure's derivative by the `values` [trades, paths] of a batch's leading trades."""
        live, discount = slice(0, len(values)), self.per_path("discount", position)
        if measure == "wrong_way":
            linked = self.inputs.sets.linked[self.trades.owner[batch.trades[live]]]
            return (values > 0) * self.per_path(measure, position)[linked]
        if measure in EXPOSURE:
            return (values > 0 if measure == "positive" else values < 0) * discount
        slope = exposure_slope(values, batch.add_ons[live, position]) * discount
        return slope if measure == "ead" else slope * batch.durations[live, position, None]

    def _by_own_add_on(self, batch: standalone.StandaloneTrades, position: int, values: Floats) -> Floats:
        """Return the derivatives [trades, columns] by the log of each add-on: what the values leave of the exposure."""
        add_ons, measures = batch.add_ons[: len(values), position], np.array(self.columns.measures)
        left = exposure_at_default(values, add_ons) - exposure_slope(values, add_ons) * values
        durations = np.outer(batch.durations[: len(values), position], measures == "ead_duration")
        return (left @ self.per_path("discount", position))[:, None] * ((measures == "ead") + durations)

    def _is_given(self, sets: slice) -> Flags:
        """Say which sets' balances today are given amounts."""
        return ~np.isnan(self.trades.terms.opening_balance[sets])

    def _mean(self, measure: str) -> Floats:
        """Return the block's part [sets, grid] of one of the first pass's measures."""
        return self._means[measure] if measure in self._means else np.zeros(self.columns.weights.shape[:2])
