import openpyxl
import pandas as pd
import pytest

from tests.reports.extracts import extract
from tests.warehouse.records import assemble, make_record
from xva.problems import UsageError
from xva.reports import spreadsheets
from xva.reports.extracts import EXTRACTS, write_extract
from xva.warehouse import bulk
from xva.warehouse.warehouse import Warehouse

pytestmark = pytest.mark.migrated

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", " =1"]
OTHERS = ["007", "{=1}", "<r><t>&</t></r>", "http://example.com", "Société", "a=b"]


@pytest.fixture
def warehouse(tmp_path):
    return Warehouse.open(tmp_path / "home" / "w.db")


def publish_trades(warehouse, ids):
    warehouse.publish(assemble({"trade_id": ids}, {"netting_set": ["N"]}, {"npv": [-1.5] * len(ids)}))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_files_hold_the_extracts(warehouse_url, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(bulk, "CHUNK_CELLS", 100)
    warehouse = Warehouse.open(warehouse_url)
    warehouse.publish(make_record(exclusions=[("X", "no fixing")]))
    for name in EXTRACTS:
        to, expected = tmp_path / name / f"out.{suffix}", extract(warehouse, name)
        paths = write_extract(warehouse, name, to)
        assert paths[0] == to and set(paths) == set(to.parent.iterdir())
        if suffix == "xlsx":
            found = pd.read_excel(to, sheet_name=None, engine="openpyxl")
        else:
            assert [path.name for path in paths[1:]] == [f"out.{table}.{suffix}" for table in list(expected)[1:]]
            found = dict(zip(expected, map(getattr(pd, f"read_{suffix}"), paths), strict=True))
        assert list(found) == list(expected)
        for table, frame in expected.items():
            typed = found[table].astype(frame.dtypes.to_dict())
            pd.testing.assert_frame_equal(typed.replace("", None), frame.replace("", None), rtol=1e-14)


def test_text_stays_text_in_a_workbook(warehouse, tmp_path):
    publish_trades(warehouse, FORMULAS + OTHERS)
    [path] = write_extract(warehouse, "fair-value", tmp_path / "fv.XLSX")
    columns = {column[0].value: column[1:] for column in openpyxl.load_workbook(path).worksheets[0].columns}
    assert [(c.value, c.data_type) for c in columns["trade_id"]] == [(name, "s") for name in sorted(FORMULAS + OTHERS)]
    assert {(c.value, c.number_format) for c in columns["npv"]} == {(-1.5, "#,##0.00")}
    assert all(cell.is_date for cell in columns["as_of"])


def test_text_cannot_run_from_a_csv_and_is_untouched_in_parquet(warehouse, tmp_path):
    publish_trades(warehouse, FORMULAS + OTHERS)
    trades = pd.read_csv(write_extract(warehouse, "fair-value", tmp_path / "fv.csv")[0], dtype=str)
    assert set(trades.trade_id) == {f"'{name}" for name in FORMULAS} | set(OTHERS)
    assert set(trades.npv) == {"-1.5"}
    trades = pd.read_parquet(write_extract(warehouse, "fair-value", tmp_path / "fv.parquet")[0])
    assert set(trades.trade_id) == set(FORMULAS + OTHERS)


def test_a_long_table_runs_on_in_further_sheets(warehouse, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 3)
    publish_trades(warehouse, list("abcdefghi"))
    sheets = pd.read_excel(
        write_extract(warehouse, "fair-value", tmp_path / "fv.xlsx")[0], sheet_name=None, engine="openpyxl"
    )
    assert list(sheets) == ["trades", "trades 2", "trades 3", "netting_sets", "summary"]
    assert ["".join(sheet.trade_id) for sheet in list(sheets.values())[:3]] == ["abc", "def", "ghi"]


def test_a_failed_extract_leaves_the_old_file(warehouse, tmp_path):
    publish_trades(warehouse, ["x" * 40_000])
    (tmp_path / "fv.xlsx").write_text("old")
    (tmp_path / "folder.csv").mkdir()
    for name, cause in [("fv.xlsx", "too long"), ("fv.pdf", "Cannot tell the format"), ("folder.csv", "is a folder")]:
        with pytest.raises(UsageError, match=cause):
            write_extract(warehouse, "fair-value", tmp_path / name)
    assert {path.name for path in tmp_path.iterdir()} == {"home", "fv.xlsx", "folder.csv"}
    assert (tmp_path / "fv.xlsx").read_text() == "old"


def test_the_exclusions_of_an_earlier_extract_do_not_linger(warehouse, tmp_path):
    warehouse.publish(make_record("part", exclusions=[("X", "no fixing")]))
    warehouse.publish(make_record("whole"))
    assert write_extract(warehouse, "xva", tmp_path / "x.csv", "part")[-1].exists()
    write_extract(warehouse, "xva", tmp_path / "x.csv", "whole")
    assert not (tmp_path / "x.exclusions.csv").exists()
