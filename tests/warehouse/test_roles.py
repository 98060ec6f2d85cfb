"""Readers and writers on a real PostgreSQL, and a read-only SQLite file, all from the first release's home."""

import secrets
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import psycopg2
import pytest
import sqlalchemy as sa

import xva
from tests.cli.conftest import command  # noqa: F401
from tests.postgres import quick_verifier
from tests.small_runs import digests, small_book
from tests.store.make_home import HOME
from tests.warehouse.records import make_record
from tests.warehouse.sql import copy_of_first_release, sql
from xva.engine.calculation import Calculation
from xva.reports.export import export, export_record
from xva.warehouse.views import VIEWS
from xva.warehouse.warehouse import Warehouse

# ruff: noqa: F811

GRANTS = Path(__file__).parents[2] / "deploy" / "postgres" / "grants.sql"
SHIFTS = "scenario,kind,name,mode,shift\nwider,credit,CP-A,add,0.01\n"


def login(url, grant):
    """The URL of a new role that is granted this and nothing else."""
    name, password = f"user_{secrets.token_hex(4)}", secrets.token_hex(8)
    sql(url, f"CREATE ROLE {name} LOGIN PASSWORD :verifier", verifier=quick_verifier(password))
    sql(url, f"GRANT {grant} TO {name}")
    return sa.make_url(url).set(username=name, password=password).render_as_string(hide_password=False)


@pytest.fixture
def place(tmp_path, monkeypatch, command, client):
    """The working folder, with a small book, a stress file and the first release's home.

    The commands make no connection of their own to the cluster: a run borrows its client, and a study needs none.
    """
    run = xva.run
    monkeypatch.delenv("XVA_SCHEDULER")
    monkeypatch.setattr(xva, "run", lambda *arguments, **options: run(*arguments, **options | dict(client=client)))
    monkeypatch.setenv("XVA_HOME", str(shutil.copytree(HOME, tmp_path / "home")))
    small_book(tmp_path / "book", paths=16, as_of=pd.Timestamp("2026-12-21"))
    (tmp_path / "shifts.csv").write_text(SHIFTS)
    return tmp_path


def assert_refused_before_computing(command, monkeypatch, *options):
    with monkeypatch.context() as patch:
        patch.setattr(Calculation, "__init__", lambda *_: pytest.fail("It began to compute."))
        for arguments in (["run", "book"], ["stress", "shifts.csv"], ["sensitivities"], ["explain"]):
            ended = command(*arguments, *options)
            assert ended.status == 2 and "Cannot publish a" in ended.err, arguments
            assert ("--no-publish" in ended.err) == (arguments[0] != "run")


def test_the_public_views_are_enough_to_read_a_run(command, place, postgres_url):
    copy_of_first_release(postgres_url)
    viewer = login(postgres_url, "SELECT ON " + ", ".join(name for name in VIEWS if VIEWS[name].since == "0001"))
    for url, folder in ((postgres_url, "owner"), (viewer, "viewer")):
        assert command("export", "--to", folder, "--warehouse", url).status == 0
        assert command("report", "--to", f"{folder}/report.html", "--warehouse", url).status == 0
    assert digests(place / "viewer") == digests(place / "owner")
    assert command("migrate", "--warehouse", postgres_url).status == 0
    for arguments in (["runs"], *(["extract", name, "--to", "x.csv"] for name in ("collva", "fair-value", "xva"))):
        assert command(*arguments, "--warehouse", viewer).status == 0, arguments
    assert "xva_reader" in command("inputs", "--to", "again", "--warehouse", viewer).err
    assert "xva_writer" in command("run", "book", "--warehouse", viewer).err


