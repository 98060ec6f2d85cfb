"""Swaps that one side may cancel."""

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.leg_rows import leg_rows
from xva.importers.ore.options import book_premiums, is_cash_settled, read_exercise_dates, read_position
from xva.importers.ore.swaptions import dates_before, notice_dates, read_option_legs
from xva.importers.terms import position


def book_callable_swap(data: Element, booking: Booking) -> None:
    """Book a `CallableSwapData`. The legs are the bank's, whichever side may cancel."""
    option = data.required("OptionData")
    option.ignore("OptionType", "AutomaticExercise")
    values.require_flag(option, "MidCouponExercise", False, "cancelling a part of a period is not supported")
    if is_cash_settled(option, default=False):
        raise option.required("Settlement").refusal("must be Physical in a callable swap")
    if (method := option.filled("SettlementMethod")) is not None:
        method.choice({"PhysicalOTC": None, "PhysicalCleared": None})
    is_long, legs = read_position(option, "LongShort"), read_option_legs(data, booking)
    dates = notice_dates(option, read_exercise_dates(option, booking, "European", "Bermudan"), legs, booking)
    dates = dates_before(max(leg.schedule.rolls.end for leg in legs.values()), dates, option)
    row, steps = leg_rows("cancellable_swap", legs)
    booking.add(row | {"position": position(is_long), "expiry": " ".join(map(str, dates))}, steps)
    book_premiums(option, is_long, booking)
