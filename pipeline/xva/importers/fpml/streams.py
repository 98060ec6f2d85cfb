"""One stream of a swap or a cap: who pays it, when, on what notional and at what rate."""

from dataclasses import dataclass

from xva.importers.elements import Element
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.conversions import NonDeliverableSettlement, NotionalReset, read_notional_reset, read_settlement
from xva.importers.fpml.coupons import add_coupon
from xva.importers.fpml.date_columns import date_columns
from xva.importers.fpml.exchanges import StreamExchanges, read_exchanges
from xva.importers.fpml.rows import StreamTerms, TradePart, cash_flow
from xva.importers.fpml.schedules import read_schedule
from xva.importers.fpml.steps import read_amounts, read_notionals
from xva.importers.fpml.values import read_flag


@dataclass
class Stream:
    """A stream that pays interest. `side` is the bank's."""

    element: Element
    side: str
    leg: StreamTerms
    #: Its `floatingRateCalculation`, whose caps and floors mean one thing in a swap and another in a cap.
    floating: Element | None
    exchanges: StreamExchanges
    settlement: NonDeliverableSettlement | None
    reset: NotionalReset | None

    @property
    def currency(self) -> str:
        return str(self.leg.columns["currency"])


def has_known_amounts(element: Element) -> bool:
    """Say whether a stream states its amounts outright, instead of a rate on a notional."""
    return element.required("calculationPeriodAmount").has("knownAmountSchedule")


def calculation_of(stream: Element) -> Element:
    """Return the element that holds a stream's notional, rate and day count."""
    return stream.required("calculationPeriodAmount").required("calculation")


def read_stream(element: Element, context: TradeContext) -> Stream:
    """Read a stream whose amounts are calculated. If its notional resets, the caller must still give it a notional."""
    side, calculation = context.parties.side(element), calculation_of(element)
    pass_over_cashflows(element, context)
    schedule, exchanges = read_schedule(element, context), read_exchanges(element)
    leg, reset = StreamTerms(schedule, date_columns(schedule, exchanges_notional=bool(exchanges))), None
    if (linked := calculation.child("fxLinkedNotionalSchedule")) is not None:
        reset = read_notional_reset(linked, schedule, context)
        currency = reset.currency
    else:
        notionals = calculation.required("notionalSchedule")
        currency, leg.stepped["notional"] = read_notionals(notionals, schedule.periods, context)
    leg.columns["currency"] = currency
    floating = add_coupon(leg, element, calculation, context)
    return Stream(element, side, leg, floating, exchanges, read_settlement(element, currency, schedule, context), reset)


def read_known_amounts(element: Element, context: TradeContext) -> list[TradePart]:
    """Return a `cash_flow` part for each payment of a stream that states its amounts."""
    side, schedule = context.parties.side(element), read_schedule(element, context)
    pass_over_cashflows(element, context)
    known = element.required("calculationPeriodAmount").required("knownAmountSchedule")
    currency, amounts = read_amounts(known, schedule.periods, context)
    if schedule.has_subperiods:
        raise known.refusal("may be each period's amount or each payment's, since a payment covers several periods")
    if read_exchanges(element):
        raise element.required("principalExchanges").refusal("the stream has no notional to exchange")
    if (settlement := read_settlement(element, currency, schedule, context)) is not None:
        raise settlement.element.refusal("a known amount that is not deliverable is not supported")
    payments = zip(amounts, schedule.payment_dates(), strict=True)
    return [cash_flow("amount", side, currency, amount, date) for amount, date in payments if amount]


def pass_over_cashflows(stream: Element, context: TradeContext) -> None:
    """Ignore the list of flows that some system once worked out, since it is the terms that are booked."""
    stream.ignore("cashflows")
    for flows in stream.children("cashflows"):
        matches = flows.child("cashflowsMatchParameters")
        if matches is not None and not read_flag(matches):
            context.warn(flows, "is said not to match the stream's terms; the terms are booked")
