"""The second pass over a block of paths, in which each trade gets its share of its netting set's figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from xva.adjustments import path_weights
from xva.adjustments.columns import AllocatedTerms
from xva.adjustments.path_weights import COLLATERAL, EXPOSURE, FUNDING, SecuredOnDate, UnsecuredOnDate
from xva.adjustments.set_shares import SetShares, rows_of
from xva.arrays import Floats, Ints
from xva.exposure import standalone
from xva.exposure.agreements import chunks
from xva.exposure.cube import NEEDS, CubeReader
from xva.exposure.hedging import hedge_shares
from xva.exposure.portfolio import Portfolio
from xva.exposure.timing import OverThePeriod
from xva.models.scenarios import Scenarios
from xva.numerics import kernels
from xva.regulation.sa_ccr.exposure import exposure_at_default
from xva.valuation.pricer import price
from xva.valuation.shares import PathWeights, ShareAccumulator

#: Measures that a set without netting takes from each trade's own value.
_GROSS = (*EXPOSURE, "ead")


@dataclass(frozen=True)
class AllocationInputs:
    """What the first pass left for one block, and what is known from other groups and blocks."""

    cube: CubeReader
    covered: np.ndarray
    measures: Mapping[str, Floats]
    sets: SetShares
    unpaid_flows: bool
    #: [2, sets, grid] The weights of cva and dva, if each trade's stand-alone figures are wanted.
    stand_alone: Floats | None
    #: The type of the path weights. Single precision is twice as fast, and good to a millionth of a share.
    precision: type[np.floating]
    #: Whether to use the compiled kernels.
    compiled: bool


@dataclass(frozen=True)
class Allocated:
    """One block's part of the sets' and trades' shares. The blocks' parts add up to the run's."""

    #: [sets, grid, strands] The measures that depend on other sets, and `ead_by_value`: the part that shares hold.
    measures: Mapping[str, Floats]
    #: [trades, columns, strands], and [trades, 2] stand-alone cva and dva.
    shares: Floats
    stand_alone: Floats

    def __add__(self, other: "Allocated") -> "Allocated":
        measures = {name: parts + other.measures[name] for name, parts in self.measures.items()}
        return Allocated(measures, self.shares + other.shares, self.stand_alone + other.stand_alone)


def allocate(
    portfolio: Portfolio, scenarios: Scenarios, columns: AllocatedTerms, inputs: AllocationInputs
) -> Allocated:
    """Return each trade's Euler share of each of the `columns`, on one block of paths.

    A share is the sum over dates of E[w V_trade], where w is the derivative of the set's figure in the set's value on
    that path and date. See "Shares" in docs/methods.md.
    """
    with kernels.compiled(inputs.compiled):
        allocation = Allocation(portfolio, scenarios, columns, inputs)
        try:
            return allocation.run()
        finally:
            # Its caches refer back to it, and would keep its arrays until the next full collection.
            vars(allocation).clear()


