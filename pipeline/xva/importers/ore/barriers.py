"""Digitals, single-barrier options and touches, on exchange rates and equities."""

import datetime as dt
from collections.abc import Callable
from functools import partial

from xva.book.limits import FIRST_YEAR
from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.fx import read_amounts
from xva.importers.ore.indices import check_fx_index
from xva.importers.ore.options import (
    EuropeanOption,
    book_premiums,
    is_cash_settled,
    read_european,
    read_exercise_dates,
    read_payment_date,
    read_position,
)
from xva.importers.ore.underlyings import equity_name, read_strike, refuse_quanto
from xva.importers.records import Row
from xva.importers.terms import position

_TYPES = {
    f"{side}{joint}{way}": f"{side}_{way}".lower()
    for side in ("Up", "Down")
    for joint in ("And", "")
    for way in ("In", "Out")
}
_DAILY_EXTREMES = ("FXIndexDailyLows", "FXIndexDailyHighs")


def book_fx_barrier(data: Element, booking: Booking, *, style: str) -> None:
    """Book an `FxBarrierOptionData`, or with the European `style` an `FxEuropeanBarrierOptionData`."""
    (bought, sold), option = read_amounts(data), read_european(data.required("OptionData"), booking)
    row = _option("fx_barrier", option) | _pair(data, bought.currency, sold.currency)
    row |= {"quantity": bought.amount, "strike": sold.amount / bought.amount}
    if option.is_cash and option.payment > option.expiry:
        row["settlement_currency"] = sold.currency
    row |= _barrier(data, style, booking) | _rebate(data, style, sold.currency)
    if style == "European" and "rebate" in row:
        cause = "is not supported here: ORE's guide calls it the whole amount, and ORE pays it for each unit bought"
        raise data.required("BarrierData").required("Rebate").refusal(cause)
    _add(row, data, booking)


def book_fx_digital(data: Element, booking: Booking, *, has_barrier: bool = False) -> None:
    """Book an `FxDigitalOptionData` or an `FxDigitalBarrierOptionData`. A rebate is in the payoff's currency."""
    row = _option("fx_digital", read_european(data.required("OptionData"), booking)) | _fx_payout(data)
    row["strike"] = values.positive(data.required("Strike"))
    if has_barrier:
        row |= _barrier(data, "American", booking) | _rebate(data, "American", str(row["payout_currency"]))
    _add(row, data, booking)


def book_fx_touch(data: Element, booking: Booking) -> None:
    """Book an `FxTouchOptionData`."""
    _add(_touch("fx_touch", data, booking) | _fx_payout(data), data, booking)


def book_equity_barrier(data: Element, booking: Booking, *, style: str) -> None:
    """Book an `EquityBarrierOptionData`, or with the European `style` an `EquityEuropeanBarrierOptionData`."""
    row = _option("equity_barrier", read_european(data.required("OptionData"), booking))
    currency, strike = read_strike(data)
    row |= _equity(data, "Currency", booking) | {
        "strike": strike,
        "quantity": values.positive(data.required("Quantity")),
    }
    _add(row | _barrier(data, style, booking) | _rebate(data, style, currency), data, booking)


def book_equity_digital(data: Element, booking: Booking) -> None:
    """Book an `EquityDigitalOptionData`, which pays its `PayoffAmount` for each of its `Quantity`."""
    row = _option("equity_digital", read_european(data.required("OptionData"), booking))
    strike, amount, quantity = (values.positive(data.required(name)) for name in ("Strike", "PayoffAmount", "Quantity"))
    _add(
        row | _equity(data, "PayoffCurrency", booking) | {"strike": strike, "payout": amount * quantity}, data, booking
    )


def book_equity_touch(data: Element, booking: Booking) -> None:
    """Book an `EquityTouchOptionData`."""
    row = _touch("equity_touch", data, booking) | _equity(data, "PayoffCurrency", booking)
    _add(row | {"payout": values.positive(data.required("PayoffAmount"))}, data, booking)


BARRIER_READERS: dict[str, Callable[[Element, Booking], None]] = {
    "FxDigitalOption": book_fx_digital,
    "FxDigitalBarrierOption": partial(book_fx_digital, has_barrier=True),
    "FxBarrierOption": partial(book_fx_barrier, style="American"),
    "FxEuropeanBarrierOption": partial(book_fx_barrier, style="European"),
    "FxTouchOption": book_fx_touch,
    "EquityDigitalOption": book_equity_digital,
    "EquityBarrierOption": partial(book_equity_barrier, style="American"),
    "EquityEuropeanBarrierOption": partial(book_equity_barrier, style="European"),
    "EquityTouchOption": book_equity_touch,
}


def _add(row: Row, data: Element, booking: Booking) -> None:
    booking.add(row)
    book_premiums(data.required("OptionData"), row["position"] == "long", booking)


def _dated(product: str, is_long: bool, expiry: dt.date, payment: dt.date) -> Row:
    return {"product": product, "end": payment, "position": position(is_long), "expiry": str(expiry)}


def _option(product: str, option: EuropeanOption) -> Row:
    row = _dated(product, option.is_long, option.expiry, option.payment)
    return row | {"option_type": "call" if option.is_call else "put"}


