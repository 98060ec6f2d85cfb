"""ORE's `LegData` of fixed and floating legs."""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.calendars import NO_HOLIDAYS, business_days, read_calendar, read_convention
from xva.importers.ore.cms import read_cms
from xva.importers.ore.day_counts import (
    may_differ,
    nearest_day_count,
    read_day_count,
    read_whole_day_count,
    year_fractions,
)
from xva.importers.ore.floating import read_floating, read_strikes
from xva.importers.ore.indices import RateIndex
from xva.importers.ore.schedules import LegSchedule
from xva.importers.ore.steps import PeriodValues, amortised, in_period, read_steps
from xva.importers.records import Row


class PaymentRule(NamedTuple):
    """How a period's end becomes its payment date."""

    calendar: str
    convention: str
    lag: int

    def date(self, end: dt.date, booking: Booking, needed_by: Element) -> dt.date:
        """Return the payment date of a period that ends on `end`. Refuse `needed_by` if the holidays are not known."""
        return business_days(self.calendar, booking, needed_by).advance(end, self.lag, self.convention)


@dataclass
class CouponLeg:
    """A leg with coupon periods. `terms` and `steps` go by the names of the book's columns, without the leg's side."""

    element: Element
    is_paid: bool
    currency: str
    schedule: LegSchedule
    payments: PaymentRule
    terms: Row
    #: The terms that may step. A floating leg's `rate` is its spread, and its bounds are on the all-in rate, as in ORE.
    steps: dict[str, PeriodValues] = field(default_factory=dict)
    #: Whether the leg pays only its cap and floor, and not the rate that they bound.
    is_naked: bool = False

    @property
    def side(self) -> str:
        """The prefix of the leg's columns in a book: `pay` or `receive`."""
        return "pay" if self.is_paid else "receive"

    @property
    def sign(self) -> int:
        """The sign of the leg's payments to the bank."""
        return -1 if self.is_paid else 1

    @property
    def rate_data(self) -> Element:
        """The element that holds a floating or a CMS leg's own terms."""
        return self.element.required(f"{self.element.required('LegType').text}LegData")


def read_leg(element: Element, kind: str, booking: Booking, *, bounded_by: Element | None = None) -> CouponLeg:
    """Read a `Fixed`, `Floating`, `CMS` or `ZeroCouponFixed` leg. Its exchanges and resets are left to the caller.

    A zero-coupon leg comes back with its rates as they are given. `bounded_by` is the `CapFloorData` that holds the
    caps and floors of a leg which has no payer.
    """
    is_paid = bounded_by is None and read_payer(element)
    currency = values.currency(element.required("Currency"))
    data = element.required(f"{kind}LegData")
    index = RateIndex(data, "Index", booking.target.conventions) if kind == "Floating" else None
    overnight_calendar = index.calendar if index is not None and index.tenor is None else None
    hints = [currency, read_calendar(element, "PaymentCalendar", booking), *([index.calendar] if index else [])]
    schedule = LegSchedule(element.required("ScheduleData"), booking, hints, overnight_calendar)
    payments = read_payments(element, overnight_calendar or schedule.calendar, booking)
    day_count = (read_whole_day_count if kind == "ZeroCouponFixed" else read_day_count)(element.required("DayCounter"))
    refuse_unsupported(element, day_count)

    leg = CouponLeg(element, is_paid, currency, schedule, payments, {"day_count": nearest_day_count(day_count)})
    rates: PeriodValues = []
    if bounded_by is not None:
        leg.steps |= read_strikes(bounded_by, data, schedule, booking)
    if index is not None:
        leg.is_naked = read_floating(data, index, schedule, booking, leg.terms, leg.steps)
    elif kind == "CMS":
        leg.is_naked = read_cms(data, schedule, booking, leg.terms, leg.steps)
    else:
        rates = leg.steps["rate"] = read_steps(data, "Rates", "Rate", schedule, booking)
        if not rates:
            raise data.refusal("has no Rates/Rate")
    if notionals := read_steps(element, "Notionals", "Notional", schedule, booking):
        leg.steps["notional"] = amortised(element, notionals, schedule, rates, day_count)
        check_notionals(element, leg.steps["notional"])
    elif not element.required("Notionals").has("FXReset"):
        raise element.required("Notionals").refusal("has no Notional")
    if kind != "ZeroCouponFixed" and may_differ(day_count, schedule.rolls):
        _match_accruals(leg, day_count, booking)
    return leg


