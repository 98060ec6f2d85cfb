"""The books that lie between two runs: each is the one before it, with one kind of input taken from the later run."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import pandas as pd

from xva.arrays import Flags
from xva.book.comparison import differing_trades, same_rows, same_tables, stacked
from xva.book.findings import BookFindings, is_in
from xva.book.model import Book
from xva.book.schema import TRADES
from xva.book.tables import parse_table
from xva.engine.carried import assets_named, differently_carried
from xva.engine.preparation import ASSET_COLUMNS, SPREAD_TYPES, PreparedBook, check_trades, market_of
from xva.engine.references import names_referred_to
from xva.market.curves import CREDIT_TYPES, RATE_TYPES
from xva.market.dates import is_tenor
from xva.market.fx import currency_pair
from xva.market.snapshot import Market
from xva.studies.inflation import level_curves
from xva.studies.shifts import without_redundant_pairs

STEPS = (
    *("time", "new trades", "ended trades", "amended trades", "csa terms"),
    *("rates", "spots", "volatility", "credit", "funding", "settings"),
)
#: These steps are shown only if they change something.
CARRIED_STEPS = ("booked values", "outside values")


def books_between(first: PreparedBook, last: PreparedBook) -> Iterator[tuple[str, Book]]:
    """Yield each step that changes anything, with the book after it. The last book has the figures of `last`."""
    old, new = first.book, last.book
    unpriced, repriced = _outside_trades(first, last)
    then, now = set(old.trades["trade_id"]) - unpriced, set(new.trades["trade_id"]) - repriced
    amended = differing_trades(old, new) & then & now
    aged, unvaluable = _aged(old, new, first.plan.market)
    excluded, readmitted = _left_out(then - now, new, old), _left_out(now - then, old, new)
    then, now, unvaluable = then - excluded, now - readmitted, unvaluable - excluded - unpriced
    amended |= unvaluable & now
    between = _BookSteps(first, last)
    steps: list[tuple[str, Callable[[Book], Book]]] = [
        ("outside values", lambda book: _without(book, unpriced)),
        ("exclusions", lambda book: _without(book, excluded)),
        # A trade that cannot be valued on the later day, such as an expired swaption, goes while it still can be.
        ("ended trades", lambda book: _without(book, unvaluable - now)),
        ("amended trades", lambda book: _without(book, unvaluable & now)),
        ("time", lambda book: book if aged is old else _without(aged, unvaluable | excluded | unpriced)),
        ("exclusions", lambda book: between.with_trades(book, readmitted)),
        ("new trades", lambda book: between.with_trades(book, now - then)),
        ("ended trades", lambda book: _without(book, then - now - unvaluable)),
        ("amended trades", lambda book: between.with_trades(_without(book, amended), amended)),
        ("csa terms", between.csa_terms),
        ("rates", between.rates),
        ("inflation", between.inflation),
        ("spots", between.spots),
        ("volatility", lambda book: _taking(book, new, "models", "correlations", "volatilities")),
        ("credit", between.credit),
        ("funding", between.funding),
        ("booked values", between.booked_values),
        ("settings", lambda book: book if between.settings(book) is book else _without(new, repriced)),
        ("outside values", lambda book: new if repriced else book),
    ]
    book = old
    for name, step in steps:
        if (changed := step(book)) is not book:
            yield name, (book := changed)


def _outside_trades(first: PreparedBook, last: PreparedBook) -> tuple[set[str], set[str]]:
    """Return each run's outside trades, which the books in between must do without, since they hold on its paths alone.

    If both runs have the same values on the same paths, there is no need for that, and none is returned.
    """
    old, new = (replace(b, trades=b.trades[is_in(b.trades["product"], ["outside"])]) for b in (first.book, last.book))
    then, now = set(old.trades["trade_id"]), set(new.trades["trade_id"])
    is_comparable = then and then == now and last.plan.has_draws_of(first.plan)
    if is_comparable and not (differing_trades(old, new) or differently_carried(old.trades, new.trades)):
        return set(), set()
    return then, now


def _left_out(ids: set[str], lacking: Book, holding: Book) -> set[str]:
    """Return those of these trades of `holding` that `lacking` excluded or its import refused, with their parts."""
    refused, parts = set(lacking.refused_trades["trade_id"]), holding.imported_parts
    return ids & {*_listed_trades(lacking), *refused, *parts["trade_id"][is_in(parts["part_of"], refused)]}


def _listed_trades(book: Book) -> set[str]:
    """Return all the ids in a book's trades file if the book left some out, and otherwise none."""
    if not book.exclusions:
        return set()
    table = parse_table(TRADES, book.contents[book.files["trades"]], book.settings, BookFindings())
    return set() if table is None else set(table["trade_id"].tolist())


