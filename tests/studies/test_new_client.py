"""A run of DataFrames, and what-ifs that bring it a counterparty that it has never seen."""

import pandas as pd
import pytest

import xva
from tests.books import cash_flow, fixed, floating, swap, write_book
from tests.studies.desk import assert_is_the_difference, keyed, write_table
from xva.cli.app import execute

SETTINGS = {"as_of": "2026-12-18", "base_currency": "USD", "own_entity": "BANK", "name": "<b>desk</b>"}
SETTINGS |= {"simulation.paths": 32, "simulation.seed": 1, "simulation.grid": ["3x1Y"]}
FIRST = swap("first", "NEW", fixed(0.042), floating(), end="2029-01-26")
TERMS = dict(netting_set="NEW", counterparty="CLIENT", funding_set="GROUP")
QUOTES = [dict(curve="CLIENT", pillar=pillar, type="cds", value=0.03) for pillar in ("1Y", "5Y")]
CLIENT = dict(entity="CLIENT", credit_curve="CLIENT", recovery=0.3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_book(
        tmp_path_factory.mktemp("book"),
        [swap("old", "A", floating(), fixed(0.04), end="2029-01-26"), cash_flow("loan", "B", 5e7, "2029-06-01")],
        {"B": dict(counterparty="<i>PROXIED")},
        entities={"CP-A": dict(sector="energy"), "<i>PROXIED": dict(credit_curve="", sector="energy")},
    )


@pytest.fixture(scope="module")
def tables(folder):
    return {path.stem: pd.read_csv(path) for path in folder.rglob("*.csv")}


@pytest.fixture(scope="module")
def before(run_book, tables):
    return run_book(tables, overrides=SETTINGS)


def frames(**rows):
    rows = dict(trades=[FIRST], netting_sets=[TERMS]) | rows
    return {name: pd.DataFrame(table) for name, table in rows.items()}


def joined(tables, new):
    return tables | {name: pd.concat([tables[name], table]) for name, table in new.items()}


def test_a_run_of_frames_equals_that_of_files_and_can_be_reproduced(run_here, folder, tables, before, tmp_path):
    pd.testing.assert_frame_equal(before.table, run_here(folder, overrides=SETTINGS).table, check_exact=True)
    before.run.write_inputs(tmp_path / "inputs")
    assert run_here(tmp_path / "inputs").run.run_id == before.run.run_id
    listed = xva.flows(tables, "loan", overrides=SETTINGS)
    assert listed["present_value"].sum() == pytest.approx(before["trade", "loan", "npv"])


def test_a_stress_takes_a_frame(before, tmp_path):
    rows = [dict(scenario=1, kind="credit", name=None, pillar=None, mode="add", shift=0.01)]
    found = xva.stress(pd.DataFrame(rows), run=before.run).results
    pd.testing.assert_frame_equal(found, xva.stress(write_table(tmp_path / "s.csv", rows), run=before.run).results)
    assert keyed(found)["book", "book", "cva"] < 0
    with pytest.raises(xva.BookError, match=r"scenarios DataFrame, row 1, column shift: '€5' names a currency"):
        xva.stress(pd.DataFrame(rows).assign(kind="threshold", shift="€5"), run=before.run)


def test_a_notebook_shows_the_summary_with_users_text_escaped(before):
    html = before.run._repr_html_()
    assert f"{before['book', 'book', 'xva']:,.0f}" in html
    assert "&lt;b&gt;desk" in html and "&lt;i&gt;PROXIED" in html
    assert "<b>" not in html and "<i>" not in html


@pytest.mark.parametrize(
    ("rows", "counterparties"),
    [
        (dict(entities=[CLIENT | dict(wrong_way=0.02)], curves=QUOTES), {"CLIENT"}),
        (dict(entities=[CLIENT | dict(credit_curve="", sector="energy")]), {"CLIENT"}),
        (dict(entities=[CLIENT | dict(sector="energy")], curves=QUOTES), {"CLIENT", "<i>PROXIED"}),
    ],
    ids=["quoted", "proxied", "a peer of a proxy"],
)
def test_a_first_trade_changes_each_figure_by_the_difference_of_two_runs(
    run_here, tables, before, rows, counterparties
):
    new = frames(**rows)
    answer = xva.what_if(**new, run=before.run)
    assert_is_the_difference(answer, before, run_here(joined(tables, new), overrides=SETTINGS))
    assert set(answer.results.query("level == 'counterparty'")["id"]) == counterparties
    assert any("move 1 of the run's proxies" in text for text in answer.warnings) == (len(counterparties) > 1)
    with pytest.raises(xva.BookError, match="'CLIENT' is not in the run's entities"):
        xva.what_if(**frames(), run=before.run)


def test_the_command_takes_whole_tables_with_the_new_rows_in_them(tables, before, tmp_path):
    new, home = frames(entities=[CLIENT], curves=QUOTES), before.run._home
    whole = new | {name: joined(tables, new)[name] for name in ("entities", "curves")}
    files = {name: write_table(tmp_path / f"{name}.csv", table) for name, table in whole.items()}
    options = [part for name in list(files)[1:] for part in (f"--{name.replace('_', '-')}", files[name])]
    places = ["--store", home.store, "--warehouse", home.warehouse, "--export", tmp_path / "out"]
    assert execute(list(map(str, ["what-if", files["trades"], *options, *places]))) == 0
    expected = keyed(xva.what_if(**new, run=before.run).results)
    pd.testing.assert_series_equal(keyed(pd.read_csv(tmp_path / "out" / "results.csv")), expected)


@pytest.mark.parametrize(
    ("entities", "curves", "message"),
    [
        ([CLIENT, CLIENT | dict(entity="CP-A")], QUOTES, "entities DataFrame, row 2, column entity: 'CP-A' is in the"),
        ([CLIENT], [*QUOTES, QUOTES[0] | dict(curve="BANK")], "row 3, column curve: 'BANK' is in the run with other"),
        ([CLIENT], [*QUOTES, QUOTES[0] | dict(curve="LEND", type="spread")], "'LEND' is in the run with other"),
        ([CLIENT], [*QUOTES, QUOTES[0] | dict(curve="USD-SOFR", type="zero")], "must be hazard, cds or spread"),
        ([CLIENT | dict(credit_curve="CLEINT")], QUOTES, "did you mean 'CLIENT'"),
        ([CLIENT], [QUOTES[0] | dict(value=-0.01)], "curves DataFrame, row 1, column value: curve CLIENT must be pos"),
        ([CLIENT | dict(credit_curve="", sector="mining")], QUOTES, "entities DataFrame, row 1, .* no proxy"),
    ],
)
def test_rows_that_change_the_run_or_cannot_be_priced_are_refused(before, entities, curves, message):
    with pytest.raises(xva.BookError, match=message) as caught:
        xva.what_if(**frames(entities=entities, curves=curves), run=before.run)
    assert len(caught.value.problems) == 1


def test_quotes_that_the_new_client_does_not_name_draw_a_warning(before):
    new = frames(entities=[CLIENT | dict(credit_curve="", sector="energy")], curves=QUOTES)
    assert "no new entity has it" in xva.what_if(**new, break_even=False, run=before.run).warnings[0]


def test_quotes_that_would_move_the_banks_own_proxy_are_refused(run_here, tables):
    entities = tables["entities"].copy()
    entities.loc[entities["entity"] == "BANK", ["credit_curve", "sector"]] = ["", "energy"]
    run = run_here(tables | {"entities": entities}, overrides=SETTINGS).run
    with pytest.raises(xva.BookError, match="the bank's own proxy"):
        xva.what_if(**frames(entities=[CLIENT | dict(sector="energy")], curves=QUOTES), run=run)


def test_a_schedules_amount_is_held_against_the_new_trades_currency(before):
    new = frames(entities=[CLIENT], curves=QUOTES)

    def npv(notional):
        steps = pd.DataFrame([{"trade_id": "first", "leg": "pay", "from": "2028-01-26", "notional": notional}])
        return keyed(xva.what_if(**new, schedules=steps, break_even=False, run=before.run).results)[
            "book", "book", "npv"
        ]

    assert npv("$30,000,000") == npv(3e7)
    with pytest.raises(xva.BookError, match="does not agree"):
        npv("€30,000,000")
