import datetime as dt

import numpy as np
import pandas as pd
import pytest

from tests.reports.extracts import extract
from tests.warehouse.records import AS_OF, assemble, make_record
from tests.warehouse.sql import copy_of_first_release, sql
from xva.metrics import ALLOCATED
from xva.problems import UsageError, XvaError
from xva.reports.extracts import EXTRACTS
from xva.reports.movement import FairValues, movement_tables
from xva.warehouse.warehouse import Warehouse, to_frame

YESTERDAY = AS_OF - dt.timedelta(1)


@pytest.fixture
def warehouse(warehouse_url):
    return Warehouse.open(warehouse_url)


def cent(expected):
    return pytest.approx(expected, abs=0.005, rel=0)


def cells(frame, key, columns):
    rows = frame.set_index(key)[columns.split()].astype(object)
    return {name: tuple(None if pd.isna(cell) else cell for cell in row) for name, row in rows.iterrows()}


def book_of(trades, run_id, **fields):
    """`trades` maps an id to (netting set, value)."""
    sets, values = zip(*trades.values(), strict=True)
    columns = {"trade_id": list(trades), "netting_set": sets}
    return assemble(columns, {"netting_set": sorted(set(sets))}, {"npv": values}, run_id=run_id, **fields)


def refusal(netting_set, trade):
    return netting_set, f"refused_trades.csv, row 2: trade {trade} was refused on import, so the figures lack it (why)"


def fair_value(warehouse, run_id=None):
    """The extract, which must be the same when it is measured against the previous run by name."""
    tables, run = extract(warehouse, "fair-value", run_id), warehouse.run(run_id)
    runs = (FairValues.read(warehouse, each) for each in (warehouse.run(run.previous_run_id), run))
    for name, table in movement_tables(warehouse, *runs).items():
        pd.testing.assert_frame_equal(to_frame([table]), tables[name])
    return tables


@pytest.mark.migrated
def test_collva(warehouse):
    record = assemble(
        {"trade_id": list("abc"), "netting_set": list("XYZ")},
        {"netting_set": list("XYZ"), "funding_set": list("FFG"), "rehypothecation": [True, False, True]},
        {"npv": [0, 0, 0], "collca": [-100, 20, -10], "collba": [0, 40, 0]},
    )
    warehouse.publish(record)
    tables = extract(warehouse, "collva")
    assert cells(tables["funding_sets"], "funding_set", "collca collba collva collva_alone netting_benefit") == {
        "F": (-80, 40, -40, -70, 30),
        "G": (-10, 0, -10, -15, 5),
    }
    assert cells(tables["funding_sets"], "funding_set", "collva_reusable non_reuse_cost")["F"] == (-33, -7)
    assert cells(tables["netting_sets"], "netting_set", "funding_set rehypothecation collva netting_benefit") == {
        "X": ("F", True, -100, 50),
        "Y": ("F", False, 60, -20),
        "Z": ("G", True, -10, 5),
    }
    needs, profiles = tables["needs"], record.profiles["funding_set"]
    epe, ene, peak = (profiles.values[f"collateral_need_{name}"] for name in ("epe", "ene", "peak"))
    assert needs.funding_set.tolist() == list("FFFFGGGG")
    assert (needs.date.to_numpy() == np.tile(profiles.dates, 2)).all()
    expected = {"expected_need": epe, "expected_surplus": ene, "expected_net_need": epe + ene, "peak_need": peak}
    for column, values in expected.items():
        assert needs[column].tolist() == values.ravel().tolist()
    assert tables["funding_sets"].peak_need.tolist() == peak.max(axis=1).tolist()


