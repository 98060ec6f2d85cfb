"""Credit default swaps on a single name or an index."""

import datetime as dt
from typing import NamedTuple

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.calendars import NO_HOLIDAYS, business_days, read_calendar, read_convention
from xva.importers.ore.day_counts import may_differ, nearest_day_count, read_day_count
from xva.importers.ore.exchanges import refuse_notional_exchanges
from xva.importers.ore.leg_rows import leg_rows, without_noise
from xva.importers.ore.legs import CouponLeg, check_notionals, read_payer, read_payments
from xva.importers.ore.rolls import DateTerms
from xva.importers.ore.schedules import LegSchedule, RuleBlock, read_start_and_end
from xva.importers.ore.steps import amortised, read_steps
from xva.importers.records import Row
from xva.importers.terms import CDS_SETTLEMENT_DAYS, DAY, QUARTER, date_in, month_of

#: The rules whose dates are the 20th of March, June, September and December. The first two give a full first premium.
_STANDARD_RULES = ("CDS", "CDS2015")
_TWENTIETH_RULES = (*_STANDARD_RULES, "OldCDS", "TwentiethIMM")
#: Under `OldCDS`, a first period that is shorter than this joins the second.
_SHORTEST_STUB = dt.timedelta(30)
_WITH_LAST_DAY = ("A360 (Incl Last)", "Actual/360 (Incl Last)", "ACT/360 (Incl Last)")
_PAYMENT_TIMES = {"atDefault": "at_default", "atPeriodEnd": "period_end"}
#: What a basket records of a name that has defaulted.
_DEFAULT_RECORDS = (
    *("PriorNotional", "PriorWeight", "RecoveryRate", "AuctionDate"),
    *("DefaultDate", "EventDeterminationDate"),
)


class _Swap(NamedTuple):
    """A swap's premium leg, and its further columns. The upfront fee is a share of the first notional."""

    leg: CouponLeg
    columns: Row
    fee: float

    def book(self, booking: Booking, name: str, share: float = 1.0, *, fee_share: float = 1.0, part: str = "") -> None:
        """Book a share of the notional as protection on `name`."""
        side = self.leg.side
        row, steps = leg_rows("cds", {side: self.leg})
        for each, column in ((row, f"{side}_notional"), *((step, "notional") for step in steps)):
            if isinstance(notional := each.get(column), float):
                each[column] = without_noise(notional * share)
        fee = without_noise(self.fee * self.leg.steps["notional"][0] * share * fee_share)
        row |= {"reference_entity": name, "upfront_fee": fee or None, **self.columns}
        booking.add({column: value for column, value in row.items() if value is not None}, steps, part=part)


def book_cds(data: Element, booking: Booking) -> None:
    """Book a `CreditDefaultSwapData`."""
    data.ignore("IssuerId", "ReferenceObligation")
    information = data.filled("ReferenceInformation")
    name = values.text(data, "CreditCurveId") if data.filled("CreditCurveId") or not information else _name(information)
    data.ignore("ReferenceInformation")
    _read_swap(data, booking).book(booking, name)


def book_index_cds(data: Element, booking: Booking) -> None:
    """Book an `IndexCreditDefaultSwapData` on its `CreditCurveId`, or name by name if the book has only the names."""
    data.ignore("IssuerId", "IndexStartDateHint")
    name, swap, target = values.text(data, "CreditCurveId"), _read_swap(data, booking), booking.target
    basket = data.filled("BasketData")
    weights = {} if basket is None else _read_basket(basket, swap.leg, booking)
    if name in target.baskets:
        if weights:
            booking.warn("Its BasketData is passed over, since market/baskets has the index")
        swap.book(booking, name, fee_share=target.baskets[name])
    elif not weights:
        booking.warn("It has no BasketData, so its whole notional is booked, as if no name had defaulted")
        swap.book(booking, name)
    elif name in target.entities or not weights.keys() <= target.entities:
        swap.book(booking, name, sum(weights.values()))
    else:
        booking.warn("The book has its names and not its index, so it is booked, and counts in capital, name by name")
        for entity, weight in weights.items():
            swap.book(booking, entity, weight, part=entity)


