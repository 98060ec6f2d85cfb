"""Every table and column of a book."""

from xva.book import capital_columns
from xva.book.barrier_columns import BARRIER_COLUMNS, BARRIER_PRODUCTS
from xva.book.cds_columns import BASKETS, CDS_COLUMNS, CREDIT_INDEX
from xva.book.columns import POSITIVE, USUAL_RATE, USUAL_SPREAD, Bounds, Column, Table
from xva.book.import_records import IMPORT_RECORDS
from xva.book.inflation_columns import INFLATION_COLUMNS, PRICE_INDICES
from xva.book.leg_columns import ROLL_CONVENTIONS, SIDES, STUBS, leg_columns
from xva.book.rate_columns import RATE_COLUMNS, RATE_PRODUCTS, SWAP_INDICES
from xva.book.unpriced import APPROXIMATE_DELTAS, UNPRICED, UNPRICED_COLUMNS
from xva.market.dates import BUSINESS_DAYS, DAY_COUNTS

PRODUCTS = (
    *("swap", "fx_forward", "cash_flow", "swaption", "cap", "floor", "fx_option"),
    *("equity_forward", "commodity_forward", "equity_option", "commodity_option", "commodity_swap"),
    "cds",
    *RATE_PRODUCTS,
    "inflation_swap",
    *BARRIER_PRODUCTS,
    *UNPRICED,
)

_NOT_NEGATIVE = Bounds(0)
_SHARE = Bounds(0, 1)
_BELOW_ONE = Bounds(0, 1, open="high")


def _keyword(
    name: str, description: str, choices: str, *, default: str | None = None, required: bool = False
) -> Column:
    return Column(name, "keyword", description, required, default, tuple(choices.split()))


def _spread(name: str, description: str) -> Column:
    return Column(name, "rate", description, default=0.0, usual=USUAL_SPREAD)


def _csa_amount(name: str, description: str) -> Column:
    return Column(name, "amount", description, default=0.0, bounds=_NOT_NEGATIVE)


TRADES = Table(
    "trades",
    "One row a trade. The product decides which columns are filled",
    (
        Column("trade_id", "name", "The trade's identifier", required=True),
        Column("product", "keyword", "Kind of trade", required=True, choices=PRODUCTS),
        Column("netting_set", "name", "A row of netting_sets", required=True),
        Column("desk", "name", "Desk to which the trade's charges are added"),
        Column("hedge_group", "name", "Shared by a trade and its hedges"),
        *capital_columns.OF_TRADES,
        Column("start", "date", "Start of the first period"),
        Column("end", "date", "End of the last period, or the day of settlement", required=True),
        *leg_columns("receive"),
        *leg_columns("pay"),
        *INFLATION_COLUMNS,
        _keyword("notional_exchange", "When notionals change hands", "none initial final both", default="none"),
        Column("settlement_currency", "currency", "Currency in which a non-deliverable trade settles"),
        Column("fixing_date", "date", "Day on which a FRA, or a non-deliverable or commodity forward, fixes"),
        _keyword("position", "Whether the bank bought or sold", "long short"),
        Column("expiry", "dates", "Exercise or cancellation date; several make the right Bermudan"),
        _keyword("settlement", "What exercising a swaption delivers; physical if empty", "physical cash"),
        Column("strike", "number", "Rate of a cap, floor or FRA, or price per unit of the underlying"),
        Column("underlying", "name", "An equity or commodity of spots, or an index of price_indices"),
        Column("quantity", "amount", "Units of the underlying", bounds=POSITIVE),
        _keyword("option_type", "Right to buy or to sell the underlying", "call put"),
        Column("calendar", "calendar", "Holidays of the schedule; those of the legs' currencies if empty"),
        Column(
            "business_day",
            "keyword",
            "How a date moves off a holiday",
            default="modified_following",
            choices=BUSINESS_DAYS,
        ),
        Column("stub", "keyword", "Where an odd period goes", default="short_front", choices=STUBS),
        Column("end_of_month", "flag", "Periods keep to month ends", default=False),
        Column("frequency", "frequency", "Length of a commodity swap's periods"),
        Column("roll_convention", "keyword", "Periods roll on third Wednesdays", choices=ROLL_CONVENTIONS, rare=True),
        Column(
            "include_start", "flag", "A commodity swap's first average includes its start", default=False, rare=True
        ),
        Column("notional_reset", "keyword", "The leg whose notional follows the other's", choices=SIDES, rare=True),
        Column("reset_first_period", "flag", "The first period's notional resets too", default=False, rare=True),
        Column(
            "fx_fixing_lag",
            "whole",
            "Business days from an exchange rate's fixing to a notional's reset, or to a non-deliverable payment",
            default=2,
            bounds=Bounds(0, 60),
            rare=True,
        ),
        Column(
            "fx_fixing_calendar", "calendar", "Holidays by which that lag is counted; the leg's if empty", rare=True
        ),
        Column(
            "fx_spot_lag",
            "whole",
            "Business days from that fixing to the day for which it quotes",
            default=0,
            bounds=Bounds(0, 10),
            rare=True,
        ),
        *CDS_COLUMNS,
        *RATE_COLUMNS,
        *BARRIER_COLUMNS,
        Column("booked_value", "amount", "The front office's value, in base currency", rare=True),
        *UNPRICED_COLUMNS,
    ),
    key=("trade_id",),
    required=True,
)

