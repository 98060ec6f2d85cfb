"""Commodity swaps of a fixed price against a spot price, whether averaged or taken on one day of each period."""

import datetime as dt
from typing import NamedTuple

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.calendars import NO_HOLIDAYS, business_days, read_calendar
from xva.importers.ore.exchanges import refuse_notional_exchanges
from xva.importers.ore.leg_rows import without_noise
from xva.importers.ore.legs import read_payer, read_payments
from xva.importers.ore.schedules import LegSchedule
from xva.importers.ore.steps import PeriodValues, in_period, read_steps
from xva.importers.ore.underlyings import LATER_PAYMENT, refuse_quanto
from xva.importers.records import Row
from xva.importers.terms import position


class _CommodityLeg(NamedTuple):
    element: Element
    data: Element
    is_paid: bool
    currency: str
    schedule: LegSchedule
    payment_dates: list[dt.date]
    quantities: PeriodValues


def book_commodity_swap(data: Element, booking: Booking) -> None:
    """Book a `CommoditySwapData`.

    An averaging swap on constant terms is one row. Any other has a part for each period, named after its payment date.
    """
    fixed, floating = _read_legs(data, booking)
    name = values.text(floating.data, "Name")
    calendar = read_calendar(floating.data, "PricingCalendar", booking, "WEEKENDS")
    refuse_quanto(data, name, floating.currency, booking)
    _check_floating(floating, booking)
    quantities, strikes = floating.quantities, _strikes(fixed, floating, booking)
    is_averaged = values.flag(floating.data, "IsAveraged")
    dates, last_prices = floating.schedule.dates, _last_pricing_dates(floating, calendar, is_averaged, booking)
    if is_averaged and last_prices != floating.payment_dates:
        raise floating.element.refusal(LATER_PAYMENT)

    shared: Row = {"product": "commodity_forward", "position": position(fixed.is_paid), "underlying": name}
    if is_averaged:
        shared |= {"product": "commodity_swap", "calendar": calendar, "business_day": "unadjusted"}
    if is_averaged and len({*quantities}) == len({*strikes}) == 1 and (rolls := _plain_rolls(floating, calendar)):
        booking.add(shared | rolls | {"quantity": quantities[0], "strike": strikes[0], "include_start": True})
        return
    for at, day in enumerate(floating.payment_dates):
        row: Row = {**shared, "end": day, "quantity": in_period(quantities, at), "strike": strikes[at]}
        if is_averaged:
            row |= {"start": dates[at], "frequency": "once", "include_start": at == 0 or None}
        elif last_prices[at] != day:
            row["fixing_date"] = last_prices[at]
        booking.add(row, part=str(day))


def _read_legs(data: Element, booking: Booking) -> tuple[_CommodityLeg, _CommodityLeg]:
    """Return the fixed leg and the floating one."""
    elements = data.children("LegData")
    kinds = [leg.required("LegType").choice({"CommodityFixed": 0, "CommodityFloating": 1}) for leg in elements]
    if sorted(kinds) != [0, 1]:
        raise data.refusal("needs one CommodityFixed and one CommodityFloating leg")
    fixed = _read_leg(elements[kinds.index(0)], "CommodityFixedLegData", booking)
    floating = _read_leg(elements[kinds.index(1)], "CommodityFloatingLegData", booking)
    if fixed.is_paid == floating.is_paid or fixed.currency != floating.currency:
        raise data.refusal("needs legs in one currency, one paid and one received")
    if fixed.payment_dates != floating.payment_dates:
        raise data.refusal("legs that pay on different days are not supported")
    if not floating.quantities or min(floating.quantities) <= 0:
        raise floating.data.refusal("needs Quantities that are above 0")
    return fixed, floating


