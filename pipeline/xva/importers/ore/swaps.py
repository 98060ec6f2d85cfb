"""Swaps of any number of legs. One leg each way makes the trade's own row, and the other legs are its parts."""

import math

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.calendars import NO_HOLIDAYS, business_days, read_calendar, read_convention
from xva.importers.ore.caps import book_naked_options
from xva.importers.ore.day_counts import nearest_day_count, read_whole_day_count, year_fractions
from xva.importers.ore.exchanges import (
    LegExchanges,
    book_exchanges,
    exchange_keyword,
    read_exchanges,
    read_reset,
    refuse_notional_exchanges,
)
from xva.importers.ore.inflation import INFLATION_LEGS, can_share_row, inflation_rows, read_inflation_leg
from xva.importers.ore.leg_rows import leg_rows
from xva.importers.ore.legs import CouponLeg, read_leg, read_payer
from xva.importers.ore.steps import in_period
from xva.importers.records import Row

_LEG_TYPES = {name: name for name in ("Fixed", "Floating", "CMS", "ZeroCouponFixed", "Cashflow", *INFLATION_LEGS)}


def book_swap(data: Element, booking: Booking) -> None:
    """Book a `SwapData` of fixed, floating, zero-coupon and cash-flow legs."""
    if (settlement := data.filled("Settlement")) is not None and settlement.choice({"Physical": False, "Cash": True}):
        booking.warn("Settlement is Cash but names no fixing, so the legs are valued as delivered, as ORE values them")
    legs: dict[str, CouponLeg] = {}
    elements = data.children("LegData")
    kinds = [element.required("LegType").choice(_LEG_TYPES) for element in elements]
    for number, (element, kind) in enumerate(zip(elements, kinds, strict=True), 1):
        part = f"leg{number}"
        if kind == "Cashflow":
            _book_cash_flows(element, booking, part)
            continue
        if kind in INFLATION_LEGS:
            legs[part] = read_inflation_leg(element, kind, booking, part)
            continue
        leg = read_leg(element, kind, booking)
        if "notional" not in leg.steps and (kind == "ZeroCouponFixed" or leg.is_naked):
            raise element.required("Notionals").refusal("has no Notional")
        if leg.is_naked:
            book_naked_options(leg, booking, part)
        elif kind != "ZeroCouponFixed" or _as_fixed_leg(leg, booking, part):
            legs[part] = leg

    # The pair comes first, so that the trade's own row stands above its parts.
    parts, booking.rows = booking.rows, []
    pair = _main_pair(legs)
    if pair:
        _book_legs({part: legs[part] for part in pair}, booking, "")
    for part, leg in legs.items():
        if part not in pair:
            _book_legs({part: leg}, booking, part)
    booking.rows += parts


def _fx_reset(leg: CouponLeg) -> Element | None:
    return leg.element.required("Notionals").filled("FXReset")


def _main_pair(legs: dict[str, CouponLeg]) -> list[str]:
    """Return the parts of the first leg each way. A leg that resets leads, paired with one in another currency."""
    parts = sorted(legs, key=lambda part: _fx_reset(legs[part]) is None)
    others = [part for part in parts if legs[part].is_paid != legs[parts[0]].is_paid]
    others = [part for part in others if can_share_row(legs[parts[0]], legs[part])]
    if others and _fx_reset(legs[parts[0]]) is not None:
        others.sort(key=lambda part: legs[part].currency == legs[parts[0]].currency)
    return parts[:1] + others[:1]