SCHEDULES = Table(
    "schedules",
    "Amortising notionals and step rates",
    (
        Column("trade_id", "name", "A row of trades", required=True),
        Column("leg", "keyword", "The leg that changes", required=True, choices=SIDES),
        Column("from", "date", "Day from which the new terms hold", required=True),
        Column("notional", "amount", "New notional; unchanged if empty", bounds=_NOT_NEGATIVE),
        Column(
            "rate", "rate", "New rate of a fixed leg, or spread of a floating one; unchanged if empty", usual=USUAL_RATE
        ),
        Column("gearing", "rate", "New gearing; unchanged if empty", rare=True),
        Column("floor", "rate", "New floor of a floating leg; unchanged if empty", usual=USUAL_RATE, rare=True),
        Column("cap", "rate", "New cap of a floating leg; unchanged if empty", usual=USUAL_RATE, rare=True),
        Column(
            "strike", "rate", "New strike of the product cap or floor; unchanged if empty", usual=USUAL_RATE, rare=True
        ),
    ),
    key=("trade_id", "leg", "from"),
)

NETTING_SETS = Table(
    "netting_sets",
    "One row a netting agreement, with its credit support annex (CSA)",
    (
        Column("netting_set", "name", "The set's identifier", required=True),
        Column("counterparty", "name", "A row of entities", required=True),
        Column("funding_set", "name", "A row of funding_sets", required=True),
        Column("netting", "flag", "Close-out netting is enforceable", default=True),
        _keyword("csa", "Who posts collateral", "none two_way they_post we_post", default="none"),
        Column("csa_currency", "currency", "Currency of the CSA's amounts; the base currency if empty"),
        _csa_amount("threshold_receive", "Exposure left uncovered before they post"),
        _csa_amount("threshold_pay", "Exposure left uncovered before the bank posts"),
        _csa_amount("mta_receive", "Smallest transfer to the bank"),
        _csa_amount("mta_pay", "Smallest transfer by the bank"),
        _csa_amount("rounding", "Transfers are multiples of this"),
        Column("independent_amount", "amount", "Positive in the bank's favour", default=0.0),
        Column("collateral_balance", "amount", "Held today, negative if posted; what the CSA requires if empty"),
        Column("mpor_days", "whole", "Margin period of risk in calendar days", default=14, bounds=Bounds(0, 366)),
        Column("call_days", "whole", "Calendar days between margin calls", default=1, bounds=Bounds(1, 366)),
        Column("rehypothecation", "flag", "The bank may reuse collateral that it receives", default=True),
        _keyword("collateral_type", "What is posted", "cash securities choice", default="cash"),
        Column("haircut", "rate", "Haircut on securities", default=0.0, bounds=_BELOW_ONE),
        Column(
            "supervisory_haircut",
            "rate",
            "Basel's ten-day haircut, for SA-CCR alone; haircut on securities and 0 on cash if empty",
            bounds=_SHARE,
        ),
        _spread("collateral_spread", "Interest on cash collateral above the risk-free rate"),
        Column("collateral_index", "index", "The overnight index that cash collateral earns"),
        _keyword("initial_margin", "How initial margin is set", "none schedule model", default="none"),
        _csa_amount("im_threshold", "Initial margin is posted above this"),
        _spread("im_spread", "Earned on posted initial margin above the risk-free rate"),
        Column("im_segregated", "flag", "Initial margin that the bank posts is bankruptcy-remote", default=True),
        Column("cleared", "flag", "The counterparty is a clearing house", default=False),
        Column("short_term", "flag", "Fully collateralised, called daily, and all trades under a year", default=False),
        *capital_columns.OF_NETTING_SETS,
    ),
    key=("netting_set",),
    required=True,
)

