"""Books that are given as DataFrames."""

import datetime as dt
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import xva
from tests.book.books import assert_same_tables, contents, parse_book, read, trade
from xva.book.sources import book_contents

SETTINGS = dict(as_of=pd.Timestamp("2026-12-18"), base_currency="USD", own_entity="BANK")
TRADES = [trade(trade_id="7"), trade("fx_forward", trade_id="12345678901"), trade("cap", trade_id="9")]
FILES = contents(trades=TRADES)
FRAMES = {path[:-4]: pd.read_csv(io.BytesIO(FILES[path])) for path in FILES if path != "run.toml"}


def frames(**replaced):
    return {name: frame.copy() for name, frame in FRAMES.items()} | replaced


@pytest.fixture(scope="module")
def from_files():
    return read(trades=TRADES)


def read_frames(**replaced):
    return parse_book(book_contents(frames(**replaced), SETTINGS))


def with_dates(frame, convert):
    return frame.assign(**{name: convert(pd.to_datetime(frame[name])) for name in ("start", "end")})


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype("category"),
        lambda frame: frame.astype(object).where(frame.notna(), None),
        lambda frame: frame.astype(object).where(frame.notna(), pd.NA),
        lambda frame: frame.astype(object).where(frame.notna(), ""),
        lambda frame: frame.astype({"trade_id": float, "pay_rate": "float32", "strike": "Sparse[float]"}),
        lambda frame: frame.assign(receive_notional=["$1,000,000", Decimal("1E+6"), np.int32(1e6)]),
        lambda frame: frame.assign(end=[dt.date(2032, 1, 15), "15-Jan-32", np.datetime64("2032-01-15")]),
        lambda frame: frame.assign(end_of_month=[False, None, "no"], desk=np.nan, expiry=pd.NaT),
        lambda frame: with_dates(frame, lambda days: days),
        lambda frame: with_dates(frame, lambda days: days.dt.tz_localize("Asia/Tokyo")),
        lambda frame: with_dates(frame, lambda days: days.dt.date.astype("date32[pyarrow]")),
        lambda frame: with_dates(frame, lambda days: days.dt.to_period("D")),
        lambda frame: frame.set_index("trade_id"),
        lambda frame: frame.set_index(["netting_set", "trade_id"], drop=False),
        lambda frame: frame.set_axis([5, 5, 1]),
        lambda frame: frame.set_axis(pd.MultiIndex.from_tuples([n.partition("_")[::2] for n in frame]), axis=1),
    ],
)
def test_a_frame_of_any_types_gives_the_tables_of_the_file_and_is_left_unchanged(from_files, change):
    given = change(frames()["trades"])
    copy = given.copy(deep=True)
    assert_same_tables(read_frames(trades=given), from_files)
    pd.testing.assert_frame_equal(given, copy, check_exact=True)


@pytest.mark.parametrize("beside", [1.5, "1,5", "150%"])
def test_floats_keep_every_digit_whatever_stands_beside_them(beside):
    values = [1.125, 0.1 + 0.2, 1 / 3e7, 123456789.12345679]
    spots = pd.DataFrame(dict(name=list("ABCDE"), currency="USD", value=pd.Series([*values, beside], dtype=object)))
    assert read_frames(spots=spots).spots["value"].tolist() == [*values, 1.5]


def test_a_list_holds_several_exercise_dates():
    swaption = pd.DataFrame([trade("swaption", expiry=[pd.Timestamp("2028-01-13"), dt.date(2027, 1, 13)])])
    assert read_frames(trades=swaption).trades["expiry"][0] == "2027-01-13 2028-01-13"


def problems(book, overrides=SETTINGS):
    with pytest.raises(xva.BookError) as caught:
        xva.check(book, overrides=overrides)
    return caught.value.problems


def test_bad_cells_and_settings_are_reported_at_once():
    trades = frames()["trades"].assign(
        end=pd.to_datetime(["2032-01-15 00:00", "2032-01-14 23:00", None], utc=True),
        receive_notional=[True, np.inf, {"amount": 1}],
        desk=["\ud800", b"\xff", 1.5],
    )
    found = problems(frames(trades=trades), SETTINGS | {"simulation.paths": 1})
    assert {(problem.file, problem.row, problem.column) for problem in found} == {
        ("run.toml", None, None),
        *(("trades.parquet", row, "receive_notional") for row in (1, 2, 3)),
        *(("trades.parquet", row, "end") for row in (2, 3)),
        *(("trades.parquet", row, "desk") for row in (1, 2)),
    }


def test_column_names_are_checked_as_a_header_is():
    trades = frames()["trades"]
    (problem,) = problems(frames(trades=pd.concat([trades, trades[["end"]]], axis=1)))
    assert (problem.column, problem.kind) == ("end", "repeated column")
    extra = pd.concat([trades, pd.DataFrame([[1, "a", 2.5]] * 3, columns=[0, 0, None], dtype=object)], axis=1)
    assert [warning.kind for warning in read_frames(trades=extra).warnings] == ["unknown column"] * 3


def test_no_entry_of_the_mapping_is_passed_over():
    book = frames(schedule=pd.DataFrame(), curves=frames()["market/curves"], spots=[{"name": "EURUSD"}])
    assert list(map(str, problems(book))) == [
        "schedule: is not a table of a book; did you mean 'schedules'?",
        "curves: is the same table as 'market/curves'; keep only one",
        "spots: must be a pandas DataFrame or a file's path, not list",
    ]
    assert "is missing" in problems(frames(entities=None, schedules=pd.DataFrame()))[0].cause
    with pytest.raises(xva.UsageError, match="mapping of table names"):
        xva.check(frames()["trades"])
