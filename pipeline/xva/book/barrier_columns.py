"""The products and columns of digitals, barrier options and touches."""

from xva.book.columns import POSITIVE, Bounds, Column

BARRIER_PRODUCTS = ("fx_digital", "equity_digital", "fx_barrier", "equity_barrier", "fx_touch", "equity_touch")
BARRIER_TYPES = ("up_in", "up_out", "down_in", "down_out")
#: The columns that name the pair of an FX product.
PAIR_COLUMNS = ("foreign_currency", "domestic_currency")


BARRIER_COLUMNS = (
    Column("foreign_currency", "currency", "The currency that an FX digital, barrier or touch is on", rare=True),
    Column("domestic_currency", "currency", "The currency in which its strike and barrier are prices", rare=True),
    Column(
        "barrier_type",
        "keyword",
        "The side on which the barrier lies, and whether a hit starts the payoff or ends it",
        choices=BARRIER_TYPES,
        rare=True,
    ),
    Column("barrier_level", "number", "The price at which the barrier is hit", bounds=POSITIVE, rare=True),
    Column(
        "barrier_watch",
        "keyword",
        "When the barrier is watched; continuous if empty",
        choices=("continuous", "expiry"),
        rare=True,
    ),
    Column("barrier_hit", "flag", "The barrier has been hit already", default=False, rare=True),
    Column("payout", "amount", "What a digital or a touch pays", bounds=POSITIVE, rare=True),
    Column("rebate", "amount", "Paid if the barrier leaves the option void", default=0.0, bounds=Bounds(0), rare=True),
    Column("payout_currency", "currency", "Currency of an FX payout or rebate; the domestic one if empty", rare=True),
    Column("paid_at", "keyword", "When a payout or rebate that a hit earns is paid", choices=("hit", "end"), rare=True),
)