@pytest.mark.migrated
def test_fair_value_takes_the_accounting_shares_and_sets_the_hierarchy(warehouse):
    trades = {  # netting set, npv, accounting cva, accounting dva
        "quoted": ("Q", 150, -50, 0),
        "at the share": ("P", 125, -25, 0),
        "over the share": ("P", 126, -26, 0),
        "small, liability": ("P", -90, -10, 0),
        "large dva, quoted bank": ("P", -150, 0, 50),
        "large dva, proxied bank": ("O", -150, 0, 50),
        "large cva, proxied bank": ("O", 150, -50, 0),
        "all adjustment": ("P", 5, -5, 0),
    }
    sets, npv, cva, dva = zip(*trades.values(), strict=True)
    record = assemble(
        {"trade_id": list(trades), "netting_set": sets, "allocation": ["euler"] + ["fair_value_net"] * 7},
        {
            "netting_set": list("QPO"),
            "counterparty": list("qpo"),
            "proxied": [False, True, False],
            "own_proxied": [False, False, True],
        },
        {"npv": npv, "cva": [-999] * 8, "dva": [999] * 8, "accounting_cva": cva, "accounting_dva": dva},
        settings={"accounting": {"level_3_share": 0.25}},
    )
    warehouse.publish(record)
    tables = extract(warehouse, "fair-value")
    assert cells(tables["trades"], "trade_id", "cva dva fair_value side credit_curve hierarchy_level") == {
        "quoted": (-50, 0, 100, "asset", "quoted", 2),
        "at the share": (-25, 0, 100, "asset", "proxied", 2),
        "over the share": (-26, 0, 100, "asset", "proxied", 3),
        "small, liability": (-10, 0, -100, "liability", "proxied", 2),
        "large dva, quoted bank": (0, 50, -100, "liability", "proxied", 2),
        "large dva, proxied bank": (0, 50, -100, "liability", "quoted", 3),
        "large cva, proxied bank": (-50, 0, 100, "asset", "quoted", 2),
        "all adjustment": (-5, 0, 0, "nil", "proxied", 3),
    }
    described = cells(tables["trades"], "trade_id", "counterparty desk product allocation own_credit_curve")
    assert described["quoted"] == ("q", "rates", "swap", "euler", "quoted")
    assert described["large dva, proxied bank"] == ("o", "rates", "swap", "fair_value_net", "proxied")
    assert cells(tables["summary"], "book", "level_3_assets level_3_liabilities") == {"main": (100, -100)}


@pytest.mark.migrated
def test_the_summary_offsets_only_where_netting_holds(warehouse):
    record = assemble(
        {"trade_id": list("abcdefgh"), "netting_set": list("AALLGGZZ")},
        {"netting_set": list("ALGZE"), "netting": [True, True, False, True, True], "collateral": [60, -45, 0, 0, 9]},
        {"npv": [100, -30, 20, -70, 40, -10, 25, -25]},
    )
    warehouse.publish(record)
    tables = extract(warehouse, "fair-value")
    columns = "trades gross_assets gross_liabilities netting net_assets net_liabilities "
    columns += "collateral_held collateral_posted net_of_collateral difference"
    assert cells(tables["netting_sets"], "netting_set", columns) == {
        "A": (2, 100, -30, 30, 70, 0, 60, 0, 10, 0),
        "L": (2, 20, -70, 20, 0, -50, 0, -45, -5, 0),
        "G": (2, 40, -10, 0, 40, -10, 0, 0, 30, 0),
        "Z": (2, 25, -25, 25, 0, 0, 0, 0, 0, 0),
        "E": (0, 0, 0, 0, 0, 0, 9, 0, -9, 0),
    }
    assert cells(tables["summary"], "book", columns) == {"main": (8, 185, -135, 75, 110, -60, 69, -45, 26, 0)}


@pytest.mark.migrated
def test_the_summary_shows_trades_that_do_not_add_up(warehouse):
    record = make_record()
    record.results["trade"].values["fair_value"][1] += 3
    warehouse.publish(record)
    tables = extract(warehouse, "fair-value")
    assert tables["netting_sets"].difference.tolist() == cent([0, 3, 0, 0])
    assert tables["summary"].difference.tolist() == cent([3])


