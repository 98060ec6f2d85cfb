"""European and Bermudan swaptions."""

import datetime as dt

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.calendars import business_days, read_calendar, read_convention
from xva.importers.ore.exchanges import refuse_option_exchanges
from xva.importers.ore.leg_rows import leg_rows
from xva.importers.ore.legs import CouponLeg, read_leg
from xva.importers.ore.options import book_premiums, is_cash_settled, read_exercise_dates, read_position
from xva.importers.ore.steps import is_bounded
from xva.importers.terms import position

_METHODS = {True: ("CollateralizedCashPrice",), False: ("PhysicalOTC", "PhysicalCleared")}


def book_swaption(data: Element, booking: Booking) -> None:
    """Book a `SwaptionData`.

    As in a book, the legs are written as the holder sees them, and they alone say whether it is a payer or a receiver.
    """
    option = data.required("OptionData")
    option.ignore("OptionType", "AutomaticExercise")
    values.require_flag(option, "MidCouponExercise", False, "exercise into a part of a period is not supported")
    is_long, is_cash = read_position(option, "LongShort"), is_cash_settled(option, default=False)
    legs = read_option_legs(data, booking)
    dates = notice_dates(option, read_exercise_dates(option, booking, "European", "Bermudan"), legs, booking)
    if (method := option.filled("SettlementMethod")) is not None:
        method.choice(dict.fromkeys(_METHODS[is_cash]))
    elif is_cash and len(dates) == 1:
        booking.warn("It settles in cash at the swap's value, where ORE's Black engine would use the par-yield annuity")

    row, steps = leg_rows("swaption", legs)
    end = max(leg.schedule.rolls.end for leg in legs.values())
    dates = dates_before(end, dates, option)
    if len(dates) == 1 and dates[0] < booking.target.as_of < end and not is_cash:
        is_cash = True
        booking.warn("It has expired with no ExerciseData, so it has lapsed, and is booked as settled in cash")
    row |= {"position": position(is_long), "expiry": " ".join(map(str, dates))}
    booking.add(row | {"settlement": "cash" if is_cash else "physical"}, steps)
    book_premiums(option, is_long, booking)


def dates_before(end: dt.date, dates: list[dt.date], option: Element) -> list[dt.date]:
    """Return the exercise dates before the swap's `end`, and refuse an option that has none."""
    if not (dates := [day for day in dates if day < end]):
        raise option.refusal("has no exercise date before the swap's end")
    return dates


def notice_dates(option: Element, dates: list[dt.date], legs: dict[str, CouponLeg], booking: Booking) -> list[dt.date]:
    """Return the days on which the holder must decide."""
    days = business_days(read_calendar(option, "NoticeCalendar", booking), booking, option)
    convention = read_convention(option, "NoticeConvention", "unadjusted")
    if (given := option.filled("NoticePeriod")) is None:
        return sorted({days.adjust(day, convention) for day in dates})
    period, is_in_weeks = values.period(given), given.text.upper().endswith("W")
    if period.months > 12 or period.days > 366:
        raise given.refusal(f"{given.text} is longer than a year")
    notices = {days.before(day, period, is_in_weeks, convention): day for day in dates}
    starts = {start for leg in legs.values() for start in leg.schedule.dates[:-1]} if any(period) else ()
    if any(notice <= start < day for notice, day in notices.items() for start in starts):
        raise given.refusal("a period starts between a notice and its exercise, which is not supported")
    return sorted(notices)


def read_option_legs(data: Element, booking: Booking) -> dict[str, CouponLeg]:
    """Return by side the two legs of a swap that an option enters or cancels."""
    legs = []
    for element in data.children("LegData"):
        leg = read_leg(element, element.required("LegType").choice({"Fixed": "Fixed", "Floating": "Floating"}), booking)
        refuse_option_exchanges(leg, booking)
        if is_bounded(leg.steps):
            raise element.required("FloatingLegData").refusal("a cap or floor is not supported on a swaption's leg")
        legs.append(leg)
    if len(legs) != 2 or legs[0].is_paid == legs[1].is_paid or legs[0].currency != legs[1].currency:
        raise data.refusal("needs two legs in one currency, one paid and one received")
    return {leg.side: leg for leg in legs}
