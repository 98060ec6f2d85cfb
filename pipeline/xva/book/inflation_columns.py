"""The table of inflation indices, and the columns of `trades` that describe a leg which follows one."""

from dataclasses import replace

from xva.book.columns import POSITIVE, Bounds, Column, Table
from xva.book.leg_columns import SIDES

INFLATION_TERMS = (
    Column(
        "inflation",
        "keyword",
        "How the leg follows the inflation index in underlying",
        choices=("zero_coupon", "indexed", "year_on_year"),
    ),
    Column("observation_lag", "tenor", "Months by which the index is read before a date, such as 3M"),
    Column(
        "observation_days", "whole", "Calendar days by which it is read earlier still", default=0, bounds=Bounds(0, 27)
    ),
    Column(
        "interpolation",
        "keyword",
        "Whether a date takes one month's level or lies between two",
        choices=("flat", "linear"),
    ),
    Column(
        "base_level", "amount", "Agreed first level of the index; read at the leg's start if empty", bounds=POSITIVE
    ),
    Column(
        "redemption",
        "keyword",
        "What an indexed leg also pays at its end: its indexed notional, or only the growth of that",
        choices=("indexed", "growth"),
    ),
    Column("ratio_floor", "rate", "Least ratio of last to first level in the final payment", bounds=POSITIVE),
    Column("ratio_cap", "rate", "Greatest ratio of last to first level in the final payment", bounds=POSITIVE),
)
INFLATION_COLUMNS = tuple(
    replace(column, name=f"{side}_{column.name}", rare=True) for side in SIDES for column in INFLATION_TERMS
)

PRICE_INDICES = Table(
    "market/price_indices",
    "Inflation indices. Their monthly levels are in fixings and in a price curve",
    (
        Column("index", "name", "The index's name, such as UKRPI", required=True),
        Column("currency", "currency", "Currency of the prices that it measures", required=True),
    ),
    key=("index",),
)
