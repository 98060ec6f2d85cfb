"""What a book still needs before it can run, gathered by the file that the user must fill in."""

import re
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from xva.book.findings import BookFindings, is_in
from xva.book.schema import TABLES, TRADES
from xva.book.validation import check_tables
from xva.engine.preparation import prepare
from xva.engine.references import names_referred_to
from xva.importers.destination import REQUIRED_SETTINGS, Destination
from xva.importers.price_indices import price_indices_of
from xva.importers.results import Lack
from xva.importers.validation import (
    MISSING_FIXING,
    UNDECLARED,
    compile_problems,
    currencies_of,
    underlyings_of,
    without_faulty,
)
from xva.market.curves import CREDIT_TYPES, RATE_TYPES
from xva.market.fx import FxQuote, currency_pair, triangulate
from xva.market.indices import SWAP_RATE_NAME
from xva.problems import BookError, Problem, summarise


def find_lacks(book: Destination, contents: Mapping[str, bytes]) -> tuple[Lack, ...]:
    """Return what the book lacks. If that is nothing, `xva check` passes its files, which are `contents`.

    A check stops at what it cannot build on, so the tables are first compared with one another here.
    """
    of_tables = (*_missing_parties(book), *_missing_market(book), *_missing_conventions(book))
    lacks = [*_missing_settings(book), *(lack for lack in of_tables if lack.names)]
    if lacks:
        problems = _trade_problems(book)
        undeclared = {problem.cause.partition(": ")[2] for problem in problems if problem.kind in UNDECLARED}
        path = book.tables["trades"].path
        return (*lacks, *_missing_fixings(book, problems), *(Lack(path, cause) for cause in sorted(undeclared)))
    try:
        prepare(contents)
    except BookError as error:
        others = summarise(problem for problem in error.problems if not problem.kind.startswith(MISSING_FIXING))
        places = (line.partition(": ") for line in others)
        return (*_missing_fixings(book, error.problems), *(Lack(place, cause) for place, _, cause in places))
    return ()


def _lack(book: Destination, table: str, what: str, names: Iterable[str]) -> Lack:
    return Lack(book.tables[table].path, what, tuple(sorted(set(names) - {""})))


def _names(column: pd.Series) -> set[str]:
    return set(column.unique().tolist())


def _curves(book: Destination, *types: str) -> set[str]:
    curves = book.frames["curves"]
    return _names(curves["curve"][is_in(curves["type"], types)])


def _missing_settings(book: Destination) -> Iterator[Lack]:
    for name in book.run_file.unknown:
        yield Lack(book.run_file.path, f"the setting {name}, as in {name} = {REQUIRED_SETTINGS[name]}")


def _missing_parties(book: Destination) -> Iterator[Lack]:
    sets, entities, funds = (book.frames[name] for name in ("netting_sets", "entities", "funding_sets"))
    parties = _names(sets["counterparty"]) | {book.target.own_entity}
    baskets = book.frames["baskets"]
    parties |= (names_referred_to(book.frames["trades"]) | _names(baskets["entity"])) - _names(baskets["basket"])
    what = "a row, with a credit_curve and a recovery, for"
    yield _lack(book, "entities", what, parties - _names(entities["entity"]))
    what = "a row, with a borrow_curve and a lend_curve, for"
    yield _lack(book, "funding_sets", what, _names(sets["funding_set"]) - _names(funds["funding_set"]))
    credit = _names(entities["credit_curve"]) - _curves(book, *CREDIT_TYPES)
    yield _lack(book, "curves", "a hazard or cds curve named", credit)
    spreads = _names(funds["borrow_curve"]) | _names(funds["lend_curve"])
    yield _lack(book, "curves", "a spread curve named", spreads - _curves(book, "spread"))