def _read_leg(leg: Element, data_name: str, booking: Booking) -> _CommodityLeg:
    data, schedule = leg.required(data_name), LegSchedule(leg.required("ScheduleData"), booking)
    # A quantity at a price needs no day count, and the tag only ties a fixed leg to one of several floating ones.
    leg.ignore("DayCounter")
    data.ignore("Tag")
    refuse_notional_exchanges(leg, "a commodity leg has no notional")
    if (relative := data.filled("CommodityPayRelativeTo")) is not None:
        relative.choice({"CalculationPeriodEndDate": None})
    payments = read_payments(leg, schedule.calendar, booking)
    return _CommodityLeg(
        leg,
        data,
        read_payer(leg),
        values.currency(leg.required("Currency")),
        schedule,
        [payments.date(day, booking, leg) for day in schedule.dates[1:]],
        read_steps(data, "Quantities", "Quantity", schedule, booking),
    )


def _check_floating(leg: _CommodityLeg, booking: Booking) -> None:
    data = leg.data
    data.required("PriceType").choice({"Spot": None})
    if (frequency := data.filled("CommodityQuantityFrequency")) is not None:
        frequency.choice({"PerCalculationPeriod": None})
    # These choose among futures, and so do not bear on a spot price.
    data.ignore("PricingDateRule", "FutureMonthOffset", "DeliveryRollDays", "DailyExpiryOffset")
    for name in ("IncludePeriodEnd", "ExcludePeriodStart", "UseBusinessDays"):
        values.require_flag(data, name, True, "is supported only if it is true")
    values.require_flag(data, "UnrealisedQuantity", False, "is supported only if it is false")
    values.refuse_filled(data, "is not supported", "PricingDates", "FXIndex", "LastNDays")
    if set(read_steps(data, "Gearings", "Gearing", leg.schedule, booking)) - {1.0}:
        raise data.required("Gearings").refusal("a gearing of a commodity's price is not supported")


def _strikes(fixed: _CommodityLeg, floating: _CommodityLeg, booking: Booking) -> PeriodValues:
    """Return each period's strike: the fixed amount for a unit of the floating leg, less that leg's spread."""
    if not (prices := read_steps(fixed.data, "Prices", "Price", fixed.schedule, booking)):
        raise fixed.data.refusal("has no Prices/Price")
    spreads = read_steps(floating.data, "Spreads", "Spread", floating.schedule, booking) or [0.0]
    units = fixed.quantities or floating.quantities
    return [
        without_noise(
            in_period(prices, at) * in_period(units, at) / in_period(floating.quantities, at) - in_period(spreads, at)
        )
        for at in range(len(floating.payment_dates))
    ]


def _last_pricing_dates(leg: _CommodityLeg, calendar: str, is_averaged: bool, booking: Booking) -> list[dt.date]:
    """Return the day on which each period's price is taken, or on which its averaging ends."""
    dates, lag = leg.schedule.dates, values.lag(leg.data, "PricingLag") or 0
    is_in_arrears = values.flag(leg.data, "IsInArrears", default=True)
    if not is_averaged:
        days = business_days(calendar, booking, leg.data)
        return [days.advance(day, -lag, "preceding") for day in (dates[1:] if is_in_arrears else dates[:-1])]
    if calendar == NO_HOLIDAYS:
        raise leg.data.required("PricingCalendar").refusal("an average that includes weekends is not supported")
    return list(dates[1:])


def _plain_rolls(leg: _CommodityLeg, calendar: str) -> Row | None:
    """Return the leg's dates in the few columns that a commodity swap has, or None if those cannot state them."""
    rolls = leg.schedule.rolls
    is_plain = len(rolls.rules) == 1 and (rolls.rules == {"unadjusted"} or rolls.calendar == calendar)
    if not is_plain or rolls.first_regular_date or rolls.last_regular_date or rolls.roll_day is not None:
        return None
    return {
        "start": rolls.start,
        "end": rolls.end,
        "frequency": str(rolls.frequency),
        "business_day": rolls.business_day,
        "stub": "short_front" if rolls.is_backward else "short_back",
    }