ENTITIES = Table(
    "entities",
    "The bank, its counterparties, and the reference names of its CDS",
    (
        Column("entity", "name", "The entity's identifier", required=True),
        Column("credit_curve", "name", "A hazard or cds curve; proxied from sector, rating and region if empty"),
        Column("recovery", "rate", "Recovery that goes with the credit curve", required=True, bounds=_SHARE),
        Column("derivative_recovery", "rate", "Recovery on derivatives; recovery if empty", bounds=_SHARE),
        Column("bond_curve", "name", "Spread curve of the entity's bonds"),
        Column("sector", "name", "Sector, as free text"),
        Column("rating", "name", "Rating, as free text"),
        Column("region", "name", "Region, as free text"),
        Column(
            "joint_default",
            "rate",
            "Share of the lower hazard that is common with the bank",
            default=0.0,
            bounds=_SHARE,
        ),
        Column("wrong_way", "rate", "Rise in log hazard per million of value", default=0.0),
        Column("risk_weight", "rate", "Standardised risk weight", default=1.0, bounds=Bounds(0, 12.5)),
        Column("pd", "rate", "One-year default probability; with lgd, the weight is IRB", bounds=_SHARE),
        Column("lgd", "rate", "Loss given default of the IRB weight", bounds=_SHARE),
        Column("large_financial", "flag", "IRB correlation is multiplied by 1.25", default=False),
        *capital_columns.OF_ENTITIES,
        _keyword(
            "cva_sector",
            "Sector for CVA capital; read from sector if empty",
            "sovereign local_government financial industrial consumer technology health other",
        ),
        _keyword(
            "credit_quality",
            "Credit quality for CVA capital; read from rating if empty",
            "investment_grade high_yield not_rated",
        ),
        CREDIT_INDEX,
    ),
    key=("entity",),
    required=True,
)

FUNDING_SETS = Table(
    "funding_sets",
    "Groups of netting sets whose funding needs offset one another",
    (
        Column("funding_set", "name", "The set's identifier", required=True),
        Column("borrow_curve", "name", "Spread curve at which the bank borrows", required=True),
        Column("lend_curve", "name", "Spread curve at which the bank lends", required=True),
        _spread("post_spread", "Further cost of posted collateral"),
        Column("default_share", "rate", "Share of the spread owed to default risk; implied if empty", bounds=_SHARE),
    ),
    key=("funding_set",),
    required=True,
)

CURVES = Table(
    "market/curves",
    "One row a pillar of a curve, in any order",
    (
        Column(
            "curve", "name", "A currency, an index, an underlying, or a name that another table uses", required=True
        ),
        Column("pillar", "pillar", "Tenor or date of the quote", required=True),
        _keyword("type", "What the value is", "zero discount par hazard cds spread price", required=True),
        Column("value", "number", "The quote", required=True),
    ),
    key=("curve", "type", "pillar"),
    required=True,
)

