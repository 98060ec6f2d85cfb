"""The premium periods of credit default swaps, and the pieces of time in which a default is protected.

Days follow the ISDA standard model, as the quotes in `market/cds.py` do. A day stands for its end, so a period that
accrues from day s up to day e protects the time from s - 1 to e - 1, and the last protects until the trade's `end`.
"""

from dataclasses import dataclass, replace

import numpy as np

from xva.arrays import Dates, Floats, Ints
from xva.market.coded import Coded
from xva.market.dates import add_months, adjust, as_dates, days_after, year_fraction
from xva.market.schedules import spread_out
from xva.products.batch import TradeBatch
from xva.products.contracts import Columns
from xva.products.leg_dates import LegDates, checked_schedule, require_leg_calendars
from xva.products.steps import Steps

#: Days. A longer period is cut into pieces, each of which has one day for its defaults.
_LONGEST_PIECE = 100
_SETTLEMENT_DAYS = 3
#: Days after its `end` by which a trade has surely paid its last premium.
_LATEST_PAYMENT = 120


@dataclass(frozen=True)
class Premiums(Columns):
    """Premium periods, by trade and then by date. `owner` is the trade's position in its batch."""

    owner: Ints
    #: The first day that accrues, the day after the last, and the day of payment.
    start: Ints
    end: Ints
    pay: Ints
    #: The time in which a default is protected. The premium is due in full if the name survives `until` its end.
    since: Ints
    until: Ints
    notional: Floats
    rate: Floats
    #: The whole period's premium, in the trade's currency.
    amount: Floats


@dataclass(frozen=True)
class ProtectedPieces(Columns):
    """The protected time after today, in pieces. `period` is a row of `Premiums`."""

    period: Ints
    since: Ints
    until: Ints

    @classmethod
    def of(cls, premiums: Premiums) -> "ProtectedPieces":
        """Cut what is left of each period into equal pieces."""
        since = np.maximum(premiums.since, 0)
        length = np.maximum(premiums.until - since, 0)
        counts = -(-length // _LONGEST_PIECE)
        period, place = spread_out(counts)
        ends = (since[period] + length[period] * (place + step) // counts[period] for step in (0, 1))
        return cls(period, *(days.astype(np.int32) for days in ends))

    @property
    def middle(self) -> Ints:
        """The day on which each piece's defaults are taken to happen, which is after today."""
        return (self.since + self.until + 1) // 2


@dataclass(frozen=True)
class CdsSchedule:
    """What some credit default swaps, whose premiums are on one side, have still to pay."""

    premiums: Premiums
    #: [trades] The day of the upfront fee, and the accrued premium that the seller refunds on that day.
    settlement: Ints
    rebate: Floats


def with_calendars(batch: TradeBatch, side: str) -> TradeBatch:
    """Return the trades that may still pay something and have a known calendar. Refuse those that lack one."""
    may_pay = batch.days("end") > -_LATEST_PAYMENT
    if batch.has("upfront_date"):
        may_pay |= batch.dates("upfront_date") > batch.market.as_of
    return batch.take(require_leg_calendars(batch, side, may_pay))


def cds_schedule(batch: TradeBatch, side: str) -> CdsSchedule:
    """Lay out the premiums of trades that have them on this side."""
    as_of, dates = batch.market.as_of, LegDates.of(batch, side)
    is_standard = np.broadcast_to(batch.optional("standard_dates", True), len(batch))
    rolls = replace(
        dates.rolls,
        stub=Coded.used(is_standard.astype(np.intp), ["", "short_back"]).otherwise(dates.rolls.stub),
        end_rule=batch.term(f"{side}_end_business_day").otherwise(Coded.of("unadjusted")),
    )
    first = np.where(is_standard, _latest_roll(dates.start + 1, dates), dates.start)
    schedule = checked_schedule(batch, first, dates.end, rolls)
    owner = schedule.owner
    is_last = np.append(owner[1:] != owner[:-1], True)[: len(owner)]
    is_first = np.roll(is_last, 1)

    accrues_on_end = np.broadcast_to(batch.optional("accrual_on_end", True), len(batch))
    accrual_end = schedule.end + (is_last & accrues_on_end[owner])
    paying = replace(dates, payment_rule=batch.term(f"{side}_payment_business_day").otherwise(Coded.of("following")))
    start, pay = days_after(as_of, schedule.start), days_after(as_of, paying.payment_dates(owner, schedule.end))
    steps, trade, day_count = Steps.of(batch, side, dates), batch.trade[owner], batch.term(f"{side}_day_count")
    notional, rate = (
        steps.applied(term, batch.numbers(f"{side}_{term}")[owner], trade, start) for term in ("notional", "rate")
    )
    premiums = Premiums(
        owner=owner,
        start=start,
        end=days_after(as_of, accrual_end),
        pay=pay,
        since=np.where(is_first & is_standard[owner], days_after(as_of, dates.start)[owner], start - 1),
        until=days_after(as_of, schedule.end) - ~is_last,
        notional=notional,
        rate=rate,
        amount=notional * rate * year_fraction(schedule.start, accrual_end, day_count.take(owner)),
    )

    rows = np.flatnonzero(is_first & (is_standard & batch.optional("accrual_rebate", True))[owner])
    accrued = year_fraction(schedule.start[rows], dates.start[owner[rows]] + 1, day_count.take(owner[rows]))
    rebate = np.bincount(owner[rows], notional[rows] * rate[rows] * accrued, len(batch)).astype(float)
    usual = dates.payment_calendar.advance(dates.start, _SETTLEMENT_DAYS)
    settlement = days_after(as_of, as_dates(batch.optional("upfront_date", usual)))
    return CdsSchedule(premiums.take(np.maximum(pay, premiums.until) > 0), settlement, rebate)


def _latest_roll(days: Dates, dates: LegDates) -> Dates:
    """Return the latest 20 March, June, September or December that, once adjusted, is not after each of `days`."""
    month = (days - 19).astype("datetime64[M]")
    roll = as_dates(month - (month.astype(int) + 1) % 3) + 19
    return np.where(adjust(roll, dates.rolls.business_day, dates.rolls.calendar) > days, add_months(roll, -3), roll)
