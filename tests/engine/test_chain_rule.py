"""Moves and the chain rule, against whole markets that are built and compiled one at a time. No path is drawn."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests import books
from tests.books import fixed, floating, fx_forward, swap
from tests.inflation_books import LEVELS, write_inflation_book
from tests.valuation.option_books import swaption
from xva.book.folder import read_contents
from xva.engine import chain_rule
from xva.engine.add_on_gradient import moneyness_numbers
from xva.engine.layout import GroupTrades
from xva.engine.moves import build_moves
from xva.engine.preparation import market_of, prepare, spreads_of
from xva.market.moves import moved
from xva.products.compiling import compile_trades
from xva.studies.shifts import Shift
from xva.valuation.probes import MarketNumbers

USUAL = [
    swap("lagged", "A", fixed(0.04), floating(payment_lag=2, lookback=5), end="2032-11-26"),
    swap("two currencies", "A", floating("EUR-EURIBOR-6M", frequency="6M"), floating(), notional_exchange="both"),
    fx_forward("forward", "A", "2029-03-01"),
]
#: Each of these has a claim that reads a curve years before it is paid. Only the swaption is known to.
WIDE = [
    swap("zero coupon", "A", fixed(0.04), floating(frequency="once")),
    swap("two years", "A", fixed(0.04), floating(frequency="2Y"), end="2031-01-26"),
    swaption("swaption", end="2031-01-27"),
]


def prepared_book(folder, trades, months):
    curves = [(name, f"{month}M", "zero", books.RATES[name]) for name in ("USD", "EUR") for month in months]
    return prepare(read_contents(books.write_book(folder, trades, curves=curves)))


def moves_of(prepared, shifts):
    return build_moves(prepared, [partial(shift.apply, market=prepared.plan.market) for shift in shifts])


def numbers(book, market):
    compiled, everyone = compile_trades(book.trades, book.schedules, market), np.arange(len(book.trades))
    return MarketNumbers.join([MarketNumbers.of(compiled, everyone), moneyness_numbers(compiled, everyone)])


def chained(prepared, months):
    """The moves, each key's made-up slope, and the chain rule's changes [moves, trades]."""
    book, market = prepared.book, prepared.plan.market
    shifts = [Shift("rates", name, f"{month}M", "add", 1e-4) for name in ("USD", "EUR") for month in months]
    moves = [move.market for move in moves_of(prepared, [*shifts, Shift("spot", "EUR", "", "relative", 0.01)])]
    keys = np.unique(numbers(book, market).key)
    slopes = np.random.default_rng(0).normal(size=(len(keys), 1))
    trades = GroupTrades(book.trades, book.schedules, np.arange(len(book.trades)))
    rule = chain_rule.ChainRule(
        trades, compile_trades(book.trades, book.schedules, market), market, moves, (keys, slopes)
    )
    return moves, dict(zip(keys, slopes[:, 0], strict=True)), rule.changes(len(book.trades))[..., 0]


def test_moves_that_are_compiled_together_give_what_each_does_alone(tmp_path):
    months = range(6, 73, 6)
    prepared = prepared_book(tmp_path, USUAL + WIDE, months)
    moves, slopes, changes = chained(prepared, months)

    def weighted(*made):
        found = numbers(prepared.book, moved(prepared.plan.market, made))
        return np.bincount(found.trade, found.value * [slopes[key] for key in found.key])

    alone = np.array([weighted(move) for move in moves]) - weighted()
    assert np.abs(alone).max(axis=0).min() > 1000
    np.testing.assert_allclose(changes, alone, atol=1e-4)


def test_a_longer_ladder_of_pillars_needs_no_more_compilations(tmp_path, monkeypatch):
    counts = []
    monkeypatch.setattr(chain_rule, "compile_trades", lambda *given: counts.append(last) or compile_trades(*given))
    for last in (48, 480):
        months, trade = range(6, last + 1, 6), USUAL[0] | dict(end=f"{2026 + last // 12}-11-26")
        chained(prepared_book(tmp_path / str(last), [trade], months), months)
    assert 0 < counts.count(480) <= counts.count(48) + 1


@pytest.mark.parametrize(
    "shift",
    [
        Shift("rates", "USD", "1Y", "add", 1e-4),
        Shift("rates", "EUR", "1Y", "add", 1e-4),
        Shift("rates", "EUR-EURIBOR-6M", "5Y", "add", 1e-4),
        Shift("credit", "", "5Y", "add", 1e-4),
        Shift("inflation", "USCPI", "2029-03-01", "add", 1e-4),
    ],
)
def test_a_move_is_what_building_the_whole_market_again_gives(quoted, shift):
    [move], book = moves_of(quoted, [shift]), shift.apply(quoted.book, quoted.plan.market)
    found, whole = moved(quoted.plan.market, [move.market]), market_of(book)[0]
    survival = {**quoted.spreads.survival, **move.survival}
    assert move.market or move.survival
    assert found.fx == pytest.approx(whole.fx, rel=1e-14)
    assert replace(found, curves={}, fx={}, fixings={}) == replace(whole, curves={}, fx={}, fixings={})
    for curves, expected in ((found.curves, whole.curves), (survival, spreads_of(book, whole)[0].survival)):
        for name, curve in expected.items():
            np.testing.assert_allclose(curves[name].logs, curve.logs, rtol=0, atol=1e-14, err_msg=name)


@pytest.fixture(scope="module")
def quoted(tmp_path_factory):
    """A market in which everything hangs together: par curves, an index discounted on one, CDS and a value date."""
    quotes = {"USD": ("par", 0.04), "EUR": ("par", 0.025), "euribor 6m": ("par", 0.027), "CP-A": ("cds", 0.01)}
    curves = [(name, pillar, *quote) for name, quote in quotes.items() for pillar in ("1Y", "2Y", "5Y")]
    spots = books.SPOTS | {"EURUSD": dict(value=1.17, value_date="2026-12-22")}
    curves += [("USCPI", day, "price", LEVELS[day]) for day in ("2026-11-01", "2029-03-01", "2032-03-01")]
    terms = dict(curves=curves, spots=spots, models=books.usual_models() + books.lognormal("USCPI", 0.02))
    return prepare(read_contents(write_inflation_book(tmp_path_factory.mktemp("book"), USUAL, **terms)))
