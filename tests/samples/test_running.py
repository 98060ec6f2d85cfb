"""The sample books run, and the example shows Ruiz's figure 1."""

import pytest

from xva.samples.example import EXAMPLE
from xva.samples.generate import generate_book

UNSECURED, REUSE, NO_REUSE = "RUIZ-UNSECURED", "RUIZ-CSA", "RUIZ-NO-REUSE"


@pytest.fixture(scope="module")
def example(run_book):
    return run_book(EXAMPLE)


def test_the_example_runs_without_a_warning(example):
    assert example.run.warnings == []


@pytest.mark.parametrize("metric", ["cva", "kva"])
def test_a_csa_saves_credit_and_capital_whether_or_not_collateral_is_reused(example, metric):
    cost = {
        name: -example["netting_set", name, metric] - example["netting_set", f"{name}-HEDGE", metric]
        for name in (UNSECURED, REUSE, NO_REUSE)
    }
    assert 0 < cost[REUSE] < cost[UNSECURED] / 2
    assert cost[NO_REUSE] == pytest.approx(cost[REUSE])


def test_a_csa_saves_funding_only_if_collateral_is_reused(example):
    funding = example.level("funding_set")
    assert funding.loc[UNSECURED, "collva"] < -10_000
    assert funding.loc[REUSE, "collva"] == pytest.approx(0, abs=0.01)
    assert funding.loc[NO_REUSE, "collca"] == pytest.approx(funding.loc[UNSECURED, "collca"])
    assert funding.loc[NO_REUSE, "collva"] < funding.loc[UNSECURED, "collva"]


def test_a_generated_book_runs_without_a_warning(run_book, tmp_path):
    figures = run_book(generate_book(tmp_path, trades=200, netting_sets=14, paths=64, grid=["4x3M", "10x5Y"]))
    assert figures.run.warnings == []
    assert len(figures.level("trade")) == 200