def _aged(old: Book, new: Book, old_market: Market) -> tuple[Book, set[str]]:
    """Return the earlier book on the later day, with its fixings and calendars, and the trades that it cannot value.

    Quotes stay as written: a tenor rolls with the day, and one for a date that has passed is dropped, unless it is
    a month's level of an inflation index. The quote date and the value dates of exchange rates become those of the
    later day.
    """
    same_conventions = all(
        old.contents.get(old.files.get(table, "")) == new.contents.get(new.files.get(table, ""))
        for table in ("indices", "swap_indices", "price_indices", "holidays")
    )
    day, earlier = new.settings.as_of, old.settings.as_of
    same_dates = day == earlier and old.settings.market == new.settings.market
    if same_dates and same_conventions and same_rows(old.fixings, new.fixings):
        return old, set()

    def unexpired(table: pd.DataFrame, column: str) -> pd.DataFrame:
        passed = [text for text in table[column].unique() if not is_tenor(text) and str(earlier) < text <= str(day)]
        opening = [text for text in table[column].unique() if text == str(earlier) != str(day)]
        return table[~is_in(table[column], [*passed, *opening])]

    is_level = level_curves(old)
    past = old.fixings[(old.fixings["date"] <= pd.Timestamp(earlier)) & (old.fixings["date"] < pd.Timestamp(day))]
    book = replace(
        old,
        settings=old.settings.model_copy(update={"as_of": day, "market": new.settings.market}),
        spots=old.spots if same_dates else _rolled_spots(without_redundant_pairs(old, old_market), new),
        conventions=old.conventions if same_conventions else new.conventions,
        fixings=stacked([new.fixings, past]).drop_duplicates(["index", "date"]),
        curves=stacked([unexpired(old.curves[~is_level], "pillar"), old.curves[is_level]]),
        volatilities=unexpired(old.volatilities, "expiry"),
    )
    market, indices = market_of(book)[0], ["", *book.conventions.indices]
    trades = old.trades[is_in(old.trades["receive_index"], indices) & is_in(old.trades["pay_index"], indices)]
    last_payment, problems = check_trades(replace(book, trades=trades), market, None)
    trades = trades.assign(last_payment=last_payment)[~trades["row"].isin([problem.row for problem in problems])]
    return replace(book, trades=trades), set(old.trades["trade_id"]) - set(trades["trade_id"])


def _rolled_spots(old: Book, new: Book) -> pd.DataFrame:
    """Return the earlier spots, with each value date moved to the later book's for that pair in either direction.

    If the later book has none, the date moves by the days between the two runs.
    """
    if old.spots["value_date"].isna().all():
        return old.spots

    def pairs(book: Book) -> list[frozenset[str]]:
        return [frozenset(currency_pair(name) or [name]) for name in book.spots["name"].tolist()]

    later = dict(zip(pairs(new), new.spots["value_date"], strict=True))
    moved = old.spots["value_date"] + (new.settings.as_of - old.settings.as_of)
    stated = pd.Series([later.get(pair, pd.NaT) for pair in pairs(old)], old.spots.index, old.spots["value_date"].dtype)
    return old.spots.assign(value_date=stated.where(stated.notna() & moved.notna(), moved).astype(stated.dtype))