SPOTS = Table(
    "market/spots",
    "Today's exchange rates and prices",
    (
        Column("name", "name", "A currency pair, an equity or a commodity", required=True),
        Column("value", "number", "The price; EURUSD is dollars per euro. Above 0 unless a commodity's", required=True),
        Column("currency", "currency", "Currency of an equity's or commodity's price"),
        _keyword(
            "asset_class",
            "Class for capital; single_name for an equity and other for a commodity if empty",
            "single_name index electricity energy metals agriculture other",
        ),
        Column("commodity_type", "name", "Commodities of one type offset fully in SA-CCR; the name if empty"),
        Column("value_date", "date", "Day on which an exchange rate settles; as_of if empty"),
        *capital_columns.OF_SPOTS,
    ),
    key=("name",),
)

FIXINGS = Table(
    "market/fixings",
    "Past rates and prices",
    (
        Column("index", "name", "An index, a currency pair, an equity or a commodity", required=True),
        Column("date", "date", "Day of the fixing", required=True),
        Column("value", "number", "The rate or price", required=True),
    ),
    key=("index", "date"),
)

MODELS = Table(
    "market/models",
    "One row a parameter of a factor's model",
    (
        Column("factor", "name", "A currency, a currency pair, an equity, a commodity or an entity", required=True),
        _keyword("model", "The factor's model", "hull_white g2 lognormal two_factor", required=True),
        _keyword(
            "parameter",
            "Which parameter",
            "reversion volatility reversion_1 volatility_1 reversion_2 volatility_2 correlation",
            required=True,
        ),
        Column("until", "pillar", "End of this piece of a piecewise constant parameter"),
        Column("value", "rate", "The parameter's value; if empty, it is fitted to volatilities"),
    ),
    key=("factor", "parameter", "until"),
    required=True,
)

CORRELATIONS = Table(
    "market/correlations",
    "Correlations between factors; a pair that is absent has none",
    (
        Column("factor_1", "name", "A factor of models; GBP.2 is the second factor of GBP", required=True),
        Column("factor_2", "name", "Another factor", required=True),
        Column("value", "rate", "The correlation", required=True, bounds=Bounds(-1, 1)),
    ),
    key=("factor_1", "factor_2"),
)

VOLATILITIES = Table(
    "market/volatilities",
    "At-the-money quotes, to which a volatility absent from models is fitted",
    (
        Column("factor", "name", "A factor of models", required=True),
        Column("expiry", "pillar", "The option's expiry", required=True),
        Column("tenor", "pillar", "Length of a swaption's swap"),
        Column("value", "rate", "Normal for swaptions, else lognormal", required=True, bounds=_NOT_NEGATIVE),
    ),
    key=("factor", "expiry", "tenor"),
)

INDICES = Table(
    "market/indices",
    "Interest rate indices beyond the built-in ones",
    (
        Column("index", "name", "The index's name, such as ZAR-JIBAR-3M", required=True),
        Column("currency", "currency", "Its currency", required=True),
        Column("tenor", "tenor", "Its term; empty for an overnight index"),
        Column("day_count", "keyword", "Its day count", required=True, choices=DAY_COUNTS),
        Column("calendar", "calendar", "Calendar of its fixings; its currency's if empty"),
        Column("fixing_lag", "whole", "Business days from fixing to period start", default=0, bounds=Bounds(0, 10)),
    ),
    key=("index",),
)

HOLIDAYS = Table(
    "market/holidays",
    "Changes to a built-in calendar, or the holidays of a new one",
    (
        Column("calendar", "calendar", "The calendar's name", required=True),
        Column("date", "date", "The holiday", required=True),
        Column("open", "flag", "The date is a business day instead, such as a working Saturday", default=False),
    ),
    key=(),
)

TABLES = {
    table.name: table
    for table in (
        *(TRADES, SCHEDULES, NETTING_SETS, ENTITIES, FUNDING_SETS),
        *(CURVES, SPOTS, FIXINGS, MODELS, CORRELATIONS, VOLATILITIES, INDICES, HOLIDAYS),
        BASKETS,
        SWAP_INDICES,
        PRICE_INDICES,
        *IMPORT_RECORDS,
        APPROXIMATE_DELTAS,
    )
}
