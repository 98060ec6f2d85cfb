"""ORE's `CPI` and `YY` legs, which make their swap an `inflation_swap`."""

import datetime as dt
from collections.abc import Mapping

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.day_counts import nearest_day_count, read_whole_day_count, year_fractions
from xva.importers.ore.leg_rows import leg_rows, without_noise
from xva.importers.ore.legs import CouponLeg, PaymentRule, read_payer, read_payments, refuse_unsupported, scale_rates
from xva.importers.ore.rolls import DateTerms
from xva.importers.ore.schedules import LegSchedule, listed_dates
from xva.importers.ore.steps import amortised, in_period, read_steps
from xva.importers.records import Row
from xva.importers.terms import ONCE, month_of

INFLATION_LEGS = ("CPI", "YY")
_INTERPOLATIONS = {"Flat": "flat", "AsIndex": "flat", "Linear": "linear"}


class _OnePeriod(LegSchedule):
    """A schedule of one period, whose dates do not move."""

    def __init__(self, element: Element, booking: Booking, start: dt.date, end: dt.date, calendar: str) -> None:
        self.element, self._booking, self.calendar, self._rule = element, booking, calendar, "unadjusted"
        self.rolls = DateTerms(start, end, ONCE, calendar, *("unadjusted",) * 3)
        self._dates = (start, end), (start, end)


def read_inflation_leg(element: Element, kind: str, booking: Booking, part: str) -> CouponLeg:
    """Read a `CPI` or `YY` leg. A final payment that the leg's own row cannot state is booked as a part."""
    data, currency = element.required(f"{kind}LegData"), values.currency(element.required("Currency"))
    values.refuse_filled(data, "a cap or floor on inflation coupons is not supported", "Caps", "Floors")
    values.require_flag(data, "NakedOption", False, "an option on inflation without its leg is not supported")
    values.refuse_filled(element.required("Notionals"), "is not supported on an inflation leg", "FXReset")
    schedule = _read_schedule(element, data, currency, booking)
    payments = read_payments(element, schedule.calendar, booking)
    day_count = read_whole_day_count(element.required("DayCounter"))
    refuse_unsupported(element, day_count)
    if (lag := values.period(data.required("ObservationLag"))).days or not lag.months:
        raise data.required("ObservationLag").refusal("a lag that is not whole months is not supported")

    terms: Row = {"underlying": values.text(data, "Index"), "observation_lag": f"{lag.months}M"}
    terms["day_count"] = nearest_day_count(day_count)
    leg = CouponLeg(element, read_payer(element), currency, schedule, payments, terms)
    notionals = read_steps(element, "Notionals", "Notional", schedule, booking)
    leg.steps["notional"] = notionals = notionals and amortised(element, notionals, schedule, [], day_count)
    if not notionals or min(notionals) < 0 or not max(notionals):
        raise element.required("Notionals").refusal("needs a Notional above zero, and none below")
    if kind == "YY":
        _read_yearly(leg, data, booking)
        _match_accruals(leg, day_count, booking)
    else:
        _read_cpi(leg, data, day_count, booking, part)
    return leg


def inflation_rows(legs: Mapping[str, CouponLeg]) -> tuple[Row, list[Row]]:
    """Return what `leg_rows` does, for legs of which some follow one inflation index."""
    row, steps = leg_rows("inflation_swap", legs)
    for side, leg in legs.items():
        if "underlying" in leg.terms:
            row["underlying"] = row.pop(f"{side}_underlying")
        if leg.terms.get("inflation") == "year_on_year" and (spread := row.pop(f"{side}_rate")):
            row[f"{side}_spread"] = spread
    return row, steps


def can_share_row(one: CouponLeg, other: CouponLeg) -> bool:
    """Say whether two legs fit in one row, which names at most one inflation index."""
    return len({leg.terms["underlying"] for leg in (one, other) if "underlying" in leg.terms}) < 2


def _read_schedule(element: Element, data: Element, currency: str, booking: Booking) -> LegSchedule:
    """Return the leg's periods. A CPI leg may list one date, and only then does ORE read its `StartDate`."""
    given = element.required("ScheduleData")
    if data.name == "CPILegData":
        data.ignore("StartDate")
        if not given.has("Rules") and len((listed := listed_dates(given, booking))[0]) == 1:
            start, (end,) = values.date(data.required("StartDate")), listed[0]
            if end <= start:
                raise data.required("StartDate").refusal(f"{start} is not before the leg's one date, {end}")
            return _OnePeriod(given, booking, start, end, listed[1])
    return LegSchedule(given, booking, [currency])


def _read_yearly(leg: CouponLeg, data: Element, booking: Booking) -> None:
    cause = "a ratio over a period's own length, and not over a year, is not supported"
    values.require_flag(data, "IrregularYoY", False, cause)
    # ORE counts these as calendar days, so they matter only to a period that ends early in a month.
    days = values.lag(data, "FixingDays") or 0
    if any(end.day <= days for end in leg.schedule.dates[1:]):
        leg.terms["observation_days"] = days
    leg.terms |= {"inflation": "year_on_year", "interpolation": "flat"}
    spreads = read_steps(data, "Spreads", "Spread", leg.schedule, booking) or [0.0]
    if gearings := read_steps(data, "Gearings", "Gearing", leg.schedule, booking):
        leg.steps["gearing"] = gearings
    if values.flag(data, "AddInflationNotional"):
        count = max(len(spreads), len(gearings))
        spreads = [in_period(spreads, at) + in_period(gearings or [1.0], at) for at in range(count)]
    leg.steps["rate"] = spreads


