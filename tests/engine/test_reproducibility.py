import numpy as np
import pandas as pd
import pytest

from tests import books
from tests.adjustments.test_allocation import write
from tests.books import fixed, floating, swap
from tests.exposure.test_identities import MIXED
from tests.figures import calculate
from xva.book.folder import read_contents
from xva.engine import grouping, plan, valuation
from xva.engine.preparation import prepare
from xva.store import saved
from xva.store.spool import Spool


def assert_same(first, second, **tolerance):
    for table in ("results", "profiles"):
        pd.testing.assert_frame_equal(getattr(first.run, table), getattr(second.run, table), **tolerance)


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    return calculate(write(tmp_path_factory.mktemp("book")))


def test_two_workers_give_every_digit_that_one_process_does(run_book, tmp_path):
    """This is also what lets the other tests `calculate` their figures without a cluster or a warehouse."""
    book, paths = write(tmp_path), {"simulation.paths": 2100}
    here, published = calculate(book, overrides=paths).run, run_book(book, overrides=paths).run
    assert here.warnings == published.warnings
    for table in ("results", "profiles"):
        frames = [getattr(run, table) for run in (here, published)]
        keys = [name for name in ("level", "id", "metric", "date") if name in frames[0]]
        pd.testing.assert_frame_equal(*(each.sort_values(keys, ignore_index=True) for each in frames), check_exact=True)


def test_the_order_of_rows_changes_nothing(before, tmp_path):
    book = write(tmp_path)
    for file in book.rglob("*.csv"):
        pd.read_csv(file, dtype=str).sample(frac=1, random_state=1).to_csv(file, index=False)
    assert_same(before, calculate(book), rtol=1e-12, atol=1e-6)


def test_renaming_netting_sets_changes_nothing_beyond_rounding(before, tmp_path):
    book = write(tmp_path)
    for file, columns in (
        ("trades", ["netting_set"]),
        ("netting_sets", ["netting_set", "counterparty"]),
        ("entities", ["entity"]),
    ):
        table = pd.read_csv(book / f"{file}.csv", dtype=str)
        table[columns] = table[columns].map(lambda name: name if name == "BANK" else name[::-1])
        table.to_csv(book / f"{file}.csv", index=False)
    after = calculate(book)
    for level in ("trade", "funding_set", "book"):
        pd.testing.assert_frame_equal(after.level(level), before.level(level), rtol=1e-8, atol=0.01)


def test_adding_trades_leaves_the_scenarios_as_they_were(tmp_path):
    added = swap("NEW", "NEW", floating("GBP-SONIA"), fixed(0.04, "GBP"), "2027-02-11", "2031-02-11")
    cubes = []
    for trades in (MIXED, [*MIXED, added]):
        home = tmp_path / str(len(trades))
        calculate(books.write_book(home / "book", trades, grid=None, paths=64), cubes=home / "cubes")
        cubes.append(pd.read_parquet(home / "cubes" / "scenarios"))
    pd.testing.assert_frame_equal(*cubes, check_exact=True)


def test_the_kernels_and_precision_of_large_runs_give_the_same_figures(before, tmp_path, monkeypatch):
    small, book = before, write(tmp_path)
    monkeypatch.setattr(plan, "LARGE_RUN", 0)
    large = calculate(book)
    assert small.level("trade").cva.tolist() != large.level("trade").cva.tolist()
    for level in ("netting_set", "funding_set", "book"):
        pd.testing.assert_frame_equal(large.level(level), small.level(level), rtol=1e-6, atol=0.01)
    pd.testing.assert_frame_equal(large.level("trade"), small.level("trade"), rtol=1e-5, atol=1.0)


def test_spooling_the_cubes_changes_no_digit(before, tmp_path, monkeypatch):
    shapes = []
    monkeypatch.setattr(valuation, "SPOOL_BYTES", 0)
    monkeypatch.setattr(saved, "Spool", lambda shape: shapes.append(shape) or Spool(shape))
    assert_same(before, calculate(write(tmp_path)), check_exact=True)
    assert shapes


def test_standard_errors_match_the_spread_across_seeds(tmp_path):
    trades = [*MIXED, MIXED[0] | dict(trade_id="B", netting_set="B")]
    book = books.write_book(tmp_path, trades, {"B": dict(csa="two_way")}, paths=250, grid=["1x1Y", "2x2Y"])
    runs = [calculate(book, overrides={"simulation.seed": seed}) for seed in range(30)]
    keys = [
        ("book", "book", "cva"),
        ("book", "book", "xva"),
        ("funding_set", "GROUP", "collva"),
        ("trade", "A3", "dva"),
    ]
    for key in [*keys, ("netting_set", "B", "cva"), ("netting_set", "A", "eepe")]:
        reported = np.sqrt(np.mean([run.error(*key) ** 2 for run in runs]))
        # The spread of 30 runs is itself uncertain by 13%, and this allows three times that.
        assert np.std([run[key] for run in runs], ddof=1) == pytest.approx(reported, rel=0.4), key


def test_more_cores_give_more_groups_and_the_same_figures_to_rounding(before, tmp_path, monkeypatch):
    monkeypatch.setattr(grouping, "_LEAST_COST", 1.0)
    after = calculate(write(tmp_path), overrides={"simulation.cores": 8}, cubes=tmp_path / "cubes")
    assert len(list((tmp_path / "cubes" / "value").iterdir())) > 2
    assert_same(before, after, rtol=1e-6, atol=0.01)


def test_many_cores_give_smaller_blocks_of_paths(tmp_path):
    contents, paths = read_contents(write(tmp_path)), {"simulation.paths": 2048}
    blocks = [len(prepare(contents, overrides=paths | {"simulation.cores": n}).plan.blocks) for n in (2, 16, 1024)]
    assert blocks == [1, 2, 8]
