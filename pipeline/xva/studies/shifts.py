"""Shifts, each made as an edit of a book's tables."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xva.arrays import Flags, Floats
from xva.book.findings import is_in
from xva.book.formats import spelling
from xva.book.model import Book
from xva.market.curves import CREDIT_TYPES, RATE_TYPES, YEAR
from xva.market.dates import day_of
from xva.market.fx import FxQuote, currency_pair, triangulate
from xva.market.snapshot import Market
from xva.models.quotes import pair_key
from xva.studies.inflation import expected_levels, level_curves, with_shifted_rates

MODES = ("add", "relative", "set")


class UnfitShift(Exception):
    """A shift that does not fit the book: the column of the scenarios file that is at fault, and why."""

    def __init__(self, column: str, cause: str) -> None:
        super().__init__(cause)
        self.column = column


@dataclass(frozen=True)
class Shift:
    """One shift of a market input or a threshold. An empty `name` or `pillar` means every one."""

    kind: str
    name: str
    pillar: str
    mode: str
    size: float

    def of(self, values: Floats) -> Floats:
        """Return the shifted `values`."""
        if self.mode == "set":
            return np.full_like(values, self.size)
        return values + self.size if self.mode == "add" else values * (1 + self.size)

    def apply(self, book: Book, market: Market) -> Book:
        """Return the shifted book, or raise UnfitShift. The unshifted `market` only says what each name is."""
        return KINDS[self.kind](self, book, market)


def rate_curves(book: Book, market: Market, name: str) -> Flags:
    """Flag the rows of `curves` for an index, for a currency with its indices, or for all currencies."""
    conventions, quoted = market.conventions, is_in(book.curves["type"], RATE_TYPES)
    currencies = {curve: curve for curve in market.fx}
    currencies |= {index.name: index.currency for index in conventions.indices.values() if index.currency in market.fx}
    known = set(book.curves["curve"][quoted].unique()) & currencies.keys()
    wanted = conventions.index_name(name) or name.upper()
    chosen = [curve for curve in known if wanted in ("", curve, currencies[curve])]
    _require(chosen, name, known, "a currency, or an index with a curve of its own")
    return quoted & is_in(book.curves["curve"], chosen)


def credit_curves(book: Book, name: str) -> Flags:
    """Flag the rows of `curves` for an entity, or for every entity but the bank."""
    curves = book.entities.set_index("entity")["credit_curve"]
    if name:
        _require([name] if name in curves.index else [], name, curves.index, "an entity")
        if not curves[name]:
            raise UnfitShift("name", f"{name} has a proxy, and no curve of its own to shift; shift its peers")
    chosen = {curves[name]} if name else set(curves) - {curves[book.settings.own_entity]}
    return is_in(book.curves["type"], CREDIT_TYPES) & is_in(book.curves["curve"], chosen)


def without_redundant_pairs(book: Book, market: Market) -> Book:
    """Drop the exchange rates that only confirm others, if any has a value date.

    Quotes for different days agree only at the interest rates and dates of the book that they came in.
    """
    if not market.redundant_pairs or book.spots["value_date"].isna().all():
        return book
    return replace(book, spots=book.spots[~is_in(book.spots["name"], market.redundant_pairs)])


def _rates(shift: Shift, book: Book, market: Market) -> Book:
    return _yields(shift, without_redundant_pairs(book, market), market, rate_curves(book, market, shift.name))


def _yields(shift: Shift, book: Book, market: Market, rows: Flags) -> Book:
    """Shift the rates in these rows of `curves`. A discount factor is shifted through its zero rate."""
    rows, days = _at_pillar(shift, book.curves["pillar"], rows, market)
    values, years = book.curves["value"].to_numpy()[rows], days / YEAR
    factors = is_in(book.curves["type"], ["discount"])[rows]
    zero = -np.log(np.where(factors, values, 1.0)) / np.maximum(years, 1 / YEAR)
    moved = np.where(factors, values * np.exp((zero - shift.of(zero)) * years), shift.of(values))
    return replace(book, curves=_with(book.curves, "value", rows, moved))


def _credit(shift: Shift, book: Book, market: Market) -> Book:
    """Shift credit spreads. A hazard is shifted through its spread, which is (1 - recovery) times it."""
    rows = _at_pillar(shift, book.curves["pillar"], credit_curves(book, shift.name), market)[0]
    users = book.entities[is_in(book.entities["entity"], [shift.name])] if shift.name else book.entities
    recovery = users.groupby("credit_curve")["recovery"].mean().loc[book.curves["curve"][rows]].to_numpy()
    loss = np.where(is_in(book.curves["type"], ["hazard"])[rows], 1 - recovery, 1.0)
    values = book.curves["value"].to_numpy()[rows]
    change = np.divide(shift.of(values * loss) - values * loss, loss, out=np.zeros_like(loss), where=loss > 0)
    return replace(book, curves=_with(book.curves, "value", rows, values + change))


def _funding(shift: Shift, book: Book, market: Market) -> Book:
    funds = book.funding_sets
    chosen = funds[is_in(funds["funding_set"], [shift.name])] if shift.name else funds
    _require(chosen, shift.name, funds["funding_set"].tolist(), "a funding set")
    rows = is_in(book.curves["curve"], {*chosen["borrow_curve"], *chosen["lend_curve"]})
    return _quotes(shift, book, market, rows & is_in(book.curves["type"], ["spread"]))


def _spread(shift: Shift, book: Book, market: Market) -> Book:
    return _named_curve(shift, book, market, ["spread"], "a spread curve")


def _dividend(shift: Shift, book: Book, market: Market) -> Book:
    equities = [asset.name for asset in market.assets if asset.kind == "equity"]
    chosen = [name for name in equities if shift.name in ("", name)]
    _require(chosen, shift.name, equities, "an equity")
    return _yields(shift, book, market, is_in(book.curves["curve"], chosen) & is_in(book.curves["type"], RATE_TYPES))


def _forward(shift: Shift, book: Book, market: Market) -> Book:
    return _named_curve(shift, book, market, ["price"], "a commodity's price curve")


def _inflation(shift: Shift, book: Book, market: Market) -> Book:
    """Shift the zero-coupon rates of an inflation index, or of all. Published levels stay."""
    indices = [asset.name for asset in market.assets if asset.kind == "inflation"]
    own = {name: expected_levels(book, market, name) for name in indices if shift.name in ("", name)}
    _require(own, shift.name, indices, "an inflation index")
    rows, days = _at_pillar(shift, book.curves["pillar"], np.any(list(own.values()), axis=0), market)
    levels = book.curves["value"].to_numpy()[rows]
    for name, chosen in ((name, flags[rows]) for name, flags in own.items()):
        levels[chosen] = with_shifted_rates(market, name, days[chosen], levels[chosen], shift.of)
    if not np.isfinite(levels).all():
        raise UnfitShift("shift", "leaves a rate of inflation at -100% or less")
    return replace(book, curves=_with(book.curves, "value", rows, levels))


def _named_curve(shift: Shift, book: Book, market: Market, types: list[str], what: str) -> Book:
    typed = is_in(book.curves["type"], types) & ~level_curves(book)
    rows = typed & is_in(book.curves["curve"], [shift.name]) if shift.name else typed
    _require(np.flatnonzero(rows), shift.name, book.curves["curve"][typed].unique(), what)
    return _quotes(shift, book, market, rows)


def _spot(shift: Shift, book: Book, market: Market) -> Book:
    """Shift a spot price, with a commodity's forwards. A currency moves against all others, so crosses still agree."""
    _refuse_pillar(shift)
    spots, values = book.spots, book.spots["value"].to_numpy()
    underlyings = [asset.name for asset in market.assets if asset.kind in ("equity", "commodity")]
    if shift.name in underlyings:
        rows, prices = is_in(spots["name"], [shift.name]), is_in(book.curves["type"], ["price"])
        moved, along = shift.of(values[rows]), shift
        if shift.mode == "set":
            # One level for all forward prices would flatten the curve. No ratio leads to or from a negative price.
            old, new = values[rows][0], moved[0]
            mode, size = ("relative", new / old - 1) if min(old, new) > 0 else ("add", new - old)
            along = replace(shift, mode=mode, size=size)
        book = _quotes(along, book, market, prices & is_in(book.curves["curve"], [shift.name]))
        return replace(book, spots=_with(spots, "value", rows, moved))

    base, others = market.base_currency, market.fx.keys() - {market.base_currency}
    bought, sold = currency_pair(shift.name) or (shift.name.upper(), base)
    found = [bought] if bought != sold and {bought, sold} <= market.fx.keys() else []
    known = [*underlyings, *others, *(other + base for other in others)]
    _require(found, shift.name, known, "an equity, a commodity, a currency pair or a currency other than the base")
    pairs = [None if name in underlyings else currency_pair(name) for name in spots["name"].tolist()]
    quotes = [FxQuote(*pair, value, 0) for pair, value in zip(pairs, values, strict=True) if pair]
    fx = triangulate(quotes, base).in_base
    rate = np.array(fx[bought] / fx[sold])
    if not (ratio := float(shift.of(rate) / rate)) > 0:
        raise UnfitShift("shift", f"leaves {bought}{sold} at {float(shift.of(rate)):g}, and it must be positive")
    currency, ratio = (sold, 1 / ratio) if bought == base else (bought, ratio)
    powers = np.array([(pair[0] == currency) - (pair[1] == currency) if pair else 0 for pair in pairs], float)
    return replace(book, spots=spots.assign(value=values * ratio**powers))


