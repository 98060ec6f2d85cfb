"""Values that start from the books: gaps to booked values, and approximate trades."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import xva
from tests.books import AS_OF, cash_flow, fixed, floating, swap, write_book
from tests.figures import Figures
from tests.importers.files import Desk, forward, portfolio, refused
from tests.studies.desk import keyed, write_table
from tests.unpriced.books import MARKET, explained_values, prepared_book, unpriced
from tests.warehouse.sql import sql
from xva.engine.reuse import changed_netting_sets
from xva.problems import BookError

SWAP = swap("S", "SECURED", fixed(0.04), floating(), end="2029-01-26")
TRADES = [
    SWAP | dict(booked_value=3e6),
    SWAP | dict(trade_id="TWIN", netting_set="PLAIN"),
    # The head has been paid, so its part bears their one gap.
    cash_flow("P", "PARTS", 1e6, "2026-12-01", booked_value=2.5e6),
    cash_flow("P/2", "PARTS", 2e6, "2028-01-26"),
    cash_flow("PAID", "PARTS", 1e6, "2026-12-18", booked_value=1e6),
    unpriced("RATES", "R", "approximate", "2028-12-18", booked_value=-4e5, risk_factor="EUR", position="long"),
    unpriced("SHARES", "E", "approximate", "2027-12-18", "equity", 1e7, booked_value=0.0),
    unpriced("MIXED", "M", "approximate", "2028-06-15", "commodity", 1e7, booked_value=2e5),
    *(unpriced(name, "BARE", "approximate", "2028-12-18", name, 1e7, booked_value=1e5) for name in ("fx", "credit")),
    *(unpriced(n, "OPPOSED", "approximate", "2028-12-18", "equity", 1e7, booked_value=0.0) for n in ("ONE", "TWO")),
]
DELTAS = [
    ("RATES", "EUR", "1Y", 3000.0),
    ("RATES", "EUR", "5Y", 15000.0),
    ("SHARES", "ACME", "", 5e4),
    ("MIXED", "OIL", "", -2e4),
    ("MIXED", "GBP/USD", "", 7e3),
]
COLUMNS = ["trade_id", "factor", "pillar", "delta"]


def book_of(folder, trades=TRADES, deltas=DELTAS, **terms):
    terms = dict(paths=64, grid=["3x9M"], settings="[valuation]\nmatch_booked = true") | MARKET | terms
    write_book(folder, trades, {"SECURED": dict(csa="two_way")}, **terms)
    pd.DataFrame(deltas, columns=COLUMNS).to_csv(folder / "approximate_deltas.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("booked")


@pytest.fixture(scope="module")
def run(home, client):
    return xva.run(book_of(home / "book"), home=home, client=client)


@pytest.fixture(scope="module")
def figures(run):
    return Figures(run)


def cube(home, run, name):
    (folder,) = sql(f"sqlite:///{home}/warehouse.sqlite", f"SELECT cubes FROM runs WHERE run_id = '{run.run_id}'")[0]
    return pq.read_table(home / "cubes" / folder / name).to_pandas()


def discounted(home, run, netting_set):
    """A set's discounted values, with a row for each path and a column for each day."""
    values = cube(home, run, "value").query("netting_set == @netting_set").set_index("path").drop(columns="netting_set")
    discount = cube(home, run, "scenarios").astype({"date": str}).pivot(index="path", columns="date", values="discount")
    return (values * discount[values.columns]).rename(columns=lambda date: (pd.Timestamp(date) - AS_OF).days)


def test_today_agrees_with_the_books_and_the_reconciliation_keeps_the_models_value(run, figures):
    model = figures["trade", "TWIN", "npv"]
    assert abs(model - 3e6) > 1e6
    for key in [("trade", "S", "npv"), ("netting_set", "SECURED", "collateral")]:
        assert figures[key] == pytest.approx(3e6, abs=0.5)
    assert figures["netting_set", "PARTS", "current_exposure"] == pytest.approx(2.5e6, abs=0.5)
    breaks = run.extract("reconciliation")["breaks"].set_index("trade_id")
    assert breaks.npv.to_dict() == pytest.approx({"S": model, "P": 2e6 * np.exp(-0.04 * 404 / 365), "PAID": 0})
    assert [line for line in run.warnings if "nothing left to pay" in line and "PAID" not in line] == []
    assert any("row 6, column booked_value: trade PAID has nothing left" in line for line in run.warnings)


