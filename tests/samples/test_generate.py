"""Generated books are valid, repeatable and untidy."""

import numpy as np
import pytest

from tests.samples.checking import contents, prepare
from xva.book.schema import PRODUCTS
from xva.problems import UsageError
from xva.samples.generate import generate_book
from xva.samples.synthetic_products import FAMILIES


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return prepare(
        generate_book(tmp_path_factory.mktemp("large"), trades=3000, netting_sets=60, grid=["8x3M", "48x1Y"])
    )


def test_a_large_book_has_no_problem_and_no_warning(large):
    assert large.messages == []
    assert len(large.model.assets) == len(large.market.assets)
    assert large.book.settings.simulation.grid == ("8x3M", "48x1Y")


@pytest.mark.parametrize(("trades", "netting_sets"), [(1, 1), (7, 7), (40, 1), (40, 38)])
def test_a_small_book_is_valid_and_of_the_size_asked_for(tmp_path, trades, netting_sets):
    small = prepare(generate_book(tmp_path, trades=trades, netting_sets=netting_sets, paths=64, seed=trades))
    assert small.messages == []
    assert (len(small.book.trades), small.book.trades["netting_set"].nunique()) == (trades, netting_sets)
    assert small.book.settings.simulation.paths == 64


def test_each_equity_and_commodity_has_its_bucket_in_sa_cva(large):
    buckets = large.book.spots.set_index("name")["cva_bucket"].dropna()
    assert set(buckets.index) == {asset.name for asset in large.market.assets if asset.kind != "currency"}


def test_the_trades_are_untidy(large):
    trades, as_of = large.book.trades, np.datetime64(large.book.settings.as_of)
    started, left = ((trades[name] - as_of).dt.days / 365.25 for name in ("start", "end"))
    assert set(trades["product"]) == {family.product for family in FAMILIES} <= set(PRODUCTS)
    assert trades["product"].str.contains("option|swaption|cap|floor").mean() == pytest.approx(0.1, abs=0.002)
    assert trades["expiry"].str.contains(" ").any()
    assert trades.loc[trades["product"] == "swap", "pay_currency"].nunique() == 15
    assert started.min() < -9 and started.max() > 1
    assert left.min() > 0 and left.median() < 5 and 45 < left.max() <= 50
    assert trades["netting_set"].value_counts().iloc[0] == len(trades) // 5
    assert trades["stub"].nunique() == 4 and trades["pay_lookback"].any() and trades["pay_payment_lag"].any()
    assert len(large.book.schedules) and trades["desk"].nunique() > 3


def test_the_agreements_are_untidy(large):
    sets = large.book.netting_sets
    secured = sets[sets["csa"] != "none"]
    assert [sets[name].nunique() for name in ("csa", "initial_margin", "collateral_type", "funding_set")] == [
        4,
        3,
        3,
        4,
    ]
    assert set(secured["mpor_days"] + secured["call_days"] - 1) == {7, 14, 20}
    assert sets["counterparty"].duplicated().any() and not sets["netting"].all()
    assert large.spreads.proxied


def test_each_hedge_group_is_worth_its_sales_margin(large):
    trades, compiled = large.book.trades, large.compiled
    value, margin = (np.bincount(part.trade, part.value, len(trades)) for part in (compiled.holdings, compiled.margin))
    groups = trades.assign(value=value, margin=margin).groupby("hedge_group")[["value", "margin"]].sum().drop("")
    assert len(groups) > 100 and (groups["margin"] > 0).mean() > 0.7
    np.testing.assert_allclose(groups["value"], groups["margin"], atol=1e-3)


def test_the_same_arguments_give_the_same_files(tmp_path):
    first, again, other = (
        contents(generate_book(tmp_path / name, trades=200, netting_sets=9, seed=seed))
        for name, seed in (("first", 3), ("again", 3), ("other", 4))
    )
    assert first == again
    assert sum(first[path] != other[path] for path in first) > 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"trades": 0}, "0 trades"),
        ({"netting_sets": 11}, "10 trades in 11"),
        ({"paths": 1}, "paths"),
        ({"seed": -1}, "seed"),
        ({"products": "some"}, "core or all"),
        ({"grid": ["monthly"]}, "grid: must be a list"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, arguments, words):
    with pytest.raises(UsageError, match=words):
        generate_book(tmp_path / "book", **{"trades": 10, "netting_sets": 2} | arguments)
    assert not (tmp_path / "book").exists()
