"""Builds again only the curves of rates or inflation that some edited quotes reach, and not the whole market."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from xva.market.building import build_curves, split_spots, standard_names
from xva.market.curves import RATE_TYPES, Curve
from xva.market.fx import todays_rates
from xva.market.par import SwapLayouts
from xva.market.price_indices import build_price_indices
from xva.market.snapshot import Market
from xva.problems import Problem


class CurveRebuilder:
    """Gives a `market` with other values in the `curves` table that it was built from."""

    def __init__(self, market: Market, curves: pd.DataFrame, spots: pd.DataFrame) -> None:
        self._market, self._layouts, conventions = market, SwapLayouts(), market.conventions
        self._currency_of = {name: each.currency for name, each in conventions.indices.items() if name in market.curves}
        self._currency_of |= {name: name for name in market.fx}
        reserved = {*market.fx, *spots["name"], *conventions.price_indices}
        names = standard_names(curves["curve"], conventions, reserved)
        is_rate, is_price = curves["type"].isin(RATE_TYPES), curves["type"] == "price"
        is_level = is_price & names.isin([asset.name for asset in market.assets if asset.kind == "inflation"])
        #: [rows] The currency or inflation index that each row is a quote of, or "" if it is of anything else.
        self.asset = names.where(is_level, names.map(self._currency_of).where(is_rate)).fillna("").to_numpy(str)
        self._curves = curves.assign(curve=names)
        self._names = set(curves["curve"][is_rate]), set(curves["curve"][is_price])

    def rebuilt(
        self, curves: pd.DataFrame, spots: pd.DataFrame, assets: Collection[str]
    ) -> tuple[Market, list[Problem]]:
        """Return the market of `curves` that differ only in the values of those `assets`' rows.

        Exchange rates with value dates move with the curves, and are read again from `spots`.
        """
        market, built, problems = self._market, dict(self._market.curves), list[Problem]()
        for asset in assets:
            rows = self.asset == asset
            own, faults = self._curves_of(asset, self._curves[rows].assign(value=curves["value"].to_numpy()[rows]))
            built, problems = built | own, problems + faults
        if "value_date" not in spots or spots["value_date"].isna().all():
            return replace(market, curves=built), problems
        quotes = split_spots(spots, market.as_of, *self._names)[0]
        fx = todays_rates(quotes, market.base_currency, {name: built[name] for name in market.fx})
        return replace(market, curves=built, fx=fx.in_base), problems + fx.problems

    def _curves_of(self, asset: str, table: pd.DataFrame) -> tuple[dict[str, Curve], list[Problem]]:
        """Build an inflation index's curve, or a currency's and its indices'. An index without quotes takes that."""
        market = self._market
        if asset not in market.fx:
            return build_price_indices(table, market.as_of, market.conventions, market.fx, taken=())[1:]
        quoted, problems = build_curves(table, market, [asset], self._layouts)
        names = () if problems else [name for name, currency in self._currency_of.items() if currency == asset]
        return {name: quoted.get(name, quoted[asset]) for name in names}, problems