def _read_cpi(leg: CouponLeg, data: Element, day_count: str, booking: Booking, part: str) -> None:
    terms, has_coupons = leg.terms, not isinstance(leg.schedule, _OnePeriod)
    if data.has("Interpolated") and not data.has("Interpolation"):
        terms["interpolation"] = "linear" if values.flag(data, "Interpolated") else "flat"
    else:
        terms["interpolation"] = data.required("Interpolation").choice(_INTERPOLATIONS)
    if (base := data.filled("BaseCPI")) is not None:
        terms["base_level"] = values.positive(base)
    rates = read_steps(data, "Rates", "Rate", leg.schedule, booking)
    if has_coupons and not rates:
        raise data.refusal("has no Rates/Rate")
    terms["inflation"], leg.steps["rate"] = "indexed", rates if has_coupons else [0.0]
    redemption = _read_redemption(leg.element, data)
    if not (redemption or any(leg.steps["rate"])):
        raise leg.element.refusal("pays nothing: it has no coupon, and no final exchange of notional")

    if values.flag(data, "SubtractInflationNotionalAllCoupons") and any(leg.steps["rate"]):
        years = year_fractions(day_count, leg.schedule.dates)
        if len(years) > 1 or redemption or not rates[0] * years[0] > 0:
            cause = "is supported only on a leg of one coupon, with no final exchange"
            raise data.required("SubtractInflationNotionalAllCoupons").refusal(cause)
        leg.steps["notional"] = [without_noise(leg.steps["notional"][0] * rates[0] * years[0])]
        leg.steps["rate"], terms["redemption"] = [0.0], "growth"
    elif any(leg.steps["rate"]):
        _match_accruals(leg, day_count, booking)
    if redemption:
        _add_redemption(leg, redemption, booking, part)


def _read_redemption(element: Element, data: Element) -> Row:
    """Return the columns of the final payment, or none if there is none. ORE makes no other exchange on a CPI leg."""
    is_growth = values.flag(data, "SubtractInflationNotional")
    exchanges = element.required("Notionals").filled("Exchanges")
    element.ignore("NotionalPaymentLag")
    columns: Row = {"redemption": "growth" if is_growth else "indexed"}
    for name in ("Floor", "Cap"):
        if (bound := data.filled(f"FinalFlow{name}")) is not None:
            if bound.number():
                raise bound.refusal("is supported only at 0, since ORE compounds it by a day count of its market's")
            columns[f"ratio_{name.lower()}"] = 1.0
    if exchanges is None:
        return {}
    exchanges.ignore("NotionalInitialExchange", "NotionalAmortizingExchange")
    return columns if values.flag(exchanges, "NotionalFinalExchange", default=True) else {}


def _add_redemption(leg: CouponLeg, columns: Row, booking: Booking, part: str) -> None:
    """Add the final payment, for which ORE reads the index from the leg's end as the payment convention moves it."""
    start, *_, end = leg.schedule.dates
    read_on = leg.payments._replace(lag=0).date(end, booking, leg.element)
    if read_on == end or (leg.terms["interpolation"] == "flat" and month_of(read_on) == month_of(end)):
        leg.terms |= columns
        return
    if leg.payments.lag:
        raise leg.element.required("PaymentLag").refusal("is not supported on a CPI leg that ends on a holiday")
    schedule = _OnePeriod(leg.schedule.element, booking, start, read_on, leg.payments.calendar)
    payments = PaymentRule(leg.payments.calendar, "unadjusted", 0)
    steps = {"notional": leg.steps["notional"][-1:], "rate": [0.0]}
    if not any(leg.steps["rate"]):
        leg.schedule, leg.payments, leg.steps = schedule, payments, steps
        leg.terms |= columns
    elif steps["notional"][0]:
        own = CouponLeg(leg.element, leg.is_paid, leg.currency, schedule, payments, leg.terms | columns, steps)
        booking.add(*inflation_rows({leg.side: own}), part=f"{part}-notional")
        booking.warn("Its indexed notional is booked as a part, which capital and scheduled margin count on its own")


def _match_accruals(leg: CouponLeg, day_count: str, booking: Booking) -> None:
    """Scale the rates if the book's nearest day count measures some period differently."""
    theirs, ours = (year_fractions(each, leg.schedule.dates) for each in (day_count, nearest_day_count(day_count)))
    if theirs == ours:
        return
    if not all(ours):
        raise leg.element.required("DayCounter").refusal("is not supported on a leg with a period of one day")
    scale_rates(leg, day_count, booking, is_geared=leg.terms["inflation"] == "year_on_year")
