"""From the terms of a trade's legs to their dated periods, notionals and fixed rates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.coded import Coded
from xva.market.dates import days_after, year_fraction
from xva.market.indices import Index
from xva.products.batch import OTHER_SIDE, SIDES, TradeBatch
from xva.products.contracts import ClaimColumns, first_rows
from xva.products.conversions import leg_conversions
from xva.products.flows import Flows
from xva.products.leg_dates import LegDates, checked_schedule, require_calendar, require_leg_calendars
from xva.products.steps import Steps

#: In place of the day on which a notional resets, where it is known.
NO_RESET = -1


@dataclass(frozen=True)
class Periods(ClaimColumns):
    """Calculation periods, by trade and then by day. Amounts are in the leg's currency, positive if the bank receives.

    Periods of a trade with the same `payment_start` make one payment, on `pay`. Most payments have one period.
    """

    start: Ints
    end: Ints
    payment_start: Ints
    pay: Ints
    accrual: Floats
    #: Whether the period is the leg's first, its last, and of another length than the regular ones.
    is_first: Flags
    is_last: Flags
    is_odd: Flags
    notional: Floats
    #: The day of the exchange rate that is still to set the notional, or `NO_RESET`. Until then it is the forward.
    reset: Ints
    #: A fixed leg's rate, or a floating leg's spread.
    rate: Floats
    #: Notional that changes hands as the period starts and as it ends, and the days on which it does.
    advanced: Floats
    advanced_on: Ints
    repaid: Floats
    repaid_on: Ints

    @property
    def opens_payment(self) -> Flags:
        """Whether each period is the first of its payment."""
        opens = np.ones(len(self), bool)
        opens[1:] = (self.trade[1:] != self.trade[:-1]) | (self.payment_start[1:] != self.payment_start[:-1])
        return opens


@dataclass(frozen=True)
class Leg:
    """The legs on one side of trades that share a currency and an index. `index` is None for fixed legs.

    Its methods give a term for each period, or a single value where the table lacks the column.
    """

    side: str
    currency: str
    index: Index | None
    periods: Periods
    batch: TradeBatch
    steps: Steps

    @cached_property
    def trades(self) -> TradeBatch:
        """A batch with a row for each period, which is that period's trade."""
        return replace(self.batch, trade=self.periods.trade)

    def take(self, rows: Any) -> "Leg":
        """Return the leg with only some of its periods."""
        return replace(self, periods=self.periods.take(rows))

    def keyword(self, name: str) -> Coded:
        """Return each period's keyword in the leg's column `name`, such as `compounding`."""
        return self.trades.term(f"{self.side}_{name}")

    def number(self, name: str, default: Any) -> Any:
        """Return each period's number or flag in the leg's column `name`, or `default` where that is empty."""
        return self.trades.optional(f"{self.side}_{name}", default)

    def stepped(self, name: str, default: Any) -> Any:
        """Return what `number` does, after the changes that the schedules table makes."""
        return self.steps.applied(name, self.number(name, default), self.periods.trade, self.periods.start)

    def flows(self, kind: str, pay: Ints, **numbers: Any) -> Flows:
        """Return a row of flows for each period, on this side and in this currency, with the given `numbers`."""
        currency = self.batch.market.asset_ids[self.currency]
        return Flows.build(self.periods.trade, kind, leg=self.side, pay=pay, currency=currency, **numbers)

    def period_flows(self, kind: str, **numbers: Any) -> Flows:
        """Return `flows` that also show each period's own dates and notional."""
        periods = self.periods
        own = {"start": periods.start, "end": periods.end, "notional": np.abs(periods.notional)}
        return self.flows(kind, periods.pay, **own, **numbers)


def dated_legs(batch: TradeBatch) -> Iterator[Leg]:
    """Yield a `Leg` of the unpaid periods for each side, currency and index. Refuse those the market cannot value."""
    for side in SIDES:
        with_leg = batch.take(~batch.equals(f"{side}_currency", ""))
        if not len(with_leg):
            continue
        order, runs = with_leg.sorted_by(f"{side}_currency", f"{side}_index")
        legs = with_leg.take(order)
        dates = LegDates.of(legs, side)
        steps = Steps.of(legs, side, dates)
        owner, periods = _periods(legs, side, dates, steps)
        is_live = np.bincount(owner, minlength=len(legs)) > 0
        is_dated = require_leg_calendars(legs, side, is_live)
        if (is_dated != is_live).any():
            owner, periods = owner[is_dated[owner]], periods.take(is_dated[owner])
        for (currency, index_name), run in runs:
            live, dated = (legs.take(run).take(chosen[run]) for chosen in (is_live, is_dated))
            index = batch.market.conventions.indices[index_name] if index_name else None
            can_value = live.require_currency(currency, f"{side}_currency") and len(dated) > 0
            if index is not None and index.currency != currency:
                live.refuse(f"{side}_index", f"{index.name} is not an index of {currency}", "index of another currency")
            elif can_value and (index is None or require_calendar(dated, index.calendar)):
                own = periods.take(slice(*np.searchsorted(owner, (run.start, run.stop))))
                yield Leg(side, currency, index, own, batch, steps)