@pytest.mark.migrated
def test_movement_is_from_the_current_run_of_the_previous_date(warehouse):
    before = {"kept": ("A", 10), "gone": ("A", 20), "matured": ("A", 30), "moved": ("A", 40), "set gone": ("G", 50)}
    after = {"kept": ("A", 13), "matured": ("A", 0), "moved": ("B", 38), "new": ("B", 7)}
    decoy = {"kept": ("A", 999), "decoy": ("A", 1)}
    warehouse.publish(book_of(decoy, "superseded", as_of=YESTERDAY))
    warehouse.publish(book_of(before, "yesterday", as_of=YESTERDAY))
    warehouse.publish(book_of(after, "today"))
    warehouse.publish(book_of(decoy, "older", as_of=YESTERDAY - dt.timedelta(1)))
    warehouse.publish(book_of(decoy, "london", as_of=YESTERDAY, book="london"))
    warehouse.publish(book_of(decoy, "later", as_of=AS_OF + dt.timedelta(1)))
    tables = fair_value(warehouse, "today")
    assert set(tables["trades"].previous_as_of) == {pd.Timestamp(YESTERDAY)}
    assert cells(tables["trades"], "trade_id", "status previous_fair_value fair_value movement") == {
        "kept": ("continuing", 10, 13, 3),
        "gone": ("ended", 20, 0, -20),
        "matured": ("ended", 30, 0, -30),
        "moved": ("continuing", 40, 38, -2),
        "set gone": ("ended", 50, 0, -50),
        "new": ("new", None, 7, 7),
    }
    columns = "trades previous_fair_value fair_value movement difference"
    assert cells(tables["netting_sets"], "netting_set", columns) == {
        "A": (2, 100, 13, -87, 0),
        "B": (2, None, 45, 45, 0),
        "G": (0, 50, 0, -50, 0),
    }
    assert cells(tables["summary"], "book", columns) == {"main": (4, 150, 58, -92, 0)}


@pytest.mark.parametrize("earlier", [{"book": "london"}, {"base_currency": "EUR"}, {"without": ["fair_value"]}])
@pytest.mark.migrated
def test_there_is_no_movement_without_a_comparable_run(warehouse, earlier):
    warehouse.publish(book_of({"a": ("A", 1), "b": ("A", 2)}, "before", as_of=YESTERDAY, **earlier))
    warehouse.publish(book_of({"a": ("A", 5)}, "today"))
    trades = extract(warehouse, "fair-value")["trades"]
    assert cells(trades, "trade_id", "fair_value status previous_as_of movement") == {"a": (5, None, None, None)}


@pytest.mark.migrated
def test_excluded_trades_are_neither_ended_nor_new(warehouse):
    warehouse.publish(book_of({"a": ("A", 1), "x": ("X", 20)}, "before", as_of=YESTERDAY, exclusions=[("Y", "bad")]))
    warehouse.publish(book_of({"a": ("A", 5), "y": ("Y", 300)}, "today", exclusions=[("X", "bad"), ("X", "worse")]))
    tables = fair_value(warehouse)
    assert cells(tables["trades"], "trade_id", "status previous_fair_value fair_value movement") == {
        "a": ("continuing", 1, 5, 4),
        "x": ("excluded", 20, None, None),
        "y": ("previously_excluded", None, 300, None),
    }
    unknown = cells(tables["netting_sets"], "netting_set", "fair_value gross_assets net_assets netting movement")["X"]
    assert unknown == (None,) * 5
    assert cells(tables["summary"], "book", "fair_value movement difference") == {"main": (305, 4, 0)}


@pytest.mark.parametrize("is_migrated_later", [False, True])
def test_a_refused_trade_hides_no_other_trade_s_movement(warehouse_url, is_migrated_later, monkeypatch):
    before = {"a": ("A", 1), "ended": ("A", 20), "r": ("A", 300), "r/fee": ("A", 4000), "r0": ("A", 7), "z": ("Z", 9)}
    after = {"a": ("A", 6), "new": ("A", 50), "fixed": ("A", 600), "b": ("B", 2)}
    standing = [refusal("A", "never"), refusal("B", "never too")]
    today = [*standing, *(refusal("A", name) for name in ("r", "r", "r/fee")), refusal("(blank)", "z")]
    today += [("X", "trades.csv, row 9: no fixing"), refusal("X", "x")]
    copy_of_first_release(warehouse_url)
    with monkeypatch.context() as patch:
        if is_migrated_later:
            patch.setattr("xva.warehouse.database.REVISIONS", ("0001", "0002", "0003"))
            Warehouse.open(warehouse_url)
            sql(warehouse_url, "ALTER TABLE stored_exclusion ADD COLUMN trade_id text")
        warehouse = Warehouse.open(warehouse_url)
        earlier = [*standing, refusal("A", "fixed")]
        warehouse.publish(book_of(before, "before", book="b", as_of=YESTERDAY, exclusions=earlier))
        warehouse.publish(book_of(after, "today", book="b", exclusions=today))
    if is_migrated_later:
        sql(warehouse_url, "ALTER TABLE stored_exclusion DROP COLUMN trade_id")
    tables = fair_value(Warehouse.open(warehouse_url))
    assert cells(tables["trades"], "trade_id", "status movement") == {
        "a": ("continuing", 5),
        "b": ("previously_excluded", None),
        "ended": ("ended", -20),
        "fixed": ("previously_excluded", None),
        "new": ("new", 50),
        "r": ("excluded", None),
        "r/fee": ("excluded", None),
        "r0": ("ended", -7),
        "z": ("excluded", None),
    }
    assert cells(tables["netting_sets"], "netting_set", "movement") == {"A": (28,), "B": (None,), "Z": (None,)}
    assert cells(tables["summary"], "book", "movement") == {"b": (28,)}
    counted = "SELECT excluded_netting_sets, completeness FROM current_runs WHERE book = 'b' ORDER BY as_of"
    assert sql(warehouse_url, counted) == [(0, "incomplete"), (1, "incomplete")]