def _pair(data: Element, foreign: str, domestic: str) -> Row:
    if (index := data.filled("FXIndex")) is not None:
        check_fx_index(index, foreign, domestic)
    return {"foreign_currency": foreign, "domestic_currency": domestic}


def _fx_payout(data: Element) -> Row:
    foreign, domestic = (values.currency(data.required(f"{side}Currency")) for side in ("Foreign", "Domestic"))
    currency = domestic if (given := data.filled("PayoffCurrency")) is None else values.currency(given)
    payout = values.positive(data.required("PayoffAmount"))
    return _pair(data, foreign, domestic) | {"payout": payout, "payout_currency": currency}


def _equity(data: Element, paid_in: str, booking: Booking) -> Row:
    """Return the underlying. A minor currency is refused, as ORE converts a strike from it but no other level."""
    name, (currency, units) = equity_name(data), values.quoted_currency(data.required(paid_in))
    if units != 1:
        raise data.required(paid_in).refusal(f"a minor currency is not supported here: state the trade in {currency}")
    refuse_quanto(data, name, currency, booking)
    return {"underlying": name}


def _touch(product: str, data: Element, booking: Booking) -> Row:
    option, row = data.required("OptionData"), _barrier(data, "American", booking)
    # The barrier says all that these could.
    option.ignore("OptionType", "AutomaticExercise", "NoticePeriod", "NoticeCalendar", "NoticeConvention")
    is_cash_settled(option, default=True)
    (expiry,) = read_exercise_dates(option, booking)
    if (rebate := data.required("BarrierData").filled("Rebate")) is not None and rebate.number():
        raise rebate.refusal("a touch has no rebate")
    at_hit = not values.flag(option, "PayOffAtExpiry", default=True)
    if str(row["barrier_type"]).endswith("in"):
        row["paid_at"] = "hit" if at_hit else "end"
    elif at_hit:
        raise option.required("PayOffAtExpiry").refusal("a no-touch can only pay at expiry")
    if at_hit and (payment := option.filled("PaymentData")) is not None:
        rules = payment.filled("Rules")
        if rules is None or values.text(rules, "RelativeTo") != "Exercise":
            raise payment.refusal("needs Rules that are relative to Exercise, for a payment at the hit")
    return _dated(product, read_position(option, "LongShort"), expiry, read_payment_date(option, expiry, booking)) | row


def _barrier(data: Element, style: str, booking: Booking) -> Row:
    """Return the columns of a `BarrierData`, whose `style` is American if it is watched continuously."""
    barrier = data.required("BarrierData")
    levels = barrier.required("Levels").children("Level")
    if len(levels) != 1:
        raise barrier.required("Levels").refusal(f"has {len(levels)} levels, and only a single barrier is supported")
    if (given := barrier.filled("Style")) is not None:
        given.choice({style: None})
    if (strict := barrier.filled("StrictComparison")) is not None and strict.whole():
        booking.warn("Its StrictComparison is passed over, so a fixing that equals the barrier counts as a hit")
    row: Row = {"barrier_type": barrier.required("Type").choice(_TYPES), "barrier_level": values.positive(levels[0])}
    # These say where and on which days ORE looks for past fixings.
    data.ignore("Calendar", "EQIndex")
    for name in _DAILY_EXTREMES:
        if data.filled(name) is not None:
            booking.warn("Its daily lows and highs are not looked at: set barrier_hit if one has reached the barrier")
    start = values.optional_date(data, "StartDate")
    if style == "European":
        return row | {"barrier_watch": "expiry"}
    if barrier.filled("OverrideTriggered") is not None:
        row["barrier_hit"] = values.flag(barrier, "OverrideTriggered")
    return row | _watched_from(start, data, booking)


def _watched_from(start: dt.date | None, data: Element, booking: Booking) -> Row:
    """Return the `start`. Without a `StartDate` in the past, ORE watches the barrier from today."""
    as_of = booking.target.as_of
    if as_of == dt.date(FIRST_YEAR, 1, 1):
        return {} if start is None else {"start": start}
    if start is not None and start > as_of:
        booking.warn(f"Its StartDate, {start}, is after as_of: as in ORE, its barrier is watched from today")
    (expiry,) = read_exercise_dates(data.required("OptionData"), booking)
    return {"start": min(start or as_of, as_of, expiry)}


def _rebate(data: Element, style: str, currency: str) -> Row:
    """Return the columns of a rebate. That of a knock-out which is watched continuously is paid at the hit."""
    barrier = data.required("BarrierData")
    if (amount := barrier.filled("Rebate")) is None or not amount.number():
        barrier.ignore("RebateCurrency", "RebatePayTime")
        return {}
    if (given := barrier.filled("RebateCurrency")) is not None and given.text != currency:
        raise given.refusal(f"a rebate in another currency than the trade's, {currency}, is not supported")
    paid_at = "hit" if style == "American" and barrier.required("Type").text.endswith("Out") else "end"
    if (time := barrier.filled("RebatePayTime")) is not None:
        paid_at = time.choice({"atHit": "hit", "atExpiry": "end"})
    return {"rebate": values.positive(amount), "paid_at": paid_at}
