"""A large group is compiled and shared out in pieces, which must give what the whole does."""

import pytest

from tests import books
from tests.adjustments.test_allocation import write
from tests.engine.test_reproducibility import assert_same
from tests.figures import calculate
from xva.book.folder import read_contents
from xva.engine import pieces
from xva.engine.layout import lay_out
from xva.engine.preparation import prepare
from xva.samples.generate import generate_book


def every_product(folder):
    return generate_book(folder, trades=150, netting_sets=3, paths=16, grid=["1x6M", "1x2Y"], products="all")


@pytest.mark.parametrize(
    ("make", "overrides"),
    [(write, {"accounting.allocation": "credit_adjustment", "simulation.paths": 64}), (every_product, {})],
    ids=["every kind of netting set", "every product"],
)
def test_pieces_give_the_figures_of_the_whole(tmp_path, monkeypatch, make, overrides):
    book = make(tmp_path / "book")
    whole = calculate(book, overrides=overrides)
    monkeypatch.setattr(pieces, "count_pieces", lambda layout, group: min(3, len(layout.trade_rows[group.number])))
    assert_same(whole, calculate(book, overrides=overrides), rtol=1e-6, atol=0.01)


def test_only_a_group_with_several_cores_worth_of_trades_is_cut(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "LEAST_TRADES", 10)
    monkeypatch.setattr(pieces, "LEAST_TRADES_A_SET", 1)
    trades = [books.cash_flow(f"C{n}", "A" if n < 80 else "B", 1e6, "2028-03-20") for n in range(100)]
    contents, counts = read_contents(books.write_book(tmp_path, trades, {}, paths=16)), []
    for cores in (2, 5, 15):
        layout = lay_out(prepare(contents, overrides={"simulation.cores": cores}))
        counts.append([pieces.count_pieces(layout, group) for group in layout.groups])
    assert counts == [[1, 1], [4, 1], [8, 2]]


def test_a_piece_adds_up_equal_claims_but_not_a_hedges(tmp_path):
    trades = [books.cash_flow(f"C{n}", "A", 1e6, "2028-03-20") for n in range(5)]
    trades[0]["hedge_group"] = "H"
    layout = lay_out(prepare(read_contents(books.write_book(tmp_path, trades, {}, paths=16))))
    (group,) = layout.groups
    piece = pieces.compile_piece(layout.prepared.plan, layout.trades(group))
    netted = pieces.net_piece(group, piece).holdings
    assert netted.value / piece.npv[0] == pytest.approx([1, 4])
