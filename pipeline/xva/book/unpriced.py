"""The columns and the table of the trades that we do not price: `approximate` ones, and those valued `outside`."""

from xva.book.columns import POSITIVE, Column, Table

UNPRICED = ("approximate", "outside")
RISK_CLASSES = ("rates", "fx", "equity", "commodity", "credit")

UNPRICED_COLUMNS = (
    Column("risk_class", "keyword", "Asset class of a trade that we do not price", choices=RISK_CLASSES, rare=True),
    Column("risk_notional", "amount", "Its notional, in base currency", bounds=POSITIVE, rare=True),
    Column(
        "risk_factor",
        "name",
        "The currency, equity or commodity in which it offsets other trades for capital; none if empty",
        rare=True,
    ),
)

APPROXIMATE_DELTAS = Table(
    "approximate_deltas",
    "How the values of approximate trades move with the market",
    (
        Column("trade_id", "name", "A row of trades whose product is approximate", required=True),
        Column("factor", "name", "A currency for its rates, a currency pair, an equity or a commodity", required=True),
        Column("pillar", "pillar", "Maturity of the rate, or delivery of the price; the trade's end if empty"),
        Column("delta", "amount", "Gain in base currency if the rate rises 1bp, or the price 1%", required=True),
    ),
    key=("trade_id", "factor", "pillar"),
)

#: The columns that a prepared book's trades may gain, which hold what is carried from the books and not valued by us.
#: They are worked out once, on the run's own market, and stay as they are when a study moves it.
CARRIED = ("booked_gap", "delta_positions", "outside_value", "outside_paths")

#: The folder of a book that holds the Parquet files of its `outside` trades.
OUTSIDE_FOLDER = "outside_values"


def is_outside_file(path: str) -> bool:
    """Return whether a path within a book is that of a file of outside values."""
    folder, _, name = path.casefold().partition("/")
    return folder == OUTSIDE_FOLDER and name.endswith(".parquet") and not name.startswith((".", "~"))
