import dataclasses
import datetime as dt
import hashlib

import numpy as np
import pandas as pd
import pytest

from tests.warehouse.records import AS_OF, assemble, long_profiles, long_results, make_record
from tests.warehouse.sql import sql, stored_study
from xva.metrics import ALLOCATED, RESULTS
from xva.problems import UsageError, XvaError
from xva.warehouse import bulk, inputs
from xva.warehouse.record import Diagnostic, Figures
from xva.warehouse.warehouse import Warehouse, to_frame

pytestmark = pytest.mark.migrated

AWKWARD = ["007", "NA", "1E5", "", " x ", 'a,"b"', "two\nlines", "\\.", "\\N", "'; DROP TABLE runs; --", "€%s:x", "=1"]


@pytest.fixture
def warehouse(warehouse_url):
    return Warehouse.open(warehouse_url)


def assert_holds(warehouse, url, record):
    """Both the Python readers and the SQL views give back every bit of the record, and nothing else."""
    results, profiles = long_results(record), long_profiles(record)
    frame = warehouse.results(record.run_id)
    assert list(frame) == ["level", "id", "metric", "value", "std_error"]
    viewed = sql(url, "SELECT level, id, metric, value, std_error FROM results WHERE run_id = :r", r=record.run_id)
    for rows in (frame.values.tolist(), viewed):
        assert len(rows) == len(results)
        assert {tuple(row[:3]): (row[3], None if pd.isna(row[4]) else row[4]) for row in rows} == results
    frame = warehouse.profiles(record.run_id)
    assert list(frame) == ["level", "id", "metric", "date", "value"]
    viewed = sql(url, "SELECT level, id, metric, date, value FROM profiles WHERE run_id = :r", r=record.run_id)
    for rows in (frame.values.tolist(), viewed):
        assert len(rows) == len(profiles)
        assert {(*row[:3], str(row[3])[:10]): row[4] for row in rows} == profiles


def test_runs_come_back_exactly_across_chunks(warehouse, warehouse_url, monkeypatch):
    monkeypatch.setattr(bulk, "CHUNK_CELLS", 100)
    records = [make_record("a", dates=7), make_record("b", seed=1, without=["kva", "kva_cva", "bcva", "cra"])]
    assert [warehouse.publish(record) for record in records] == [True, True]
    for record in records:
        assert_holds(warehouse, warehouse_url, record)


def test_totals_that_are_not_their_usual_sums_are_kept(warehouse, warehouse_url):
    """Each metric in turn is at random absent, zero, its usual sum, one bit away from that, or anything."""
    for seed in range(6):
        rng = np.random.default_rng(seed)
        record = make_record(f"r{seed}", trades=4, seed=seed)
        for level, known in [("trade", ALLOCATED), ("netting_set", RESULTS)]:
            usual, values, errors = record.results[level], {}, {}
            for metric in known:
                for source, target in [(usual.values, values), (usual.errors, errors)]:
                    base = source.get(metric, np.zeros(4))
                    wild = rng.normal(size=4) * 10.0 ** rng.integers(-200, 200, 4)
                    pick = [None, np.zeros(4), base, base, base, np.nextafter(base, np.inf), wild][rng.integers(7)]
                    if pick is not None and (target is values or metric in values):
                        target[metric] = pick
            record.results[level] = Figures(usual.ids, values, errors)
        warehouse.publish(record)
        assert_holds(warehouse, warehouse_url, record)


def test_zero_and_derivable_columns_take_no_room(warehouse, warehouse_url):
    warehouse.publish(make_record())
    counts = "count(*), count(cva), count(profit), count(bcva), count(value_to_me), count(accounting_cva_error)"
    assert sql(warehouse_url, f"SELECT {counts} FROM stored_trade") == [(12, 12, 0, 0, 0, 0)]


def test_identifiers_stay_as_typed(warehouse, warehouse_url):
    names = {"netting_set": AWKWARD}
    values = {"npv": np.arange(len(AWKWARD))}
    record = assemble({"trade_id": AWKWARD, "desk": AWKWARD} | names, {"counterparty": AWKWARD} | names, values)
    warehouse.publish(record)
    assert_holds(warehouse, warehouse_url, record)
    assert to_frame(warehouse.stream_view("run_trades", "a1")).desk.tolist() == sorted(AWKWARD)
    assert warehouse.netting_sets("a1").counterparty.tolist() == sorted(AWKWARD)


def test_a_book_without_trades_is_a_run(warehouse, warehouse_url):
    record = assemble({"trade_id": []}, {"netting_set": ["N"]}, {"npv": []})
    warehouse.publish(record)
    assert_holds(warehouse, warehouse_url, record)
    assert warehouse.results("a1", "trade").empty


def test_figures_can_be_selected(warehouse):
    record = make_record()
    warehouse.publish(record)
    picked = warehouse.results(None, "trade", ids=["T3", "T1", "absent"], metrics=["cva"])
    assert picked.id.tolist() == ["T1", "T3"]
    assert picked.value.tolist() == record.results["trade"].values["cva"][[1, 3]].tolist()
    curve = warehouse.profiles(None, "counterparty", ids=["C2"], metrics=["pfe"])
    assert curve.value.tolist() == record.profiles["counterparty"].values["pfe"][1].tolist()
    assert warehouse.results(None, ids=[]).empty
    assert warehouse.profiles(None, "trade").empty
    with pytest.raises(UsageError, match="trades is not a level"):
        warehouse.results(None, "trades")
    with pytest.raises(UsageError, match="no metric CVA"):
        warehouse.results(None, metrics=["CVA"])


