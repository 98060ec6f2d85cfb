"""From the terms of a trade's legs to their dated periods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xva.arrays import Dates, Flags, Floats, Ints
from xva.market.calendars import Calendar
from xva.market.coded import Coded
from xva.market.conventions import Index
from xva.market.dates import adjust, as_dates, days_after, year_fraction
from xva.market.schedules import roll_periods
from xva.products.batch import SIDES, Batch
from xva.products.contracts import Columns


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
    #: Business days by which a floating leg's fixings are taken early.
    lookback: Ints


@dataclass(frozen=True)
class Leg:
    """The legs on one side of trades that share a currency and an index. `index` is None for fixed legs."""

    side: str
    currency: str
    index: Index | None
    periods: Periods


def dated_legs(batch: Batch) -> Iterator[Leg]:
    """The periods not yet paid, of every leg that has some. A leg that the market cannot value is refused."""
    conventions, names = batch.market.conventions, _calendar_names(batch)
    # Weekends are enough to tell whether a trade is still live, and only a live one is refused for its calendar.
    known = [name if conventions.has_calendar(name) else "WEEKENDS" for name in names.values]
    calendar = conventions.calendars(Coded(names.codes, known))
    for side in SIDES:
        with_leg = np.flatnonzero(~batch.equals(f"{side}_currency", ""))
        if not len(with_leg):
            continue
        order, runs = batch.take(with_leg).sorted_by(f"{side}_currency", f"{side}_index")
        rows = with_leg[order]
        legs = batch.take(rows)
        owner, periods = _periods(legs, side, calendar.take(rows))
        is_live = np.bincount(owner, minlength=len(legs)) > 0
        is_dated = _with_calendars(legs, names.take(rows), is_live)
        if (is_dated != is_live).any():
            owner, periods = owner[is_dated[owner]], periods.take(is_dated[owner])
        for (currency, index_name), run in runs:
            live, dated = (legs.take(run).take(chosen[run]) for chosen in (is_live, is_dated))
            index = conventions.indices[index_name] if index_name else None
            sound = live.has_currency(currency, f"{side}_currency") and len(dated) > 0
            if index is not None and index.currency != currency:
                live.refuse(f"{side}_index", f"{index.name} is not an index of {currency}", "index of another currency")
            elif sound and (index is None or has_calendar(dated, index.calendar)):
                yield Leg(side, currency, index, periods.take(slice(*np.searchsorted(owner, (run.start, run.stop)))))


def first_rows(trade: Ints) -> Ints:
    """Where each trade's rows begin."""
    is_first = np.ones(len(trade), bool)
    np.not_equal(trade[1:], trade[:-1], out=is_first[1:])
    return np.flatnonzero(is_first)


def has_calendar(batch: Batch, calendar: str) -> bool:
    """Whether the calendar is known. If not, the trades are refused."""
    conventions = batch.market.conventions
    for name in calendar.split("+"):
        if not conventions.has_calendar(name):
            cause = f"there is no calendar {name}: name another, or give its holidays in market/holidays"
            batch.refuse("calendar", cause, "unknown calendar")
    return conventions.has_calendar(calendar)


def dated_periods(batch: Batch, frequency: str, calendar: Calendar) -> tuple[Ints, Dates, Dates]:
    """Each period's trade (a position in the batch), start and end. `frequency` names a column."""
    end = batch.dates("end")
    periods = roll_periods(
        batch.dates("start"),
        end,
        batch.term(frequency),
        calendar,
        business_day=batch.term("business_day"),
        stub=batch.term("stub"),
        end_of_month=batch.numbers("end_of_month").astype(bool),
    )
    is_empty = (np.bincount(periods[0], minlength=len(batch)) == 0) & (end > batch.market.as_of)
    batch.take(is_empty).refuse("end", "no day lies between the adjusted start and end", "empty schedule")
    return periods


def _calendar_names(batch: Batch) -> Coded:
    """Each trade's own calendar, or else its legs' currencies joined."""
    order, runs = batch.sorted_by("calendar", *(f"{side}_currency" for side in SIDES))
    names = [own or "+".join(sorted(set(currencies) - {""})) for (own, *currencies), _ in runs]
    codes = np.empty(len(batch), np.intp)
    codes[order] = np.repeat(np.arange(len(runs)), [run.stop - run.start for _, run in runs])
    return Coded.used(codes, names)


