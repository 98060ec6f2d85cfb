import csv
import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.book.books import (
    REFERENCE,
    TABLE_NAMES,
    as_csv,
    assert_same_tables,
    contents,
    netting_set,
    only_problem,
    parse_book,
    problems,
    read,
    read_book,
    trade,
)
from tests.parsed_tables import forget_parsed_tables
from xva.book import folder, tables
from xva.book.contract import input_schema
from xva.book.formats import sheet
from xva.book.reading import read_table
from xva.book.run_file import SETTING_NAMES
from xva.book.schema import PRODUCTS, TABLES
from xva.engine.preparation import prepare
from xva.problems import BookError, UsageError


@pytest.mark.parametrize("name", ["unsecured", "collateral", "stack", "options", "recursive", "wrongway"])
def test_reference_books_read_cell_for_cell_without_a_message(name):
    book = read_book(REFERENCE / name)
    assert book.exclusions == () and {warning.kind for warning in book.warnings} <= {
        "fixing on a holiday",
        "commodity without a class",
    }
    for table, path in book.files.items():
        if table == "run.toml":
            continue
        with (REFERENCE / name / path).open(newline="") as file:
            rows = list(csv.DictReader(file))
        frame = getattr(book, table)
        assert frame["row"].tolist() == list(range(2, len(rows) + 2))
        for given, got in zip(rows, frame.to_dict("records"), strict=True):
            for column, text in given.items():
                kind = {"f": float, "i": float, "M": pd.Timestamp, "b": "yes".__eq__}.get(frame[column].dtype.kind, str)
                assert not text or got[column] == kind(text)


def test_absent_tables_have_the_types_of_present_ones():
    full = read(
        schedules="trade_id,leg,from,notional\nT1,pay,2028-01-17,5\n",
        spots="name,value\nEURUSD,1.17\n",
        fixings="index,date,value\nSOFR,2026-12-17,0.04\n",
        correlations="factor_1,factor_2,value\nUSD,EUR,0.5\n",
        volatilities="factor,expiry,tenor,value\nUSD,1Y,5Y,0.01\n",
    )
    bare = read(trades="trade_id,product,netting_set,end\n")
    assert bare.trades.empty and len(bare.netting_sets) == 3
    for name in TABLE_NAMES:
        one, other = getattr(full, name), getattr(bare, name)
        assert list(one) == [column.name for column in TABLES[name].columns if not column.rare] + ["row"]
        assert one.dtypes.astype(str).to_dict() == other.dtypes.astype(str).to_dict()
        assert isinstance(one.index, pd.RangeIndex)
    columns = ["trade_id", "product", "end", "pay_rate", "pay_lookback", "end_of_month", "expiry"]
    kinds = ["str", "category", "datetime64[s]", "float64", "int32", "bool", "str"]
    assert full.trades[columns].dtypes.astype(str).tolist() == kinds


def test_defaults():
    book = read(trades=[trade(), trade("swaption", trade_id="T2")])
    swap, terms, entity = book.trades.iloc[0], book.netting_sets.iloc[0], book.entities.iloc[2]
    assert swap[["business_day", "stub", "notional_exchange", "calendar"]].tolist() == [
        "modified_following",
        "short_front",
        "none",
        "",
    ]
    assert swap[["receive_spread", "pay_margin", "pay_payment_lag", "end_of_month"]].tolist() == [0, 0, 0, False]
    assert book.trades["settlement"].tolist() == ["", "physical"]
    assert terms[["csa", "csa_currency", "mpor_days", "call_days", "netting"]].tolist() == ["none", "USD", 14, 1, True]
    assert entity[["derivative_recovery", "risk_weight", "large_financial"]].tolist() == [0.25, 1, False]
    assert np.isnan([swap["receive_rate"], terms["collateral_balance"], entity["pd"], entity["lgd"]]).all()
    assert book.funding_sets["default_share"].isna().all()


def test_a_book_is_read_again_from_its_contents_and_travels_by_pickle():
    book = read_book(REFERENCE / "options", overrides=["simulation.paths=16"])
    assert book.contents["market/spots.csv"] == (REFERENCE / "options/market/spots.csv").read_bytes()
    again = parse_book(pickle.loads(pickle.dumps(book)).contents, overrides=book.settings.model_dump(mode="json"))
    assert again.settings == book.settings
    assert_same_tables(again, book)


