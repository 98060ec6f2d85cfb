"""Gives indices, currencies and currency pairs one spelling in every table, and fills defaults that span columns."""

import re
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from xva.book.findings import filled, is_in
from xva.book.formats.cells import categorical
from xva.book.formats.spelling import pair_name
from xva.book.schema import SIDES
from xva.book.settings import Settings
from xva.market.conventions import Conventions
from xva.market.curves import RATE_TYPES

Frames = dict[str, pd.DataFrame]


def canonicalise(frames: Mapping[str, pd.DataFrame], settings: Settings, conventions: Conventions) -> Frames:
    """Return the tables with one spelling of each name, and with the defaults that depend on other cells.

    The names of entities, equities and commodities stay as typed.
    """
    frames = {name: frame.copy(deep=False) for name, frame in frames.items()}
    _canonicalise_trades(frames["trades"], conventions)
    sets, entities = frames["netting_sets"], frames["entities"]
    _respell(sets, "csa_currency", lambda code: code or settings.base_currency)
    _respell(sets, "collateral_index", lambda name: conventions.index_name(name) or name)
    entities["derivative_recovery"] = entities["derivative_recovery"].fillna(entities["recovery"])
    _canonicalise_market(frames, settings, conventions)
    return frames


def _canonicalise_trades(trades: pd.DataFrame, conventions: Conventions) -> None:
    for side in SIDES:
        _respell(trades, f"{side}_index", lambda name: conventions.index_name(name) or name)
    unsettled = is_in(trades["product"], ["swaption"]) & ~filled(trades["settlement"])
    if unsettled.any():
        known = trades["settlement"].cat
        codes = np.where(unsettled, len(known.categories), known.codes)
        trades["settlement"] = categorical([*known.categories, "physical"], codes).remove_unused_categories()


def _canonicalise_market(frames: Frames, settings: Settings, conventions: Conventions) -> None:
    trades, spots, curves = frames["trades"], frames["spots"], frames["curves"]
    currencies = {settings.base_currency, *(index.currency for index in conventions.indices.values())}
    for column in (trades["receive_currency"], trades["pay_currency"], spots["currency"]):
        currencies.update(column.cat.categories)
    underlyings = set(trades["underlying"].unique().tolist())
    pairs, assets = {}, {*underlyings, *conventions.price_indices}
    for name, currency in zip(spots["name"].tolist(), spots["currency"].tolist(), strict=True):
        if name not in underlyings and (pair := pair_name(name, currencies if currency else None)):
            pairs[name] = pair
        else:
            assets.add(name)
    currencies.update(half for pair in pairs.values() for half in (pair[:3], pair[3:]))

    def factor(name: str) -> str:
        if name in assets:
            return name
        if second := re.fullmatch(r"(.+)(\.[12])", name):
            return factor(second[1]) + second[2]
        return name.upper() if name.upper() in currencies else pair_name(name, currencies) or name

    def rate(name: str) -> str:
        return name if name in assets else conventions.index_name(name) or factor(name)

    _respell(spots, "name", lambda name: pairs.get(name, name))
    is_rate = is_in(curves["type"], RATE_TYPES)
    rates = curves["curve"][is_rate]
    if (respelt := _respelt(rates, rate)) is not rates:
        curves.loc[is_rate, "curve"] = respelt
    frames["fixings"]["index"] = _respelt(frames["fixings"]["index"].astype("category"), rate)
    for table, name in (
        ("models", "factor"),
        ("volatilities", "factor"),
        ("correlations", "factor_1"),
        ("correlations", "factor_2"),
    ):
        _respell(frames[table], name, factor)


def _respell(frame: pd.DataFrame, name: str, spell: Callable[[str], str]) -> None:
    """Apply `spell` to a column, in place."""
    column = frame[name]
    if (respelt := _respelt(column, spell)) is not column:
        frame[name] = respelt


def _respelt(column: pd.Series, spell: Callable[[str], str]) -> pd.Series | pd.api.extensions.ExtensionArray:
    """Return the column with `spell` applied once to each distinct value."""
    if column.empty:
        return column
    is_category = isinstance(column.array, pd.Categorical)
    codes, distinct = (column.array.codes, column.array.categories) if is_category else pd.factorize(column.array)
    given = list(distinct)
    spelt = [spell(name) for name in given]
    if spelt == given:
        return column
    return categorical(spelt, codes) if is_category else pd.array(spelt, dtype="str").take(codes)