def read_payer(leg: Element) -> bool:
    """Say whether the bank pays the leg. `Payer` has no default."""
    values.text(leg, "Payer")
    return values.flag(leg, "Payer")


def read_payments(leg: Element, usual_calendar: str, booking: Booking) -> PaymentRule:
    """Return the leg's rule for payment dates, on `usual_calendar` unless it names its own."""
    cause = "payment dates that are listed, and do not follow from the periods, are not supported"
    values.refuse_filled(leg, cause, "PaymentDates", "PaymentSchedule")
    return PaymentRule(
        read_calendar(leg, "PaymentCalendar", booking, usual_calendar),
        read_convention(leg, "PaymentConvention", "following"),
        values.lag(leg, "PaymentLag") or 0,
    )


def payment_terms(leg: CouponLeg) -> Row:
    """Return the columns that give the leg's payment dates, where those are not simply the ends of its periods."""
    payments, rolls = leg.payments, leg.schedule.rolls
    if payments.calendar == NO_HOLIDAYS:
        if payments.lag:
            raise leg.element.required("PaymentLag").refusal("a lag in calendar days is not supported")
        return {}
    terms: Row = {"payment_lag": payments.lag} if payments.lag else {}
    is_own = payments.calendar != rolls.calendar
    if payments.convention != "unadjusted" and (is_own or "unadjusted" in rolls.rules):
        terms["payment_business_day"] = payments.convention
    if terms and is_own:
        terms["payment_calendar"] = payments.calendar
    return terms


def refuse_unsupported(leg: Element, day_count: str) -> None:
    """Refuse the terms that no kind of leg supports."""
    values.refuse_filled(leg, "a notional that follows an index is not supported", "Indexings")
    values.require_flag(leg, "StrictNotionalDates", False, "a notional that changes within a period is not supported")
    if (last := leg.filled("LastPeriodDayCounter")) is not None and read_day_count(last) != day_count:
        raise last.refusal("a day count of the last period's own is not supported")


def check_notionals(leg: Element, notionals: PeriodValues) -> None:
    """Refuse a leg whose notionals a book cannot hold."""
    if min(notionals) < 0 or not max(notionals):
        raise leg.required("Notionals").refusal("a notional is negative, or all of them are zero")


def scale_rates(leg: CouponLeg, day_count: str, booking: Booking, *, is_geared: bool) -> None:
    """Scale each period's rates by its length under `day_count` over that under the book's nearest day count.

    That keeps the periods' amounts. A leg that `is_geared` follows an index, which is scaled through its gearing.
    """
    nearest = nearest_day_count(day_count)
    theirs, ours = (year_fractions(each, leg.schedule.dates) for each in (day_count, nearest))
    if is_geared:
        leg.steps.setdefault("gearing", [1.0])
    for name in leg.steps.keys() - {"notional"}:
        leg.steps[name] = [in_period(leg.steps[name], at) * (theirs[at] / ours[at]) for at in range(len(ours))]
    booking.warn(f"{day_count} is booked as {nearest}, with the rate scaled in periods where they differ")


def _match_accruals(leg: CouponLeg, day_count: str, booking: Booking) -> None:
    """Scale the rates if a period touches the end of February, or refuse a leg whose amounts that would not keep."""
    dates = leg.schedule.dates
    if not any(day.month == 2 and day.day >= 28 for day in dates):
        return
    theirs, ours = year_fractions(day_count, dates), year_fractions(nearest_day_count(day_count), dates)
    if theirs == ours:
        return
    if "calculation_frequency" in leg.terms or leg.terms.get("daily_bounds") or not all(ours) or not all(theirs):
        raise leg.element.required("DayCounter").refusal(
            "its rule for the end of February is not supported on this leg"
        )
    scale_rates(leg, day_count, booking, is_geared="index" in leg.terms)
