"""The part of the figures' derivatives that comes from moving swaptions' exercise boundaries.

Each swaption is valued twice, as it is exercised and with its marginal decisions reversed (see
`valuation.options.exercise_boundary`). The difference is added to its netting set's stored amounts on those paths. It
is not small, so each measure is taken again, and not by its slope.

Initial margin, the exposure that it leaves, and the capital of secured and gross sets are left as they were.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from xva.adjustments.allocation import AllocationInputs
from xva.adjustments.columns import AllocatedTerms
from xva.arrays import Floats, Ints
from xva.exposure.collateral import required, usable
from xva.exposure.cube import NEEDS
from xva.exposure.hedging import hedge_needs
from xva.exposure.portfolio import Portfolio, call_days
from xva.exposure.timing import OnTheDay, OverThePeriod
from xva.models.scenarios import Scenarios, State
from xva.products.compiling import Compiled
from xva.regulation.sa_ccr.exposure import exposure_at_default
from xva.valuation.options.exchanges import ExchangeOptions
from xva.valuation.options.exercise_boundary import ChosenExercise, ExerciseBoundaries, lasting_swaptions
from xva.valuation.options.rate_gradient import ProbedUnderlying
from xva.valuation.payoffs import family_of
from xva.valuation.pricer import Pricer, price
from xva.valuation.probes import Probes
from xva.valuation.rows import InstrumentFamily

#: Swaptions are taken together up to this many swaptions x dates x paths, which their hedge needs take.
_CELLS = 1 << 25


def boundary_derivatives(
    portfolio: Portfolio,
    probes: Probes,
    scenarios: Scenarios,
    columns: AllocatedTerms,
    inputs: AllocationInputs,
    hazards: Floats | None,
) -> Floats:
    """Return what the boundaries add to one block's derivatives [probes, columns]. See `gradient.differentiate`."""
    options = replace(portfolio.compiled.options, underlying=probes.underlying)
    compiled, trades = replace(portfolio.compiled, options=options), lasting_swaptions(options)
    trades = trades[np.argsort(portfolio.owner[trades], kind="stable")]
    totals = np.zeros((len(probes.trade), len(columns.measures)))
    size = max(1, _CELLS // (len(portfolio.grid) * scenarios.block.paths))
    for start in range(0, len(trades), size):
        reversals = _Reversals(portfolio, compiled, trades[start : start + size], scenarios, inputs, hazards)
        if reversals.paths.size:
            bonds, derivatives = reversals.boundaries.derivatives(reversals.jumps(columns))
            totals[cast(ProbedUnderlying, bonds.underlying).probe] = derivatives
    return totals


@dataclass(frozen=True)
class _Amounts:
    """Undiscounted amounts [2, swaptions, n] of each swaption's netting set: as they are, and after the reversal."""

    value: Floats
    collateral: Floats
    exposure: Floats


class _Reversals:
    """Some swaptions' marginal decisions. Arrays [swaptions, n] hold each one's own `paths`."""

    def __init__(
        self,
        portfolio: Portfolio,
        compiled: Compiled,
        trades: Ints,
        scenarios: Scenarios,
        inputs: AllocationInputs,
        hazards: Floats | None,
    ) -> None:
        self._whole, self._scenarios, self._inputs, self._hazards = portfolio, scenarios, inputs, hazards
        self._sets, self._each, compiled = portfolio.owner[trades], np.arange(len(trades)), compiled.take(trades)
        #: Each swaption as a netting set and a funding set of its own, on its true set's terms.
        self._alone = replace(
            portfolio,
            compiled=compiled,
            terms=portfolio.terms.take(self._sets),
            owner=self._each,
            funding_set=self._each,
            npv=portfolio.npv[trades],
            hedge_until=portfolio.hedge_until[trades],
            last_payment=compiled.last_payment,
        )
        options, days = compiled.options, call_days(portfolio.grid, portfolio.terms.lag)
        actual = ChosenExercise(options, scenarios, days, len(trades))
        self.boundaries = ExerciseBoundaries(options, scenarios, actual.exercised)
        self.paths = self.boundaries.paths
        others: list[InstrumentFamily] = [family_of(table)(table, scenarios, days) for table in options.payoffs]
        others += [ExchangeOptions(options.exchanges, scenarios, days)] if len(options.exchanges) else []
        self._timings = [
            (OnTheDay if portfolio.edges is None else OverThePeriod)(
                self._alone,
                Pricer(
                    compiled.holdings, scenarios, days, owner=self._each, owners=len(trades), options=[own, *others]
                ),
            )
            for own in (actual, actual.exercising(self.boundaries.reversed))
        ]

    def jumps(self, columns: AllocatedTerms) -> Floats:
        """Return what each reversal adds to each column, as [swaptions, n, columns]."""
        jumps, hedges = np.zeros((len(columns.measures), *self.paths.shape)), None
        if self._alone.hedge_until.any():
            actual, other = (hedge_needs(self._alone, timing.pricer)[-1] for timing in self._timings)
            hedges = np.subtract(other, actual, out=other)
        last_day = self._alone.last_payment.max() if hedges is None else np.inf
        starts = self._whole.grid if self._whole.edges is None else self._whole.edges[:-1]
        for position in np.flatnonzero(starts <= last_day).tolist():
            changes = dict(self._measure_changes(position, None if hedges is None else hedges[:, position]))
            for column, measure in enumerate(columns.measures):
                if measure in changes:
                    jumps[column] += columns.weights[self._sets, position, column, None] * changes[measure]
            if self._hazards is not None and "wrong_way" in columns.measures:
                jumps[columns.measures.index("wrong_way")] += changes["hazard"]
        return np.moveaxis(jumps, 0, -1) / self._scenarios.block.total

    def _measure_changes(self, position: int, hedges: Floats | None) -> Iterator[tuple[str, Floats]]:
        """Yield each measure's discounted change on a date, given that of the `hedges`' needs [swaptions, paths].

        `hazard` is what wrong-way cva changes by through the probability of default.
        """
        terms, shares, amounts = self._alone.terms, self._inputs.sets, self._amounts(position)
        funds, linked = self._whole.funding_set[self._sets], shares.linked[self._sets]
        discount = shares.path_weights("discount", position)[self.paths]
        cash = np.stack([usable(terms, balance) for balance in amounts.collateral])

        def change(amount: Floats) -> Floats:
            return (amount[1] - amount[0]) * discount

        for prefix, amount in (("", amounts.exposure), ("funding_", amounts.value - cash)):
            yield f"{prefix}positive", change(np.maximum(amount, 0.0))
            yield f"{prefix}negative", change(np.minimum(amount, 0.0))
        yield "collateral", change(amounts.collateral)
        added = {"collateral": cash[0] - cash[1], "funding": np.diff(amounts.value - cash, axis=0)[0]}
        added |= {} if hedges is None else {"hedge": self._near(hedges, self._each)}
        for name, addition in added.items():
            need = self._near(shares.needs[:, NEEDS.index(name), position], funds)
            yield f"{name}_cost", (cost := change(np.maximum([need, need + addition], 0.0)))
            yield f"{name}_benefit", addition * discount - cost
        if "tail" in shares.measures:
            yield "tail", added["funding"] * self._near(shares.path_weights("tail", position), funds)
        add_on = self._whole.add_on[self._sets, position].mean(axis=1)
        ead = np.stack([exposure_at_default(value, add_on) for value in amounts.value])
        yield "ead", change(ead) * (self._each < terms.first_gross)[:, None]
        if self._hazards is not None:
            defaults, hazards = (
                self._near(table, linked) * (linked >= 0)[:, None]
                for table in (shares.path_weights("wrong_way", position), self._hazards[:, position])
            )
            yield "wrong_way", np.diff(np.maximum(amounts.exposure, 0.0), axis=0)[0] * defaults
            yield "hazard", np.diff(amounts.value, axis=0)[0] * hazards * self._scenarios.block.total

    def _amounts(self, position: int) -> _Amounts:
        """Return a date's amounts. A balance changes by what its CSA requires, whatever the rules for transfers.

        The cube lacks the values at the last call, so the set's other trades are taken as they are on the date.
        """
        terms, whole, cube = self._alone.terms, self._whole.terms, self._inputs.cube
        state, everyone = self._scenarios.state(int(self._whole.grid[position])), slice(0, len(terms))
        own = self._values(state, position, 0, everyone)
        rest = self._near(cube.value(position), self._sets) - (alone := self._near_both(own, everyone))[0]
        value, collateral = rest + alone, np.zeros_like(alone)
        exposure = np.where(terms.netting[:, None], value, alone)
        for lag, rows in terms.by_lag:
            sets, agreed, owed = self._sets[rows], terms.take(rows), own[:, rows]
            earlier = self._scenarios.state(max(state.day - lag, 0))
            called = rest[rows] + self._near_both(self._values(earlier, position, lag, rows), rows)
            for timing, amounts in zip(self._timings, owed, strict=True) if lag and self._inputs.unpaid_flows else ():
                timing.add_unpaid(state, position, lag, rows, amounts)
            fx, earlier_fx = (self._prices(each, rows) for each in (state, earlier))
            balances = np.stack([required(agreed, each / fx) * fx for each in value[:, rows]])
            left = self._near_both(owed, rows) - [required(agreed, each / earlier_fx) * fx for each in called]
            left *= ~(agreed.schedule_margin | agreed.model_margin)[:, None]
            collateral[:, rows] = self._near(cube.collateral(position), sets - whole.first_secured, rows)
            exposure[:, rows] = self._near(cube.exposure(position), sets - whole.first_gross, rows)
            collateral[1, rows] += balances[1] - balances[0]
            exposure[1, rows] += left[1] - left[0]
        return _Amounts(value, collateral, exposure)

    def _values(self, state: State, position: int, lag: int, rows: slice) -> Floats:
        """Return the values [2, rows, all paths] of some swaptions, as exercised and as reversed."""
        owners = self._each[rows]
        return np.stack(
            [each.values(state, position, lag, rows, each.pricer.values(state, owners)) for each in self._timings]
        )

    def _prices(self, state: State, rows: slice) -> Floats:
        currencies, own = np.unique(self._alone.terms.currency[rows], return_inverse=True)
        return self._near(np.array([price(state, self._whole.market, each) for each in currencies.tolist()]), own, rows)

    def _near(self, table: Floats, row: Ints, swaptions: slice = slice(None)) -> Floats:
        """Return each of some swaptions' `row` of a table [any, all paths], on its own paths."""
        return table[row[:, None], self.paths[swaptions]]

    def _near_both(self, values: Floats, swaptions: slice) -> Floats:
        return np.take_along_axis(values, self.paths[None, swaptions], axis=2)
