"""Builds again only the rate curves that some edited quotes reach, which takes a fraction of building a market."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from xva.market.building import RATE_TYPES, build_curves, split_spots, standard_names
from xva.market.fx import todays_rates
from xva.market.par import SwapLayouts
from xva.market.snapshot import Market
from xva.problems import Problem


class RateRebuilder:
    """Gives a `market` with other values in the `curves` table that it was built from."""

    def __init__(self, market: Market, curves: pd.DataFrame, spots: pd.DataFrame) -> None:
        self._market, self._layouts, conventions = market, SwapLayouts(), market.conventions
        self._currency_of = {name: each.currency for name, each in conventions.indices.items() if name in market.curves}
        self._currency_of |= {name: name for name in market.fx}
        is_rate, reserved = curves["type"].isin(RATE_TYPES), {*market.fx, *spots["name"], *conventions.price_indices}
        self._curves = curves.assign(curve=standard_names(curves["curve"], conventions, reserved))
        #: [rows] The currency whose discount or index curve each row is a quote of, and otherwise "".
        self.currency = self._curves["curve"].map(self._currency_of).where(is_rate).fillna("").to_numpy(str)
        self._names = set(curves["curve"][is_rate]), set(curves["curve"][curves["type"] == "price"])

    def rebuilt(
        self, curves: pd.DataFrame, spots: pd.DataFrame, currencies: Collection[str]
    ) -> tuple[Market, list[Problem]]:
        """Return the market of `curves` that differ only in the values of those `currencies`' rows.

        Exchange rates with value dates move with the curves, and are read again from `spots`.
        """
        market, built, problems = self._market, dict(self._market.curves), list[Problem]()
        for currency in currencies:
            rows = self.currency == currency
            table = self._curves[rows].assign(value=curves["value"].to_numpy()[rows])
            own, faults = build_curves(table, market, [currency], self._layouts)
            if faults:
                problems += faults
            else:
                built |= {n: own.get(n, own[currency]) for n, home in self._currency_of.items() if home == currency}
        if "value_date" not in spots or spots["value_date"].isna().all():
            return replace(market, curves=built), problems
        quotes = split_spots(spots, market.as_of, *self._names)[0]
        fx = todays_rates(quotes, market.base_currency, {name: built[name] for name in market.fx})
        return replace(market, curves=built, fx=fx.in_base), problems + fx.problems
