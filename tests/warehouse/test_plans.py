"""With a year of daily runs loaded, a query for one run reads that run's rows only."""

import datetime as dt
import re

import pytest

from tests.warehouse.records import AS_OF, make_record, with_booked_values
from tests.warehouse.sql import sql
from xva.warehouse import tables
from xva.warehouse.views import VIEWS, rows_of_run
from xva.warehouse.warehouse import Warehouse

pytestmark = pytest.mark.migrated

DAYS = 260
TRADES = 120
LARGE = {"stored_trade", "stored_total", "stored_point", "stored_series", "stored_netting_set", "stored_reconciliation"}
READS_FIGURES = [
    name for name in VIEWS if name.startswith(("collva", "fair_value", "xva", "reconciliation")) or "results" in name
]


@pytest.fixture
def year(warehouse_url):
    """Two published runs, and copies of the first one's rows for every earlier day."""
    warehouse = Warehouse.open(warehouse_url)
    warehouse.publish(
        with_booked_values(make_record("first", trades=TRADES, sets=12, as_of=AS_OF - dt.timedelta(1)), 0.0)
    )
    sqlite = warehouse_url.startswith("sqlite")
    date = "date(as_of, '-' || n || ' days')" if sqlite else "as_of - n"
    changed = {"run_key": "n", "run_id": "'day ' || n", "as_of": date}
    days = f"WITH RECURSIVE days (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM days WHERE n < {DAYS - 1})"
    for name in sorted(LARGE | {"stored_run", "stored_level"}):
        columns = tables.metadata.tables[name].columns.keys()
        values = ", ".join(changed.get(column, column) for column in columns)
        sql(warehouse_url, f"INSERT INTO {name} ({', '.join(columns)}) {days} SELECT {values} FROM days, {name}")
    warehouse.publish(with_booked_values(make_record("last", trades=TRADES - 5, sets=12), 0.0))
    assert len(warehouse.runs()) == DAYS
    return warehouse_url


def queries():
    for name in [*READS_FIGURES, "profiles", "current_profiles"]:
        yield str(rows_of_run(name, "last").compile(compile_kwargs={"literal_binds": True}))
        yield f"SELECT * FROM {name} WHERE book = 'main' AND as_of = '{AS_OF}' AND is_current"


def faults_on_sqlite(url, query):
    """Steps that read a whole table, or index one on the fly. Subqueries, named after their views, may be scanned."""
    steps = [row[-1] for row in sql(url, f"EXPLAIN QUERY PLAN {query}")]
    subqueries = {step.split()[1] for step in steps if step.startswith(("CO-ROUTINE", "MATERIALIZE"))}
    scans = [step for step in steps if re.match(r"SCAN (?!.*(CONSTANT ROW|VALUES CLAUSE))", step)]
    faults = [step for step in scans if step.split()[1] not in subqueries]
    faults += [step for step in steps if step.startswith("SEARCH") and not re.search(r"\((run_\w+|rowid|book)=", step)]
    runs_are_searched = any(re.search(r"INDEX stored_run_(id|date)", step) for step in steps)
    return faults + ["SCAN stored_run"] * (not runs_are_searched)


def faults_on_postgresql(url, query):
    """Steps that read a large table other than through an index on the run."""

    def walk(node):
        condition = node.get("Index Cond", node.get("Recheck Cond", ""))
        if node.get("Relation Name") in LARGE and "run_key" not in condition:
            yield f"{node['Node Type']} on {node['Relation Name']}"
        for child in node.get("Plans", []):
            yield from walk(child)

    return list(walk(sql(url, f"EXPLAIN (FORMAT JSON) {query}")[0][0][0]["Plan"]))


def test_extract_queries_stay_indexed(year):
    faults = faults_on_sqlite if year.startswith("sqlite") else faults_on_postgresql
    assert {query[-150:]: found for query in queries() if (found := faults(year, query))} == {}
    assert faults(year, "SELECT * FROM fair_value_trades"), "the check must notice a query that reads every run"
