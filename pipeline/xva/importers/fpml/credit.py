"""Credit default swaps on a single name or an index."""

import datetime as dt

from xva.importers.elements import Element
from xva.importers.fpml.centres import DateAdjustment, read_adjustment, same_calendar
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.dates import read_date, read_day, read_frequency
from xva.importers.fpml.periods import ROLL_DAYS
from xva.importers.fpml.rows import TradePart, cash_flow
from xva.importers.fpml.values import DAY_COUNTS, read_money, refuse_any
from xva.importers.records import Row
from xva.importers.terms import CDS_SETTLEMENT_DAYS, DAY, QUARTER, Money, date_in, month_of

_ROLL_DAYS = ROLL_DAYS | {"NONE": None}
#: A fee that is due later than this after the trade would be cancelled by a default, and so is no known payment.
_UPFRONT = dt.timedelta(14)
#: What the reference name's curve and recovery stand for: which debt is covered, and against which events.
_COVER = (
    *("referenceObligation", "noReferenceObligation", "unknownReferenceObligation"),
    *("allGuarantees", "referencePolicy"),
)
_INDEX_RECORDS = (
    *("indexSeries", "indexAnnexVersion", "indexAnnexDate", "indexAnnexSource"),
    *("settledEntityMatrix", "seniority"),
)
_QUOTES = ("marketFixedRate", "marketPrice", "initialPoints", "quotationStyle")


def read_credit_default_swap(product: Element, context: TradeContext) -> list[TradePart]:
    """Return a row of the product `cds`, and then a `cash_flow` for each fee.

    FpML states the cash that is paid up front, with any rebate in it. So the row has its own dates and no rebate.
    """
    general, fees, protection = (product.required(name) for name in ("generalTerms", "feeLeg", "protectionTerms"))
    side = "pay" if context.parties.bank_buys(general) else "receive"
    name, factor = _read_reference(general, context)
    refuse_any(protection, {"floatingAmountEvents": "protection that pays as losses occur"})
    protection.ignore("creditEvents", "obligations")
    notional, periodic = read_money(protection.required("calculationAmount")), fees.required("periodicPayment")
    assert product.parent is not None
    traded = read_day(product.parent.required("tradeHeader").required("tradeDate"))
    adjustment = _read_payment_adjustment(general, notional.currency, context)
    dates, leg = _read_dates(general, periodic, adjustment, traded, context)
    leg |= {"currency": notional.currency, "notional": notional.amount * factor, **_read_coupon(periodic, notional)}
    row: Row = {"product": "cds", "reference_entity": name, "standard_dates": False, **dates, **_read_recovery(product)}
    row |= {f"{side}_{term}": value for term, value in leg.items() if value is not None}
    fees.ignore(*_QUOTES)
    return [TradePart("cds", row), *_read_fees(fees, side, adjustment, traded, context)]


def _read_reference(general: Element, context: TradeContext) -> tuple[str, float]:
    """Return the reference name, and the share of the stated notional that is to be booked."""
    refuse_any(general, {"basketReferenceInformation": "a bespoke basket"})
    general.ignore("substitution")
    if (index := general.child("indexReferenceInformation")) is None:
        single = general.required("referenceInformation")
        refuse_any(single, {"securedList": "a swap on secured loans, which ends when they are repaid,"})
        for obligation in single.children("referenceObligation"):
            refuse_any(obligation, {"mortgage": "a swap on a mortgage bond", "loan": "a swap on a loan"})
        single.ignore(*_COVER)
        if (price := single.child("referencePrice")) is not None and price.number() != 1:
            raise price.refusal("a reference price other than 100% is not supported")
        return _known_name(single.required("referenceEntity"), "entity", context), 1.0
    refuse_any(index, {"tranche": "a tranche", "excludedReferenceEntity": "an index with names left out"})
    index.ignore(*_INDEX_RECORDS)
    name, factor = _known_name(index, "index", context), index.child("indexFactor")
    if factor is not None and not 0 < factor.number() <= 1:
        raise factor.refusal(f"{factor.text} is not above 0 and at most 1")
    if name in context.target.baskets:
        return name, 1.0
    if factor is None:
        context.warn(index, "has no indexFactor, so the whole notional is booked, as if no name had defaulted")
    return name, 1.0 if factor is None else factor.number()


def _known_name(element: Element, kind: str, context: TradeContext) -> str:
    """Return the first of the element's ids and names that the book has, or else the first of them."""
    names = [each.text for part in ("Id", "Name") for each in element.children(kind + part) if each.text]
    if not names:
        raise element.refusal(f"has neither an {kind}Id nor an {kind}Name")
    return next((name for name in names if name in context.target.entities or name in context.target.baskets), names[0])


def _read_payment_adjustment(general: Element, currency: str, context: TradeContext) -> DateAdjustment:
    """Return how the premiums' dates move. Where the trade is silent, that is to the currency's next business day."""
    if (given := general.child("dateAdjustments")) is None:
        return DateAdjustment("following", currency, general, context)
    stated = read_adjustment(given, context)
    return DateAdjustment(stated.rule, stated.calendar or currency, given, context)


