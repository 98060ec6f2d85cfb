"""The running spread on a new swap at which a what-if leaves the book's value_to_me as it was."""

from dataclasses import replace

import numpy as np

from xva.arrays import Floats
from xva.book.findings import is_in
from xva.models.sampling import standard_error
from xva.products.compiling import compile_trades
from xva.studies.answers import BreakEven
from xva.studies.case import Case
from xva.studies.increment import Increment, value_to_me
from xva.valuation.portfolio import present_values

#: The search stops within this much of the rate. Minimum transfers make small jumps, so a wider miss is still accepted.
_AIM, _ACCEPTED = 1e-9, 1e-6
_ATTEMPTS = 12


def solve(increment: Increment, trade_id: str) -> BreakEven | None:
    """By secants, starting along the annuity. None if no spread on this swap makes up the difference."""
    case = increment.case
    trade = case.book.trades[is_in(case.book.trades["trade_id"], [trade_id])].iloc[0]
    legs = [side for side in ("receive", "pay") if trade[f"{side}_currency"]]
    side = next((side for side in legs if not trade[f"{side}_index"]), legs[0])
    column, sign = f"{side}_{'spread' if trade[f'{side}_index'] else 'rate'}", 1.0 if side == "receive" else -1.0

    def booked(spread: float) -> Case:
        trades, steps = case.book.trades, case.book.schedules
        stepped = is_in(steps["trade_id"], [trade_id]) & is_in(steps["leg"], [side])
        trades = trades.assign(**{column: trades[column] + sign * spread * is_in(trades["trade_id"], [trade_id])})
        steps = steps.assign(rate=steps["rate"] + sign * spread * stepped)
        return case.holding(replace(case.book, trades=trades, schedules=steps))

    annuity = (_npv(booked(0.01), trade_id) - _npv(case, trade_id)) / 0.01
    if not annuity > 0:
        return None
    tried: list[tuple[float, Floats]] = [(0.0, value_to_me(increment.after) - value_to_me(increment.before))]
    slope = annuity
    while abs(miss := tried[-1][1].sum()) > _AIM * annuity and len(tried) <= _ATTEMPTS:
        if abs(spread := tried[-1][0] - miss / slope) > 1:
            return None
        tried.append((spread, increment.value_added(booked(spread))))
        secant = (tried[-1][1].sum() - miss) / (-miss / slope)
        slope = secant if 0.05 < secant / annuity < 20 else slope
    spread, parts = min(tried, key=lambda attempt: abs(attempt[1].sum()))
    if abs(parts.sum()) > _ACCEPTED * annuity:
        return None
    error = float(standard_error(parts, case.plan.settings.simulation.paths) / slope)
    return BreakEven(trade_id, float(spread), error, column, float(trade[column] + sign * spread))


def _npv(case: Case, trade_id: str) -> float:
    book, market = case.book, case.plan.market
    compiled = compile_trades(book.trades[is_in(book.trades["trade_id"], [trade_id])], book.schedules, market)
    return float(np.sum(present_values(compiled, market, case.plan.model)))
