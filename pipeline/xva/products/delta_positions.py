"""Positions that cost nothing today and have an approximate trade's deltas.

They are sized once, on the run's own market, and kept as text in the column `delta_positions`. There they name assets
and dates, so they mean the same on a shifted market or on a later day, where they gain or lose as any trade would.

| delta d, to | is held as |
|---|---|
| a currency's rates, for M years | a swap to then, each of whose periods has a notional worth d / (1bp x M) today |
| a currency pair | a deposit of 100 d in the first currency, and a loan of as much in the second |
| an equity | 100 d of the shares, and a loan of as much in their currency |
| a commodity | a forward purchase of 100 d of it |

A swap's periods are a year long at most. Their rate risks telescope, which leaves all of the delta at the pillar.
"""

import csv
from collections.abc import Iterator
from dataclasses import replace
from io import StringIO
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from xva.market.curves import BASIS_POINT, PER_CENT, YEAR
from xva.market.dates import days_after
from xva.market.snapshot import Market
from xva.products.batch import TradeBatch, unit_present_values
from xva.products.contracts import Holdings

#: A position is a line of these fields, which are those of `Holdings`, with a tab between them.
_FIELDS = {"asset": str, "currency": str, "maturity": str, "switch": str, "pay": str, "units": float}


class Position(NamedTuple):
    """A claim to `asset` on day `maturity` that is worth `value` today, and is kept on deposit until day `pay`."""

    asset: str
    maturity: int
    pay: int
    value: float


def positions_for(market: Market, assets: tuple[str, ...], maturity: int, end: int, delta: float) -> Iterator[Position]:
    """Yield the positions with a `delta` to one asset or to a pair of currencies, for a trade that ends on `end`."""
    asset, last = market.assets[market.asset_ids[assets[0]]], min(maturity, end)
    if len(assets) == 2:
        yield from (Position(assets[0], 0, last, delta / PER_CENT), Position(assets[1], 0, last, -delta / PER_CENT))
    elif asset.kind == "currency":
        notional = delta / (BASIS_POINT * maturity / YEAR)
        days = np.linspace(0, last, int(np.ceil(last / YEAR)) + 1).round().astype(int).tolist()
        for start, stop in pairwise(days):
            yield Position(asset.name, start, stop, notional)
            yield Position(asset.name, maturity if stop == last else stop, stop, -notional)
    else:
        yield Position(asset.name, maturity, last, delta / PER_CENT)
        yield Position(asset.currency, 0 if asset.kind == "equity" else maturity, last, -delta / PER_CENT)


def as_text(market: Market, position: Position) -> str:
    """Return a position's line. A claim that outlasts the trade is sold on the eve of its end."""
    asset, maturity, pay, value = position
    units = value / float(market.present_value(asset, maturity))
    dates = market.as_of + np.array([maturity, maturity if maturity <= pay else pay - 1, pay])
    return "\t".join([asset, market.assets[market.asset_ids[asset]].currency, *map(str, dates), repr(units)]) + "\n"


def assets_in(text: str) -> set[str]:
    """Return the assets and currencies that some positions' lines name."""
    return {name for line in text.split("\n")[:-1] for name in line.split("\t")[:2]}


def position_holdings(batch: TradeBatch) -> Holdings:
    """Return the holdings of the trades' positions that are still to be paid."""
    market, cells = batch.market, pd.Series(batch.numbers("delta_positions"), dtype="str").fillna("")
    if not (text := "".join(cells)):
        return Holdings.empty()
    rows = pd.read_csv(
        StringIO(text),
        sep="\t",
        names=list(_FIELDS),
        dtype=_FIELDS,
        na_filter=False,
        quoting=csv.QUOTE_NONE,
    )
    trade = np.repeat(batch.trade, cells.str.count("\n").to_numpy(int))
    asset, currency = (rows[name].map(market.asset_ids).fillna(-1).to_numpy(np.int16) for name in ("asset", "currency"))
    maturity, switch, pay = (
        np.maximum(days_after(market.as_of, rows[name].to_numpy(str)), 0) for name in ("maturity", "switch", "pay")
    )
    cause = "one of its deltas is to a factor that the market lacks"
    batch.findings.refuse(trade[asset < 0], "product", cause, "underlying not in the market")
    due = (pay > 0) & (asset >= 0)
    units, deposit = rows["units"].to_numpy(), np.ones(len(pay), bool)
    holdings = Holdings(trade, units, asset, maturity, switch, currency, deposit, pay).take(due)
    value = holdings.value * unit_present_values(market, holdings.asset, holdings.maturity)
    return replace(holdings, value=value)
