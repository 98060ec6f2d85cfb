"""Turns netting sets' values and calls into cubes of exposure, and into the expectations that adjustments weigh."""

import numpy as np

from xva.arrays import Floats
from xva.exposure import collateral as csa
from xva.exposure.agreements import chunks
from xva.exposure.cube import MEASURES, NEEDS, PROFILE_MEASURES, Blank, PathAmounts
from xva.exposure.margin_calls import Call
from xva.exposure.needs import FundingSetMembers
from xva.exposure.portfolio import Portfolio
from xva.exposure.regulatory import on_paths, parts_of_period, secured_ead
from xva.exposure.standalone import StandaloneTrades, add_by_owner
from xva.models.sampling import Block
from xva.models.scenarios import State
from xva.numerics.kernels import negative_part, positive_part
from xva.regulation.sa_ccr.exposure import exposure_at_default


class Measurement:
    """Fills the arrays of a `Cube`, a grid date at a time: `add_values`, then `add_secured`, then `end_date`.

    The sets without netting must have had `add_single_trades` before. Unless it is `whole`, it takes only the measures
    that profiles show. `blank` makes the arrays of its `paths`.
    """

    def __init__(self, portfolio: Portfolio, block: Block, precision: type, *, whole: bool, blank: Blank) -> None:
        self._portfolio, self._block, self._precision, self._whole = portfolio, block, precision, whole
        terms, dates, paths = portfolio.terms, len(portfolio.grid), block.paths
        self._gross, self._secured = terms.first_gross, terms.first_secured
        sizes = len(terms), len(terms) - self._secured, len(terms) - self._gross
        self.paths = PathAmounts(*(blank((dates, sets, paths)) for sets in sizes))
        #: The rows [sets, paths] of the date in hand, and the exposure [grid, sets, paths] of the sets without netting.
        self._date = PathAmounts(*(np.empty((sets, paths), np.float32) for sets in sizes))
        self._gross_exposure = np.zeros((dates, self._secured - self._gross, paths), np.float32)
        self.covered = np.empty((dates, len(terms) - self._secured, 2, -(-paths // 8)), np.uint8)
        shape = (len(terms), dates, block.strand_weights.shape[1])
        self.measures: dict[str, Floats] = {name: np.zeros(shape) for name in (MEASURES if whole else PROFILE_MEASURES)}
        self.needs = np.zeros((int(portfolio.funding_set.max()) + 1, len(NEEDS), dates, paths))
        self._members = [FundingSetMembers(terms, portfolio.funding_set == n, paths) for n in range(len(self.needs))]
        self._part = parts_of_period(portfolio, block)
        #: The date in hand: its position, D [paths] over the number of paths in the run, and the sets' values.
        self._position = 0
        self._discount: Floats = np.zeros(0)
        self._values: Floats = np.zeros(0)

    def add_values(self, state: State, position: int, values: Floats) -> None:
        """Begin a grid date with the `values` [sets, paths], and measure the unsecured sets."""
        self._position, self._discount = position, self._rounded(state.discount / self._block.total)
        self._date.value[:] = values
        self._date.exposure[: self._secured - self._gross] = self._gross_exposure[position]
        self._values = self._date.value if self._precision is np.float32 else values
        for sets in chunks(slice(0, self._gross), self._block.paths):
            self._store_sides(sets, "", self._values[sets])
            if self._whole:
                add_on = on_paths(self._portfolio.add_on[sets, position], self._part, self._precision)
                self._store_ead(sets, exposure_at_default(self._values[sets], add_on))
                for side in ("positive", "negative"):
                    self.measures[f"funding_{side}"][sets, position] = self.measures[side][sets, position]
        for sets in chunks(slice(self._gross, self._secured), self._block.paths) if self._whole else ():
            self._store_sides(sets, "funding_", self._values[sets])

    def add_secured(self, call: Call, earlier: Call, owed: Floats) -> None:
        """Measure the sets of the date's `call`. Their exposure is what is `owed` less the `earlier` balance."""
        sets, position = call.sets, self._position
        held, exposure = self._rounded(call.in_base(call.balance)), self._rounded(owed - call.in_base(earlier.balance))
        unmargined = exposure
        if earlier.margin is not None:
            exposure = csa.beyond_margin(exposure, *self._rounded(call.in_base(earlier.margin)))
        self._store_sides(sets, "", exposure)
        self._store_expectation(sets, "collateral", held)
        self._date.exposure[_shift(sets, self._gross)] = exposure
        self._date.collateral[_shift(sets, self._secured)] = held
        if self._whole:
            covered = earlier.balance != 0
            residual = self._rounded(call.in_base(earlier.value - earlier.balance))
            residual *= covered
            if earlier.margin is not None:
                residual += exposure - unmargined
            self._store_expectation(sets, "positive_residual", residual * (exposure > 0))
            self._store_expectation(sets, "negative_residual", residual * (exposure < 0))
            bits = self.covered[position, _shift(sets, self._secured)]
            bits[:] = np.packbits(covered, axis=1)[:, None]
            if call.terms.has_transfer_rules:
                bits[:, 1] = np.packbits(csa.is_required(call.terms, earlier.value), axis=1)
            self._add_funding(call, held)
            self._store_ead(sets, secured_ead(self._portfolio, position, call, self._values[sets], held, self._part))

    def end_date(self) -> None:
        """Store the date's rows and needs. Needs come from the rounded numbers, so that sets' shares add up exactly."""
        for needs, members in zip(self.needs[:, :, self._position], self._members, strict=True):
            members.fill(needs, self._date.value, self._date.collateral)
        for kind, rows in vars(self._date).items():
            getattr(self.paths, kind)[self._position] = rows

    def add_single_trades(self, state: State, position: int, batch: StandaloneTrades, values: Floats) -> None:
        """Add the `values` [trades, paths] of a batch's leading trades to their sets, which have no netting."""
        owner, assets = self._portfolio.owner[batch.trades[: len(values)]], positive_part(values)
        expectation = state.discount[:, None] * self._block.strand_weights
        parts = {"positive": assets @ expectation, "negative": (values - assets) @ expectation}
        if self._whole:
            parts["ead"] = exposure_at_default(values, batch.add_ons[: len(values), position]) @ expectation
            parts["ead_duration"] = batch.durations[: len(values), position, None] * parts["ead"]
        for name, amounts in parts.items():
            np.add.at(self.measures[name][:, position], owner, amounts)
        add_by_owner(self._gross_exposure[position], owner - self._gross, assets)

    def _add_funding(self, call: Call, held: Floats) -> None:
        sets, cash = call.sets, csa.usable(call.terms, held)
        self._store_sides(sets, "funding_", self._values[sets] - cash)
        self._store_sides(sets, "alone_", -cash)
        if call.margin is not None:
            margins = self._rounded(call.in_base(call.margin))
            for name, amounts in zip(("margin_received", "margin_posted"), margins, strict=True):
                self._store_expectation(sets, name, amounts)
            if call.terms.im_threshold.any():
                threshold = call.in_base(call.terms.im_threshold[:, None] * (margins[1] > 0))
                self._store_expectation(sets, "margin_threshold", self._rounded(threshold))

    def _store_ead(self, sets: slice, ead: Floats) -> None:
        self._store_expectation(sets, "ead", ead)
        date = sets, self._position
        self.measures["ead_duration"][date] = self.measures["ead"][date] * self._portfolio.duration[date][:, None]

    def _store_sides(self, sets: slice, prefix: str, amounts: Floats) -> None:
        """Store the discounted expectations of the positive part and of the negative part of `amounts`."""
        self._store_expectation(sets, f"{prefix}positive", positive_part(amounts))
        self._store_expectation(sets, f"{prefix}negative", negative_part(amounts))

    def _store_expectation(self, sets: slice, name: str, amounts: Floats) -> None:
        self.measures[name][sets, self._position] = self._block.strand_sums(amounts, self._discount)

    def _rounded(self, amounts: Floats) -> Floats:
        return amounts.astype(self._precision, copy=False)


def _shift(sets: slice, first: int) -> slice:
    return slice(sets.start - first, sets.stop - first)
