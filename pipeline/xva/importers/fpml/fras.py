"""Forward rate agreements."""

import datetime as dt

from xva.importers.elements import Element
from xva.importers.fpml.centres import read_adjustment
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.dates import read_date, read_day, read_lag
from xva.importers.fpml.indices import read_rate_option
from xva.importers.fpml.payments import read_payments
from xva.importers.fpml.rows import TradePart
from xva.importers.fpml.term_rates import fixing_columns
from xva.importers.fpml.values import DAY_COUNTS, read_money
from xva.importers.records import Row


def read_fra(fra: Element, context: TradeContext) -> list[TradePart]:
    """Return the row of a FRA, and then its fees. The buyer receives the floating rate."""
    side = "receive" if context.parties.bank_buys(fra) else "pay"
    start, end = (read_day(fra.required(f"adjusted{name}Date")) for name in ("Effective", "Termination"))
    day_count, days = fra.required("dayCountFraction").choice(DAY_COUNTS), fra.child("calculationPeriodNumberOfDays")
    if days is not None and days.whole() != (end - start).days and day_count.startswith("ACT"):
        raise days.refusal(f"contradicts the period's dates, which are {(end - start).days} days apart")
    discounting = fra.required("fraDiscounting").choice({"ISDA": "isda", "AFMA": "afma", "NONE": "none"})
    currency, notional = read_money(fra.required("notional"))

    row: Row = {"product": "fra", "start": start, "end": end, "strike": fra.required("fixedRate").number()}
    row |= {"calendar": "WEEKENDS", "business_day": "unadjusted"}
    if discounting != "isda":
        row["fra_discounting"] = discounting
    leg: Row = {"currency": currency, "notional": notional, "day_count": day_count, **_rate(fra, context)}
    leg |= _payment(fra.required("paymentDate"), end if discounting == "none" else start, context)
    row |= {f"{side}_{name}": value for name, value in leg.items()}
    return [TradePart("fra", row), *read_payments(fra, "additionalPayment", "fee", context)]


def _rate(fra: Element, context: TradeContext) -> Row:
    """Return the columns that name the index, or the two tenors to interpolate, and say when it fixes."""
    tenors = fra.children("indexTenor")
    if len(tenors) not in (1, 2):
        raise fra.refusal("needs one indexTenor, or two to interpolate")
    options = [read_rate_option(fra, context, tenor) for tenor in tenors]
    if not all(option.tenor for option in options):
        raise fra.required("floatingRateIndex").refusal("a FRA on an overnight rate is not supported")
    columns: Row = {"index": options[0].index}
    if options[0] != options[-1]:
        columns["front_stub_tenors"] = " ".join(option.tenor for option in options)

    offset = fra.required("fixingDateOffset")
    offset.ignore("adjustedDate")
    anchor = offset.child("dateRelativeTo")
    if anchor is not None and context.references.resolve(anchor) is not fra.required("adjustedEffectiveDate"):
        raise anchor.refusal("does not refer to the FRA's adjustedEffectiveDate")
    lag, calendar = read_lag(offset, before=True), read_adjustment(offset, context).calendar
    return columns | fixing_columns(options[0], lag, calendar, context)


def _payment(element: Element, due: dt.date, context: TradeContext) -> Row:
    """Return the columns that move the payment off the day on which it is `due`, if it does move."""
    stated = read_date(element, context)
    adjustment = stated.adjustment
    if adjustment.can_apply and stated.adjusted() == due:
        return {}
    if stated.unadjusted != due:
        raise element.refusal(f"a FRA that is paid on another day than {due} is not supported with this fraDiscounting")
    return {"payment_business_day": adjustment.rule, "payment_calendar": adjustment.required_calendar()}