def test_a_run_keeps_its_description(warehouse):
    exclusions = [("X", "no fixing"), ("X", "bad date"), ("A", "no curve")]
    record = make_record(exclusions=exclusions)
    warehouse.publish(record)
    run = warehouse.run()
    assert (run.book, run.as_of, run.code_version, run.cubes) == ("main", AS_OF, "0.1.0", "cubes/a1")
    assert run.settings == {**record.settings, "as_of": "2026-12-18"}
    assert (run.trades, run.netting_sets, run.excluded_netting_sets) == (12, 4, 2)
    assert run.incomplete and run.completeness == "incomplete"
    assert run.published_at.tzinfo == dt.UTC
    assert warehouse.runs() == [run]
    assert warehouse.exclusions("a1") == exclusions
    assert warehouse.warnings("a1") == record.warnings
    assert warehouse.diagnostics("a1") == record.diagnostics
    timings = warehouse.timings("a1")
    assert list(timings) == ["read", "simulate", "publish"] and timings["simulate"] == 1.5
    pd.testing.assert_frame_equal(warehouse.netting_sets("a1"), record.netting_sets, check_like=True)


def test_faulty_records_are_refused_with_every_fault(warehouse):
    record = make_record(diagnostics=[Diagnostic("martingale", "USD", "1Y", np.nan)])
    record.results["trade"].values["cva"][5] = np.nan
    record.results["book"].errors["dva"][0] = np.inf
    record.results["trade"].values["ead"] = np.zeros(12)
    record.results["counterparty"].values["npv"] = np.zeros(9)
    record.profiles["netting_set"].values["pfe"][2, 1] = -np.inf
    record = dataclasses.replace(record, trades=record.trades[::-1], netting_sets=record.netting_sets[:3])
    with pytest.raises(XvaError) as caught:
        warehouse.publish(record)
    for words in [
        "trade cva is not finite in 1 places, first at T5",
        "standard error of book dva is not finite",
        "trade ead is not a metric",
        "counterparty npv has shape (9,)",
        "profile pfe is not finite in 1 places, first at N2",
        "ids of the trade results",
        "netting set N3 has trades",
        "martingale diagnostic of USD",
    ]:
        assert words in str(caught.value)
    assert warehouse.runs() == []


def test_inputs_are_kept_once_and_checked(warehouse, warehouse_url, monkeypatch):
    monkeypatch.setattr(inputs, "PART_BYTES", 10_000)
    big = bytes(range(256)) * 100
    files = {"trades.parquet": big, "copy.parquet": big, "empty.csv": b""}
    warehouse.publish(make_record("a", inputs=files))
    warehouse.publish(make_record("b", inputs=files | {"run.toml": b"x"}))
    assert warehouse.inputs("a") == files
    assert warehouse.inputs("b") == files | {"run.toml": b"x"}
    [(parts, size)] = sql(warehouse_url, "SELECT count(*), sum(length(zstd)) FROM stored_content")
    assert parts == 3 + 1 and size < len(big) / 10
    users = "SELECT run_id FROM run_inputs WHERE sha256 = :h AND path = 'trades.parquet' ORDER BY 1"
    assert sql(warehouse_url, users, h=hashlib.sha256(big).hexdigest()) == [("a",), ("b",)]
    for damage in ("DELETE FROM stored_content WHERE part = 1", "UPDATE stored_content SET zstd = substr(zstd, 2)"):
        sql(warehouse_url, damage)
        with pytest.raises(XvaError, match="copy.parquet is damaged"):
            warehouse.inputs("a")


def test_a_study_replaces_the_last_of_its_kind_and_leaves_the_run_alone(warehouse, warehouse_url):
    record = make_record("b")
    warehouse.publish(make_record("a"))
    warehouse.publish(record)
    signed = warehouse.sign_off("b", "controller")
    rows = pd.DataFrame(
        {"scenario": ["up", "down"], "level": "book", "id": "book", "metric": "cva", "value": [0.1, -2]}
    )
    assert list(stored_study(warehouse, "b", "stress")) == list(rows) and stored_study(warehouse, "b", "stress").empty
    warehouse.publish_study("a", "stress", rows)
    warehouse.publish_study("b", "stress", rows)
    warehouse.publish_study("b", "explain", rows, other_run_id="a")
    warehouse.publish_study("b", "stress", rows[1:])
    with pytest.raises(XvaError, match="not finite"):
        warehouse.publish_study("b", "stress", rows.assign(value=np.inf))
    with pytest.raises(XvaError, match="no column metric"):
        warehouse.publish_study("b", "stress", rows.drop(columns="metric"))
    with pytest.raises(UsageError, match="not a kind of study"):
        warehouse.publish_study("b", "greeks", rows)
    pd.testing.assert_frame_equal(stored_study(warehouse, "b", "explain"), rows)
    pd.testing.assert_frame_equal(stored_study(warehouse, "a", "stress"), rows)
    assert warehouse.studies("b") == {"explain": "a", "stress": None}
    stored = sql(warehouse_url, "SELECT scenario, value FROM studies WHERE run_id = 'b' AND kind = 'stress'")
    assert stored == [("down", -2.0)]
    assert warehouse.run("b") == signed
    assert_holds(warehouse, warehouse_url, record)
