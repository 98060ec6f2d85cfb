import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from tests.warehouse.records import make_record
from tests.warehouse.sql import engine_of, sql
from xva.problems import UsageError, XvaError
from xva.warehouse import tables
from xva.warehouse.views import VIEWS, warehouse_schema
from xva.warehouse.warehouse import Warehouse

MIGRATIONS = Path(tables.__file__).with_name("migrations")


def test_the_migrations_make_the_tables_that_the_code_expects(warehouse_url):
    Warehouse.open(warehouse_url)
    with engine_of(warehouse_url).connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": tables.VERSION_TABLE})
        assert compare_metadata(context, tables.metadata) == []
        for name, table in tables.metadata.tables.items():
            key = sa.inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()


def test_the_migrations_are_known_to_the_code_and_independent_of_it():
    scripts = list(ScriptDirectory(str(MIGRATIONS)).walk_revisions())[::-1]
    assert tuple(script.revision for script in scripts) == tables.REVISIONS
    assert scripts[0].module.TERMS == tables.TERMS
    for script in scripts:
        assert not re.search(r"^\s*(from|import) (xva|\.)", Path(script.path).read_text(), re.MULTILINE)


def test_the_contract_describes_the_public_views(warehouse_url):
    Warehouse.open(warehouse_url)
    inspector = sa.inspect(engine_of(warehouse_url))
    contract = json.loads(json.dumps(warehouse_schema()))["views"]
    assert set(contract) == {name for name in inspector.get_view_names() if not name.startswith("stored_")}
    names = {"DOUBLE PRECISION": "double", "BIGINT": "integer"}
    for name, view in contract.items():
        found = inspector.get_columns(name)
        assert [column["name"] for column in found] == [column["name"] for column in view["columns"]]
        if warehouse_url.startswith("postgresql"):
            kinds = [str(column["type"]).split(" COLLATE")[0] for column in found]
            assert [names.get(kind, kind.lower()) for kind in kinds] == [column["type"] for column in view["columns"]]


def test_the_manual_names_every_public_view():
    docs = Path(__file__).parents[2] / "docs"
    manual = (docs / "warehouse.md").read_text() + (docs / "extracts.md").read_text()
    assert [name for name in VIEWS if f"`{name}`" not in manual] == []


def test_a_newer_warehouse_is_refused(warehouse_url):
    opened_before = Warehouse.open(warehouse_url)
    sql(warehouse_url, f"UPDATE {tables.VERSION_TABLE} SET version_num = '9999'")
    for attempt in [
        lambda: Warehouse.open(warehouse_url),
        lambda: Warehouse.open(warehouse_url, create=False),
        lambda: opened_before.publish(make_record()),
    ]:
        with pytest.raises(XvaError, match="revision 9999, newer than this code"):
            attempt()


def test_a_failed_migration_leaves_nothing(warehouse_url):
    sql(warehouse_url, "CREATE TABLE xva_desks (x integer)")
    with pytest.raises(XvaError, match="xva_desks.* already exists"):
        Warehouse.open(warehouse_url)
    assert sa.inspect(engine_of(warehouse_url)).get_table_names() == ["xva_desks"]


def test_a_reader_creates_nothing(tmp_path, postgres_url):
    with pytest.raises(UsageError, match="no warehouse at"):
        Warehouse.open(tmp_path / "home" / "warehouse.db", create=False)
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(UsageError, match="holds no warehouse"):
        Warehouse.open(postgres_url, create=False)
    assert sa.inspect(engine_of(postgres_url)).get_table_names() == []


def test_a_file_may_have_any_name_and_any_thread_may_use_it(tmp_path):
    path = tmp_path / "new 100% folder?" / "a:b@c#.db"
    with ThreadPoolExecutor() as pool:
        warehouse = pool.submit(Warehouse.open, str(path)).result()
    warehouse.publish(make_record())
    assert Warehouse.open(path, create=False).has_run("a1")
    assert Warehouse.open(f"sqlite:///{path}", create=False).has_run("a1")
    assert list(path.parent.iterdir()) == [path]


def test_a_file_of_another_kind_is_left_alone(tmp_path):
    path = tmp_path / "trades.csv"
    path.write_text("trade_id\n" * 100)
    with pytest.raises(XvaError, match="not a database"):
        Warehouse.open(path)
    assert path.read_text() == "trade_id\n" * 100


def test_listing_runs_imports_nothing_slow(tmp_path):
    Warehouse.open(tmp_path / "w.db").publish(make_record())
    script = (
        "import sys; from xva.warehouse.warehouse import Warehouse;"
        "print(len(Warehouse.open(sys.argv[1]).runs()), {'numpy', 'pandas', 'pyarrow', 'alembic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "w.db"], text=True) == "1 set()\n"


def test_the_manuals_query_runs(warehouse_url):
    record = make_record()
    Warehouse.open(warehouse_url).publish(record)
    manual = (Path(__file__).parents[2] / "docs" / "warehouse.md").read_text()
    [(_, value, error)] = sql(warehouse_url, re.search(r"```sql\n(.*?)```", manual, re.DOTALL)[1])
    assert (value, error) == (record.results["book"].values["cva"][0], record.results["book"].errors["cva"][0])