def _missing_market(book: Destination) -> Iterator[Lack]:
    trades, sets, spots = (book.frames[name] for name in ("trades", "netting_sets", "spots"))
    base, underlyings = book.target.base_currency, underlyings_of(trades)
    currencies = currencies_of(trades) | _names(spots["currency"][is_in(spots["name"], underlyings)])
    currencies |= _names(book.tables["netting_sets"].frame["csa_currency"][~is_in(sets["csa"], ["none"])])
    currencies = (currencies | {base}) - {""}
    equities = {name for name, kind in underlyings.items() if kind == "zero"}
    rates, prices = _curves(book, *RATE_TYPES), _curves(book, "price")
    yield _lack(book, "curves", "a zero, discount or par curve for", currencies - rates)
    yield _lack(book, "curves", "a zero curve of dividend yields for", equities - rates)
    yield _lack(book, "curves", "a price curve for", underlyings.keys() - equities - prices)
    indices = price_indices_of(trades).keys()
    yield _lack(book, "price_indices", "a row, with a currency, for", indices - book.conventions.price_indices.keys())
    yield _lack(book, "curves", "a price curve of monthly levels for", indices - prices)
    yield _lack(book, "spots", "a price, with its currency, for", underlyings.keys() - _names(spots["name"]))

    factors = _names(book.frames["models"]["factor"])
    yield _lack(book, "models", "a hull_white or g2 model for", currencies - factors)
    factors |= _names(book.frames["volatilities"]["factor"])
    yield _lack(book, "models", "a lognormal model for", (underlyings.keys() | indices) - factors)
    for table, what, given in (
        ("spots", "an exchange rate", _names(spots["name"])),
        ("models", "a lognormal model", factors),
    ):
        if base:
            yield _lack(
                book, table, f"{what} for", [code + base for code in currencies - _linked_currencies(given, base)]
            )
        elif currencies - _linked_currencies(given, min(currencies, default="")):
            yield _lack(book, table, f"{what} against the base currency for each other of", currencies)


def _linked_currencies(names: Iterable[str], base: str) -> set[str]:
    """Return the currencies that a chain of these pairs joins to `base`."""
    quotes = [FxQuote(*pair, 1.0, 0) for pair in map(currency_pair, names) if pair]
    return set(triangulate(quotes, base).in_base)


def _missing_conventions(book: Destination) -> Iterator[Lack]:
    trades, conventions = book.frames["trades"], book.conventions

    def named(kind: str) -> set[str]:
        columns = [column.name for column in TRADES.columns if column.kind == kind and column.name in trades]
        return {name for column in columns for name in _names(trades[column])}

    what = "a row, with a currency, tenor, day_count and fixing_lag, for"
    unknown = named("index") - conventions.indices.keys()
    swap_rates = set(filter(SWAP_RATE_NAME.fullmatch, unknown))
    yield _lack(book, "indices", what, unknown - swap_rates)
    what = "a row, with a tenor, floating_index, fixed_frequency and fixed_day_count, for"
    yield _lack(book, "swap_indices", what, swap_rates)
    calendars = {part for name in named("calendar") for part in name.split("+")}
    yield _lack(book, "holidays", "the holidays of", [name for name in calendars if not conventions.has_calendar(name)])


def _trade_problems(book: Destination) -> list[Problem]:
    """Return what would stop the valid trades from being valued, even once the book has its curves and spots."""
    if not book.knows("as_of"):
        return []
    frames, findings, own = book.frames, BookFindings(), ("trades", "schedules")
    for name in own:
        findings.problems += book.tables[name].findings.problems
    check_tables(frames, book.settings, book.conventions, findings, unread=TABLES.keys() - set(own))
    trades = without_faulty(frames["trades"], frames["schedules"], findings.problems)
    return compile_problems(trades, frames["schedules"], book)


def _missing_fixings(book: Destination, problems: Iterable[Problem]) -> Iterator[Lack]:
    """Yield one lack that names each index with missing fixings, and the first day that is missing."""
    first: dict[str, str] = {}
    for problem in problems:
        if problem.kind.startswith(MISSING_FIXING):
            name, day = problem.kind.removeprefix(MISSING_FIXING), re.findall(r"\d{4}-\d\d-\d\d", problem.cause)[-1]
            first[name] = min(day, first.get(name, day))
    if first:
        yield _lack(book, "fixings", "past fixings of", [f"{name} (from {day})" for name, day in first.items()])
