"""A book taken as far as its claims, with everything that was said about it on the way."""

from types import SimpleNamespace

import numpy as np

from tests.book.books import read_book
from xva.market.building import build_market, build_spreads
from xva.models.building import build_model
from xva.products.compiling import compile_trades


def prepare(folder):
    book = read_book(folder)
    market, problems = build_market(
        as_of=np.datetime64(book.settings.as_of),
        base_currency=book.settings.base_currency,
        conventions=book.conventions,
        curves=book.curves,
        spots=book.spots,
        fixings=book.fixings,
    )
    spreads, faults = build_spreads(
        market, curves=book.curves, entities=book.entities, used=set(book.entities["entity"])
    )
    model, fit = build_model(market, models=book.models, correlations=book.correlations, volatilities=book.volatilities)
    compiled = compile_trades(book.trades, book.schedules, market)
    messages = [str(m) for m in (*book.warnings, *problems, *faults, *fit.problems, *fit.warnings, *compiled.problems)]
    return SimpleNamespace(book=book, market=market, spreads=spreads, model=model, compiled=compiled, messages=messages)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
