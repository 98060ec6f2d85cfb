import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests import books
from tests.books import cash_flow, fixed, floating, fx_forward, mirrored, swap, trade
from tests.figures import calculate
from tests.reports.extracts import extract
from xva.metrics import ALLOCATED
from xva.warehouse.warehouse import Warehouse

SETS = {
    "PLAIN": {},
    "GROSS": dict(netting="no", counterparty="CP-PLAIN"),
    "FULL": dict(csa="two_way", csa_currency="EUR", collateral_spread=0.002),
    "ONE WAY": dict(csa="we_post", mpor_days=20, collateral_type="securities", haircut=0.05),
    "THRESHOLD": dict(csa="two_way", threshold_receive=2e6, threshold_pay=1e6, mta_pay=2e5, rehypothecation="no"),
    "SCHEDULE": dict(csa="two_way", initial_margin="schedule", funding_set="OTHER", independent_amount=1e6),
    "MODEL": dict(csa="two_way", initial_margin="model", funding_set="OTHER"),
    "LINKED": dict(funding_set="OTHER"),
}
ENTITIES = {
    "CP-FULL": dict(joint_default=0.3, derivative_recovery=0.6),
    "CP-LINKED": dict(wrong_way=0.05, pd=0.01, lgd=0.4),
}
ACCOUNTS = '[accounting]\nfunding = "symmetric"\nfunding_curve = "LEND"\n'
OPTION = dict(position="long", expiry="2028-05-30")


def trades_of(sets, scaled=None, scale=1.0):
    trades = []
    for number, name in enumerate(sets):
        size = {kind: (1 + number / 4) * (scale if f"{name} {kind}" == scaled else 1) for kind in "ABCD"}
        euribor = floating("EUR-EURIBOR-6M", 6e7 * size["B"], "6M")
        sold = fixed(0.042, notional=1e8 * size["A"], margin=0.001)
        exchange = dict(currency="GBP", notional=2e7 * size["D"]), dict(currency="USD", notional=2.7e7 * size["D"])
        trades += [
            swap(
                f"{name} A",
                name,
                sold,
                floating(notional=1e8 * size["A"]),
                "2026-03-26",
                "2030-03-26",
                hedge_group="H1",
            ),
            swap(
                f"{name} B",
                name,
                euribor,
                fixed(0.026, "EUR", 6e7 * size["B"]),
                "2026-09-22",
                "2029-09-24",
                hedge_group="H2",
            ),
            fx_forward(
                f"{name} C", name, "2028-09-12", ("EUR", 2e7 * size["C"]), ("USD", 2.4e7 * size["C"]), hedge_group="H1"
            ),
            trade(f"{name} D", name, "fx_option", "2028-06-01", *exchange, **OPTION),
        ]
    return trades


def write(folder, trades=None, sets=SETS, settings=ACCOUNTS, grid=("2x6M", "3x10M")):
    trades = trades or trades_of(sets)
    return books.write_book(folder, trades, sets, entities=ENTITIES, settings=settings, grid=grid, paths=256)


@pytest.fixture(scope="module")
def figures(tmp_path_factory):
    return calculate(write(tmp_path_factory.mktemp("book")))


def test_shares_add_up_at_every_level(figures):
    metrics = list(ALLOCATED)
    trades, sets, book = (
        figures.level("trade")[metrics],
        figures.level("netting_set")[metrics],
        figures.level("book").iloc[0],
    )
    assert [metric for metric in metrics if not trades[metric].any()] == ["kva_funding", "accounting_dva"]
    pd.testing.assert_frame_equal(
        trades.groupby(lambda name: name[:-2]).sum(), sets, rtol=0, atol=1e-4, check_names=False
    )
    assert figures.level("counterparty").loc["CP-PLAIN", metrics].tolist() == approx(
        sets.loc[["PLAIN", "GROSS"]].sum().tolist()
    )
    funds = figures.level("funding_set")
    shares = sets.groupby(lambda name: SETS[name].get("funding_set", "GROUP")).sum()
    for metric in ("collca", "collba", "hca", "hba", "fca", "fba"):
        share = f"{metric}_share" if metric in ("fca", "fba") else metric
        np.testing.assert_allclose(shares[share], funds[metric], rtol=0, atol=1e-4)
    for metric in metrics:
        parts = funds if metric in ("fca", "fba", "fva", "dva2") else sets
        assert book[metric] == approx(parts[metric].sum(), abs=1e-4), metric


