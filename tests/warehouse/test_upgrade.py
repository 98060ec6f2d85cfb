"""A warehouse at the first revision, with a run in it, is read as it is and upgraded without loss."""

import secrets

import pytest
import sqlalchemy as sa

from tests.reports.extracts import extract
from tests.warehouse.records import make_record, with_booked_values
from tests.warehouse.sql import engine_of, sql
from xva.problems import XvaError
from xva.warehouse import database, tables
from xva.warehouse.views import VIEWS
from xva.warehouse.warehouse import Warehouse

NEW_VIEWS = [name for name, view in VIEWS.items() if view.since != "0001"]


def at_first_revision(url):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "REVISIONS", ("0001",))
        Warehouse.open(url).publish(make_record("old"))


def revision(url):
    return sql(url, f"SELECT version_num FROM {tables.VERSION_TABLE}")[0][0]


def booked_run():
    return with_booked_values(make_record("new", book="other"), 0.0)


def views_of(url):
    """Each first-revision view's definition and rows. Of `runs`, which revision 0005 defines anew, only the rows."""
    inspector = sa.inspect(engine_of(url))
    return {
        name: (
            name == "runs" or inspector.get_view_definition(name),
            sorted(sql(url, f"SELECT * FROM {name}"), key=repr),
        )
        for name in VIEWS.keys() - set(NEW_VIEWS)
    }


def new_role(url, name, rights):
    """The URL of a role that has these rights to every table and view that there is now."""
    name, password = f"{name} {secrets.token_hex(4)}", secrets.token_hex(8)
    sql(url, f"CREATE ROLE \"{name}\" LOGIN PASSWORD '{password}'")
    sql(url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    sql(url, f'GRANT {rights} ON ALL TABLES IN SCHEMA public TO "{name}"')
    return sa.make_url(url).set(username=name, password=password).render_as_string(hide_password=False), name


def test_readers_leave_it_alone_and_a_publisher_only_adds_to_it(warehouse_url):
    at_first_revision(warehouse_url)
    before, reader = views_of(warehouse_url), Warehouse.open(warehouse_url, create=False)
    assert len(extract(reader, "fair-value")["trades"]) == 12
    assert [sum(map(len, reader.stream_view(name, "old"))) for name in NEW_VIEWS] == [0] * len(NEW_VIEWS)
    assert revision(warehouse_url) == "0001"

    Warehouse.open(warehouse_url)
    assert revision(warehouse_url) == tables.REVISIONS[-1] and views_of(warehouse_url) == before
    reader.publish(booked_run())
    assert len(extract(reader, "reconciliation", "new")["breaks"]) == 12


def test_publishing_upgrades_a_warehouse_that_was_opened_for_reading(warehouse_url):
    at_first_revision(warehouse_url)
    Warehouse.open(warehouse_url, create=False).publish(booked_run())
    assert sql(warehouse_url, "SELECT run_id, breaks FROM reconciliation_summary") == [("new", 12)]


def test_a_failed_upgrade_leaves_it_readable(warehouse_url):
    at_first_revision(warehouse_url)
    sql(warehouse_url, "CREATE TABLE reconciliation_summary (x integer)")
    with pytest.raises(XvaError, match=f"(?s)already exists.*from revision 0001 to {tables.REVISIONS[-1]}"):
        Warehouse.open(warehouse_url)
    assert not sa.inspect(engine_of(warehouse_url)).has_table("stored_reconciliation")
    assert Warehouse.open(warehouse_url, create=False).has_run("old")


def test_roles_keep_their_rights_and_gain_no_others(postgres_url):
    at_first_revision(postgres_url)
    reader, _ = new_role(postgres_url, "Audit 100%", "SELECT")
    writer, _ = new_role(postgres_url, "nightly", "ALL")
    treasury, name = new_role(postgres_url, "treasury", "SELECT")
    sql(postgres_url, f'REVOKE ALL ON fair_value_trades, stored_trade FROM "{name}"')
    assert len(extract(Warehouse.open(reader, create=False), "fair-value")["trades"]) == 12
    with pytest.raises(XvaError, match="(?s)permission denied.*create tables and views"):
        Warehouse.open(writer)

    Warehouse.open(postgres_url)
    Warehouse.open(writer).publish(booked_run())
    assert len(extract(Warehouse.open(reader, create=False), "reconciliation")["breaks"]) == 12
    assert sql(treasury, "SELECT breaks FROM reconciliation_summary") == [(12,)]
    for url, statement in [
        (reader, "DELETE FROM stored_reconciliation"),
        (treasury, "SELECT * FROM reconciliation_breaks"),
    ]:
        with pytest.raises(sa.exc.ProgrammingError, match="permission denied"):
            sql(url, statement)


def test_booked_values_that_cannot_be_added_up_are_not_published(tmp_path):
    with pytest.raises(XvaError, match="booked values are too large"):
        Warehouse.open(tmp_path / "w.db").publish(with_booked_values(make_record(), 1e308))
