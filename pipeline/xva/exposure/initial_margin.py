"""Initial margin before its threshold, as arrays [2, sets, paths] of what the bank receives and what it posts."""

import numpy as np

from xva.arrays import Floats, Ints
from xva.exposure import standalone
from xva.exposure.model_margin import ModelMargin
from xva.exposure.portfolio import Portfolio, call_days
from xva.models.model import Model
from xva.models.sampling import Block
from xva.models.scenarios import Scenarios, State, simulate, simulation_days
from xva.numerics.kernels import negative_part, positive_part
from xva.regulation.margin_schedule import gross_margin, gross_margin_steps, is_exempt, schedule_margin
from xva.valuation.retiming import PaymentWindow, TimeSlots


class InitialMargin:
    """The margin of the `sets` that share a margin period of `lag` days, on the days of their calls."""

    def __init__(self, portfolio: Portfolio, scenarios: Scenarios, lag: int, sets: slice) -> None:
        terms, members = portfolio.terms.take(sets), np.arange(sets.start, sets.stop)
        self.lag, self.sets, self._shape = lag, sets, (2, len(members), scenarios.block.paths)
        self._scale = terms.im_scale.T[:, :, None] if (terms.im_scale != 1).any() else None
        days = call_days(portfolio.grid, np.array([lag]))
        self._methods = [
            (chosen, method(portfolio, scenarios, members[chosen], days))
            for chosen, method in ((terms.schedule_margin, _ScheduleMargin), (terms.model_margin, ModelMargin))
            if chosen.any()
        ]

    def on(self, state: State, window: PaymentWindow | None) -> Floats | None:
        """Return the margin in base currency, or None if none of the sets has any. Days must ascend.

        With a `window`, each path has the margin of the trades that are left on its own day.
        """
        if not self._methods:
            return None
        margin = np.zeros(self._shape)
        for chosen, method in self._methods:
            margin[:, chosen] = method.margin(state, window)
        return margin if self._scale is None else margin * self._scale


def margin_today(portfolio: Portfolio, model: Model) -> Floats:
    """Return today's margin [2, sets] in base currency, of a portfolio whose sets are all secured."""
    days = simulation_days(model, np.array([portfolio.last_payment.max() + 1]))
    scenarios = simulate(model, days, Block(0, 0, 2, 2), seed=0, sobol=False)
    margin = np.zeros((2, len(portfolio.terms)))
    for lag, sets in portfolio.terms.by_lag:
        if (found := InitialMargin(portfolio, scenarios, lag, sets).on(scenarios.state(0), None)) is not None:
            margin[:, sets] = found[:, :, 0]
    return margin


class _ScheduleMargin:
    """The schedule's margin for the netting `sets` at some positions of a portfolio, on any of some `days`."""

    def __init__(self, portfolio: Portfolio, scenarios: Scenarios, sets: Ints, days: Ints) -> None:
        """Work out all days at once, since the net-to-gross ratio needs every trade's value."""
        slot = np.full(len(portfolio.terms), -1)
        slot[sets] = np.arange(len(sets))
        owner, sums = slot[portfolio.owner], np.zeros((len(days), 2, len(sets), scenarios.block.paths))
        exempt = is_exempt(portfolio.compiled.risk, portfolio.owner, portfolio.terms.cleared)
        for batch in standalone.batches(portfolio, scenarios, slot >= 0, without=exempt):
            for position, values in batch.values(days):
                rows = owner[batch.trades[: len(values)]]
                standalone.add_by_owner(sums[position, 0], rows, positive_part(values))
                standalone.add_by_owner(sums[position, 1], rows, negative_part(values))
        risk, owner, cleared = (
            portfolio.compiled.risk.take(owner >= 0),
            owner[owner >= 0],
            portfolio.terms.cleared[sets],
        )
        gross = gross_margin(risk, owner, len(sets), days, portfolio.market, cleared=cleared)
        for position, (assets, liabilities) in enumerate(sums):
            sums[position] = schedule_margin(gross[:, position], assets, liabilities, portfolio.noise[sets])
        trade, self._until, self._amount = gross_margin_steps(risk, owner, portfolio.market, cleared=cleared)
        self._days, self._margins, self._owner, self._slots = days, sums, owner[trade], TimeSlots.of(scenarios.block)
        self._per_unit = np.zeros(sums.shape[1:])

    def margin(self, state: State, window: PaymentWindow | None) -> Floats:
        """Return the margin received and posted [2, sets, paths], by `schedule_margin`.

        With a `window`, each path's margin is scaled by the gross amount on its own day, as trades end and age. A set
        that has no gross amount left on the state's day keeps the margin per unit that it last had.
        """
        margin = self._margins[self._days.searchsorted(state.day)]
        if window is None:
            return margin
        gross = self._gross_after(np.append(window.after, state.day))
        rows = np.flatnonzero(gross[:, -1] > 0)
        self._per_unit[:, rows] = margin[:, rows] / gross[rows, -1:]
        margin, rows = margin.copy(), np.flatnonzero((gross != gross[:, -1:]).any(axis=1))
        margin[:, rows] = self._per_unit[:, rows] * self._slots.on_paths(gross[rows, :-1])
        return margin

    def _gross_after(self, days: Ints) -> Floats:
        """Return [sets, days]: the gross margin, at today's notionals, that is left after each day."""
        (ordered, rank), sets = np.unique(days, return_inverse=True), self._per_unit.shape[1]
        cell = self._owner * (len(ordered) + 1) + np.searchsorted(ordered, self._until)
        ending = np.bincount(cell, self._amount, sets * (len(ordered) + 1)).reshape(sets, -1)
        return np.cumsum(ending[:, :0:-1], axis=1)[:, ::-1][:, rank].astype(float, copy=False)