@pytest.mark.parametrize("level", ["trade", "netting_set", "counterparty", "book"])
def test_each_total_equals_its_terms(figures, level):
    x, alone = figures.level(level), figures.level("netting_set").sum() if level == "book" else figures.level(level)
    expected = {
        "bcva": x.cva + x.dva + x.cva_cross_asset + x.cva_cross_liability,
        "fva": x.fca + x.fba,
        "collva": x.collca + x.collba,
        "hva": x.hca + x.hba,
        "kva": x.kva_default + x.kva_cva,
        "tva": x.bcva + alone.fca,
        "economic_value": x.npv + x.bcva + x.cra + alone.fva + alone.dva2,
        "xva": x.cva + x.cva_cross_asset + x.cra + x.collva + x.hva + x.mva + x.kva,
        "value_to_me": x.npv + x.xva,
        "fair_value": x.npv + x.cva + x.cva_cross_asset + x.cra + x.accounting_funding,
    }
    for total, terms in expected.items():
        np.testing.assert_allclose(x[total], terms, rtol=0, atol=1e-4, err_msg=total)


def test_every_sampled_figure_has_a_standard_error(figures):
    for level in ("trade", "netting_set", "counterparty", "funding_set", "book"):
        values, errors = figures.level(level), figures.level(level, "std_error")
        sampled = [metric for metric in ALLOCATED if metric in values and metric not in ("npv", "profit")]
        assert errors[sampled].notna().all(axis=None) and errors["npv"].isna().all()
        assert (errors.collca > 0).any()


EULER = {
    "PLAIN A": ["cva", "dva", "fca", "fba", "lva", "dva2", "kva_default", "accounting_funding"],
    "PLAIN B": ["cva", "dva", "fca", "kva_default"],
    "GROSS C": ["cva", "dva", "fca", "fba", "kva_default"],
    "FULL B": ["cva", "dva", "cva_cross", "cra"],
    "ONE WAY D": ["cva", "dva", "fca"],
}
STEP = 1e-4


@pytest.fixture(scope="module")
def scaled(tmp_path_factory):
    """Two copies of the funding set GROUP for each trade of `EULER`, in which that trade is scaled up and down."""
    group = {name: terms for name, terms in SETS.items() if "funding_set" not in terms}
    trades, sets = [], {}
    for name, sign in itertools.product(EULER, (1, -1)):
        copy = f"{name}{sign:+} "
        for row in trades_of(group, name, 1 + sign * STEP):
            trades.append(row | {key: copy + row[key] for key in {"trade_id", "netting_set", "hedge_group"} & {*row}})
        for each, terms in group.items():
            sets[copy + each] = dict(counterparty=f"CP-{each}", funding_set=copy + "GROUP") | terms
    return calculate(write(tmp_path_factory.mktemp("scaled"), trades, sets))


@pytest.mark.parametrize(("name", "own"), EULER.items())
def test_an_euler_share_is_the_change_from_scaling_the_trade(figures, scaled, name, own):
    def slope(level, whose, metric):
        return (scaled[level, f"{name}+1 {whose}", metric] - scaled[level, f"{name}-1 {whose}", metric]) / (2 * STEP)

    for metric in own:
        assert figures["trade", name, metric] == approx(slope("netting_set", name[:-2], metric), rel=5e-3, abs=1), (
            metric
        )
    for share, metric in {"collva": "collva", "hva": "hva", "fca_share": "fca"}.items():
        assert figures["trade", name, share] == approx(slope("funding_set", "GROUP", metric), rel=5e-3, abs=1), metric


def test_a_threshold_is_shared_in_proportion_to_expected_contributions(tmp_path):
    """Pykhtin and Rosen's type A, worked out from the trades' own cubes."""
    pair = [swap("A", "A", fixed(0.045), floating()), fx_forward("B", "B", "2031-09-26")]
    trades = pair + [row | dict(trade_id=f"{row['trade_id']} netted", netting_set="BOTH") for row in pair]
    terms = {"BOTH": dict(csa="they_post", threshold_receive=3e6, mpor_days=0)}
    settings = '[adjustments]\nintegration = "right"\nfirst_to_default = false'
    figures = calculate(books.write_book(tmp_path / "book", trades, terms, settings=settings), cubes=tmp_path / "cubes")
    folder = tmp_path / "cubes"
    cube = pd.read_parquet(folder / "value").set_index(["netting_set", "path"]).astype(float)
    scenarios = pd.read_parquet(folder / "scenarios", columns=["date", "path", "discount"]).astype({"date": str})
    discount = scenarios.pivot(index="path", columns="date", values="discount")[cube.columns]
    own, net = discount * cube.loc["A"], cube.loc["BOTH"]
    above = net > 3e6
    share = ((own * above).mean() / (discount * net * above).mean()).fillna(0)
    contribution = (own * ((net > 0) & ~above)).mean() + (3e6 * discount * above).mean() * share
    survival = np.exp(-0.02 * (pd.to_datetime(cube.columns) - books.AS_OF).days.to_numpy() / 365)
    assert figures["trade", "A netted", "cva"] == approx(
        0.6 * contribution.to_numpy()[1:] @ np.diff(survival), rel=1e-5
    )


