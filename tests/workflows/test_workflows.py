import ast
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import xva
from tests.cli.books import small_book

WORKFLOWS = Path(__file__).parents[2] / "workflows"


@pytest.fixture
def job(monkeypatch, capsys, client):
    """Run a job's script in this process, on the shared cluster: (status, output, errors)."""
    monkeypatch.syspath_prepend(WORKFLOWS)
    monkeypatch.setenv("XVA_SCHEDULER", client.scheduler.address)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(WORKFLOWS / name), run_name="__main__")
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The end-of-day job as a scheduler would start it: a process of its own."""
    folder = tmp_path_factory.mktemp("night")
    command = [
        sys.executable,
        WORKFLOWS / "end_of_day.py",
        small_book(folder / "book"),
        "--to",
        "out",
        "--home",
        "home",
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    run = xva.open_run(home=folder / "home")
    return folder, run, run.results.set_index(["level", "id", "metric"]).value


def test_the_end_of_day_job_leaves_the_run_s_files(night):
    folder, run, figures = night
    files = folder / "out" / "2026-12-18" / run.run_id
    assert sorted(path.name for path in files.iterdir()) == ["profiles.csv", "report.html", "results.csv", "xva.xlsx"]
    assert pd.read_excel(files / "xva.xlsx", engine="openpyxl").xva.sum() == pytest.approx(
        figures["book", "book", "xva"]
    )


def test_the_collva_job_prints_and_writes_each_funding_set_s_cost(night, job, tmp_path):
    folder, _, figures = night
    status, printed, _ = job("collva_report.py", "--home", folder / "home", "--to", tmp_path / "collva.csv")
    collva = figures["funding_set", "GROUP", "collva"]
    (row,) = [line.split() for line in printed.splitlines() if "GROUP" in line]
    assert (status, row[1], row[-1]) == (0, f"{collva:,.0f}", "HEDGE")
    assert pd.read_csv(tmp_path / "collva.csv").collva.item() == pytest.approx(collva)


def test_the_fair_value_job_prints_and_writes_figures_that_add_up(night, job, tmp_path):
    folder, run, figures = night
    to = tmp_path / "fv.parquet"
    status, printed, _ = job("fair_value_extract.py", "--home", folder / "home", "--run", run.run_id[:6], "--to", to)
    total = figures["book", "book", "fair_value"]
    assert status == 0
    assert ["fair_value", f"{total:,.2f}"] in [line.split() for line in printed.splitlines()]
    assert pd.read_parquet(to).fair_value.sum() == pytest.approx(total, abs=0.01)


def test_a_bad_trade_does_not_stop_the_night_but_does_stop_the_accounts(job, tmp_path):
    book, home, to = small_book(tmp_path / "book", broken=True), ("--home", tmp_path / "home"), tmp_path / "fv.csv"
    status, _, errors = job("end_of_day.py", book, *home, "--to", tmp_path, "--strict")
    assert status == 2 and "trades.csv, row 5" in errors
    status, _, errors = job("end_of_day.py", book, *home, "--to", tmp_path)
    assert status == 3 and "INCOMPLETE: netting set 'BAD'" in errors
    assert job("fair_value_extract.py", *home, "--to", to)[0] == 2 and not to.exists()
    assert job("fair_value_extract.py", *home, "--to", to, "--allow-incomplete")[0] == 0
    assert set(pd.read_csv(to).completeness) == {"incomplete"}


def test_the_jobs_use_only_public_names():
    nodes = [node for path in WORKFLOWS.glob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    assert {name for name in modules if name.startswith("xva")} == {"xva"}
    assert {node.attr for node in attributes if getattr(node.value, "id", "") == "xva"} <= set(xva.__all__)
    assert not [node.attr for node in attributes if node.attr.startswith("_")]