def _with_calendars(batch: Batch, names: Coded, is_live: Flags) -> Flags:
    """Which trades are live and have a known calendar. The other live ones are refused."""
    known = is_live.copy()
    for code, name in enumerate(names.values):
        if not batch.market.conventions.has_calendar(name):
            known &= names.codes != code
            has_calendar(batch.take(is_live & (names.codes == code)), name)
    return known


def _periods(batch: Batch, side: str, calendar: Calendar) -> tuple[Ints, Periods]:
    """The periods of one side that are still to be paid, and each one's position in the batch."""
    as_of = batch.market.as_of
    owner, start, end = dated_periods(batch, f"{side}_frequency", calendar)
    pay = days_after(as_of, calendar.take(owner).advance(end, batch.numbers(f"{side}_payment_lag")[owner]))
    is_first = np.zeros(len(owner), bool)
    is_first[first_rows(owner)] = True
    if not (unpaid := pay > 0).all():
        owner, start, end, pay, is_first = owner[unpaid], start[unpaid], end[unpaid], pay[unpaid], is_first[unpaid]

    start_day = days_after(as_of, start)
    notional, rate = _notionals_and_rates(batch, side, calendar, owner, start_day)
    advanced, repaid = np.zeros((2, len(owner)))
    advanced[is_first] = -notional[is_first] * batch.equals("notional_exchange", "initial", "both")[owner[is_first]]
    if (repays := batch.equals("notional_exchange", "final", "both")).any():
        following = np.roll(notional, -1)
        following[first_rows(owner) - 1] = 0
        repaid = (notional - following) * repays[owner]

    periods = Periods(
        trade=batch.trade[owner],
        start=start_day,
        end=days_after(as_of, end),
        pay=pay,
        accrual=year_fraction(start, end, batch.term(f"{side}_day_count").take(owner)),
        notional=notional,
        rate=rate,
        margin=batch.numbers(f"{side}_margin")[owner],
        advanced=advanced,
        repaid=repaid,
        lookback=batch.numbers(f"{side}_lookback").astype(np.int32)[owner],
    )
    pays = (notional != 0) | (repaid != 0)
    return (owner, periods) if pays.all() else (owner[pays], periods.take(pays))


def _notionals_and_rates(
    batch: Batch, side: str, calendar: Calendar, owner: Ints, start: Ints
) -> tuple[Floats, Floats]:
    """Each period's signed notional, and its rate or spread, after the steps of the schedules table."""
    is_fixed = batch.equals(f"{side}_index", "")
    rate = np.where(is_fixed, batch.numbers(f"{side}_rate"), batch.numbers(f"{side}_spread"))[owner]
    notional = batch.numbers(f"{side}_notional")[owner]
    if len(batch.steps):
        position = np.full(len(batch.table), -1)
        position[batch.trade] = np.arange(len(batch))
        step_trade = batch.steps["trade"].to_numpy()
        rows = np.flatnonzero((batch.steps["leg"] == side).to_numpy() & (position[step_trade] >= 0))
        step_trade, stepped = step_trade[rows], position[step_trade[rows]]
        dates = as_dates(batch.steps["from"])[rows]
        dates = adjust(dates, batch.term("business_day").take(stepped), calendar.take(stepped))
        step_day, trade = days_after(batch.market.as_of, dates), batch.trade[owner]
        for column, values in (("notional", notional), ("rate", rate)):
            _apply_steps(values, trade, start, step_trade, step_day, batch.steps[column].to_numpy()[rows])
    return notional * SIDES[side], rate


def _apply_steps(values: Floats, trade: Ints, start: Ints, step_trade: Ints, step_day: Ints, new: Floats) -> None:
    """Give each period the value of its trade's latest step on or before its start."""
    given = ~np.isnan(new)
    if given.any():
        step_trade, step_day, new = step_trade[given], step_day[given], new[given]
        keys = (step_trade.astype(np.int64) << 32) + step_day
        latest = np.searchsorted(keys, (trade.astype(np.int64) << 32) + start, side="right") - 1
        applies = (latest >= 0) & (step_trade[latest] == trade)
        values[applies] = new[latest[applies]]