def test_under_exposure_funding_xva_charges_fva_in_place_of_collva_and_hva(figures, tmp_path):
    other = calculate(write(tmp_path, settings=ACCOUNTS + '[valuation]\nfunding = "exposure"')).level("book").iloc[0]
    usual = figures.level("book").iloc[0]
    assert other.xva == approx(usual.xva - usual.collva - usual.hva + usual.fva)


@pytest.mark.parametrize("policy", ["none", "cost", "symmetric", "basis"])
def test_fair_value_under_each_funding_policy(tmp_path, policy):
    settings = f'[accounting]\nfunding = "{policy}"\nfunding_curve = "BORROW"\n[capital]\nmodel = "none"'
    trades, joint = [swap("T", "A", fixed(0.04), floating())], {"CP-A": dict(joint_default=0.5)}
    book = books.write_book(tmp_path, trades, settings=settings, entities=joint, lend=0.01, paths=64, grid=["3x2Y"])
    x = calculate(book).level("netting_set").iloc[0]
    added = {"none": 0, "cost": x.fca, "symmetric": x.fva - x.dva - x.cva_cross_liability, "basis": x.fva}[policy]
    assert x.fair_value == approx(x.npv + x.bcva + added)
    assert x.kva == 0 < x.cva_cross_liability


@pytest.mark.parametrize("method", ["euler", "fair_value_gross", "fair_value_net", "credit_adjustment"])
def test_accounting_allocations_follow_their_keys_and_reconcile_to_the_cent(run_here, tmp_path, method):
    own = [swap("ASSET", "A", fixed(0.05), floating()), swap("OWED", "A", floating(), fixed(0.045), end="2030-01-28")]
    own.append(fx_forward("FX", "A", "2029-09-26", pay=("USD", 5.9e7)))
    trades = own + [row | dict(trade_id=f"{row['trade_id']} alone", netting_set=row["trade_id"]) for row in own]
    trades += [
        cash_flow("EUROS", "ZERO", 1e7, "2030-01-28", "EUR"),
        cash_flow("DOLLARS", "ZERO", -1.17e7, "2030-01-28"),
    ]
    trades += [own[0] | dict(trade_id="ONE", netting_set="FLAT"), mirrored(own[0], "OTHER", "FLAT")]
    terms = dict(rates={"USD": 0.04, "EUR": 0.04}, settings=f'[accounting]\nallocation = "{method}"')
    book = books.write_book(tmp_path / "book", trades, paths=64, grid=["3x2Y"], **terms)
    figures = run_here(book, home=tmp_path)
    names, sets = ["ASSET", "OWED", "FX"], figures.level("netting_set")
    shares = figures.level("trade").loc[names]
    for metric, side in (("cva", shares.npv.clip(lower=0)), ("dva", shares.npv.clip(upper=0))):
        keys = {
            "euler": shares[metric],
            "fair_value_gross": shares.npv,
            "fair_value_net": side,
            "credit_adjustment": sets[metric][names],
        }
        np.testing.assert_allclose(
            shares[f"accounting_{metric}"], sets[metric]["A"] * keys[method] / keys[method].sum()
        )

    rows = next(iter(extract(Warehouse.open(tmp_path / "warehouse.sqlite"), "fair-value").values()))
    for metric in ("npv", "cva", "dva", "fair_value"):
        np.testing.assert_allclose(
            rows.groupby("netting_set")[metric].sum()[sets.index], sets[metric], rtol=0, atol=0.005
        )
    methods = rows.groupby("netting_set").allocation.agg(set)
    assert abs(sets.npv["ZERO"]) < 1e-6 and sets.cva["ZERO"] < -1000
    assert (methods["A"], methods["ZERO"]) == ({method}, {"euler" if method == "fair_value_gross" else method})
    assert rows[rows.netting_set == "FLAT"].cva.tolist() == approx([0, 0], abs=1e-6)
