"""The exchanges of a leg's notional, and its resets to an exchange rate."""

import datetime as dt
import math
from typing import NamedTuple

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.calendars import NO_HOLIDAYS, currencies_calendar, read_calendar
from xva.importers.ore.indices import check_fx_index
from xva.importers.ore.legs import CouponLeg, PaymentRule, payment_terms
from xva.importers.ore.steps import in_period
from xva.importers.records import Row
from xva.importers.terms import EXCHANGE_KEYWORDS


class LegExchanges(NamedTuple):
    """Which of a leg's notionals change hands, and how the dates of its periods become those of the exchanges."""

    initial: bool = False
    final: bool = False
    amortising: bool = False
    payments: PaymentRule = PaymentRule(NO_HOLIDAYS, "unadjusted", 0)

    @property
    def has_any(self) -> bool:
        """Whether any notional changes hands."""
        return self.initial or self.final or self.amortising


def read_exchanges(leg: CouponLeg, booking: Booking) -> LegExchanges:
    """Return which notionals the leg exchanges, and the rule for their dates."""
    if leg.terms.get("inflation") == "indexed":
        return LegExchanges()  # Its one exchange is already among its terms, as its redemption.
    lag = values.lag(leg.element, "NotionalPaymentLag") or 0
    if (given := leg.element.required("Notionals").filled("Exchanges")) is None:
        return LegExchanges()
    # An exchange whose flag is left out of `Exchanges` takes place in ORE, although its manual says otherwise.
    initial, final = (values.flag(given, f"Notional{name}Exchange", default=True) for name in ("Initial", "Final"))
    # Unlike coupons, exchanges follow no calendar but the PaymentCalendar.
    payments = PaymentRule(read_calendar(leg.element, "PaymentCalendar", booking), leg.payments.convention, lag)
    return LegExchanges(initial, final, values.flag(given, "NotionalAmortizingExchange"), payments)


def refuse_option_exchanges(leg: CouponLeg, booking: Booking) -> None:
    """Refuse an option's leg if it exchanges or resets its notional."""
    notionals = leg.element.required("Notionals")
    values.refuse_filled(notionals, "a notional that resets is not supported on this product", "FXReset")
    if read_exchanges(leg, booking).has_any:
        raise notionals.required("Exchanges").refusal("an exchange of notional is not supported on this product")


def refuse_notional_exchanges(leg: Element, cause: str) -> None:
    """Refuse a `LegData` that has no notional but says that it exchanges one."""
    if (notionals := leg.child("Notionals")) is not None and (exchanges := notionals.child("Exchanges")) is not None:
        for name in ("Initial", "Final", "Amortizing"):
            values.require_flag(exchanges, f"Notional{name}Exchange", False, cause)


def exchange_keyword(leg: CouponLeg, exchanges: LegExchanges, booking: Booking) -> str | None:
    """Return the `notional_exchange` that pays what ORE pays on the days that it does, or None if none does."""
    if not exchanges.has_any:
        return "none"
    if exchanges.final != exchanges.amortising and len(set(leg.steps["notional"])) > 1:
        return None
    terms = payment_terms(leg)
    if exchanges.payments.lag or ("payment_business_day" in terms and exchanges.payments.calendar == NO_HOLIDAYS):
        booked = leg.payments._replace(lag=0)
        for day, _ in _amounts(leg, exchanges):
            if exchanges.payments.date(day, booking, leg.element) != booked.date(day, booking, leg.element):
                return None
    return EXCHANGE_KEYWORDS[exchanges.initial, exchanges.final]


def book_exchanges(leg: CouponLeg, exchanges: LegExchanges, booking: Booking, part: str) -> None:
    """Book each exchange as a payment of its own."""
    payments = [
        (exchanges.payments.date(day, booking, leg.element), leg.sign * amount)
        for day, amount in _amounts(leg, exchanges)
    ]
    booking.add_payments(part, leg.currency, payments)


def _amounts(leg: CouponLeg, exchanges: LegExchanges) -> list[tuple[dt.date, float]]:
    """Return the exchanges of a leg that the bank receives, each with the period's date at which it is made."""
    dates, notionals = leg.schedule.dates, leg.steps["notional"]
    amounts = [(dates[0], -notionals[0])] if exchanges.initial else []
    if exchanges.amortising:
        amounts += [(dates[at], notionals[at - 1] - notionals[at]) for at in range(1, len(notionals))]
    return amounts + ([(dates[-1], in_period(notionals, len(dates)))] if exchanges.final else [])


def read_reset(reset: Element, leg: CouponLeg, other: CouponLeg | None, booking: Booking) -> Row:
    """Return the columns of a trade whose `leg` follows the notional of `other`, by its `FXReset`.

    This also gives the leg a notional if it has none.
    """
    currency = values.currency(reset.required("ForeignCurrency"))
    amount = values.positive(reset.required("ForeignAmount"))
    check_fx_index(reset.required("FXIndex"), currency, leg.currency)
    notionals = other.steps.get("notional", []) if other is not None and other.currency == currency else []
    if not notionals or not all(math.isclose(notional, amount, rel_tol=1e-12) for notional in notionals):
        raise reset.refusal(f"needs a leg the other way whose notional is {currency} {amount:,.2f} throughout")
    row: Row = {"notional_reset": leg.side}
    if "notional" not in leg.steps:
        row["reset_first_period"] = True
    leg.steps["notional"] = leg.steps.get("notional", [amount])[:1]
    if not leg.steps["notional"][0]:
        raise reset.refusal("a first notional of zero is not supported on a leg that resets")
    if (lag := values.lag(reset, "FixingDays")) is not None:
        row["fx_fixing_lag"] = lag
    if lag != 0:
        # ORE takes the fixing days for the pair's spot lag too, so the rate is that of the period's start.
        row["fx_spot_lag"] = 2 if lag is None else lag
    usual = currencies_calendar(booking, currency, leg.currency)
    row["fx_fixing_calendar"] = read_calendar(reset, "FixingCalendar", booking, usual) or usual
    return row