@pytest.mark.migrated
def test_extracts_reconcile_to_the_cent(warehouse):
    before, record = (
        make_record("a", trades=700, sets=11, as_of=YESTERDAY),
        make_record("b", trades=600, sets=9, seed=1),
    )
    warehouse.publish(before)
    warehouse.publish(record)
    book = {metric: values[0] for metric, values in record.results["book"].values.items()}
    for table in extract(warehouse, "fair-value").values():
        terms = table[["npv", "cva", "dva", "cva_cross", "cra", "funding"]]
        assert terms.sum(axis=1).tolist() == cent(table.fair_value.tolist())
        assert table.fair_value.sum() == cent(book["fair_value"])
        assert table.funding.sum() == cent(book["accounting_funding"])
        assert table.movement.sum() == cent(book["fair_value"] - before.results["book"].values["fair_value"][0])
    tables = extract(warehouse, "xva")
    for table in tables.values():
        assert table[list(ALLOCATED)].sum().tolist() == cent([book[metric] for metric in ALLOCATED])
    trades = record.trades.merge(record.netting_sets, how="left").assign(xva=record.results["trade"].values["xva"])
    for table, key in [("desks", "desk"), ("counterparties", "counterparty"), ("desk_counterparties", None)]:
        key = key or ["desk", "counterparty"]
        assert tables[table].set_index(key).xva.to_dict() == cent(trades.groupby(key).xva.sum().to_dict())


@pytest.mark.migrated
def test_a_metric_not_computed_is_empty_and_a_zero_is_zero(warehouse):
    warehouse.publish(make_record(without=["kva", "kva_cva", "collva"]))
    for table in extract(warehouse, "xva").values():
        assert table.kva.isna().all() and (table.profit == 0).all()
    with pytest.raises(UsageError, match="did not compute collva"):
        extract(warehouse, "collva")
    with pytest.raises(UsageError, match="no extract cva. The extracts are collva, fair-value, xva"):
        extract(warehouse, "cva")


@pytest.mark.migrated
def test_every_table_says_whether_the_run_is_complete(warehouse):
    warehouse.publish(make_record("whole"))
    warehouse.publish(make_record("part", exclusions=[("X", "no fixing")]))
    for name in EXTRACTS:
        whole, part = extract(warehouse, name, "whole"), extract(warehouse, name, "part")
        assert [set(table.completeness) for table in whole.values()] == [{"complete"}] * 3
        assert [set(table.completeness) for table in part.values()] == [{"incomplete"}] * 4
        assert cells(part["exclusions"], "netting_set", "reason") == {"X": ("no fixing",)}


def test_tables_never_mix_two_previous_runs(tmp_path, monkeypatch):
    warehouse = Warehouse.open(tmp_path / "w.db")
    warehouse.publish(make_record("today"))
    stream = warehouse.stream_view

    def publish_meanwhile(*arguments):
        yield from stream(*arguments)
        warehouse.publish(make_record("late", as_of=YESTERDAY))

    monkeypatch.setattr(warehouse, "stream_view", publish_meanwhile)
    with pytest.raises(XvaError, match="replaced while the extract was being read"):
        extract(warehouse, "fair-value", "today")
