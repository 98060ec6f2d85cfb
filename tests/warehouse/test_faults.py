import logging
import signal
import socket
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.warehouse.records import long_results, make_record
from tests.warehouse.sql import sql
from xva.problems import UsageError, XvaError
from xva.secrets import redact, redact_url
from xva.warehouse import bulk, inputs, tables
from xva.warehouse.warehouse import Warehouse

ROOT = Path(__file__).parents[2]


def row_counts(url):
    return {name: sql(url, f"SELECT count(*) FROM {name}")[0][0] for name in tables.metadata.tables}


def assert_a_rerun_cures(warehouse, url, before, record):
    assert row_counts(url) == before
    assert [(run.run_id, run.is_current) for run in warehouse.runs()] == [("old", True)]
    assert warehouse.publish(record)
    stored = warehouse.results(record.run_id)
    assert {tuple(row[:3]): row[3] for row in stored.values} == {k: v for k, (v, _) in long_results(record).items()}


def with_one_run(url):
    warehouse = Warehouse.open(url)
    warehouse.publish(make_record("old"))
    return warehouse, row_counts(url)


@pytest.mark.parametrize("table", [tables.point, tables.timing], ids=["in the figures", "at the very end"])
@pytest.mark.migrated
def test_postgresql_stopped_during_publication(postgres_server, postgres_url, monkeypatch, table):
    warehouse, before = with_one_run(postgres_url)
    insert = bulk.insert

    def insert_then_stop(connection, into, *rest):
        insert(connection, into, *rest)
        if into is table:
            postgres_server.stop()

    record = make_record("new", seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(bulk, "insert", insert_then_stop)
        with pytest.raises(XvaError, match="The warehouse postgresql://xva:.* failed") as caught:
            warehouse.publish(record)
    assert postgres_server.password not in "".join(traceback.format_exception(caught.value))
    with pytest.raises(XvaError, match="Cannot reach"):
        warehouse.runs()
    postgres_server.start()
    assert_a_rerun_cures(warehouse, postgres_url, before, record)


@pytest.mark.migrated
def test_a_publisher_killed_halfway_leaves_nothing(warehouse_url):
    warehouse, before = with_one_run(warehouse_url)
    script = """
import os, signal, sys
from tests.warehouse.records import make_record
from xva.warehouse import inputs, parallel
from xva.warehouse.warehouse import Warehouse
parallel.ROWS_A_CONNECTION = 10
inputs.store = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
Warehouse.open(sys.argv[1]).publish(make_record("new", seed=1))
"""
    assert subprocess.run([sys.executable, "-c", script, warehouse_url], cwd=ROOT).returncode == -signal.SIGKILL
    assert_a_rerun_cures(warehouse, warehouse_url, before, make_record("new", seed=1))


def test_a_full_disk_is_a_clear_error(tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path}/w.db"
    warehouse, before = with_one_run(url)
    insert = bulk.insert

    def insert_without_room(connection, *rest):
        connection.exec_driver_sql("PRAGMA max_page_count = 1").all()
        insert(connection, *rest)

    record = make_record("new", trades=300)
    with monkeypatch.context() as patch:
        patch.setattr(bulk, "insert", insert_without_room)
        with pytest.raises(XvaError, match="disk is full"):
            warehouse.publish(record)
    assert_a_rerun_cures(warehouse, url, before, record)


@pytest.mark.migrated
def test_readers_see_nothing_of_a_run_until_all_of_it_and_ctrl_c_undoes_it(warehouse_url, monkeypatch):
    warehouse, before = with_one_run(warehouse_url)
    seen = []

    def look_then_interrupt(*_):
        reader = Warehouse.open(warehouse_url, create=False)
        seen.extend([reader.run().run_id, sql(warehouse_url, "SELECT DISTINCT run_id FROM results")])
        raise KeyboardInterrupt

    record = make_record("new", seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(inputs, "store", look_then_interrupt)
        with pytest.raises(KeyboardInterrupt):
            warehouse.publish(record)
    assert seen == ["old", [("old",)]]
    assert_a_rerun_cures(warehouse, warehouse_url, before, record)


@pytest.mark.migrated
def test_identical_runs_at_once_publish_once_and_different_ones_all_land(warehouse_url):
    warehouse = Warehouse.open(warehouse_url)
    records = [make_record(run_id, trades=200) for run_id in "aaabbc"]
    barrier = threading.Barrier(len(records))

    def publish(record):
        barrier.wait()
        return warehouse.publish(record)

    with ThreadPoolExecutor(len(records)) as pool:
        outcomes = list(pool.map(publish, records))
    assert sorted(record.run_id for record, new in zip(records, outcomes, strict=True) if new) == ["a", "b", "c"]
    assert [run.is_current for run in warehouse.runs()] == [True, False, False]
    counts = sql(warehouse_url, "SELECT count(*) FROM results GROUP BY run_id")
    assert counts == [(len(long_results(records[0])),)] * 3


def test_processes_may_migrate_at_once(warehouse_url):
    script = """
import sys, alembic.command
from xva.warehouse.warehouse import Warehouse
print("ready", flush=True)
sys.stdin.read()
print(Warehouse.open(sys.argv[1]).runs())
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    rivals = [subprocess.Popen([sys.executable, "-c", script, warehouse_url], **pipes) for _ in range(3)]
    assert [rival.stdout.readline() for rival in rivals] == ["ready\n"] * 3
    for rival in rivals:
        rival.stdin.close()
    assert [(rival.stdout.read(), rival.wait()) for rival in rivals] == [("[]\n", 0)] * 3
    assert sql(warehouse_url, f"SELECT * FROM {tables.VERSION_TABLE}") == [(tables.REVISIONS[-1],)]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://xva:hunter2@127.0.0.1:{port}/db",
        "postgresql://xva@127.0.0.1:{port}/db?password=hunter2",
        "postgresql://xva:hunter2/ hunter2@127.0.0.1:{port}/db",
        "postgresql://xva:hunter2@hunter2@127.0.0.1:{port}/db",
        "postgresql://xva:hunter2",
        "postgresql:/xva:hunter2@127.0.0.1:{port}/db",
        "xva:hunter2@127.0.0.1:{port}/db",
        "mysql://xva:hunter2@127.0.0.1:{port}/db",
        "host=127.0.0.1 port={port} password=hunter2",
    ],
)
def test_an_unusable_url_is_reported_without_its_password(url, caplog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.DEBUG, "sqlalchemy")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(XvaError, match="warehouse") as caught:
            Warehouse.open(url.format(port=closed.getsockname()[1]))
    assert "hunter2" not in "".join(traceback.format_exception(caught.value)) + caplog.text
    assert list(tmp_path.iterdir()) == []


def test_a_wrong_password_is_not_repeated(postgres_server, postgres_url):
    with pytest.raises(XvaError, match="Cannot reach.*authentication failed") as caught:
        Warehouse.open(postgres_url.replace(postgres_server.password, "hunter2"))
    assert "hunter2" not in str(caught.value)


def test_a_silent_server_times_out():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(XvaError, match="Cannot reach.*timeout"):
        Warehouse.open(f"postgresql://xva@127.0.0.1:{silent.getsockname()[1]}/db?connect_timeout=2")


def test_a_warehouse_in_memory_is_refused():
    with pytest.raises(UsageError, match="not a warehouse that xva can use"):
        Warehouse.open("sqlite://")


def test_no_password_is_stored(tmp_path):
    url = "s3://key:hunter2@bucket/cubes?secret_key=hunter2"
    notes = {"warnings": [f"slow: {url}"], "exclusions": [("X", f"see {url}")]}
    Warehouse.open(tmp_path / "w.db").publish(make_record(store=url, settings={"a": {"b": [url]}}, **notes))
    stored = (tmp_path / "w.db").read_bytes()
    assert stored.count(b"s3://key:***@bucket/cubes") == 4 and b"hunter2" not in stored


def test_redaction_keeps_everything_but_secrets():
    for harmless in ["tls://scheduler:8786", "postgresql://xva@db:5432/x?sslmode=require", "/data/a:b", "file:///a@b"]:
        assert redact(harmless) == redact_url(harmless) == harmless
    assert redact("a://u:p@ss/x@h/d, b://:q@h?X-Amz-Signature=s&region=eu ok") == (
        "a://u:***@h/d, b://:***@h?X-Amz-Signature=***&region=eu ok"
    )
    assert redact("user=x password='a b' port=1") == "user=x password=*** port=1"
