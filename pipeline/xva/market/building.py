"""Builds today's market from a book's market tables.

Both functions return their problems, so that a caller can report all at once. If there are any, the market is fit only
for finding further problems, since a flat curve takes the place of each faulty one.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from xva.market.conventions import Conventions
from xva.market.credit import survival_curves
from xva.market.curves import FLAT_ZERO, RATE_TYPES, Curve
from xva.market.dates import as_date, as_dates, days_after
from xva.market.fx import FxQuote, currency_pair, todays_rates, triangulate
from xva.market.par import SwapLayouts, bootstrap_par
from xva.market.price_indices import build_price_indices
from xva.market.quotes import direct_curve, gather_quotes
from xva.market.snapshot import Asset, Fixings, Market, Spreads
from xva.problems import Problem

_EQUITY_CLASSES = ("single_name", "index")


def build_market(
    *,
    as_of: np.datetime64,
    base_currency: str,
    conventions: Conventions,
    curves: pd.DataFrame,
    spots: pd.DataFrame,
    fixings: pd.DataFrame,
    quote_date: np.datetime64 | None = None,
) -> tuple[Market, list[Problem]]:
    """Build the curves, exchange rates and fixings that trades are valued with.

    A currency is in the market if it has a curve and quotes link it to the base currency. Each of its indices gets a
    curve too: its own if there is one, and otherwise the currency's.
    """
    as_of = as_date(as_of)
    rates = curves[curves["type"].isin(RATE_TYPES)]
    prices = curves[curves["type"] == "price"]
    rate_names = set(rates["curve"].unique())

    price_names = set(prices["curve"].unique())
    fx_quotes, underlyings, problems = split_spots(spots, as_of, rate_names, price_names)
    linked = triangulate(fx_quotes, base_currency).in_base.keys()
    currencies = [base_currency, *sorted(rate_names & linked - {base_currency})]
    if base_currency not in rate_names:
        cause = f"there is no zero, discount or par curve for the base currency {base_currency}"
        problems.append(Problem("curves", cause, column="curve", kind="missing curve"))

    others, faults = _underlying_assets(underlyings, currencies, rate_names, price_names)
    problems += faults
    taken = {*currencies, *underlyings["name"]}
    inflation, levels, faults = build_price_indices(prices, as_of, conventions, currencies, taken)
    problems += faults
    assets = (*(Asset(name, "currency", name) for name in currencies), *others, *inflation)
    indices = [name for name, index in conventions.indices.items() if index.currency in currencies]

    reserved = {*taken, *conventions.price_indices}
    history, faults = _gather_fixings(fixings, as_of, conventions, reserved)
    problems += faults
    traded = as_of if quote_date is None else as_date(quote_date)
    market = Market(as_of, base_currency, conventions, assets, curves={}, fx={}, fixings=history, quote_date=traded)

    rates = rates.assign(curve=standard_names(rates["curve"], conventions, reserved))
    discounted = [*indices, *(asset.name for asset in assets if asset.kind in ("currency", "equity"))]
    priced = [asset.name for asset in others if asset.kind == "commodity"]
    table = pd.concat([rates[rates["curve"].isin(discounted)], prices[prices["curve"].isin(priced)]])
    built, faults = build_curves(table, market, currencies)
    problems += faults
    built = {asset.name: FLAT_ZERO for asset in assets} | built | levels
    built = {name: built[conventions.indices[name].currency] for name in indices} | built

    fx = todays_rates(fx_quotes, base_currency, {name: built[name] for name in currencies})
    redundant = frozenset(spots["name"][spots["row"].isin([quote.row for quote in fx.redundant])])
    return replace(market, curves=built, fx=fx.in_base, redundant_pairs=redundant), problems + fx.problems


def build_spreads(
    market: Market, *, curves: pd.DataFrame, entities: pd.DataFrame, used: Collection[str]
) -> tuple[Spreads, list[Problem]]:
    """Build the survival curves of the entities in `used`, and every `spread` curve."""
    spreads, problems = spread_curves(curves, market.as_of)
    credit = survival_curves(market, curves, entities, used)
    survival = dict.fromkeys(sorted(used), FLAT_ZERO) | credit.by_entity
    return Spreads(survival, credit.proxied, spreads), problems + credit.problems


def spread_curves(curves: pd.DataFrame, as_of: np.datetime64) -> tuple[dict[str, Curve], list[Problem]]:
    """Build every `spread` curve."""
    table = curves[curves["type"] == "spread"]
    quotes, problems = gather_quotes(table, as_of)
    return dict.fromkeys(table["curve"].unique(), FLAT_ZERO) | {n: direct_curve(q) for n, q in quotes.items()}, problems


def split_spots(
    spots: pd.DataFrame, as_of: np.datetime64, rate_curves: set[str], price_curves: set[str]
) -> tuple[list[FxQuote], pd.DataFrame, list[Problem]]:
    """Separate the exchange rates from the rows of equities and commodities. Only a commodity may be negative."""
    quotes, is_underlying, problems = [], np.zeros(len(spots), bool), []
    settles = as_dates(spots["value_date"]) if "value_date" in spots else np.full(len(spots), as_of)
    value_days = days_after(as_of, np.where(np.isnat(settles), as_of, settles)).tolist()
    for position, (name, value, currency, row) in enumerate(
        zip(spots["name"], spots["value"], spots["currency"], spots["row"], strict=True)
    ):
        pair = currency_pair(name)
        if pair and currency and not (currency == pair[1] and name not in rate_curves and pair[0] in rate_curves):
            pair = None
        if not np.isfinite(value) or (value <= 0 and (pair or name not in price_curves)):
            problems.append(Problem("spots", f"{name} must be positive", int(row), "value", "not positive"))
        elif pair:
            quotes.append(FxQuote(*pair, value, int(row), value_days[position]))
        else:
            is_underlying[position] = True
    return quotes, spots[is_underlying], problems


def _underlying_assets(
    spots: pd.DataFrame, currencies: list[str], with_yield: set[str], with_prices: set[str]
) -> tuple[list[Asset], list[Problem]]:
    """Return an asset for each spot that has a curve: a commodity for a price curve, else an equity for a yield."""
    assets: dict[str, Asset] = {}
    problems = []
    for spot in spots[spots["currency"].isin(currencies)].sort_values(["name", "row"]).to_dict("records"):
        name, asset_class = spot["name"], spot["asset_class"]
        if name in with_prices:
            asset = Asset(
                name,
                "commodity",
                spot["currency"],
                spot["value"],
                asset_class or "other",
                spot.get("commodity_type", ""),
            )
        elif name in with_yield:
            asset = Asset(name, "equity", spot["currency"], spot["value"], asset_class or "single_name")
        else:
            continue
        if name in currencies:
            problems.append(Problem("spots", f"{name} is a currency's name", spot["row"], "name", "name in use"))
        elif assets.setdefault(name, asset) != asset:
            problems.append(Problem("spots", f"{name} has two different rows", spot["row"], "name", "repeated spot"))
        elif (asset.asset_class in _EQUITY_CLASSES) != (asset.kind == "equity"):
            reason = "has a price curve" if asset.kind == "commodity" else "has a dividend curve and no price curve"
            cause = f"{name} {reason}, so its class cannot be {asset_class}"
            problems.append(Problem("spots", cause, spot["row"], "asset_class", "wrong asset class"))
    return list(assets.values()), problems


def standard_names(names: pd.Series, conventions: Conventions, reserved: set[str]) -> pd.Series:
    """Give each index and currency pair its standard spelling. The names in `reserved` are assets, and stay."""

    def spell(name: str) -> str:
        return name if name in reserved else conventions.index_name(name) or "".join(currency_pair(name) or name)

    return names.astype(str).map({name: spell(name) for name in names.unique()})


def build_curves(
    table: pd.DataFrame, market: Market, currencies: list[str], layouts: SwapLayouts | None = None
) -> tuple[dict[str, Curve], list[Problem]]:
    """Build the curve of each name in `table`. `market` gives the dates, conventions and fixings."""
    quotes, problems = gather_quotes(table, market.as_of)
    built = {name: direct_curve(curve) for name, curve in quotes.items() if curve.type != "par"}
    # Discount curves come first, since an index's swaps are discounted on its currency's.
    for name in sorted(quotes.keys() - built.keys(), key=lambda name: (name not in currencies, name)):
        index = market.conventions.indices.get(name)
        discount = built.get(index.currency, FLAT_ZERO) if index else None
        result = bootstrap_par(quotes[name], market, discount, layouts)
        if isinstance(result, Problem):
            problems.append(result)
        else:
            built[name] = result
    return built, problems


def _gather_fixings(
    fixings: pd.DataFrame, as_of: np.datetime64, conventions: Conventions, reserved: set[str]
) -> tuple[dict[str, Fixings], list[Problem]]:
    """Group the fixings up to `as_of` by their standard name. Two values for one day are a problem."""
    if fixings.empty:
        return {}, []
    table = fixings.assign(
        index=standard_names(fixings["index"], conventions, reserved), day=days_after(as_of, fixings["date"])
    )
    table = table[table["day"] <= 0].drop_duplicates(["index", "day", "value"]).sort_values(["day", "row"])
    problems = [
        Problem("fixings", f"{name} has two different fixings on {as_of + day}", row, "value", "repeated fixing")
        for name, day, row in table.loc[table.duplicated(["index", "day"]), ["index", "day", "row"]].to_numpy()
    ]
    groups = table.drop_duplicates(["index", "day"]).groupby("index")
    return {str(name): Fixings(rows["day"].to_numpy(), rows["value"].to_numpy()) for name, rows in groups}, problems
