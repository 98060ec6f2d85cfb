"""A what-if on a run that counts as large, and so keeps its netting sets' values, against two ordinary runs."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import xva
from tests.books import cash_flow, fixed, floating, swap
from tests.figures import calculate
from tests.large import every_run_large
from tests.studies.desk import (
    CSA,
    DESK,
    NEW,
    assert_agrees,
    assert_is_the_difference,
    desk,
    difference,
    figures_of,
    keyed,
    watch_valuation,
    write_table,
)
from xva.cli.app import execute
from xva.samples.generate import generate_book
from xva.studies import lots

CONTINUOUS = {"adjustments.integration": "continuous"}


def ask(run, *arguments, **options):
    with every_run_large():
        return xva.what_if(*arguments, run=run.run, **options)


@pytest.fixture(scope="module")
def large(run_desk):
    with every_run_large():
        return run_desk(DESK, on_cluster=True)


def listed_trades(answer):
    return set(answer.results.query("level == 'trade'").id)


@pytest.mark.parametrize("netting_set", "BDF")
def test_only_the_new_trade_is_valued(base, large, tmp_path, monkeypatch, netting_set):
    new, valued = NEW | dict(netting_set=netting_set), watch_valuation(monkeypatch)
    answer = ask(large, write_table(tmp_path / "new.csv", [new]))
    assert valued == [2], "The new swap and its annuity"
    assert listed_trades(answer) == {"new"}
    assert_is_the_difference(answer, base, figures_of(desk(trades=[*DESK["trades"], new])))
    booked = figures_of(desk(trades=[*DESK["trades"], new | dict(pay_rate=answer.break_even[0].booked)]))
    assert booked["book", "book", "value_to_me"] == pytest.approx(base["book", "book", "value_to_me"], abs=1)


def test_the_other_trades_are_listed_on_request(base, large):
    answer = ask(large, remove="fee", all_trades=True)
    assert listed_trades(answer) == {"fee", "forward", "euro"}
    assert_is_the_difference(
        answer, base, figures_of(desk(trades=[t for t in DESK["trades"] if t["trade_id"] != "fee"]))
    )


def test_new_terms_value_again_only_a_set_that_needs_other_days(base, large, tmp_path, monkeypatch):
    terms = {
        "B": dict(counterparty="DEALER", funding_set="GROUP"),
        "F": CSA | dict(counterparty="DEALER", funding_set="GROUP", threshold_pay=0, initial_margin="model"),
        "E": CSA | dict(counterparty="CP-E", funding_set="GROUP"),
    }
    path, valued = tmp_path / "sets.csv", watch_valuation(monkeypatch)
    answer = ask(large, netting_sets=write_table(path, [dict(netting_set=n) | t for n, t in terms.items()]))
    assert valued == [1] and not listed_trades(answer)
    assert_is_the_difference(answer, base, figures_of(desk(netting_sets=DESK["netting_sets"] | terms)))


@pytest.mark.parametrize("lag", [14, 120])
def test_a_trade_past_the_default_grid_meets_the_same_values_as_when_all_are_valued(run_desk, tmp_path, lag):
    trades = [swap("old", "A", fixed(0.04), floating(), end="2027-11-26"), cash_flow("fee", "A", 1e6, "2027-12-10")]
    terms = dict(trades=trades, netting_sets={"A": CSA | dict(mpor_days=lag)}, grid=None, paths=64)
    path = write_table(tmp_path / "new.csv", [swap("long", "A", floating(), fixed(0.04), end="2029-01-26")])
    expected = xva.what_if(path, run=run_desk(terms).run)
    with every_run_large():
        found = xva.what_if(path, run=run_desk(terms).run)
    assert_agrees(keyed(found.results), keyed(expected.results))


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (1, {"accounting.allocation": "credit_adjustment", "adjustments.recursive": True, **CONTINUOUS}),
        (2, {"adjustments.mpor_flows": "paid", "capital.model": "funding_tail"}),
    ],
)
def test_a_random_change_to_a_book_of_every_product_and_csa(run_book, tmp_path, monkeypatch, seed, settings):
    book = generate_book(tmp_path / "book", trades=200, netting_sets=13, paths=16, grid=["2x6M", "2x4Y"], seed=seed)
    trades, steps = (pd.read_csv(book / f"{name}.csv", dtype=str) for name in ("trades", "schedules"))
    new, gone = trades.sample(frac=0.2, random_state=seed).pipe(lambda some: (some[:20], some[20:]))

    def write(folder, rows):
        rows.to_csv(folder / "trades.csv", index=False)
        steps[steps.trade_id.isin(rows.trade_id)].to_csv(folder / "schedules.csv", index=False)
        return folder

    before = calculate(write(book, trades.drop(new.index)), overrides=settings)
    with every_run_large():
        large = run_book(book, overrides=settings)
    after = calculate(write(book, trades.drop(gone.index)), overrides=settings)
    write(tmp_path, new)
    # One case is recorded, and the other is too large for that.
    monkeypatch.setattr(lots, "MOST_RECORDED", lots.MOST_RECORDED * (seed == 1))
    answer = ask(large, tmp_path / "trades.csv", schedules=tmp_path / "schedules.csv", remove=gone.trade_id.tolist())
    assert listed_trades(answer) == {*new.trade_id, *gone.trade_id}
    # Each netting set here has about a billion of notional, and the cubes hold seven digits of its value.
    assert_agrees(keyed(answer.results), difference(before, after), absolute=1.0)


def test_damaged_values_of_a_large_set_are_refused(large, tmp_path):
    home = shutil.copytree(Path(large.run._home.store).parent, tmp_path / "home")
    for path in home.glob("cubes/*/*/large_sets/*"):
        path.write_bytes(path.read_bytes()[:-1] + b"!")
    with pytest.raises(xva.XvaError, match="damaged: .*large_sets/.* has changed"):
        xva.what_if(write_table(tmp_path / "new.csv", [NEW]), home=home)


def test_a_fresh_process_gives_the_same_spread_without_dask(large, tmp_path, capsys):
    home, path = Path(large.run._home.store).parent, write_table(tmp_path / "new.csv", [NEW])
    script = (
        "import sys, xva; assert not {'numpy', 'pandas', 'sqlalchemy'} & sys.modules.keys(); "
        "answer = xva.what_if(sys.argv[1], home=sys.argv[2]); print(answer.break_even[0].spread); "
        "assert not {'dask', 'distributed', 'numba'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", script, path, home], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(ask(large, path).break_even[0].spread, abs=1e-9)
    assert execute(["what-if", str(path), "--home", str(home), "--run", "nothing"]) == 2
    assert capsys.readouterr().err.count("holds no run 'nothing'") == 1
