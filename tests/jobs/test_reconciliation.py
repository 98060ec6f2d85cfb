"""The rule by which trades break, and its way from a book to the extract."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import xva
from tests.books import cash_flow, write_book
from tests.studies.desk import write_table
from xva.book.settings import Reconciliation
from xva.jobs.reconciliation import compare
from xva.jobs.stored import StoredRun
from xva.studies.steps import books_between

#: What a dollar on 2027-12-17 is worth on the books' flat curve.
DISCOUNT = np.exp(-0.04 * 364 / 365)


def compared(*rows, **rule):
    """Rows of (trade_id, booked_value, npv) and perhaps a netting set."""
    names = ["trade_id", "booked_value", "npv", "netting_set"]
    table = pd.DataFrame([(*row, "A")[:4] for row in rows], columns=names).astype({"booked_value": float, "npv": float})
    return compare(table.assign(desk="", product="swap"), Reconciliation(**rule))


def statuses(table):
    return list(zip(table.trade_id, table.status, strict=True))


def test_a_break_exceeds_both_tolerances_and_the_largest_is_first():
    rows = [
        ("edge", 0, 10),
        ("small", 0, -11),
        ("big", -1e6, -1e6 + 1000),
        ("huge", 1e6, 1e6 - 1001),
        ("none", None, 9),
    ]
    assert statuses(compared(*rows, tolerance=10, relative_tolerance="0.1%")) == [
        ("huge", "break"),
        ("small", "break"),
        ("big", "matched"),
        ("edge", "matched"),
        ("none", "not_booked"),
    ]
    assert compared(*rows).status.tolist() == ["break"] * 4 + ["not_booked"]


@pytest.mark.parametrize("holder", range(3))
def test_parts_are_summed_whichever_row_holds_the_one_booked_value(holder):
    ids, npvs = ["26/7/fee", "26/7", "26/7/2"], [1, 20, 300]
    table = compared(*((name, 321 if at == holder else None, npvs[at]) for at, name in enumerate(ids)))
    assert table[["trade_id", "parts", "booked_value", "npv", "status"]].to_numpy().tolist() == [
        ["26/7", 3, 321, 321, "matched"]
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [("X", 1, 1), ("X/fee", 20, 20), ("X/2", None, 300)],
        [("X", None, 1), ("X/fee", None, 20)],
        [("2026/1", 1, 1), ("2026/2", None, 20)],
        [("X", 1, 1), ("X/1", None, 20, "elsewhere"), ("X1", None, 300)],
    ],
)
def test_other_rows_stand_alone(rows):
    expected = {name: "not_booked" if booked is None else "matched" for name, booked, *_ in rows}
    assert dict(statuses(compared(*rows))) == expected


def test_a_row_with_parts_is_no_part_of_another():
    table = compared(("X", 1, 1), ("X/1", 320, 20), ("X/1/fee", None, 300))
    assert statuses(table) == [("X", "matched"), ("X/1", "matched")]


def test_a_trade_with_a_part_left_out_is_not_compared():
    assert statuses(compared(("X", 1, 1), ("X/fee", None, None))) == [("X", "excluded")]


def flow(trade_id, amount, off=None, netting_set="A", **terms):
    """A payment whose booked value is `off` below its closed form."""
    booked = {} if off is None else {"booked_value": amount * DISCOUNT - off}
    return cash_flow(trade_id, netting_set, amount, "2027-12-17", **booked | terms)


TRADES = [
    flow("agrees", 1e6, 0.5),
    flow("=low", 2e6, 300, desk="rates"),
    flow("high", -3e6, -5000, "B"),
    flow("unbooked", 4e6),
    flow("pair", 5e6, booked_value=4.9e6 * DISCOUNT),
    flow("pair/fee", -1e5),
]


def book(folder, trades=TRADES):
    return write_book(folder, trades, paths=16, grid=["1x1Y"])


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def run(run_book, tmp_path_factory, home):
    return run_book(book(tmp_path_factory.mktemp("book")), home=home).run


def test_the_extract_lists_the_breaks_and_counts_the_rest(run):
    breaks, trades, summary = run.extract("reconciliation").values()
    assert breaks[["trade_id", "counterparty", "netting_set", "desk", "product"]].to_numpy().tolist() == [
        ["high", "CP-B", "B", "", "cash_flow"],
        ["=low", "CP-A", "A", "rates", "cash_flow"],
    ]
    assert breaks.difference.tolist() == pytest.approx([-5000, 300])
    assert breaks.npv.tolist() == pytest.approx([-3e6 * DISCOUNT, 2e6 * DISCOUNT])
    assert statuses(trades)[2:] == [("agrees", "matched"), ("pair", "matched"), ("unbooked", "not_booked")]
    totals = dict(trades=5, matched=2, breaks=2, excluded=0, not_booked=1, difference=-4699.5, gross_difference=5300.5)
    totals |= dict(npv=4.9e6 * DISCOUNT, booked_value=4.9e6 * DISCOUNT + 4699.5)
    assert summary.iloc[0][list(totals)].to_dict() == pytest.approx(totals)


def test_it_is_written_in_every_format(run, tmp_path):
    assert [path.name for path in run.write_extract("reconciliation", tmp_path / "r.csv")] == [
        "r.csv",
        "r.trades.csv",
        "r.summary.csv",
    ]
    assert pd.read_csv(tmp_path / "r.csv").trade_id.tolist() == ["high", "'=low"]
    assert "nan" not in (tmp_path / "r.trades.csv").read_text().lower()
    assert pd.read_parquet(run.write_extract("reconciliation", tmp_path / "r.parquet")[0]).trade_id[1] == "=low"
    workbook = openpyxl.load_workbook(run.write_extract("reconciliation", tmp_path / "r.xlsx")[0])
    assert {sheet.title: sheet.max_row - 1 for sheet in workbook} == {"breaks": 2, "trades": 5, "summary": 1}


def test_another_tolerance_is_another_run_on_the_same_cubes(run, client):
    wider = xva.run(run, client=client, overrides=["reconciliation.tolerance=301", "input.unknown_columns=error"])
    assert wider.run_id != run.run_id and wider.reused_cube_tasks == wider.cube_tasks > 0
    assert [each.extract("reconciliation")["breaks"].trade_id.tolist() for each in (wider, run)] == [
        ["high"],
        ["high", "=low"],
    ]
    assert not xva.explain(run, wider).results.value.any()


def test_a_booked_trade_that_was_left_out_does_not_look_reconciled(run_here, tmp_path, warehouse_url):
    broken = [flow("sound", 1e6, 0, "BAD"), flow("bad", 2e6, 0, "BAD", pay_rate=0.1), flow("quiet", 1.0, None, "BAD")]
    twice = [flow("twice", 3e6, 0, "C"), flow("twice", 4e6, 0, "C")]
    folder = book(tmp_path / "book", [*TRADES[:2], *broken, *twice])
    tables = run_here(folder, warehouse=warehouse_url, on_error="exclude").run.extract("reconciliation")
    breaks = tables["breaks"]
    assert statuses(breaks) == [("=low", "break"), *((name, "excluded") for name in ("twice", "twice", "bad", "sound"))]
    assert breaks.booked_value[1:].tolist() == pytest.approx([n * 1e6 * DISCOUNT for n in (4, 3, 2, 1)])
    assert breaks[["npv", "difference"]][1:].isna().all(axis=None)
    summary = tables["summary"].iloc[0]
    assert (summary.matched, summary.excluded, summary.completeness) == (1, 5, "incomplete")
    assert (summary.npv, summary.difference) == pytest.approx((3e6 * DISCOUNT, 300.5))
    assert set(tables["exclusions"].netting_set) == {"BAD", "C"}


def test_a_trade_that_an_import_refused_counts_as_left_out(run_here, tmp_path):
    folder = book(tmp_path / "book", TRADES[:1])
    write_table(folder / "refused_trades.csv", [{"trade_id": "exotic", "netting_set": "A", "cause": "not understood"}])
    run = run_here(folder).run
    assert statuses(run.extract("reconciliation")["trades"]) == [("exotic", "excluded"), ("agrees", "matched")]
    assert "leaves out 1 trade or agreement refused on import" in run.report(tmp_path / "report.html").read_text()


@pytest.mark.parametrize("cell", [{}, {"booked_value": None}])
def test_without_booked_values_nothing_changes_and_there_is_no_extract(run, run_here, home, tmp_path, cell):
    trades = [{name: value for name, value in row.items() if name != "booked_value"} | cell for row in TRADES]
    plain = run_here(book(tmp_path, trades), home=home).run
    pd.testing.assert_frame_equal(plain.results, run.results, check_exact=True)
    with pytest.raises(xva.UsageError, match="no booked values.*booked_value"):
        plain.extract("reconciliation")


def test_a_new_booked_value_is_no_amendment(run, run_here, home, tmp_path):
    marked = [row | {"booked_value": 7.0} for row in TRADES]
    unmarked = [{name: value for name, value in row.items() if name != "booked_value"} for row in TRADES]
    first = StoredRun(run._home, run.run_id).prepared
    for name, trades in (("marked", marked), ("unmarked", unmarked)):
        other = run_here(book(tmp_path / name, trades), home=home).run
        assert list(books_between(first, StoredRun(run._home, other.run_id).prepared)) == []
        for base, rows in ((run, trades), (other, TRADES)):
            answer = xva.what_if(write_table(tmp_path / "new.csv", rows[:1]), remove="agrees", run=base)
            assert answer.results.value.abs().max() < 1e-9


def test_a_what_if_s_files_follow_the_run_s_setting(run, client, tmp_path):
    new = write_table(tmp_path / "new.csv", [flow("new", 1e6, barrier=3)])
    assert any("new.csv, row 1, column barrier" in warning for warning in xva.what_if(new, run=run).warnings)
    strict = xva.run(run, client=client, overrides=["input.unknown_columns=error"])
    with pytest.raises(xva.BookError, match="new.csv, row 1, column barrier"):
        xva.what_if(new, run=strict)
