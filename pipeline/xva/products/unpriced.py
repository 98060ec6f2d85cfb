"""The trades that we do not price: `approximate` ones, and those whose values on the paths come from `outside`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from xva.arrays import Floats, Ints
from xva.models.sampling import Block
from xva.products.batch import Claims, TradeBatch, unit_present_values
from xva.products.booked_values import INSTALMENTS, carried_amounts
from xva.products.contracts import Holdings
from xva.products.delta_positions import position_holdings
from xva.products.flows import Flows
from xva.products.rights import Options, Payoffs, extended_holdings
from xva.products.risk import STANDS_ALONE, RiskClass, RiskTerms
from xva.products.underlyings import position_signs

#: The kind of asset that is the `risk_factor` of each class.
_FACTOR_KINDS = {"rates": "currency", "fx": "currency", "equity": "equity", "commodity": "commodity"}
#: The classes whose trades mostly pay as they go. Those of the others mostly pay at their end.
_RUNNING = ("rates", "credit")


@dataclass(frozen=True)
class SetPaths:
    """The outside values of one netting set's trades. A trade is known by its `slot` among them."""

    #: The ascending days that have values. Slot i has the rows of `values` [rows, paths] from `starts[i]` up to
    #: `starts[i + 1]`, one for each of the first days. A value is in base currency, times today's discount factor.
    days: Ints
    starts: Ints
    values: Floats
    #: [payments] Each payment's slot, day and currency, and [payments, paths] its amount at today's value of a unit.
    payer: Ints
    pay: Ints
    currency: np.ndarray
    amounts: Floats


class PathValues(Protocol):
    """The place where a netting set's outside values are kept."""

    def read(self, block: Block) -> SetPaths:
        """Return the values on one block of paths."""


@dataclass(frozen=True)
class OutsideTrade:
    """A cell of the column `outside_paths`. `digest` differs if the trade's values or payments do."""

    trade_id: str
    source: PathValues
    slot: int
    digest: str
    files: tuple[str, ...]
    has_payments: bool


@dataclass(frozen=True)
class OutsideValues(Payoffs):
    """A row for each trade that is valued outside. `value` is only its size, and no shift of the market moves it."""

    MARKET_COLUMNS: ClassVar[tuple[str, ...]] = ()

    today: Floats
    #: Each row's `OutsideTrade`.
    paths: np.ndarray
    #: The names of `Market.assets`, as one tuple that each row refers to.
    asset_names: np.ndarray


def compile_approximate(batch: TradeBatch) -> Iterator[Claims]:
    """Compile approximate trades, each of which is its booked value plus the positions that have its deltas."""
    live = batch.take(batch.days("end") > 0)
    is_running = live.equals("risk_class", *_RUNNING)
    for alike, instalments in ((live.take(is_running), INSTALMENTS), (live.take(~is_running), 1)):
        value, end = alike.numbers("booked_value"), alike.days("end")
        yield carried_amounts(alike, value, end, "booked_value", instalments=instalments)
    if live.has("delta_positions"):
        yield Claims((position_holdings(live),))
    yield from _risk(live)


def compile_outside(batch: TradeBatch) -> Iterator[Claims]:
    """Compile the trades that are valued outside. Until their values have been read, they have only their risk."""
    live = batch.take(batch.days("end") > 0)
    yield from _risk(live)
    if not live.has("outside_value") or not len(live := live.take(~np.isnan(live.numbers("outside_value")))):
        return
    today, end, base = live.numbers("outside_value"), live.days("end"), np.zeros(len(live), np.int16)
    if live.has("outside_paths"):
        size, names = np.maximum(live.numbers("risk_notional"), np.abs(today)), np.empty(len(live), object)
        names.fill(tuple(live.market.asset_ids))
        columns = {"today": today, "paths": live.numbers("outside_paths"), "asset_names": names}
        table = extended_holdings(OutsideValues, Holdings.known(live.trade, size, base, end), **columns)
        yield Claims(options=(Options(payoffs=(table,)),))
    else:
        # Without the paths, only today's value is being asked for.
        yield Claims((Holdings.known(live.trade, today, base, end),))
    if batch.itemised:
        amount = today / unit_present_values(live.market, base, end)
        yield Claims(flows=(Flows.build(live.trade, "outside_value", pay=end, currency=0, amount=amount),))


def _risk(batch: TradeBatch) -> Iterator[Claims]:
    """Yield the regulatory terms. A trade with no `risk_factor` is a hedging set of its own."""
    market = batch.market
    for (name, factor), alike in batch.groups("risk_class", "risk_factor"):
        is_currency = _FACTOR_KINDS.get(name) == "currency"
        asset = market.asset_ids.get(factor.upper() if is_currency else factor, -1) if factor else 0
        if factor and name not in _FACTOR_KINDS:
            alike.refuse("risk_factor", f"a {name} trade offsets no other, so leave this empty", "risk factor")
        elif factor and (asset < 0 or market.assets[asset].kind != _FACTOR_KINDS[name]):
            cause = f"the market has no {_FACTOR_KINDS[name]} {factor}; add it, or leave this and position empty"
            alike.refuse("risk_factor", cause, "underlying not in the market")
        elif factor and name == "fx" and asset == 0:
            alike.refuse("risk_factor", "must be the trade's foreign currency, and not the base", "risk factor")
        else:
            end, start = alike.days("end"), alike.dates("start")
            price = abs(float(market.present_value(market.assets[asset].name, 0)))
            risk = RiskTerms.build(
                alike.trade,
                risk_class=RiskClass[name.upper()],
                sign=position_signs(alike),
                asset=asset,
                notional=alike.numbers("risk_notional") / (price or 1.0),
                basis=0 if factor else STANDS_ALONE,
                start=np.where(np.isnat(start), 0, np.maximum(alike.days("start"), 0)),
                end=end,
                last=end,
            )
            yield Claims(risk=(risk,))