def _read_dates(
    general: Element, periodic: Element, adjustment: DateAdjustment, traded: dt.date, context: TradeContext
) -> tuple[Row, Row]:
    """Return the trade's columns of dates, and its leg's."""
    termination = read_date(general.required("scheduledTerminationDate"), context)
    moves_alike = termination.adjustment.moves and same_calendar(termination.adjustment.calendar, adjustment.calendar)
    end = termination.unadjusted if moves_alike else termination.adjusted()
    is_standard = termination.unadjusted.day == 20 and termination.unadjusted.month % 3 == 0
    given = periodic.child("paymentFrequency") if is_standard else periodic.required("paymentFrequency")
    frequency = QUARTER if given is None else read_frequency(given)
    roll_day = None if (roll := periodic.child("rollConvention")) is None else roll.choice(_ROLL_DAYS)
    first, last, accrues_from = (
        None if (date := periodic.child(name)) is None else read_day(date)
        for name in ("firstPaymentDate", "lastRegularPaymentDate", "firstPeriodStartDate")
    )
    if frequency.months:
        roll_day = roll_day or (20 if is_standard and (not first or 20 <= first.day <= 24) else None)
        roll_day = roll_day or (first or termination.unadjusted).day
        first, last = (date and _unadjusted_roll(date, roll_day, periodic) for date in (first, last))

    is_index = general.has("indexReferenceInformation")
    stated = general.child("effectiveDate") if is_index or accrues_from else general.required("effectiveDate")
    effective = None if stated is None else read_date(stated, context).adjusted()
    if effective is None and accrues_from is None:
        accrues_from = _latest_roll(traded + DAY, adjustment)
    start = accrues_from or effective
    assert start is not None
    if effective not in (None, start) and max(start, effective or start) > max(context.target.as_of, traded) + 4 * DAY:
        raise periodic.required("firstPeriodStartDate").refusal("is not the effective date of a swap that starts later")
    periodic.ignore("adjustedPaymentDates")
    trade: Row = {"start": start, "end": end, "calendar": adjustment.calendar, "business_day": adjustment.rule}
    leg: Row = {
        "frequency": str(frequency),
        "roll_day": roll_day,
        "first_regular_date": first,
        "last_regular_date": last,
        "start_business_day": "unadjusted",
        "end_business_day": termination.adjustment.rule if moves_alike else None,
        "payment_business_day": None if adjustment.rule == "following" else adjustment.rule,
    }
    return trade | ({"stub": "short_back"} if first else {}), leg


def _unadjusted_roll(date: dt.date, roll_day: int, periodic: Element) -> dt.date:
    """Return the roll date that a payment date stands for, since some feeds give it adjusted."""
    roll = min((date_in(month_of(date) + step, roll_day) for step in (-1, 0, 1)), key=lambda day: abs(day - date))
    if abs(roll - date) > 6 * DAY:
        raise periodic.refusal(f"its payment date {date} does not fall on its roll day, {roll_day}")
    return roll


def _latest_roll(day: dt.date, adjustment: DateAdjustment) -> dt.date:
    """Return the latest 20 March, June, September or December, adjusted, that is not after `day`."""
    month = month_of(day) - (month_of(day) + 1) % 3
    return next(roll for back in (0, 3) if (roll := adjustment.apply_to(date_in(month - back, 20))) <= day)


def _read_coupon(periodic: Element, notional: Money) -> Row:
    refuse_any(periodic, {"fixedAmount": "a premium that is an amount and not a rate"})
    calculation = periodic.required("fixedAmountCalculation")
    if (own := calculation.child("calculationAmount")) is not None and read_money(own) != notional:
        raise own.refusal("is not the amount that is protected")
    day_count = "ACT/360" if (given := calculation.child("dayCountFraction")) is None else given.choice(DAY_COUNTS)
    return {"rate": calculation.required("fixedRate").number(), "day_count": day_count}


def _read_recovery(product: Element) -> Row:
    """Return any agreed recovery. How a default is otherwise settled is left to the reference name's recovery."""
    product.ignore("physicalSettlementTerms", "cashSettlementTerms")
    if (cash := product.child("cashSettlementTerms")) is None:
        return {}
    refuse_any(cash, {"cashSettlementAmount": "a fixed amount of protection"})
    return {} if (recovery := cash.child("recoveryFactor")) is None else {"fixed_recovery": recovery.number()}


def _read_fees(
    fees: Element, side: str, adjustment: DateAdjustment, traded: dt.date, context: TradeContext
) -> list[TradePart]:
    """Return the initial payment, and the single payments, which the buyer makes on the premiums' `side`."""
    payments = [(each, context.parties.side(each), "paymentAmount") for each in fees.children("initialPayment")]
    parts = []
    for payment, own_side, tag in [
        *payments,
        *((each, side, "fixedAmount") for each in fees.children("singlePayment")),
    ]:
        unadjusted, adjusted = payment.child("adjustablePaymentDate"), payment.child("adjustedPaymentDate")
        if adjusted is not None:
            due = read_day(adjusted)
        elif unadjusted is not None:
            due = adjustment.apply_to(read_day(unadjusted))
        else:
            due = adjustment.advance([traded], CDS_SETTLEMENT_DAYS)[0]
        if tag == "fixedAmount" and due > max(context.target.as_of, traded + _UPFRONT):
            raise payment.refusal("a later premium, which a default would cancel, is not supported")
        currency, amount = read_money(payment.required(tag))
        parts += [cash_flow("fee", own_side, currency, amount, due)] if amount else []
    return parts