def _book_legs(legs: dict[str, CouponLeg], booking: Booking, part: str) -> None:
    """Book one leg, or one each way, as a row. Exchanges that the row cannot state become parts."""
    resets: Row = {}
    reset = None
    for leg in legs.values():
        if (given := _fx_reset(leg)) is not None:
            other = next((each for each in legs.values() if each is not leg and _fx_reset(each) is None), None)
            reset, resets = given, read_reset(given, leg, other, booking)
    exchanges: dict[str, LegExchanges] = {name: read_exchanges(leg, booking) for name, leg in legs.items()}
    keywords = {exchange_keyword(leg, exchanges[name], booking) for name, leg in legs.items()}
    is_lagged = any(each.payments.lag for each in exchanges.values())
    if reset is not None and (keywords not in ({"both"}, {"final"}) or is_lagged):
        raise reset.refusal("is supported only if both legs exchange notionals alike, at the end too, with no lag")
    keyword = keywords.pop() if len(keywords) == 1 else None

    sides = {leg.side: leg for leg in legs.values()}
    is_inflation = any("inflation" in leg.terms for leg in legs.values())
    row, steps = inflation_rows(sides) if is_inflation else leg_rows("swap", sides)
    if keyword not in (None, "none"):
        row["notional_exchange"] = keyword
    booking.add(row | resets, steps, part=part)
    if keyword is None:
        for name, leg in legs.items():
            book_exchanges(leg, exchanges[name], booking, f"{name}-notional")


def _book_cash_flows(leg: Element, booking: Booking, part: str) -> None:
    """Book a `Cashflow` leg as a part for each amount."""
    sign, currency = -1 if read_payer(leg) else 1, values.currency(leg.required("Currency"))
    days = business_days(read_calendar(leg, "PaymentCalendar", booking, NO_HOLIDAYS), booking, leg)
    convention = read_convention(leg, "PaymentConvention", "unadjusted")
    # The amounts and their dates are given outright, so ORE makes no use of these.
    leg.ignore("DayCounter", "ScheduleData", "PaymentLag", "NotionalPaymentLag")
    if (notionals := leg.child("Notionals")) is not None:
        notionals.ignore("Notional")
    refuse_notional_exchanges(leg, "a leg of amounts has no notional")
    data = leg.child("CashflowData")
    groups = [] if data is None else data.children("Cashflow")
    if len(groups) > 1:
        raise groups[1].refusal("appears more than once, and ORE reads only the first")
    amounts = [amount for group in groups for amount in group.children("Amount")]
    payments = [(days.adjust(values.date(amount, "date"), convention), sign * amount.number()) for amount in amounts]
    booking.add_payments(part, currency, sorted(payments))


def _as_fixed_leg(leg: CouponLeg, booking: Booking, part: str) -> bool:
    """Give a zero-coupon leg of one period the simple rate that pays its amount, and say whether that was possible.

    With several periods ORE pays, at the end of each, all that has accrued since the start. Those become payments.
    """
    data = leg.element.required("ZeroCouponFixedLegData")
    given = data.filled("Compounding")
    compounds = given is None or given.choice({"Compounded": True, "Simple": False})
    principal = 0 if values.flag(data, "SubtractNotional", default=True) else 1
    values.refuse_filled(leg.element, "is not supported on a zero-coupon leg", "Amortizations")
    values.refuse_filled(leg.element.required("Notionals"), "is not supported on a zero-coupon leg", "FXReset")
    day_count, dates = read_whole_day_count(leg.element.required("DayCounter")), leg.schedule.dates
    # On this leg alone, ORE counts 1/1 as the whole years of a period.
    day_count = "Year" if day_count == "1/1" else day_count
    years, amounts = 0.0, []
    for at, period in enumerate(year_fractions(day_count, dates)):
        years, rate = years + period, in_period(leg.steps["rate"], at)
        if abs(rate) >= 1:
            raise data.required("Rates").refusal(f"{rate} is not a rate between -100% and 100%")
        interest = math.expm1(years * math.log1p(rate)) if compounds else rate * years
        amounts.append((interest + principal) * in_period(leg.steps["notional"], at))

    accrual = year_fractions(nearest_day_count(day_count), dates)[0]
    if len(amounts) == 1 and not principal and accrual:
        if compounds or accrual != years:
            leg.steps["rate"] = [amounts[0] / leg.steps["notional"][0] / accrual]
            booking.warn("A zero-coupon leg is booked at the simple rate that pays the same amount")
        return True
    days = [leg.payments.date(day, booking, leg.element) for day in dates[1:]]
    booking.add_payments(part, leg.currency, zip(days, (leg.sign * amount for amount in amounts), strict=True))
    book_exchanges(leg, read_exchanges(leg, booking), booking, f"{part}-notional")
    return False
