"""The columns of `trades` that describe one leg. Each appears twice, with the prefixes `receive_` and `pay_`."""

from dataclasses import replace

from xva.book.columns import POSITIVE, USUAL_RATE, USUAL_SPREAD, Bounds, Column
from xva.market.dates import BUSINESS_DAYS, DAY_COUNTS

SIDES = ("receive", "pay")
STUBS = ("short_front", "long_front", "short_back", "long_back")
ROLL_CONVENTIONS = ("IMM",)
COMPOUNDING = ("none", "straight", "flat", "spread_exclusive", "average")

_LAG = Bounds(0, 60)
_ACCRUAL = (
    Column("frequency", "frequency", "Length of the leg's periods"),
    Column("day_count", "keyword", "Day count of the leg's coupons", choices=DAY_COUNTS),
    Column("rate", "rate", "Rate of a fixed leg", usual=USUAL_RATE),
    Column("index", "index", "Index of a floating leg"),
    Column("spread", "rate", "Added to the index", default=0.0, usual=USUAL_SPREAD),
    Column("payment_lag", "whole", "Business days from a period's end to payment", default=0, bounds=_LAG),
    Column("lookback", "whole", "Business days by which fixings are taken early", default=0, bounds=_LAG),
    Column(
        "margin",
        "rate",
        "Part of the rate or spread that is sales margin, positive in the bank's favour",
        default=0.0,
        usual=USUAL_SPREAD,
    ),
)

#: When a leg accrues and pays, where that differs from the rest of its trade.
DATE_TERMS = (
    Column("start", "date", "Start of the leg's first period; the trade's if empty"),
    Column("end", "date", "End of the leg's last period, no later than the trade's; the trade's if empty"),
    Column("calendar", "calendar", "Holidays of the leg's periods; the trade's if empty"),
    Column("business_day", "keyword", "How the leg's dates move; as the trade's if empty", choices=BUSINESS_DAYS),
    Column("start_business_day", "keyword", "How the leg's start moves; as its dates if empty", choices=BUSINESS_DAYS),
    Column("end_business_day", "keyword", "How the leg's end moves; as its dates if empty", choices=BUSINESS_DAYS),
    Column("stub", "keyword", "Where the leg's odd period goes; as the trade's if empty", choices=STUBS),
    Column("end_of_month", "flag", "This leg's periods keep to month ends", default=False),
    Column("roll_convention", "keyword", "This leg's periods roll on third Wednesdays", choices=ROLL_CONVENTIONS),
    Column("roll_day", "whole", "Day of the month on which periods roll; 31 is the last", bounds=Bounds(1, 31)),
    Column("first_regular_date", "date", "Unadjusted end of an odd first period"),
    Column("last_regular_date", "date", "Unadjusted start of an odd last period"),
    Column("payment_calendar", "calendar", "Holidays of the payments; the leg's if empty"),
    Column(
        "payment_business_day",
        "keyword",
        "How a payment without a lag moves from the period's end; not at all if empty",
        choices=BUSINESS_DAYS,
    ),
)

#: How several periods make one payment.
COMPOUNDING_TERMS = (
    Column("calculation_frequency", "frequency", "Length of the periods that accrue inside one payment"),
    Column("compounding", "keyword", "How those periods, or an overnight index's days, add up", choices=COMPOUNDING),
)

#: How a floating leg reads its index.
FIXING_TERMS = (
    Column("gearing", "rate", "Multiplies the index's rate, before the spread is added", default=1.0),
    Column(
        "fixing_lag", "whole", "Business days from a term rate's fixing to its period, if not the index's", bounds=_LAG
    ),
    Column("fixing_calendar", "calendar", "Holidays by which a term rate's lag is counted; the index's if empty"),
    Column("in_arrears", "flag", "A term rate fixes before its period's end, and not its start", default=False),
    Column("observation_shift", "flag", "With a lookback, the days' weights move back with the fixings", default=False),
    Column(
        "lockout", "whole", "Last business days of a period that repeat the fixing before them", default=0, bounds=_LAG
    ),
    Column("stub_rate", "keyword", "An odd period's rate lies between two tenors' fixings", choices=("interpolated",)),
    Column("front_stub_tenors", "tenors", "The tenor that fixes the first period, or two to interpolate"),
    Column("back_stub_tenors", "tenors", "The tenor that fixes the last period, or two to interpolate"),
    Column("first_fixing", "rate", "Agreed rate that replaces the first period's fixing", usual=USUAL_RATE),
    Column("last_fixing", "rate", "Agreed rate that replaces the last period's fixing", usual=USUAL_RATE),
)

#: The options that a floating leg embeds.
BOUND_TERMS = (
    Column("floor", "rate", "Least rate of the index, before gearing and spread", usual=USUAL_RATE),
    Column("cap", "rate", "Greatest rate of the index, before gearing and spread", usual=USUAL_RATE),
    Column(
        "daily_bounds", "flag", "The floor and cap bound each day's overnight rate, not the period's", default=False
    ),
)


def leg_columns(side: str) -> tuple[Column, ...]:
    """Return the columns of the `receive` or the `pay` leg, with that prefix."""
    leg = f"the leg that the bank {side}s"
    usual = (
        Column("currency", "currency", f"Currency of {leg}"),
        Column("notional", "amount", f"Notional or amount of {leg}", bounds=POSITIVE),
        *_ACCRUAL,
    )
    rare = (replace(column, rare=True) for column in (*DATE_TERMS, *COMPOUNDING_TERMS, *FIXING_TERMS, *BOUND_TERMS))
    return tuple(replace(column, name=f"{side}_{column.name}") for column in (*usual, *rare))
