"""The columns of FRAs, FX swaps and mandatory breaks, and the table of swap rates."""

from xva.book.columns import POSITIVE, Bounds, Column, Table
from xva.market.dates import DAY_COUNTS

RATE_PRODUCTS = ("cancellable_swap", "fra", "fx_swap")

RATE_COLUMNS = (
    Column(
        "fra_discounting",
        "keyword",
        "How a FRA's settlement is discounted to its start; isda if empty, and with none it is paid on end",
        choices=("isda", "afma", "none"),
        rare=True,
    ),
    *(
        Column(
            f"{side}_near_notional",
            "amount",
            f"What the bank {verb} of {side}_currency on an FX swap's start; {side}_notional if empty",
            bounds=POSITIVE,
            rare=True,
        )
        for side, verb in (("receive", "pays"), ("pay", "receives"))
    ),
    Column("break_date", "date", "Day on which a mandatory break settles the trade at its market value", rare=True),
)

SWAP_INDICES = Table(
    "market/swap_indices",
    "Swap rates, for CMS coupons",
    (
        Column("index", "name", "The rate's name, such as EUR-CMS-10Y", required=True),
        Column("tenor", "tenor", "Length of its swap", required=True),
        Column("floating_index", "index", "The overnight or term index of that swap", required=True),
        Column("fixed_frequency", "frequency", "Length of the fixed leg's periods", required=True),
        Column("fixed_day_count", "keyword", "Day count of the fixed leg", required=True, choices=DAY_COUNTS),
        Column("calendar", "calendar", "Calendar of its fixings and its swap; the floating index's if empty"),
        Column(
            "fixing_lag",
            "whole",
            "Business days from fixing to the swap's start; as the floating index's standard swap if empty",
            bounds=Bounds(0, 10),
        ),
    ),
    key=("index",),
)
