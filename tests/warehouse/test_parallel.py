"""A run that is loaded into PostgreSQL over several connections."""

import datetime as dt
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sqlalchemy as sa

from tests.warehouse.records import make_record, with_booked_values
from tests.warehouse.sql import engine_of, sql
from tests.warehouse.test_faults import assert_a_rerun_cures, row_counts, with_one_run
from tests.warehouse.test_roles import GRANTS, login
from xva.problems import UsageError, XvaError
from xva.warehouse import bulk, history, parallel, tables
from xva.warehouse.views import VIEWS
from xva.warehouse.warehouse import Warehouse

RECORD = with_booked_values(make_record("new", trades=40, seed=1), np.where(np.arange(40) % 3, 5.0, np.nan))


@pytest.fixture(autouse=True)
def four_connections(monkeypatch):
    monkeypatch.setattr(parallel, "ROWS_A_CONNECTION", 20)
    monkeypatch.setenv("XVA_LOAD_CONNECTIONS", "4")


def transactions(url):
    """How many transactions wrote the trades of each run."""
    return [n for (n,) in sql(url, "SELECT count(DISTINCT xmin::text) FROM stored_trade GROUP BY run_key ORDER BY 1")]


def test_postgresql_holds_the_rows_that_sqlite_does(postgres_url, tmp_path):
    urls = postgres_url, f"sqlite:///{tmp_path}/w.db"
    for url in urls:
        Warehouse.open(url).publish(RECORD)
    assert transactions(postgres_url) == [3]
    for table in (*parallel.LONG_TABLES, tables.level, tables.total, tables.netting_set, tables.diagnostic):
        found = []
        for url in urls:
            with engine_of(url).connect() as connection:
                found.append(connection.execute(table.select().order_by(*table.primary_key)).all())
        assert found[0] == found[1] != [], table.name


def test_awkward_values_survive_the_binary_format(postgres_url):
    table = sa.Table(
        "awkward",
        sa.MetaData(),
        sa.Column("run_key", sa.Integer),
        *map(sa.Column, "tfdbiw", [sa.Text, sa.Double, sa.Date, sa.Boolean, sa.Integer, sa.BigInteger]),
    )
    rows = [
        ('Zürich, "東京"\n\\.', 5e-324, dt.date(1999, 12, 31), True, -(2**31), 2**40),
        ("", -math.pi * 1e300, dt.date(2176, 2, 29), False, 2**31 - 1, -1),
        (None,) * 6,
    ]
    with engine_of(postgres_url).begin() as connection:
        table.create(connection)
        for some in (rows[:2], rows, rows[2:]):
            bulk.insert(connection, table, 7, dict(zip("tfdbiw", map(list, zip(*some, strict=True)), strict=True)))
        assert connection.execute(table.select()).all() == [(7, *row) for row in rows[:2] + rows + rows[2:]]
        with pytest.raises(ValueError, match="not in range"):
            bulk.insert(connection, table, 7, {"i": [2**31]})


@pytest.mark.parametrize("fault", ["a loader is cut off", "the publisher is cut off", "Ctrl-C"])
def test_a_failure_while_loading_leaves_nothing(postgres_url, monkeypatch, fault):
    warehouse, before = with_one_run(postgres_url)
    insert, once = bulk.insert, threading.Lock()

    def insert_then_fail(connection, table, *rest):
        insert(connection, table, *rest)
        if table is (tables.point if "loader" in fault else tables.total) and once.acquire(blocking=False):
            if fault == "Ctrl-C":
                raise KeyboardInterrupt
            sql(postgres_url, "SELECT pg_terminate_backend(:pid, 60000)", pid=connection.connection.get_backend_pid())

    with monkeypatch.context() as patch:
        patch.setattr(bulk, "insert", insert_then_fail)
        with pytest.raises(KeyboardInterrupt if fault == "Ctrl-C" else XvaError):
            warehouse.publish(RECORD)
    assert_a_rerun_cures(warehouse, postgres_url, before, RECORD)


def test_rows_left_between_the_commits_are_never_seen_and_the_owner_removes_them(postgres_url, monkeypatch):
    owner, before = with_one_run(postgres_url)
    with engine_of(postgres_url).begin() as connection:
        connection.connection.cursor().execute(GRANTS.read_text())
    writer = Warehouse.open(login(postgres_url, "xva_writer"))
    seen = {view: sql(postgres_url, f"SELECT count(*) FROM {view}") for view in VIEWS}
    make_current = history.make_current

    def finish_then_die(connection, *rest):
        make_current(connection, *rest)
        sql(postgres_url, "SELECT pg_terminate_backend(:pid, 60000)", pid=connection.connection.get_backend_pid())

    with monkeypatch.context() as patch:
        patch.setattr(history, "make_current", finish_then_die)
        with pytest.raises(XvaError, match="failed"):
            writer.publish(RECORD)
    assert row_counts(postgres_url)["stored_trade"] == before["stored_trade"] + 40
    assert seen == {view: sql(postgres_url, f"SELECT count(*) FROM {view}") for view in VIEWS}

    assert writer.publish(make_record("other", trades=5))
    assert writer.results("other", "trade")["id"].nunique() == 5
    owner.remove_unpublished()
    assert sql(postgres_url, "SELECT run_key, count(*) FROM stored_trade GROUP BY 1 ORDER BY 1") == [(1, 12), (3, 5)]
    for table in parallel.LONG_TABLES:
        assert not sql(postgres_url, f"SELECT 1 FROM {table.name} WHERE run_key = 2")


def test_a_role_with_few_connections_uses_those(postgres_url):
    Warehouse.open(postgres_url)
    url = login(postgres_url, "SELECT, INSERT, UPDATE ON ALL TABLES IN SCHEMA public")
    writer = Warehouse.open(url)
    sql(postgres_url, f"ALTER ROLE {sa.make_url(url).username} CONNECTION LIMIT 3")
    assert writer.publish(RECORD)
    assert transactions(postgres_url)[0] < 3 and row_counts(postgres_url)["stored_trade"] == 40


def test_publishers_at_once_each_store_their_own_rows(postgres_url):
    warehouse = Warehouse.open(postgres_url)
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(warehouse.publish, [make_record(f"r{n}", trades=n) for n in (40, 41, 42)]))
    assert sql(postgres_url, "SELECT count(*) FROM run_trades GROUP BY run_id ORDER BY run_id") == [(40,), (41,), (42,)]
    assert transactions(postgres_url) == [3, 3, 3]


@pytest.mark.parametrize("text", ["0", "-1", "many", "1000"])
def test_a_bad_number_of_connections_is_refused_before_the_run(tmp_path, monkeypatch, text):
    monkeypatch.setenv("XVA_LOAD_CONNECTIONS", text)
    with pytest.raises(UsageError, match="XVA_LOAD_CONNECTIONS must be"):
        Warehouse.open(tmp_path / "w.db").check_publishable("main", RECORD.as_of, "new")
