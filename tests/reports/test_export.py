import csv

import numpy as np
import pytest

from tests.warehouse.records import assemble, long_profiles, long_results, make_record
from xva.problems import XvaError
from xva.reports.export import export
from xva.warehouse import bulk
from xva.warehouse.warehouse import Warehouse

pytestmark = pytest.mark.migrated


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_the_export_gives_back_every_bit_and_every_identifier(warehouse_url, tmp_path, monkeypatch):
    monkeypatch.setattr(bulk, "CHUNK_CELLS", 200)
    ids = ["007", "NA", "1E5", "=1+1", 'a,"b"', "two\nlines", " € "]
    values = {"npv": [0.1 + 0.2, 1 / 3, 1e-300, 1e22 / 7, -0.0, 14, -5e-7], "cva": -np.sqrt(np.arange(7))}
    record = assemble({"trade_id": ids, "netting_set": ids}, {"netting_set": ids}, values)
    warehouse = Warehouse.open(warehouse_url)
    warehouse.publish(record)
    results, profiles = export(warehouse, "a1", tmp_path / "out")

    header, *rows = read(results)
    assert (results.name, header) == ("results.csv", ["level", "id", "metric", "value", "std_error"])
    assert len(rows) == len(long_results(record))
    assert {tuple(r[:3]): (float(r[3]), float(r[4]) if r[4] else None) for r in rows} == long_results(record)
    header, *rows = read(profiles)
    assert (profiles.name, header) == ("profiles.csv", ["level", "id", "metric", "date", "value"])
    assert len(rows) == len(long_profiles(record))
    assert {tuple(r[:4]): float(r[4]) for r in rows} == long_profiles(record)


def test_an_incomplete_run_is_exported_with_its_exclusions(tmp_path):
    warehouse, out = Warehouse.open(tmp_path / "w.db"), tmp_path / "out"
    warehouse.publish(make_record("a", exclusions=[("X", "no fixing")]))
    assert read(export(warehouse, None, out)[2]) == [["netting_set", "reason"], ["X", "no fixing"]]
    warehouse.publish(make_record("b"))
    export(warehouse, None, out)
    assert sorted(path.name for path in out.iterdir()) == ["profiles.csv", "results.csv"]


def test_a_failed_export_leaves_the_last_one_as_it_was(postgres_server, postgres_url, tmp_path, monkeypatch):
    warehouse = Warehouse.open(postgres_url)
    warehouse.publish(make_record("a"))
    before = {path: path.read_bytes() for path in export(warehouse, "a", tmp_path)}
    warehouse.publish(make_record("b", seed=1))
    stream = warehouse.stream_profiles

    def stop_halfway(run_id):
        for chunk in stream(run_id):
            yield chunk
            postgres_server.stop()

    monkeypatch.setattr(warehouse, "stream_profiles", stop_halfway)
    with pytest.raises(XvaError, match="failed"):
        export(warehouse, "b", tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_that_cannot_be_made_is_a_clear_error(tmp_path):
    warehouse = Warehouse.open(tmp_path / "w.db")
    warehouse.publish(make_record())
    with pytest.raises(XvaError, match="Cannot write"):
        export(warehouse, None, tmp_path / "w.db" / "out")