def _periods(batch: TradeBatch, side: str, dates: LegDates, steps: Steps) -> tuple[Ints, Periods]:
    """Return the batch position of each unpaid period of one side, and those periods."""
    as_of, schedule = batch.market.as_of, checked_schedule(batch, dates.start, dates.end, dates.rolls)
    pay = days_after(as_of, dates.payment_dates(schedule.owner, schedule.payment_end))
    is_first = np.zeros(len(pay), bool)
    is_first[first_rows(schedule.owner)] = True
    unpaid = slice(None) if (pay > 0).all() else np.flatnonzero(pay > 0)
    owner, start, end = schedule.owner[unpaid], schedule.start[unpaid], schedule.end[unpaid]
    trade, start_day = batch.trade[owner], days_after(as_of, start)

    is_fixed = batch.equals(f"{side}_index", "")
    rate = np.where(is_fixed, batch.numbers(f"{side}_rate"), batch.numbers(f"{side}_spread"))[owner]
    periods = Periods(
        trade=trade,
        start=start_day,
        end=days_after(as_of, end),
        payment_start=days_after(as_of, schedule.payment_start[unpaid]),
        pay=pay[unpaid],
        accrual=year_fraction(start, end, batch.term(f"{side}_day_count").take(owner)),
        is_first=is_first[unpaid],
        is_last=np.roll(is_first, -1)[unpaid],
        is_odd=schedule.is_odd[unpaid],
        notional=SIDES[side] * steps.applied("notional", batch.numbers(f"{side}_notional")[owner], trade, start_day),
        reset=np.full(len(owner), NO_RESET, np.int32),
        rate=steps.applied("rate", rate, trade, start_day),
        advanced=np.zeros(len(owner)),
        advanced_on=days_after(as_of, dates.exchange_dates(owner, start)),
        repaid=np.zeros(len(owner)),
        repaid_on=days_after(as_of, dates.exchange_dates(owner, end)),
    )
    resets = batch.equals("notional_reset", side)
    if resets.any():
        _reset_notionals(periods, batch.take(resets), side)
    _exchange_notionals(periods, batch, owner, resets)
    # Interest goes on compounding in a period without notional.
    pays = (periods.notional != 0) | (periods.repaid != 0) | (periods.start != periods.payment_start)
    return (owner, periods) if pays.all() else (owner[pays], periods.take(pays))


def _reset_notionals(periods: Periods, batch: TradeBatch, side: str) -> None:
    """Give the periods of the batch's trades the other leg's notional, converted before each payment period starts."""
    other, batch = OTHER_SIDE[side], batch.with_currencies("receive_currency", "pay_currency")
    payment = np.cumsum(opens := periods.opens_payment) - 1
    from_first = replace(batch, trade=periods.trade).optional("reset_first_period", False)
    rows = np.flatnonzero(np.isin(periods.trade, batch.trade) & (from_first | ~periods.is_first[opens][payment]))
    if not len(rows):
        return
    trades, start = replace(batch, trade=periods.trade[rows]), periods.payment_start[rows]
    steps = Steps.of(batch, other, LegDates.of(batch, other))
    constant = steps.applied("notional", trades.numbers(f"{other}_notional"), trades.trade, start)
    source, target = trades.assets(f"{other}_currency"), trades.assets(f"{side}_currency")
    fx = leg_conversions(trades, side, source, target, start, "notional_reset")
    periods.notional[rows] = SIDES[side] * constant * fx.rate
    periods.reset[rows] = np.where(fx.is_fixed, NO_RESET, fx.day)


def _exchange_notionals(periods: Periods, batch: TradeBatch, owner: Ints, resets: Flags) -> None:
    """Fill in what is advanced and repaid. A notional that `resets` is repaid whole each time, and lent anew."""
    if batch.equals("notional_exchange", "none").all():
        return
    advances = periods.is_first & batch.equals("notional_exchange", "initial", "both")[owner]
    repays = batch.equals("notional_exchange", "final", "both")[owner]
    is_renewed = resets[owner] & repays & periods.opens_payment & ~periods.is_first
    following = np.where(periods.is_last | np.roll(is_renewed, -1), 0, np.roll(periods.notional, -1))
    periods.advanced[:] = -periods.notional * (advances | is_renewed)
    periods.repaid[:] = (periods.notional - following) * repays