def _name(information: Element) -> str:
    """Return the id of the curve that ORE takes for a `ReferenceInformation`."""
    parts = [values.text(information, name) for name in ("ReferenceEntityId", "Tier", "Currency")]
    return "|".join(parts + ([clause.text] if (clause := information.filled("DocClause")) else []))


def _read_basket(basket: Element, leg: CouponLeg, booking: Booking) -> dict[str, float]:
    """Return the share of the leg's notional that each name has, leaving out those that have defaulted."""
    weights: dict[str, float] = {}
    for member in basket.children("Name"):
        member.ignore("IssuerId", "Qualifier", *_DEFAULT_RECORDS)
        settled = values.optional_date(member, "AuctionSettlementDate")
        if settled is not None and settled > booking.target.as_of:
            raise member.required("AuctionSettlementDate").refusal("a default that is not yet settled is not supported")
        if (currency := member.filled("Currency")) is not None and currency.text != leg.currency:
            raise currency.refusal(f"is not the currency of the premiums, {leg.currency}")
        name, given = values.text(member, "CreditCurveId"), member.filled("Weight")
        weight = given.number() if given else member.required("Notional").number() / max(leg.steps["notional"])
        if weight < 0 or name in weights:
            raise member.refusal("has a negative weight" if weight < 0 else f"repeats the name {name}")
        weights |= {name: weight} if weight else {}
    if not 0 < sum(weights.values()) <= 1.0001:
        raise basket.refusal(f"its names add up to {sum(weights.values()):.4g} times the notional")
    return weights


def _read_swap(data: Element, booking: Booking) -> _Swap:
    leg, is_standard, accrues_on_end = _read_premiums(data.required("LegData"), booking)
    side, rolls, payments = leg.side, leg.schedule.rolls, leg.payments
    rule = "unadjusted" if payments.calendar == NO_HOLIDAYS else payments.convention
    time = "at_default" if values.flag(data, "PaysAtDefaultTime", True) else "period_end"
    if (given := data.filled("ProtectionPaymentTime")) is not None:
        time = given.choice(_PAYMENT_TIMES)
    recovery, fee = data.filled("FixedRecoveryRate"), data.filled("UpfrontFee")
    columns: Row = {
        f"{side}_end_business_day": None if rolls.end_business_day == "unadjusted" else rolls.end_business_day,
        f"{side}_payment_business_day": None if rule == "following" else rule,
        f"{side}_payment_calendar": None if payments.calendar == rolls.calendar else payments.calendar or None,
        "accrual_on_default": None if values.flag(data, "SettlesAccrual", True) else False,
        "accrual_on_end": None if accrues_on_end else False,
        "protection_payment": None if time == "at_default" else time,
        "fixed_recovery": None if recovery is None else recovery.number(),
    }
    share = 0.0 if fee is None else fee.number()
    return _Swap(leg, columns | _opening(data, leg, booking, is_standard=is_standard, has_fee=bool(share)), share)


def _opening(data: Element, leg: CouponLeg, booking: Booking, *, is_standard: bool, has_fee: bool) -> Row:
    """Return the columns that say when protection starts, and what is refunded and when."""
    first, as_of = leg.schedule.dates[0], booking.target.as_of
    protected = values.optional_date(data, "ProtectionStart") or first
    traded = values.optional_date(data, "TradeDate") or (protected if is_standard else protected - DAY)
    lag, paid = values.lag(data, "CashSettlementDays"), values.optional_date(data, "UpfrontDate")
    days = business_days(leg.schedule.calendar, booking, data)
    paid = paid or days.advance(traded, CDS_SETTLEMENT_DAYS if lag is None else lag, leg.payments.convention)
    rebates = values.flag(data, "RebatesAccrual", True) and traded >= first
    start = max(traded, first) if is_standard else first - DAY
    if max(protected - DAY, start) > max(as_of, traded) and abs(protected - DAY - start) > DAY:
        cause = "protection that starts later, and apart from the premiums, is not supported"
        raise data.required("ProtectionStart").refusal(cause)
    if is_standard:
        refund, due = None if rebates else False, paid if has_fee or rebates else None
        return {"start": start, "stub": None, "accrual_rebate": refund, "upfront_date": due}
    if rebates and paid > as_of:
        raise data.refusal("a rebate of accrued premium is supported only under the rules CDS and CDS2015")
    return {"standard_dates": False, "upfront_date": paid if has_fee else None}


