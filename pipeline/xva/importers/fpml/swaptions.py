"""European and Bermudan swaptions."""

import datetime as dt

from xva.importers.elements import Element
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.exercises import read_exercise_dates
from xva.importers.fpml.parties import OTHER_SIDE
from xva.importers.fpml.payments import read_payments
from xva.importers.fpml.provisions import AT_SWAP_VALUE, is_prompt, read_break, with_break
from xva.importers.fpml.rows import TradePart, accruing_part
from xva.importers.fpml.streams import Stream
from xva.importers.fpml.swaps import read_option_streams
from xva.importers.fpml.values import PRODUCT_LABELS, read_currency, read_flag, refuse_any
from xva.importers.records import Row
from xva.importers.terms import position

_AT_PAR_YIELD = dict.fromkeys(
    ("parYieldCurveAdjustedMethod", "parYieldCurveUnadjustedMethod"), "cash settlement by a par yield annuity"
)
#: Who is asked for the swap's value, and where it clears.
_SOURCES = ("settlementRateSource", "cashSettlementReferenceBanks", "mutuallyAgreedClearinghouse", "agreedDiscountRate")


def read_swaption(swaption: Element, context: TradeContext) -> list[TradePart]:
    """Return a row of the product `swaption`, or two for a straddle, and then the premiums."""
    swaption.ignore("exerciseProcedure", "calculationAgent", "swaptionAdjustedDates")
    is_long = context.parties.bank_buys(swaption)
    streams = _read_underlying(swaption.required("swap"), context)
    expiries = read_exercise_dates(swaption, [stream.leg.schedule for stream in streams], context)
    is_cash = _settles_in_cash(swaption, streams[0].currency, expiries, context)
    end = max(stream.leg.schedule.periods.dates[-1] for stream in streams)
    if len(expiries) == 1 and not is_cash and expiries[0] < context.target.as_of < end:
        raise swaption.refusal(f"expired on {expiries[0]}; if it was exercised, import the swap that it delivered")

    terms: Row = {"position": position(is_long), "expiry": " ".join(map(str, expiries))}
    if is_cash:
        terms["settlement"] = "cash"
    # The book states a swaption's legs as its holder sees them.
    held = {stream.side if is_long else OTHER_SIDE[stream.side]: stream.leg for stream in streams}
    parts = [accruing_part("option", "swaption", held, terms)]
    if _is_straddle(swaption, holder_pays_fixed="rate" in held["pay"].stepped):
        if len(expiries) > 1:
            raise swaption.refusal("a Bermudan straddle is not supported")
        parts.append(
            accruing_part("straddle", "swaption", {OTHER_SIDE[side]: leg for side, leg in held.items()}, terms)
        )
    parts = with_break(parts, read_break(swaption.required("swap"), context))
    return parts + read_payments(swaption, "premium", "premium", context)


def _read_underlying(swap: Element, context: TradeContext) -> list[Stream]:
    swap.ignore(*PRODUCT_LABELS)
    refuse_any(swap, {"additionalPayment": "a payment that depends on exercise"})
    refuse_any(swap, {"cancelableProvision": "a right to cancel in a swaption's swap"})
    return read_option_streams(swap, "a swaption", context)


def _is_straddle(swaption: Element, *, holder_pays_fixed: bool) -> bool:
    flag, kind = swaption.child("swaptionStraddle"), swaption.child("optionType")
    if kind is None:
        return read_flag(flag)
    pays_fixed = kind.choice({"Payer": True, "Receiver": False, "Straddle": None})
    if pays_fixed not in (None, holder_pays_fixed) or (flag is not None and read_flag(flag) != (pays_fixed is None)):
        raise kind.refusal(f"{kind.text} contradicts the swap's streams or swaptionStraddle")
    return pays_fixed is None


def _settles_in_cash(swaption: Element, currency: str, expiries: list[dt.date], context: TradeContext) -> bool:
    """Say whether exercise ends the bank's exposure to the counterparty, by cash or by clearing."""
    if (cash := swaption.child("cashSettlement")) is not None:
        _check_cash_amount(cash, currency)
        _check_cash_dates(cash, expiries, context)
        return True
    if (physical := swaption.child("physicalSettlement")) is None:
        return False
    physical.ignore(*_SOURCES, "quotationRateType", "predeterminedClearingOrganizationPartyReference")
    if is_cleared := read_flag(physical.child("clearedPhysicalSettlement")):
        context.warn(physical, "delivers a swap with a clearing house, so it is booked as settled in cash at its value")
    return is_cleared


def _check_cash_amount(cash: Element, currency: str) -> None:
    refuse_any(cash, _AT_PAR_YIELD)
    method = next((method for name in AT_SWAP_VALUE if (method := cash.child(name))), None)
    if method is None:
        cash.ignore("cashSettlementValuationTime", "cashSettlementValuationDate", "cashSettlementPaymentDate")
        cash.check_all_read()
        raise cash.refusal("states no method by which the amount is found")
    method.ignore(*_SOURCES)
    if (quotation := method.child("quotationRateType")) is not None:
        quotation.choice({"Mid": None})
    if (paid_in := method.child("cashSettlementCurrency")) is not None and read_currency(paid_in) != currency:
        raise paid_in.refusal(f"settlement in another currency than the swap's, {currency}, is not supported")


def _check_cash_dates(cash: Element, expiries: list[dt.date], context: TradeContext) -> None:
    """Refuse cash that is not valued and paid within a few business days of exercise.

    The book pays the swap's value on the exercise date, and a few days' delay leaves today's value as it is.
    """
    cash.ignore("cashSettlementValuationTime")
    for name in ("cashSettlementValuationDate", "cashSettlementPaymentDate"):
        if (element := cash.child(name)) is None:
            continue
        offset = element.child("relativeDate") or element
        if offset.has("dateRelativeTo"):
            context.references.resolve(offset.required("dateRelativeTo"))
        if not is_prompt(element, expiries[0] if len(expiries) == 1 else None, context):
            raise element.refusal("is not within a few business days of exercise")
        cash.ignore(name)