class _BookSteps:
    """The steps that take something from the later book. Each returns the book itself if that changes nothing."""

    def __init__(self, first: PreparedBook, last: PreparedBook) -> None:
        self._first, self._last, self._new = first, last, last.book
        self._underlyings = {*first.book.spots["name"], *last.book.spots["name"]}

    def with_trades(self, book: Book, ids: Collection[str]) -> Book:
        if not ids:
            return book
        trades, steps = (table[is_in(table["trade_id"], ids)] for table in (self._new.trades, self._new.schedules))
        book = replace(book, trades=stacked([book.trades, trades]), schedules=stacked([book.schedules, steps]))
        return self._with_dependencies(self._adding(book, "netting_sets", "netting_set", trades["netting_set"]))

    def csa_terms(self, book: Book) -> Book:
        changed = _taking(book, self._new, "netting_sets")
        return book if changed is book else self._with_dependencies(changed)

    def rates(self, book: Book) -> Book:
        changed = self._curves(book, lambda c: is_in(c["type"], RATE_TYPES) & ~is_in(c["curve"], self._underlyings))
        return book if changed is book else without_redundant_pairs(changed, self._first.plan.market)

    def inflation(self, book: Book) -> Book:
        return self._curves(book, self._are_levels)

    def _are_levels(self, curves: pd.DataFrame) -> Flags:
        indices = {*self._first.book.conventions.price_indices, *self._new.conventions.price_indices}
        return is_in(curves["type"], ["price"]) & is_in(curves["curve"], indices)

    def spots(self, book: Book) -> Book:
        def prices(curves: pd.DataFrame) -> Flags:
            dividends = is_in(curves["type"], RATE_TYPES) & is_in(curves["curve"], self._underlyings)
            return dividends | (is_in(curves["type"], ["price"]) & ~self._are_levels(curves))

        return self._curves(_taking(book, self._new, "spots"), prices)

    def credit(self, book: Book) -> Book:
        changed = self._curves(
            _taking(book, self._new, "entities", "baskets"), lambda c: is_in(c["type"], CREDIT_TYPES)
        )
        if changed is book:
            return book
        bank = self._first.book
        changed = self._adding(changed, "entities", "entity", [book.settings.own_entity], source=bank)
        return self._with_spreads(self._with_spreads(changed, self._new), bank)

    def funding(self, book: Book) -> Book:
        changed = self._curves(_taking(book, self._new, "funding_sets"), lambda c: is_in(c["type"], ["spread"]))
        return book if changed is book else self._with_spreads(changed, book)

    def booked_values(self, book: Book) -> Book:
        """Take the later gaps to booked values, and the later values and deltas of approximate trades."""
        ids = differently_carried(book.trades, self._new.trades)
        ids = set(book.trades["trade_id"][is_in(book.trades["trade_id"], ids)])
        return self.with_trades(_without(book, ids), ids)

    def settings(self, book: Book) -> Book:
        old, new = (each.settings.model_dump(exclude={"name", "input", "reconciliation"}) for each in (book, self._new))
        return book if old == new else self._new

    def _curves(self, book: Book, chosen: Callable[[pd.DataFrame], Flags]) -> Book:
        old, new = chosen(book.curves), self._new.curves[chosen(self._new.curves)]
        return book if same_rows(book.curves[old], new) else replace(book, curves=stacked([book.curves[~old], new]))

    def _adding(self, book: Book, table: str, key: str, names: Collection[str], source: Book | None = None) -> Book:
        """Add to a table the later book's rows, or the `source`'s, for those of the `names` that it lacks."""
        own, other = getattr(book, table), getattr(source or self._new, table)
        rows = other[is_in(other[key], names) & ~is_in(other[key], own[key])]
        return replace(book, **{table: stacked([own, rows])}) if len(rows) else book

    def _with_spreads(self, book: Book, source: Book) -> Book:
        """Add from `source` the credit and funding curves that the book names and lacks."""
        entities, funds, curves = book.entities, book.funding_sets, book.curves
        spreads = {*entities["bond_curve"], *funds["borrow_curve"], *funds["lend_curve"]}
        spreads.add(book.settings.accounting.funding_curve or "")
        for types, names in ((CREDIT_TYPES, set(entities["credit_curve"])), (("spread",), spreads)):
            lacking = names - set(curves["curve"][is_in(curves["type"], types)])
            rows = is_in(source.curves["type"], types) & is_in(source.curves["curve"], lacking)
            curves = stacked([curves, source.curves[rows]])
        return replace(book, curves=curves)

    def _with_dependencies(self, book: Book) -> Book:
        """Add the counterparties, funding sets and markets that the book needs and only the later run has."""
        sets, plan = book.netting_sets, self._first.plan
        book = self._adding(book, "entities", "entity", sets["counterparty"])
        if names := names_referred_to(book.trades) - set(book.entities["entity"]):
            book = self._adding(book, "baskets", "basket", names)
            book = self._adding(
                book, "entities", "entity", {*names, *book.baskets["entity"]} - set(book.baskets["basket"])
            )
        book = self._with_spreads(self._adding(book, "funding_sets", "funding_set", sets["funding_set"]), self._new)
        used = {name for column in ASSET_COLUMNS if column in book.trades for name in book.trades[column].unique()}
        used |= assets_named(book.trades)
        used |= set(sets["csa_currency"][~is_in(sets["csa"], ["none"])])
        known, later = ({p.market.assets[a].name for a in p.model.assets} for p in (plan, self._last.plan))
        return self._with_markets(book, known, later - known) if used & (later - known) else book

    def _with_markets(self, book: Book, known: set[str], added: set[str]) -> Book:
        """Add the later book's curves, spots, models and correlations for the `added` assets."""
        new, market = self._new, self._last.plan.market
        names = added | {name for name, index in market.conventions.indices.items() if index.currency in added}
        curves = new.curves[~is_in(new.curves["type"], SPREAD_TYPES)]
        book = self._adding(book, "curves", "curve", names, source=replace(new, curves=curves))
        book = self._adding(book, "spots", "name", added)
        for currency in sorted(added & market.fx.keys() - self._first.plan.market.fx.keys()):
            pairs = [() if name in known | added else currency_pair(name) or () for name in book.spots["name"]]
            others = book.spots[[currency not in pair for pair in pairs]]
            quote = new.spots[:1].assign(name=currency + market.base_currency, value=market.fx[currency], currency="")
            quote["value_date"] = quote["value_date"].where([False])  # The market's rate is already that of as_of.
            book = replace(book, spots=stacked([others, quote]))
        factors = {name for table in (new.models, new.volatilities) for name in table["factor"]} - known
        factors -= {*book.models["factor"], *book.volatilities["factor"]}
        factors = {name for name in factors if not known.issuperset(currency_pair(name) or [name])}
        book = self._adding(self._adding(book, "models", "factor", factors), "volatilities", "factor", factors)
        factors |= {f"{name}.2" for name in factors}
        links = new.correlations
        links = links[is_in(links["factor_1"], factors) | is_in(links["factor_2"], factors)]
        return replace(book, correlations=stacked([book.correlations, links]))


def _taking(book: Book, new: Book, *tables: str) -> Book:
    return book if same_tables(book, new, *tables) else replace(book, **{name: getattr(new, name) for name in tables})


def _without(book: Book, ids: Collection[str]) -> Book:
    if not ids:
        return book
    trades, schedules = (table[~is_in(table["trade_id"], ids)] for table in (book.trades, book.schedules))
    return replace(book, trades=trades, schedules=schedules)
