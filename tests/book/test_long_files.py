import pandas as pd

from tests import books
from xva.book.folder import read_contents
from xva.book.formats import delimited
from xva.book.reading import inspect_book


def test_a_file_that_is_read_on_several_cores_gives_the_same_table(tmp_path, monkeypatch):
    trades = [books.cash_flow(f"C{n}", f"N{n % 7}", 1e3 * (n + 1), "2028-03-20") for n in range(300)]
    contents = read_contents(books.write_book(tmp_path, trades, {}))
    whole = inspect_book(contents)[0].trades
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 1024)
    pd.testing.assert_frame_equal(inspect_book(contents)[0].trades, whole)
    assert whole["trade_id"].tolist() == [f"C{n}" for n in range(300)]