class Allocation:
    """The state of `allocate`. A `position` is that of a date on the grid."""

    #: Which of `Cube.covered`'s bits says that a balance moves with the value.
    _COVERED_BIT = 0

    def __init__(
        self, portfolio: Portfolio, scenarios: Scenarios, columns: AllocatedTerms, inputs: AllocationInputs
    ) -> None:
        self.portfolio, self.scenarios, self.columns, self.inputs = portfolio, scenarios, columns, inputs
        self.gross, self.secured = portfolio.terms.first_gross, portfolio.terms.first_secured
        self.pricer = portfolio.pricer(scenarios, inputs.precision)
        self.periods = None if portfolio.edges is None else OverThePeriod(portfolio, self.pricer)
        self.shares = self._accumulator()
        self.strands, self.paths = scenarios.block.strand_weights, scenarios.block.paths
        shape = (len(portfolio.terms), len(portfolio.grid), self.strands.shape[1])
        self.measures = inputs.sets.measures | {"ead_by_value": np.zeros(shape)}
        self.state = lru_cache(4)(scenarios.state)
        self.exposure = lru_cache(4)(inputs.cube.exposure)
        self.exposed = lru_cache(4)(self._exposed)
        self.outer = lru_cache(16)(inputs.sets.path_weights)
        self.per_path = lru_cache(16)(lambda *key: (self.outer(*key) / scenarios.block.total).astype(inputs.precision))
        self.terms = lru_cache(None)(lambda start, stop: portfolio.terms.take(slice(start, stop)))

    def run(self) -> Allocated:
        self._weigh_trades()
        shares = self.shares.totals()
        self._add_hedges(shares)
        return Allocated(self.measures, shares, self._add_single_trades(shares))

    def _accumulator(self) -> ShareAccumulator:
        return ShareAccumulator(self.pricer, len(self.columns.measures))

    def _weigh_trades(self) -> None:
        grid = self.portfolio.grid
        for day in self.pricer.days.tolist():
            # Each part of the weights comes with its grid date's position, and the days by which this day precedes it.
            parts = [
                (self._weights_at_last_call(position, day, sets), position, lag)
                for lag, sets in self.portfolio.terms.by_lag
                for position in np.flatnonzero(np.maximum(grid - lag, 0) == day).tolist()
            ]
            for position in np.flatnonzero(grid == day).tolist():
                parts += [(weights, position, 0) for weights in self._on_grid(position)]
            if parts := [part for part in parts if part[0].scale.any()]:
                self.shares.add_values(self.state(day), [weights for weights, _, _ in parts])
            if periods := self.periods:
                for weights, position, lag in parts:
                    self.shares.add_window(periods.retiming, self.state(day), periods.window(position, lag), weights)

    def _on_grid(self, position: int) -> Iterator[PathWeights]:
        value, collateral = self.inputs.cube.value(position), self.inputs.cube.collateral(position)
        self.inputs.sets.add_date(position, value, collateral, self.exposure)
        yield self._unsecured(position, value)
        yield self._secured(position, value, collateral)
        if self.inputs.unpaid_flows:
            self._add_unpaid(position)

    def _unsecured(self, position: int, value: Floats) -> PathWeights:
        """Return the unsecured sets' weights. Their funding need has the exposure's sign, so both use the same."""
        sets, alias = slice(0, self.secured), {"funding_positive": "positive", "funding_negative": "negative"}
        used = [alias.get(name, name) for name in self.columns.leading(EXPOSURE + FUNDING)]
        weights, names = self._empty_weights(position, sets, used)
        weights.scale[self.gross :, np.isin(self.columns.measures[: len(used)], _GROSS)] = 0.0
        for part in chunks(sets, self.paths):
            date = self._date(position, part, value[part])
            for index, name in enumerate(names):
                weights.paths[part, index] = path_weights.unsecured(date, name)
            self._store_ead_by_value(position, part, date, weights.paths[part], names)
        return weights

    def _secured(self, position: int, value: Floats, collateral: Floats) -> PathWeights:
        """Return the weights on the secured sets' values on a grid date."""
        sets, precision = slice(self.secured, len(value)), self.inputs.precision
        weights, names = self._empty_weights(position, sets, self.columns.leading(EXPOSURE + FUNDING + COLLATERAL))
        for part in chunks(sets, self.paths):
            rows, date = _within(part, sets), self._date(position, part, value[part])
            residuals = {side: self._residual(side, position, part) for side in ("positive", "negative")}
            held = collateral[rows].astype(precision, copy=False)
            secured = SecuredOnDate(
                date, held, self._exposure(position, part), self._covered(position, part), residuals
            )
            self._fill_secured(position, part, secured, weights.paths[rows], names)
            self._store_ead_by_value(position, part, date, weights.paths[rows], names)
        return weights

    def _fill_secured(self, position: int, sets: slice, date: SecuredOnDate, out: Floats, names: list[str]) -> None:
        date.fill(out, names)

    def _exposed(self, position: int, start: int, stop: int) -> PathWeights:
        """Return the weights on what the secured sets from `start` to `stop` owe at close-out."""
        sets = slice(start, stop)
        weights, names = self._empty_weights(position, sets, self.columns.leading(EXPOSURE))
        for part in chunks(sets, self.paths):
            exposure = self._exposure(position, part)
            date = self._date(position, part, exposure)
            for index, name in enumerate(names):
                weights.paths[_within(part, sets), index] = path_weights.exposed(date, exposure, name)
        return weights

    def _weights_at_last_call(self, position: int, day: int, sets: slice) -> PathWeights:
        """Return the weights on the values of `day`, which set the collateral held at a grid date's close-out."""
        weights, held = self.exposed(position, sets.start, sets.stop), -self._covered(position, sets)
        market, currencies = self.portfolio.market, self.portfolio.terms.currency[sets]
        for currency in np.unique(currencies[currencies > 0]):
            later = price(self.state(int(self.portfolio.grid[position])), market, currency)
            held[currencies == currency] *= later / price(self.state(day), market, currency)
        return replace(weights, paths=weights.paths * held[:, None])

    def _add_unpaid(self, position: int) -> None:
        """Add the shares of the flows that fall due within the margin period and are not paid."""
        state = self.state(int(self.portfolio.grid[position]))
        for lag, sets in self.portfolio.terms.by_lag:
            if periods := self.periods:
                if lag and (weights := self.exposed(position, sets.start, sets.stop)).scale.any():
                    self.shares.add_window(periods.retiming, state, periods.unpaid_window(position, lag), weights)
                continue
            wanted = (self.portfolio.owner >= sets.start) & (self.portfolio.owner < sets.stop)
            if unpaid := list(self.pricer.unpaid(max(state.day - lag, 0), state, wanted, self.portfolio.market)):
                weights = self.exposed(position, sets.start, sets.stop)
                for rows in unpaid if weights.scale.any() else ():
                    self.shares.add_rows(rows, [weights])

    def _add_hedges(self, shares: Floats) -> None:
        """Write the shares [trades, columns, strands] of the hedge need. With one strand, they are those of all."""
        hedging = [c for c, measure in enumerate(self.columns.measures) if measure.startswith("hedge_")]
        if hedging and self.portfolio.hedge_until.any():
            need = self.inputs.sets.needs[:, NEEDS.index("hedge")]
            a_member = np.unique(self.portfolio.funding_set, return_index=True)[1]
            signs = [need > 0 if self.columns.measures[c] == "hedge_cost" else need < 0 for c in hedging]
            weights = np.stack(signs, axis=2) * self.columns.weights[a_member][:, :, hedging, None]
            by_strand = hedge_shares(self.portfolio, self.pricer, weights)
            shares[:, hedging] = by_strand if shares.shape[2] > 1 else by_strand.sum(axis=2, keepdims=True)

    def _add_single_trades(self, shares: Floats) -> Floats:
        """Add the shares in sets without netting. Return the stand-alone cva and dva [trades, 2], if wanted."""
        portfolio, wanted = self.portfolio, self.inputs.stand_alone
        stand_alone, gross = np.zeros((len(shares), 2)), slice(self.gross, self.secured)
        self.measures["ead_by_value"][gross] = (
            self.inputs.measures["ead"][gross] if "ead" in self.inputs.measures else 0
        )
        for netted in (False, True) if wanted is not None else (False,):
            for batch in standalone.batches(portfolio, self.scenarios, portfolio.terms.netting == netted):
                for position, state, _, values in batch.on_grid():
                    trades, expectation = batch.trades[: len(values)], state.discount[:, None] * self.strands
                    assets = kernels.positive_part(values)
                    parts = {"positive": assets @ expectation, "negative": (values - assets) @ expectation}
                    if wanted is not None:
                        means = np.stack([side.sum(axis=1) for side in parts.values()])
                        stand_alone[trades] += (wanted[:, portfolio.owner[trades], position] * means).T
                    if not netted:
                        parts["ead"] = exposure_at_default(values, batch.add_ons[: len(values), position]) @ expectation
                        parts["ead_duration"] = parts["ead"] * batch.durations[: len(values), position, None]
                        self._add_gross(shares, position, trades, assets, parts)
        return stand_alone

    def _add_gross(
        self, shares: Floats, position: int, trades: Ints, assets: Floats, parts: dict[str, np.ndarray]
    ) -> None:
        owner = self.portfolio.owner[trades]
        if "wrong_way" in self.measures:
            parts["wrong_way"] = (
                assets * self.outer("wrong_way", position)[self.inputs.sets.linked[owner]]
            ) @ self.strands
        for column, measure in enumerate(self.columns.measures):
            if measure in parts:
                shares[trades, column] += self.columns.weights[owner, position, column, None] * parts[measure]

    def _empty_weights(self, position: int, sets: slice, used: Sequence[str]) -> tuple[PathWeights, list[str]]:
        """Return weights whose paths are yet to be filled, and the distinct measures to fill them with.

        `used` has the measure of each of the leading columns.
        """
        names = list(dict.fromkeys(used))
        paths = np.empty((sets.stop - sets.start, len(names), self.paths), self.inputs.precision)
        measure = np.array([names.index(name) for name in used], int)
        return PathWeights(sets, paths, measure, self.columns.weights[sets, position, : len(used)].copy()), names

    def _date(self, position: int, sets: slice, value: Floats) -> UnsecuredOnDate:
        def outer(measure: str) -> Floats:
            rows = self.inputs.sets.linked[sets] if measure == "wrong_way" else self.portfolio.funding_set[sets]
            return rows_of(self.per_path(measure, position), rows)

        return UnsecuredOnDate(
            terms=self.terms(sets.start, sets.stop),
            value=value.astype(self.inputs.precision, copy=False),
            noise=self.portfolio.noise[sets].astype(self.inputs.precision),
            add_on=self.portfolio.add_on[sets, position].mean(axis=1),
            discount=self.per_path("discount", position),
            outer=outer,
        )

    def _exposure(self, position: int, sets: slice) -> Floats:
        rows = self.exposure(position)[sets.start - self.gross : sets.stop - self.gross]
        return rows.astype(self.inputs.precision, copy=False)

    def _covered(self, position: int, sets: slice) -> Floats:
        packed = self.inputs.covered[position, sets.start - self.secured : sets.stop - self.secured]
        return np.unpackbits(packed[:, self._COVERED_BIT], axis=1, count=self.paths).astype(self.inputs.precision)

    def _residual(self, side: str, position: int, sets: slice) -> Floats:
        parts = self.inputs.measures.get(f"{side}_residual")
        return np.zeros(sets.stop - sets.start) if parts is None else parts[sets, position].sum(axis=1)

    def _store_ead_by_value(
        self, position: int, sets: slice, date: UnsecuredOnDate, weights: Floats, names: list[str]
    ) -> None:
        """Store the part of the exposure at default that the trades' values account for. The rest goes by add-on."""
        if "ead" in names:
            by_value = self.scenarios.block.strand_sums(weights[:, names.index("ead")], date.value)
            self.measures["ead_by_value"][sets, position] = by_value


def _within(part: slice, whole: slice) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)
