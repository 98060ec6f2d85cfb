"""The provisions that may end a swap early: a right to cancel it for nothing, and breaks at its market value."""

import datetime as dt
from dataclasses import replace

from xva.importers.elements import Element
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.dates import LONGEST_MOVE, read_date, read_lag
from xva.importers.fpml.exercises import read_exercise_dates
from xva.importers.fpml.payments import read_payments
from xva.importers.fpml.rows import TradePart, accruing_part
from xva.importers.fpml.streams import Stream
from xva.importers.records import Row
from xva.importers.terms import position

#: The methods of cash settlement that pay a swap's value, and those that pay the value of any trade that breaks.
AT_SWAP_VALUE = (
    *("cashPriceMethod", "cashPriceAlternateMethod", "collateralizedCashPriceMethod"),
    "zeroCouponYieldAdjustedMethod",
)
_AT_VALUE = (*AT_SWAP_VALUE, "crossCurrencyMethod", "midMarketValuation", "replacementValue")
#: The business days by which a cash amount may be valued before its break or exercise, or paid after it.
_PROMPT = 5


def read_cancellable(
    swap: Element, provision: Element, streams: list[Stream], context: TradeContext
) -> list[TradePart]:
    """Return the row of a swap that the provision's buyer may cancel, and then its fees."""
    provision.ignore("exerciseNotice", "followUpConfirmation", "cancelableProvisionAdjustedDates")
    is_long = context.parties.bank_buys(provision)
    dates = read_exercise_dates(provision, [stream.leg.schedule for stream in streams], context, is_running=True)
    if dates[0] <= context.target.as_of:
        context.warn(provision, "has dates that have passed, on which the swap is taken not to have been cancelled")
    terms: Row = {"position": position(is_long), "expiry": " ".join(map(str, dates))}
    fees = read_payments(swap, "additionalPayment", "fee", context)
    if any(str(fee.row["end"]) > str(max(dates[0], context.target.as_of)) for fee in fees):
        raise provision.refusal("an additionalPayment that a cancellation might remove is not supported")
    row = accruing_part("leg", "cancellable_swap", {stream.side: stream.leg for stream in streams}, terms)
    return [row, *fees, *read_payments(provision, "initialFee", "premium", context)]


def read_break(product: Element, context: TradeContext) -> dt.date | None:
    """Return the day of a product's mandatory break, if it has one, and warn of an optional break."""
    if (provision := product.child("earlyTerminationProvision")) is None:
        return None
    mandatory, optional = (provision.child(f"{kind}EarlyTermination") for kind in ("mandatory", "optional"))
    if mandatory is None and optional is None:
        raise provision.refusal("a break clause needs a mandatoryEarlyTermination or an optionalEarlyTermination")
    if optional is not None:
        _check_settled_at_value(optional)
        provision.ignore("optionalEarlyTermination", "optionalEarlyTerminationParameters")
        context.warn(optional, "is an optional break at market value. It is passed over, so exposure runs on")
    if mandatory is None:
        return None
    provision.ignore("mandatoryEarlyTerminationDateTenor")
    mandatory.ignore("calculationAgent", "mandatoryEarlyTerminationAdjustedDates")
    day = read_date(mandatory.required("mandatoryEarlyTerminationDate"), context).adjusted()
    _check_settled_at_value(mandatory)
    _check_prompt(mandatory.required("cashSettlement"), day, context)
    return day


def with_break(parts: list[TradePart], day: dt.date | None) -> list[TradePart]:
    """Return the parts, with the break on each that does not end before it."""
    return [
        replace(part, row=part.row | {"break_date": day}) if day and str(day) < str(part.row["end"]) else part
        for part in parts
    ]


def _check_settled_at_value(clause: Element) -> None:
    """Refuse a break unless it pays the trade's mid value, since any other changes what the trade is worth today."""
    cash = clause.required("cashSettlement")
    method = next((method for name in _AT_VALUE if (method := cash.child(name))), None)
    if method is None:
        raise cash.refusal("a break that is not settled at the trade's market value is not supported")
    for element in method.descendants():
        if element.name == "quotationRateType":
            element.choice({"Mid": None})
        elif element.name == "protectedParty" and [each.text for each in element.descendants()] != ["Both"]:
            raise element.refusal("a break at one party's cost of replacement is not supported")
    cash.ignore(method.name, "cashSettlementValuationTime")


def is_prompt(date: Element, day: dt.date | None, context: TradeContext) -> bool:
    """Say whether the date on which cash is valued or paid is within a few business days of its break or exercise.

    `day` is the day of that event, or None if it has several. Only a relative date can be near each of several.
    """
    offset = date.child("relativeDate") or date
    if offset.has("dateRelativeTo"):
        return read_lag(offset, before=offset.required("periodMultiplier").whole() < 0) <= _PROMPT
    if (listed := date.child("adjustableDates")) is None or day is None:
        return False
    return abs(read_date(listed, context).unadjusted - day) <= LONGEST_MOVE


def _check_prompt(cash: Element, day: dt.date, context: TradeContext) -> None:
    for name in ("cashSettlementValuationDate", "cashSettlementPaymentDate"):
        if (element := cash.child(name)) is not None:
            if not is_prompt(element, day, context):
                raise element.refusal("is not within a few business days of the break")
            cash.ignore(name)