def test_the_shipped_grants_serve_a_reader_and_a_writer_across_a_migration(command, place, postgres_url, monkeypatch):
    copy_of_first_release(postgres_url)
    with closing(psycopg2.connect(postgres_url)) as connection, connection:
        connection.cursor().execute(GRANTS.read_text() * 2)
    reader, writer = (["--warehouse", login(postgres_url, role)] for role in ("xva_reader", "xva_writer"))
    assert "xva migrate" in command("run", "book", *writer).err
    assert command("migrate", "--warehouse", postgres_url).status == 0

    for arguments in (["run", "book"], ["stress", "shifts.csv"], ["stress", "shifts.csv"], ["sign-off", "--by", "me"]):
        assert command(*arguments, *writer).status == 0, arguments
    studies = sql(postgres_url, "SELECT * FROM stored_study")
    for arguments in (
        ["runs"],
        ["report"],
        ["inputs", "--to", "again"],
        ["prune", "--dry-run"],
        ["what-if", "--remove", "C1"],
        ["stress", "shifts.csv", "--no-publish", "--export", "answer"],
        ["sensitivities", "--only", "funding", "--no-publish"],
        ["explain", "--no-publish"],
    ):
        assert command(*arguments, *reader).status == 0, arguments
    assert pd.read_csv("answer/results.csv").query("level == 'book' and metric == 'cva'").value.item() < 0
    assert sql(postgres_url, "SELECT * FROM stored_study") == studies
    assert all(sql(reader[1], f"SELECT count(*) FROM {view}") for view in VIEWS)

    assert_refused_before_computing(command, monkeypatch, *reader)
    standby = writer[1] + "?options=-c%20default_transaction_read_only%3Don"
    assert_refused_before_computing(command, monkeypatch, "--warehouse", standby)
    for statement in ("UPDATE stored_trade SET npv = 0", "DELETE FROM stored_total", "DELETE FROM stored_run"):
        with pytest.raises(sa.exc.ProgrammingError, match="permission denied"):
            sql(writer[1], statement)


def test_a_read_only_file_is_refused_early_and_can_still_be_studied(command, place, monkeypatch):
    assert command("run", "book").status == 0
    with (place / "home" / "warehouse.sqlite").open("r+b") as file:
        # SQLite opens a file of an unknown write version read-only. Permissions would not stop root.
        file.seek(18)
        file.write(b"\x03")
    assert_refused_before_computing(command, monkeypatch)
    assert len(xva.stress("shifts.csv", publish=False).results)


def test_another_writer_neither_delays_the_check_nor_fails_it(tmp_path):
    warehouse = Warehouse.open(tmp_path / "w.db")
    with closing(sqlite3.connect(tmp_path / "w.db", isolation_level=None)) as rival:
        rival.execute("BEGIN IMMEDIATE")
        warehouse.check_study_publishable()
    assert warehouse.runs() == []


def test_an_export_outlives_a_failed_publication_and_a_publication_a_failed_export(command, place, monkeypatch):
    def fail(*_, **__):
        raise xva.XvaError("The disk is full.")

    for method, arguments in (("publish", ["run", "book"]), ("publish_study", ["stress", "shifts.csv"])):
        with monkeypatch.context() as patch:
            patch.setattr(Warehouse, method, fail)
            ended = command(*arguments, "--export", method)
        assert ended.status == 1 and f"their export is in {method}" in ended.err
        assert len(pd.read_csv(f"{method}/results.csv")) > 20
    assert "published all the same" in command("run", "book", "--export", "shifts.csv/folder").err
    assert command("export", "--to", "stored").status == 0
    assert digests(place / "stored") == digests(place / "publish")


def test_the_export_is_the_same_before_and_after_publishing(warehouse_url, tmp_path):
    record, warehouse = make_record(sets=12, exclusions=[("X", "no fixing")]), Warehouse.open(warehouse_url)
    record.results["trade"].values["npv"][0] = -0.0
    export_record(record, tmp_path / "before")
    warehouse.publish(record)
    export(warehouse, None, tmp_path / "after")
    assert digests(tmp_path / "before") == digests(tmp_path / "after") and len(digests(tmp_path / "after")) == 3