def volatility_rows(book: Book, market: Market, name: str) -> tuple[Flags, pd.Series]:
    """Flag a factor's volatilities among the rows of `models` and then of `volatilities`, and return their pillars."""
    models, quotes, wanted = book.models, book.volatilities, pair_key(market, name)
    given = is_in(models["parameter"], ["volatility", "volatility_1", "volatility_2"]) & models["value"].notna()
    rows = np.array([wanted in ("", pair_key(market, each)) for each in (*models["factor"], *quotes["factor"])], bool)
    rows[: len(models)] &= given.to_numpy()
    return rows, pd.concat([models["until"], quotes["expiry"]])


def _volatility(shift: Shift, book: Book, market: Market) -> Book:
    """Shift both the volatilities that `models` gives and the quotes to which the others are fitted."""
    models, quotes, (rows, pillars) = book.models, book.volatilities, volatility_rows(book, market, shift.name)
    factors = [*models["factor"], *quotes["factor"]]
    _require(np.flatnonzero(rows), shift.name, factors, "a factor with a volatility in models or volatilities")
    rows = _at_pillar(shift, pillars, rows, market)[0]
    values = np.concatenate([models["value"], quotes["value"]])
    values[rows] = shift.of(values[rows])
    if (values[rows] < 0).any():
        raise UnfitShift("shift", f"makes the volatility of {factors[int(np.argmax(rows & (values < 0)))]} negative")
    given_values, quoted_values = np.split(values, [len(models)])
    return replace(book, models=models.assign(value=given_values), volatilities=quotes.assign(value=quoted_values))


