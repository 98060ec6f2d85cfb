import pandas as pd
import pytest

import xva
from tests.books import cash_flow, fixed, floating, swap
from tests.studies.desk import write_table
from xva.cli.app import execute


@pytest.fixture(scope="module")
def home(run_desk, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    terms = dict(trades=[cash_flow("fee", "A", 1e7, "2028-01-15")], paths=16, grid=("2x1Y",))
    return home, [run_desk(terms | dict(hazard=hazard), home=home) for hazard in (0.02, 0.03)]


def exported(home, folder, *arguments):
    assert execute([*map(str, arguments), "--home", str(home[0]), "--export", str(folder)]) == 0
    return pd.read_csv(folder / "results.csv")


def test_what_if(home, tmp_path, capsys):
    earlier = home[1][0]
    rows = exported(home, tmp_path, "what-if", "--remove", "fee", "--run", earlier.run.run_id[:8])
    assert list(rows) == ["level", "id", "metric", "value", "std_error"]
    assert rows.query("level == 'book' and metric == 'xva'").value.item() == pytest.approx(
        -earlier["book", "book", "xva"]
    )
    new = write_table(tmp_path / "new.csv", [swap("new", "A", fixed(0.04), floating(), end="2028-01-26")])
    assert "break_even_spread" in set(exported(home, tmp_path, "what-if", new).metric)
    assert "receive_rate = 0.0" in capsys.readouterr().out
    assert execute(["what-if", "--remove", "nothing", "--home", str(home[0])]) == 2


def test_the_studies_are_exported_and_reach_the_report(home, tmp_path, capsys):
    path = write_table(tmp_path / "s.csv", [dict(scenario="Wider", kind="credit", mode="add", shift="1%")])
    asked = {
        "Wider": ["stress", path],
        "credit 10Y": ["sensitivities", "--only", "credit,funding"],
        "amended trades": ["explain", *(each.run.run_id for each in home[1])],
    }
    for scenario, arguments in asked.items():
        rows = exported(home, tmp_path, *arguments)
        assert list(rows) == ["scenario", "level", "id", "metric", "value"] and scenario in set(rows.scenario)
        assert scenario in capsys.readouterr().out
    assert execute(["report", "--to", str(tmp_path / "report.html"), "--home", str(home[0])]) == 0
    assert all(scenario in (tmp_path / "report.html").read_text() for scenario in asked)


def test_each_command_finds_a_run_by_its_store_and_warehouse_and_leaves_it_as_it_was(home, tmp_path):
    folder, runs = home

    def stored():
        cubes = {path: path.read_bytes() for path in (folder / "cubes").rglob("*") if path.is_file()}
        return cubes, [xva.open_run(each.run.run_id, home=folder).results.to_csv() for each in runs]

    shift = write_table(tmp_path / "s.csv", [dict(scenario="Up", kind="rates", mode="add", shift="1%")])
    csa = write_table(
        tmp_path / "csa.csv", [dict(netting_set="A", counterparty="CP-A", funding_set="GROUP", csa="two_way")]
    )
    before, places = stored(), ["--store", folder / "cubes", "--warehouse", folder / "warehouse.sqlite"]
    for arguments in (
        ["what-if", "--netting-sets", csa],
        ["stress", shift],
        ["sensitivities", "--only", "rates"],
        ["explain", *(each.run.run_id for each in runs)],
    ):
        rows = exported([tmp_path / "elsewhere"], tmp_path / "answer", *arguments, *places)
        assert rows.query("level == 'book' and metric == 'cva'").value.any(), arguments
    assert before[0] and stored() == before


def test_an_export_is_checked_first_and_does_not_pass_for_the_run_s(home, tmp_path, capsys):
    (taken := tmp_path / "taken").write_text("mine")
    assert execute(["sensitivities", "--home", "nowhere", "--export", str(taken)]) == 2
    assert "it is not a folder" in capsys.readouterr().err and taken.read_text() == "mine"
    home[1][0].run.export(tmp_path)
    exported(home, tmp_path, "what-if", "--remove", "fee")
    assert "holds a run's export" in capsys.readouterr().err
