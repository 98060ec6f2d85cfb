"""ORE's `OptionData`, and the premiums of any option."""

import datetime as dt
from typing import NamedTuple

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.calendars import business_days, read_calendar, read_convention
from xva.importers.ore.schedules import read_dates

_POSITIONS = {"Long": True, "L": True, "Short": False, "S": False}
_SETTLEMENTS = {"Cash": True, "C": True, "Physical": False, "P": False}


class EuropeanOption(NamedTuple):
    """The terms of a European option on an exchange rate, an equity or a commodity."""

    is_long: bool
    is_call: bool
    is_cash: bool
    expiry: dt.date
    payment: dt.date


def read_position(parent: Element, name: str) -> bool:
    """Say whether the bank is long."""
    return parent.required(name).choice(_POSITIONS)


def is_cash_settled(parent: Element, default: bool) -> bool:
    """Say whether the element's `Settlement` is in cash."""
    return default if (settlement := parent.filled("Settlement")) is None else settlement.choice(_SETTLEMENTS)


def read_exercise_dates(option: Element, booking: Booking, *styles: str) -> list[dt.date]:
    """Return the ascending exercise dates of an option in one of these styles. Refuse unsupported terms.

    Without `styles` there is one date, and the element's style is passed over.
    """
    option.ignore("Style")
    style = option.required("Style").choice({name: name for name in styles}) if styles else "European"
    # The first only matters to an American option, and the others to exercise fees.
    option.ignore("PayOffAtExpiry", *(f"ExerciseFeeSettlement{name}" for name in ("Period", "Calendar", "Convention")))
    values.refuse_filled(option, "is not supported", "ExercisePrices", "PayoffType", "PayoffType2")
    values.refuse_filled(option, "the option has been exercised: book what it delivered", "ExerciseData")
    fees = option.child("ExerciseFees")
    if fees is not None and any(fee.number() for fee in fees.children("ExerciseFee")):
        raise fees.refusal("a fee for exercising is not supported")
    if (schedule := option.filled("ExerciseSchedule")) is not None:
        values.refuse_filled(option, "cannot be given beside an ExerciseSchedule", "ExerciseDates")
        holder, dates = schedule, read_dates(schedule, booking)
    else:
        holder = option.required("ExerciseDates")
        dates = sorted({values.date(day) for day in holder.children("ExerciseDate")})
    if not dates or (style == "European" and len(dates) > 1):
        raise holder.refusal(f"has {len(dates)} dates, which does not suit a {style} option")
    return dates


def read_european(option: Element, booking: Booking) -> EuropeanOption:
    """Read an `OptionData`. Refuse one that has expired and is unsettled, unless exercise is automatic and in cash."""
    (expiry,) = read_exercise_dates(option, booking, "European")
    # ORE applies these to swaptions only.
    option.ignore("NoticePeriod", "NoticeCalendar", "NoticeConvention", "SettlementMethod", "MidCouponExercise")
    is_cash, payment = is_cash_settled(option, default=True), read_payment_date(option, expiry, booking)
    is_automatic = values.flag(option, "AutomaticExercise") and is_cash
    if expiry < booking.target.as_of < payment and not is_automatic:
        raise option.refusal("has expired and is not yet settled: book what it delivers, or remove it")
    is_call = option.required("OptionType").choice({"Call": True, "C": True, "Put": False, "P": False})
    return EuropeanOption(read_position(option, "LongShort"), is_call, is_cash, expiry, payment)


def read_payment_date(option: Element, expiry: dt.date, booking: Booking) -> dt.date:
    """Return the day on which an option pays, which is its expiry unless its `PaymentData` gives a later one."""
    if (data := option.filled("PaymentData")) is None:
        return expiry
    if (listed := data.filled("Dates")) is not None:
        payment = values.date(listed.required("Date"))
    else:
        rules = data.required("Rules")
        if (relative := rules.filled("RelativeTo")) is not None:
            relative.choice({"Expiry": None, "Exercise": None})
        days = business_days(read_calendar(rules, "Calendar", booking), booking, rules)
        payment = days.advance(expiry, values.lag(rules, "Lag") or 0, read_convention(rules, "Convention", "following"))
    if payment < expiry:
        raise data.refusal(f"{payment} is before the expiry, {expiry}")
    return payment


def book_premiums(parent: Element, is_long: bool, booking: Booking) -> None:
    """Book what the buyer pays, from `Premiums` or from the three elements of ORE's older files."""
    listed = parent.child("Premiums")
    premiums = [(each, "") for each in ([] if listed is None else listed.children("Premium"))]
    if (amount := parent.filled("PremiumAmount")) is not None and amount.number():
        premiums.append((parent, "Premium"))
    else:
        parent.ignore("PremiumCurrency", "PremiumPayDate")
    for number, (premium, prefix) in enumerate(premiums, 1):
        currency, units = values.quoted_currency(premium.required(f"{prefix}Currency"))
        paid = premium.required(f"{prefix}Amount").number() / units
        payment = (values.date(premium.required(f"{prefix}PayDate")), -paid if is_long else paid)
        booking.add_payments(f"premium-{number}" if len(premiums) > 1 else "premium", currency, [payment])