def _threshold(shift: Shift, book: Book, market: Market) -> Book:
    """Shift the bank's own threshold, `threshold_pay`, but not below zero."""
    _refuse_pillar(shift)
    sets = book.netting_sets
    rows = is_in(sets["csa"], ["two_way", "we_post"])
    if shift.name:
        known = [*sets["netting_set"][rows], *sets["counterparty"][rows]]
        by_set = is_in(sets["netting_set"], [shift.name])
        rows &= by_set if by_set.any() else is_in(sets["counterparty"], [shift.name])
        _require(np.flatnonzero(rows), shift.name, known, "a netting set or counterparty to which the bank posts")
    moved = np.maximum(shift.of(sets["threshold_pay"].to_numpy()[rows]), 0.0)
    return replace(book, netting_sets=_with(sets, "threshold_pay", rows, moved))


KINDS: dict[str, Callable[[Shift, Book, Market], Book]] = {
    "rates": _rates,
    "spot": _spot,
    "volatility": _volatility,
    "credit": _credit,
    "funding": _funding,
    "spread": _spread,
    "dividend": _dividend,
    "forward": _forward,
    "inflation": _inflation,
    "threshold": _threshold,
}


def _quotes(shift: Shift, book: Book, market: Market, rows: Flags) -> Book:
    rows = _at_pillar(shift, book.curves["pillar"], rows, market)[0]
    return replace(book, curves=_with(book.curves, "value", rows, shift.of(book.curves["value"].to_numpy()[rows])))


def pillar_days(pillars: Iterable[str], market: Market) -> dict[str, int]:
    """Return each distinct pillar's day, the earliest first. Empty pillars are left out."""
    days = {pillar: day_of(market.as_of, pillar) for pillar in sorted(set(pillars)) if pillar}
    return dict(sorted(days.items(), key=lambda item: item[1]))


def _at_pillar(shift: Shift, pillars: pd.Series, rows: Flags, market: Market) -> tuple[Flags, Floats]:
    """Flag those of the `rows` that are at the shift's pillar, and return their days too."""
    own, days = pillars[rows].tolist(), np.full(len(rows), np.nan)
    known = pillar_days(own, market)
    days[rows] = [known.get(pillar, np.nan) for pillar in own]
    if shift.pillar:
        rows = rows & (days == day_of(market.as_of, shift.pillar))
        if not rows.any():
            others = f"; there are quotes at {', '.join(list(known)[:30])}" if known else ""
            raise UnfitShift("pillar", f"{shift.name or shift.kind} has no quote at {shift.pillar}{others}")
    return rows, days[rows]


def _with(table: pd.DataFrame, column: str, rows: Flags, values: Floats) -> pd.DataFrame:
    edited = table[column].to_numpy(copy=True)
    edited[rows] = values
    return table.assign(**{column: edited})


def _require(found: Collection[object], name: str, known: Iterable[str], what: str) -> None:
    if not len(found):
        cause = f"{name!r} is not {what}{spelling.suggestion(name, known)}" if name else f"must name {what}"
        raise UnfitShift("name", cause)


def _refuse_pillar(shift: Shift) -> None:
    if shift.pillar:
        raise UnfitShift("pillar", f"a {shift.kind} has no pillar; leave this empty")
