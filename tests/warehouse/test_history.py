import datetime as dt

import pytest

from tests.warehouse.records import AS_OF, make_record
from tests.warehouse.sql import sql
from xva.problems import UsageError
from xva.warehouse.warehouse import Warehouse

pytestmark = pytest.mark.migrated

DAY = dt.timedelta(1)


@pytest.fixture
def warehouse(warehouse_url):
    return Warehouse.open(warehouse_url)


def test_a_rerun_supersedes_without_erasing_and_can_be_undone(warehouse, warehouse_url):
    def current():
        views = ("current_runs", "current_results", "current_profiles")
        [ids] = {frozenset(sql(warehouse_url, f"SELECT DISTINCT run_id FROM {view}")) for view in views}
        return {run_id for (run_id,) in ids} - {"other book", "other day"}

    warehouse.publish(make_record("other book", book="london"))
    warehouse.publish(make_record("other day", as_of=AS_OF - DAY))
    warehouse.publish(make_record("first"))
    before = warehouse.results("first")
    warehouse.publish(make_record("second", seed=1))
    assert current() == {"second"}
    assert [run.is_current for run in warehouse.runs()] == [True, False, True, True]
    assert warehouse.run("first").superseded_by == "second"
    assert warehouse.results("first").equals(before)

    assert warehouse.publish(make_record("first")) is False
    assert current() == {"first"}
    assert warehouse.run().run_id == "first"
    assert warehouse.results("first").equals(before)
    warehouse.publish(make_record("second", seed=1))
    assert current() == {"second"}


def test_the_previous_run_follows_reruns_and_back_dated_runs(warehouse):
    warehouse.publish(make_record("friday"))
    warehouse.publish(make_record("london", book="london", as_of=AS_OF - DAY))
    assert warehouse.run("friday").previous_run_id is None
    for run_id, days, expected in [("mon", 4, "mon"), ("wed", 2, "wed"), ("tue", 3, "wed"), ("wed 2", 2, "wed 2")]:
        warehouse.publish(make_record(run_id, as_of=AS_OF - days * DAY))
        assert warehouse.run("friday").previous_run_id == expected
    assert warehouse.run("wed").previous_run_id == "tue"


def test_a_signed_run_is_neither_superseded_nor_pruned_by_accident(warehouse):
    warehouse.publish(make_record("old"))
    warehouse.publish(make_record("signed"))
    signed = warehouse.sign_off("signed", "controller")
    assert signed.signed_by == "controller" and signed.signed_at >= signed.published_at
    for attempt in [
        lambda: warehouse.check_publishable("main", AS_OF, "new", False),
        lambda: warehouse.publish(make_record("new")),
        lambda: warehouse.publish(make_record("old")),
        lambda: warehouse.mark_pruned("signed"),
        lambda: warehouse.sign_off("signed", "auditor"),
    ]:
        with pytest.raises(UsageError, match="signed off by controller"):
            attempt()
    assert warehouse.sign_off("signed", "controller") == signed
    assert not warehouse.has_run("new")
    assert warehouse.publish(make_record("signed")) is False
    warehouse.check_publishable("main", AS_OF + DAY, "new", False)
    warehouse.check_publishable("main", AS_OF, "new", True)

    assert warehouse.publish(make_record("new"), supersede_signed=True)
    assert (warehouse.run("signed").is_current, warehouse.run("signed").signed_by) == (False, "controller")
    with pytest.raises(UsageError, match="cannot be pruned"):
        warehouse.mark_pruned("signed")
    with pytest.raises(UsageError, match="superseded it"):
        warehouse.sign_off("old", "controller")
    with pytest.raises(UsageError, match="needs a name"):
        warehouse.sign_off("new", " ")


def test_publishing_a_pruned_run_again_restores_its_cubes(warehouse):
    warehouse.publish(make_record())
    warehouse.mark_pruned("a1")
    assert warehouse.run().pruned_at is not None
    assert not warehouse.results("a1").empty
    warehouse.publish(make_record(store="s3://bucket"))
    assert (warehouse.run().pruned_at, warehouse.run().store) == (None, "s3://bucket")


def test_one_id_cannot_name_runs_of_two_books(warehouse):
    warehouse.publish(make_record())
    with pytest.raises(UsageError, match="already stored as book main"):
        warehouse.publish(make_record(book="london"))


def test_a_run_is_found_by_a_unique_prefix(warehouse):
    with pytest.raises(UsageError, match="no runs yet"):
        warehouse.run()
    for run_id in ("ab", "abc1", "abd2"):
        warehouse.publish(make_record(run_id))
    assert [warehouse.run(prefix).run_id for prefix in ("ab", "abc", None)] == ["ab", "abc1", "abd2"]
    assert warehouse.has_run("abc1") and not warehouse.has_run("abc")
    with pytest.raises(UsageError, match="More than one run begins with a: abd2, abc1, ab"):
        warehouse.run("a")
    for prefix in ("x", "%c1", "a_c", ""):
        with pytest.raises(UsageError, match="holds no run"):
            warehouse.results(prefix)