def test_the_gap_is_on_every_path_and_runs_off_in_a_straight_line(home, run, figures):
    added = discounted(home, run, "SECURED") - discounted(home, run, "PLAIN")
    gap, left = 3e6 - figures["trade", "TWIN", "npv"], np.ceil(20 * np.maximum(1 - added.columns / 770, 0)) / 20
    assert (np.abs(added.mean() - gap * left) <= 3 * added.sem() + 0.5).all()
    assert (np.abs(added - gap * left) <= 0.04 * gap).all(axis=None)


def test_flows_add_up_to_the_npv(home, run, figures):
    listed = xva.flows(home / "book").groupby("trade_id").present_value.sum()
    assert listed.to_dict() == pytest.approx(figures.level("trade").npv[listed.index].to_dict(), abs=1e-6)
    assert {"S", "P/2", "RATES", "fx"} <= set(listed.index)


def test_an_approximate_trade_keeps_its_mean_and_moves_by_its_deltas_on_the_paths(home, run):
    mixed = discounted(home, run, "M")
    live = mixed.loc[:, mixed.columns < 545]
    assert (np.abs(live.mean() - 2e5) <= 3 * live.sem() + 0.1).all() and not mixed.drop(columns=live).any(axis=None)
    # Shares that are worth 100 deltas, less a loan of their cost, gain what the discounted shares do with dividends.
    market = cube(home, run, "scenarios").astype({"date": str}).query("date == '2027-09-18'")
    growth = market["price:ACME"] / 100 * market["discount"] * np.exp(0.01 * 274 / 365)
    np.testing.assert_allclose(discounted(home, run, "E")[274], 5e6 * (growth - 1), atol=2.0)


def test_capital_follows_the_class_and_the_notional(figures):
    duration = (1 - np.exp(-0.05 * 731 / 365)) / 0.05
    assert figures["netting_set", "BARE", "ead"] == pytest.approx(1.4 * (2e5 + 1e7 * (0.04 + 0.0054 * duration)))
    assert figures["netting_set", "OPPOSED", "ead"] == pytest.approx(1.4 * 2 * 0.32 * 1e7)
    add_on = 0.005 * 1e8 * duration
    multiplier = 0.05 + 0.95 * np.exp(-4e5 / (2 * 0.95 * add_on))
    assert figures["netting_set", "R", "ead"] == pytest.approx(1.4 * multiplier * add_on)


def test_shifts_move_the_models_value_and_the_deltas_but_not_the_gap(run):
    shifts = [
        ("usd", "rates", "USD", "add", 1e-4),
        ("others", "rates", "EUR", "add", 1e-4),
        *(("others", "spot", name, "relative", 0.01) for name in ("ACME", "OIL", "GBP")),
    ]
    rows = xva.stress(pd.DataFrame(shifts, columns=["scenario", "kind", "name", "mode", "shift"]), run=run).results
    usd, others = (keyed(rows, name)["netting_set"].xs("npv", level="metric") for name in ("usd", "others"))
    assert usd["SECURED"] == pytest.approx(usd["PLAIN"]) and usd["PLAIN"] < -1e4
    assert usd.reindex(["R", "E", "M", "BARE"], fill_value=0.0).tolist() == pytest.approx([0] * 4, abs=1e-6)
    assert others[["R", "E", "M"]].tolist() == pytest.approx([18000, 5e4, -2e4 + 7e3], rel=1e-3)


def test_a_what_if_takes_booked_values_and_deltas(run, figures):
    new = [SWAP | dict(trade_id="NEW", booked_value=-1e6), TRADES[6] | dict(trade_id="MORE")]
    deltas = pd.DataFrame([("MORE", "ACME", "", 5e4)], columns=COLUMNS)
    change = keyed(xva.what_if(pd.DataFrame(new), deltas=deltas, remove="S", break_even=False, run=run).results)
    assert change["netting_set", "SECURED", "npv"] == pytest.approx(-4e6)
    assert change["netting_set", "E", "cva"] == pytest.approx(figures["netting_set", "E", "cva"], rel=1e-6)


