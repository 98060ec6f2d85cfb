"""From the terms of a trade's legs to their dated periods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xva.arrays import Dates, Floats, Ints
from xva.market.conventions import Index
from xva.market.dates import add_business_days, adjust, as_dates, days_after, year_fraction
from xva.market.schedules import roll_periods
from xva.products.batch import SIDES, Batch
from xva.products.contracts import Columns

_LEG_TERMS = ("currency", "index", "frequency", "day_count", "payment_lag", "lookback")
#: The columns that say how a schedule rolls, which `dated_periods` takes in this order.
ROLL_TERMS = ("business_day", "stub", "end_of_month")


@dataclass(frozen=True)
class Periods(Columns):
    """Accrual periods, by trade and then by day. Amounts are in the leg's currency, positive if the bank receives."""

    start: Ints
    end: Ints
    pay: Ints
    accrual: Floats
    notional: Floats
    #: A fixed leg's rate, or a floating leg's spread.
    rate: Floats
    #: The part of `rate` that is sales margin, positive in the bank's favour on either side.
    margin: Floats
    #: Notional that changes hands on `start`, and on `end`.
    advanced: Floats
    repaid: Floats


@dataclass(frozen=True)
class Leg:
    """The legs on one side of trades that share their conventions. `index` is None for fixed legs."""

    side: str
    currency: str
    index: Index | None
    lookback: int
    periods: Periods


def dated_legs(batch: Batch) -> Iterator[Leg]:
    """The periods not yet paid, of every leg that has some. A leg that the market cannot value is refused."""
    for side, opposite in zip(SIDES, reversed(SIDES), strict=True):
        with_leg = batch.take(~batch.equals(f"{side}_currency", ""))
        columns = (*(f"{side}_{term}" for term in _LEG_TERMS), f"{opposite}_currency", "calendar", *ROLL_TERMS)
        for terms, alike in with_leg.groups(*columns):
            currency, index_name, frequency, day_count, lag, lookback, other_currency, calendar, *roll = terms
            calendar = calendar or "+".join(filter(None, (currency, other_currency)))
            periods = _periods(alike, side, frequency, day_count, lag, calendar, roll)
            if not len(periods):
                continue
            live = alike.take(np.searchsorted(alike.trade, periods.trade[first_rows(periods.trade)]))
            index = batch.market.conventions.indices[index_name] if index_name else None
            sound = [live.has_currency(currency, f"{side}_currency"), has_calendar(live, calendar)]
            if index is not None and index.currency != currency:
                live.refuse(f"{side}_index", f"{index.name} is not an index of {currency}", "index of another currency")
            elif all(sound) and (index is None or has_calendar(live, index.calendar)):
                yield Leg(side, currency, index, lookback, periods)


def first_rows(trade: Ints) -> Ints:
    """Where each trade's rows begin."""
    return np.flatnonzero(np.r_[True, trade[1:] != trade[:-1]][: len(trade)])


def has_calendar(batch: Batch, calendar: str) -> bool:
    """Whether the calendar is known. If not, the trades are refused."""
    conventions = batch.market.conventions
    for name in calendar.split("+"):
        if not conventions.has_calendar(name):
            cause = f"there is no calendar {name}: name another, or give its holidays in market/holidays"
            batch.refuse("calendar", cause, "unknown calendar")
    return conventions.has_calendar(calendar)


def dated_periods(batch: Batch, frequency: str, calendar: np.busdaycalendar, roll: list) -> tuple[Ints, Dates, Dates]:
    """Each period's trade (a position in the batch), start and end. `roll` holds the values of `ROLL_TERMS`."""
    business_day, stub, end_of_month = roll
    start, end = batch.dates("start"), batch.dates("end")
    periods = roll_periods(
        start, end, frequency, calendar, business_day=business_day, stub=stub, end_of_month=end_of_month
    )
    is_empty = (np.bincount(periods[0], minlength=len(batch)) == 0) & (end > batch.market.as_of)
    batch.take(is_empty).refuse("end", "no day lies between the adjusted start and end", "empty schedule")
    return periods


def _periods(batch: Batch, side: str, frequency: str, day_count: str, lag: int, name: str, roll: list) -> Periods:
    as_of, conventions = batch.market.as_of, batch.market.conventions
    # Weekends are enough to tell whether a trade is still live, and only a live one is refused for its calendar.
    calendar = conventions.calendar(name if conventions.has_calendar(name) else "WEEKENDS")
    owner, start, end = dated_periods(batch, frequency, calendar, roll)
    trade, first = batch.trade[owner], first_rows(owner)
    start_day = days_after(as_of, start)

    is_fixed = batch.equals(f"{side}_index", "")
    rate = np.where(is_fixed, batch.numbers(f"{side}_rate"), batch.numbers(f"{side}_spread"))[owner]
    notional = batch.numbers(f"{side}_notional")[owner]
    if len(batch.steps):
        steps = batch.steps[(batch.steps["leg"] == side) & batch.steps["trade"].isin(batch.trade)]
        step_day = days_after(as_of, adjust(as_dates(steps["from"]), roll[0], calendar))
        for column, values in (("notional", notional), ("rate", rate)):
            _apply_steps(values, trade, start_day, steps["trade"].to_numpy(), step_day, steps[column].to_numpy())
    notional *= SIDES[side]

    advanced, repaid = np.zeros(len(owner)), np.zeros(len(owner))
    advanced[first] = -notional[first] * batch.equals("notional_exchange", "initial", "both")[owner[first]]
    if (repays := batch.equals("notional_exchange", "final", "both")).any():
        following = np.roll(notional, -1)
        following[first - 1] = 0
        repaid = (notional - following) * repays[owner]

    pay = days_after(as_of, add_business_days(end, lag, calendar))
    accrual, margin = year_fraction(start, end, day_count), batch.numbers(f"{side}_margin")[owner]
    periods = Periods(trade, start_day, days_after(as_of, end), pay, accrual, notional, rate, margin, advanced, repaid)
    return periods.take(np.flatnonzero((pay > 0) & ((notional != 0) | (repaid != 0))))


def _apply_steps(values: Floats, trade: Ints, start: Ints, step_trade: Ints, step_day: Ints, new: Floats) -> None:
    """Give each period the value of its trade's latest step on or before its start."""
    given = ~np.isnan(new)
    if given.any():
        step_trade, step_day, new = step_trade[given], step_day[given], new[given]
        keys = (step_trade.astype(np.int64) << 32) + step_day
        latest = np.searchsorted(keys, (trade.astype(np.int64) << 32) + start, side="right") - 1
        applies = (latest >= 0) & (step_trade[latest] == trade)
        values[applies] = new[latest[applies]]