def _read_premiums(element: Element, booking: Booking) -> tuple[CouponLeg, bool, bool]:
    """Return the premium leg, whether it has standard dates, and whether its last day accrues."""
    element.required("LegType").choice({"Fixed": None})
    currency, dates = values.currency(element.required("Currency")), element.required("ScheduleData")
    rules = dates.children("Rules")
    rule = given.text if len(rules) == 1 and (given := rules[0].filled("Rule")) and not dates.has("Dates") else ""
    blocks = [_read_twentieths(rules[0], rule, booking)] if rule in _TWENTIETH_RULES else None
    schedule = LegSchedule(dates, booking, [currency], blocks=blocks)
    day_count = read_day_count(element.required("DayCounter"))
    if may_differ(day_count, schedule.rolls):
        raise element.required("DayCounter").refusal("its rule for the end of February is not supported on this leg")
    accrues_on_end = day_count == "ACT/360"
    if (last := element.filled("LastPeriodDayCounter")) is not None:
        accrues_on_end = last.text in _WITH_LAST_DAY
        if day_count != ("ACT/360" if accrues_on_end else read_day_count(last)):
            raise last.refusal("a day count of the last period's own is not supported")
    refuse_notional_exchanges(element, "a credit default swap exchanges no notional")
    values.refuse_filled(element, "a notional that follows an index is not supported", "Indexings")
    values.require_flag(element, "StrictNotionalDates", False, "a notional that changes in a period is not supported")

    payments, terms = read_payments(element, schedule.calendar, booking), {"day_count": nearest_day_count(day_count)}
    rates = read_steps(element.required("FixedLegData"), "Rates", "Rate", schedule, booking)
    notionals = read_steps(element, "Notionals", "Notional", schedule, booking)
    if not rates or not notionals:
        raise element.refusal("has no Notionals/Notional" if rates else "has no FixedLegData/Rates/Rate")
    notionals = amortised(element, notionals, schedule, rates, day_count)
    check_notionals(element, notionals)
    steps = {"rate": rates, "notional": notionals}
    leg = CouponLeg(element, read_payer(element), currency, schedule, payments, dict(terms), steps)
    return leg, rule in _STANDARD_RULES, accrues_on_end


def _read_twentieths(block: Element, rule: str, booking: Booking) -> RuleBlock:
    """Read `Rules` that roll on the 20th of March, June, September and December, and move the end onto such a day."""
    start, end = read_start_and_end(block)
    if values.period(block.required("Tenor")) != QUARTER:
        raise block.required("Tenor").refusal(f"must be 3M under the rule {rule}")
    values.refuse_filled(block, f"is not supported under the rule {rule}", "FirstDate", "LastDate")
    for name in ("EndOfMonth", "RemoveFirstDate", "RemoveLastDate", "AdjustEndDateToPreviousMonthEnd"):
        values.require_flag(block, name, False, f"is not supported under the rule {rule}")
    block.ignore("EndOfMonthConvention")
    calendar = read_calendar(block, "Calendar", booking)
    convention = read_convention(block, "Convention", "modified_following")
    end_convention = read_convention(block, "TermConvention", convention)
    if calendar == NO_HOLIDAYS:
        convention = end_convention = "unadjusted"
    end, regular, start_convention = _next_roll(end), _next_roll(start + DAY), convention
    if rule in _STANDARD_RULES:
        # Under these rules ORE leaves the end unadjusted, whatever TermConvention says.
        first = QUARTER.after(regular, -1)
        is_late = business_days(calendar, booking, block).adjust(first, convention) > start
        rolls = QUARTER.after(first, -1) if is_late else first, end, QUARTER, calendar
        return RuleBlock(DateTerms(*rolls, convention, convention, "unadjusted"))
    if rule == "OldCDS":
        regular, start_convention = QUARTER.after(regular, int(regular - start < _SHORTEST_STUB)), "unadjusted"
    rolls = start, end, QUARTER, calendar
    return RuleBlock(DateTerms(*rolls, convention, start_convention, end_convention, False, min(regular, end)))


def _next_roll(day: dt.date) -> dt.date:
    """Return the first 20 March, June, September or December that is not before `day`."""
    month = month_of(day) + (day.day > 20)
    return date_in(month + (2 - month) % 3, 20)