def test_problems_of_every_file_come_at_once_with_their_places():
    found = problems(
        run='as_of = 2026-12-18\nbase_currency = "USD"\n',
        trades=[trade(), trade(trade_id="T2", pay_rate="four")],
        netting_sets=[netting_set(funding_set="GRUOP")],
        funding_sets="funding_set,borrow_curve,lend_curve\nGROUP,FUND,\n",
        models=None,
    )
    assert [(p.file, p.row, p.column) for p in found] == [
        ("run.toml", None, None),
        ("trades.csv", 3, "pay_rate"),
        ("netting_sets.csv", 2, "funding_set"),
        ("funding_sets.csv", 2, "lend_curve"),
        ("market/models", None, None),
    ]


def test_an_unreadable_table_does_not_make_every_reference_to_it_dangle():
    assert only_problem(netting_sets="").table == "netting_sets"


def test_thousands_of_like_problems_are_summarised():
    with pytest.raises(BookError) as error:
        read(trades=[trade(trade_id=f"T{n}", netting_set=f"GONE{n}") for n in range(3000)])
    assert len(error.value.problems) == 3000
    assert len(str(error.value).splitlines()) == 12 and "2,990 more" in str(error.value)


@pytest.fixture
def book_folder(tmp_path):
    return shutil.copytree(REFERENCE / "unsecured", tmp_path / "book", copy_function=shutil.copyfile)


def test_file_names_may_have_any_case_and_strangers_are_left_alone(book_folder):
    (book_folder / "netting_sets.csv").rename(book_folder / "Netting Sets.CSV")
    for stranger in ("~$trades.xlsx", "._trades.csv", "notes.txt", "trades_old.csv", "results.csv"):
        (book_folder / stranger).write_text("x")
    book = read_book(book_folder)
    assert book.files["netting_sets"] == "Netting Sets.CSV"
    assert set(book.contents) == set(book.files.values())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("schedule.csv", "save it as schedules.csv"),
        ("schedules.xls", "save it as schedules.csv"),
        ("holidays.csv", "save it as market/holidays.csv"),
        ("trades.xlsx", "same table as trades.csv"),
    ],
)
def test_a_misnamed_or_doubled_file_is_refused(book_folder, name, words):
    (book_folder / name).write_text("x")
    with pytest.raises(BookError, match=words):
        read_book(book_folder)


def test_bad_requests(tmp_path):
    with pytest.raises(BookError, match="is not a folder"):
        read_book(tmp_path / "nowhere")
    with pytest.raises(BookError, match="run.toml: is missing"):
        read_book(tmp_path)
    with pytest.raises(UsageError, match="on_error"):
        prepare(contents(), on_error="skip")


@pytest.mark.parametrize(
    ("module", "limit"),
    [(folder, "MAX_FILE_BYTES"), (tables, "MAX_FILE_BYTES"), (sheet, "MAX_ROWS"), (sheet, "MAX_COLUMNS")],
)
def test_limits(monkeypatch, module, limit):
    forget_parsed_tables()
    monkeypatch.setattr(module, limit, 15)
    with pytest.raises(BookError, match=r"trades.csv: has [\d,]+ \w+, and the limit is 15"):
        read_book(REFERENCE / "unsecured")


def test_one_table_on_its_own(tmp_path):
    book, path = read(), tmp_path / "what if.csv"
    path.write_text(as_csv([trade(receive_index="sofr", netting_set="NEW", trader="x")]))
    frame, warnings = read_table("trades", path, book.settings)
    assert frame.loc[0, ["receive_index", "netting_set"]].tolist() == ["USD-SOFR", "NEW"]
    assert [(warning.file, warning.column) for warning in warnings] == [(str(path), "trader")]
    path.write_text(as_csv([trade(pay_index="SOFR")]))
    with pytest.raises(BookError, match="what if.csv, row 2, column pay_rate"):
        read_table("trades", path, book.settings)


def test_the_contract_is_json_and_covers_every_product():
    schema = json.loads(json.dumps(input_schema(), allow_nan=False))
    assert tuple(schema["products"]) == PRODUCTS
    assert schema["tables"]["netting_sets"]["columns"]["mpor_days"]["default"] == 14
    assert schema["tables"]["trades"]["columns"]["pay_notional"]["exclusiveMinimum"] == 0
    assert schema["settings"]["required"] == ["as_of", "base_currency", "own_entity"]


def test_the_manual_names_every_column_keyword_and_setting():
    manual = (REFERENCE.parents[1] / "docs/book.md").read_text(encoding="utf-8")
    columns = [column for table in TABLES.values() for column in table.columns]
    words = {*SETTING_NAMES, *(word for column in columns for word in (column.name, *column.choices))}
    assert {word for word in words if f"`{word}`" not in manual} == set()