def test_the_explain_has_a_step_for_the_booked_values(home, run):
    trades = [TRADES[0] | dict(booked_value=3.5e6), *TRADES[1:5], TRADES[5] | dict(booked_value=-3e5), *TRADES[6:]]
    spots = MARKET["spots"] | {"ACME": dict(value=102.0, currency="USD", asset_class="single_name")}
    first, last = prepared_book(home / "book"), prepared_book(book_of(home / "later", trades, spots=spots))
    booked = {("booked values", name): change for name, change in dict(S=5e5, RATES=1e5, SHARES=-1e5).items()}
    assert explained_values(first, last) == pytest.approx(booked | {("spots", "SHARES"): 1e5})
    assert changed_netting_sets(first, first.edited(replace(first.book, trades=last.book.trades))) >= {"SECURED", "R"}


def test_approximate_trades_are_flagged(home, run):
    levels = run.extract("fair-value")["trades"].set_index("trade_id").hierarchy_level
    assert set(levels.index[levels == 3]) == {row["trade_id"] for row in TRADES if row["product"] == "approximate"}
    page = run.report(home / "report.html").read_text()
    assert "7 approximate" in page and "booked value, and deltas to OIL, GBP/USD" in page and 'id="matched"' in page
    assert any("trade fx has no approximate_deltas" in line for line in run.warnings)


def test_bad_terms_and_deltas_are_refused_by_name(tmp_path):
    bare = dict(TRADES[6])
    trades = [
        bare | dict(booked_value=None, risk_notional=None, position="long"),
        bare | dict(trade_id="B", netting_set="B", risk_factor="OIL", position="long"),
        bare | dict(trade_id="C", netting_set="C"),
    ]
    with pytest.raises(BookError) as caught:
        prepared_book(book_of(tmp_path, trades, [("C", "ACMEE", "", 1), ("C", "USD", "2026-01-05", 1)]))
    assert [(each.file, each.row, each.column) for each in caught.value.problems] == [
        *(("trades.csv", 2, column) for column in ("risk_notional", "booked_value", "risk_factor")),
        ("trades.csv", 3, "risk_factor"),
        ("approximate_deltas.csv", 2, "factor"),
        ("approximate_deltas.csv", 3, "pillar"),
    ]
    with pytest.raises(BookError, match="'S' is not an approximate trade"):
        prepared_book(book_of(tmp_path, [SWAP], [("S", "USD", "", 1)]))


def test_an_import_books_a_refused_trade_by_its_value(tmp_path):
    desk, files = Desk(tmp_path), portfolio(refused("X"), forward("F"), refused("Y"))
    row = dict(trade_id="X", booked_value=1234.5, end="2028-03-15", risk_class="fx", risk_notional=1.2e6)
    with pytest.raises(BookError, match="values.csv, row 2, column risk_class: is required"):
        desk.take(files, approximate=write_table(tmp_path / "values.csv", [row | dict(risk_class="")]))
    mixed = [row | dict(booked_value="1,250"), dict(trade_id="F", booked_value="1.234,5")]
    with pytest.raises(BookError, match="row 3, column booked_value: .* does not fit the decimal point"):
        desk.take(files, approximate=write_table(tmp_path / "values.csv", mixed), on_error="exclude")
    # F is booked in full, so its row need not be one that we could use.
    values = pd.DataFrame([row, dict(trade_id="F", booked_value=7.0, risk_class="inflation", risk_notional=0.0)])
    imported = desk.take(files, approximate=values, on_error="exclude")
    assert (imported.approximate, [each.trade_id for each in imported.refused], imported.lacks) == (("X",), ["Y"], ())
    assert any(
        "trade X is booked as approximate" in each.cause and "Ratchet" in each.cause for each in imported.warnings
    )
    assert desk.trades.loc["X", ["product", "netting_set", "booked_value"]].tolist() == ["approximate", "A", 1234.5]
