import dataclasses
import datetime as dt
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.books import cash_flow, fixed, floating, swap, write_book
from tests.reports.conftest import number, rows
from tests.warehouse.records import AS_OF, assemble, make_record, with_booked_values
from xva.book.settings import Settings
from xva.problems import UsageError
from xva.reports.page import write_report
from xva.warehouse.record import Diagnostic
from xva.warehouse.warehouse import Warehouse

pytestmark = pytest.mark.migrated

SETTINGS = Settings(as_of=AS_OF, base_currency="USD", own_entity="BANK").model_dump(mode="json")
YESTERDAY = AS_OF - dt.timedelta(1)
HOSTILE = ["<script>", "</script><script>alert(1)</script>", "\"'><img src=x onerror=alert(2)>", "<!--{{ 7*7 }}&amp;"]


def parties(names, *, proxied=False, **fields):
    """A netting set and a trade for each name. The last has the largest xva."""
    size, rng = np.arange(1.0, len(names) + 1), np.random.default_rng(1)
    values = {"npv": rng.normal(0, 1e8, len(names)), "cva": -1234 * size, "kva_default": -2345 * size}
    values |= {"dva": 1e6 * rng.random(len(names)), "collca": -345 * size, "hca": -99 * size, "mva": -56 * size}
    sets = {"netting_set": names, "counterparty": names, "proxied": proxied, "collateral": 0.9 * values["npv"]}
    record = assemble({"trade_id": names, "netting_set": names}, sets, values, settings=SETTINGS, **fields)
    record.results["counterparty"].values["max_pfe"] = 1e9 * rng.random(len(names))
    return record


def with_peaks(record):
    figures = record.results["counterparty"]
    figures.values["max_pfe"] = np.ones(len(figures.ids))
    return dataclasses.replace(record, settings=SETTINGS)


def report(folder, *records, url=None, **options):
    warehouse = Warehouse.open(url or folder / "w.db")
    for record in records:
        warehouse.publish(record)
    return write_report(warehouse, None, folder / "report.html", **options)


@pytest.mark.parametrize("funding", ["collateral", "exposure"])
def test_a_real_run_s_page_shows_its_figures_and_they_add_up(run_book, visit, tmp_path, funding):
    trades = [
        swap("S", "CLIENT", fixed(0.05), floating(), hedge_group="G"),
        swap("H", "HEDGE", floating(), fixed(0.045, frequency="6M"), hedge_group="G"),
        cash_flow("F", "FEE", 1e6, "2028-01-26"),
    ]
    terms = {"HEDGE": {"csa": "two_way"}, "FEE": {"counterparty": "<script>"}}
    book = write_book(tmp_path / "book", trades, terms, paths=128, grid=["6x1Y"])
    figures = run_book(book, overrides={"valuation.funding": funding})
    page = visit(figures.run.report(tmp_path / "report.html"))

    for side, total in enumerate(("fair_value", "value_to_me"), 1):
        table = f"#book .pair > :nth-child({side})"
        metrics, shown = page.locator(f"{table} small").all_inner_texts(), rows(page, table)
        values = [number(row[2]) for row in shown]
        assert (metrics[0], metrics[-1]) == ("npv", total)
        assert values == [round(figures["book", "book", metric]) for metric in metrics]
        assert sum(values[:-1]) == pytest.approx(values[-1], abs=len(values) / 2)
        assert number(shown[-1][3]) == round(figures.error("book", "book", total))

    assert page.locator("#fund-0 .need h4").all_inner_texts() == ["Collateral need", "Hedge need"]
    for column, metric in ((-2, "collva"), (-1, "hva")):
        shares = [number(row[column]) for row in rows(page, "#fund-0")]
        assert sum(shares) == pytest.approx(figures["funding_set", "GROUP", metric], abs=2) != 0

    listed = {name: list(map(number, amounts)) for name, *amounts in rows(page, "#parties")}
    assert set(listed) == {"CP-CLIENT", "CP-HEDGE", "<script>"}
    for name, (npv, pfe, _, _, *terms, xva) in listed.items():
        assert [npv, pfe, xva] == [round(figures["counterparty", name, m]) for m in ("npv", "max_pfe", "xva")]
        assert sum(terms) == pytest.approx(xva, abs=4)

    chart = page.locator(".charts .card", has_text="CP-CLIENT")
    top = chart.locator("polyline.peak").get_attribute("points").split()
    pfe = figures.profile("counterparty", "CP-CLIENT", "pfe")
    assert np.argmin([float(point.split(",")[1]) for point in top]) == pfe.argmax()
    chart.locator("svg").hover(position={"x": 2, "y": 50})
    assert chart.locator("time").inner_text() == "2026-12-18"
    assert float(chart.locator(".peak output").inner_text().rstrip("m")) == float(f"{pfe.iloc[0] / 1e6:.3g}")
    assert "Collateral" in page.locator(".charts .card", has_text="CP-HEDGE").inner_text()
    assert all(text in page.inner_text("#health") for text in ("within tolerance", "simulate", "are all equal"))


def test_changes_are_from_the_previous_date_in_the_same_currency(visit, tmp_path, warehouse_url):
    before, now = parties(["A", "B"], run_id="old", as_of=YESTERDAY), parties(["B", "A", "C"], run_id="new")
    page = visit(report(tmp_path, before, now, url=warehouse_url))
    each = -(1234 + 2345 + 345 + 99 + 56)
    assert [(row[0], number(row[-1])) for row in rows(page, "#parties")] == [("C", 3 * each), ("A", each), ("B", -each)]
    assert number(page.locator("[data-metric=cva] td").last.inner_text()) == -1234 * 3
    assert "Changes are since 2026-12-17" in page.inner_text("#book")

    euros = dataclasses.replace(before, run_id="euros", base_currency="EUR")
    page = visit(report(tmp_path, euros, now, url=warehouse_url))
    assert "is in EUR, so no change is shown" in page.inner_text("#book")
    assert "change" not in page.inner_text("#parties") + page.inner_text("#book .pair")


def test_it_leads_with_the_largest_moves_and_shows_the_earlier_dates(visit, tmp_path, warehouse_url):
    days = [AS_OF - dt.timedelta(back) for back in (40, 9, 1)]
    records = [
        parties(["A"], run_id="first", as_of=days[0]),
        parties(["A", "B", "C", "D"], run_id="superseded", as_of=days[1]),
        parties(["A", "B"], run_id="second", as_of=days[1], exclusions=[("C", "no fixing")]),
        parties(["A"], run_id="euros", as_of=AS_OF - dt.timedelta(5), base_currency="EUR"),
        parties(["A"], run_id="elsewhere", as_of=AS_OF - dt.timedelta(4), book="london"),
        parties(["A", "B", "C", HOSTILE[1]], run_id="third", as_of=days[2]),
        parties(["A"], run_id="later", as_of=AS_OF + dt.timedelta(1)),
        parties(["A", "C", "E"], run_id="today", exclusions=[("B", "no fixing")]),
    ]
    page = visit(report(tmp_path, *records, url=warehouse_url))

    def table(selector, *columns):
        return [(row[0], *(number(row[column]) for column in columns)) for row in rows(page, selector)]

    each = -(1234 + 2345 + 345 + 99 + 56)
    assert page.locator("#book .card").first.get_attribute("id") == "moves"
    assert table("[data-level=counterparty]", 1, 2) == [
        (f"{HOSTILE[1]} xvagone", -4 * each, 0),
        ("E xvanew", 3 * each, 3 * each),
        ("B xvaincomplete", -2 * each, 0),
        ("C xva", -each, 2 * each),
    ]
    moved = [move for move in table("[data-level=book]", 1) if move[0] != "Own default dva"]
    assert moved[:2] == [("Cost of capital kva", 4 * 2345), ("Counterparty default cva", 4 * 1234)]
    sizes = {f"{AS_OF}incomplete": 6, f"{days[2]}": 10, f"{days[1]}incomplete": 3, f"{days[0]}": 1}
    assert table("#history-book", 4) == [(day, each * size) for day, size in sizes.items()]
    assert table("#history-fund-0", 1, 2) == [(day, -345 * size, -99 * size) for day, size in sizes.items()]
    chart = page.locator("#history .card", has_text="XVA charged")
    chart.locator("svg").hover(position={"x": 2, "y": 50})
    assert (chart.locator("time").inner_text(), number(chart.locator("output").inner_text())) == (f"{days[0]}", each)
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_eight_thousand_counterparties_stay_small_sortable_and_searchable(visit, tmp_path):
    names = [f"Counterparty Holdings {number} plc" for number in range(8000)]
    records = [parties(names, run_id="old", as_of=YESTERDAY), parties(names, proxied=np.arange(8000) % 1000 == 7)]
    path = report(tmp_path, *records, counterparties=[names[3]])
    assert path.stat().st_size < 1_500_000
    page = visit(path)

    def listed():
        return [row[0] for row in rows(page, "#parties")]

    assert listed() == names[:-21:-1]
    page.click("#forward")
    assert (listed()[0], page.inner_text("#found")) == (names[-21], "21 to 40 of 8,000")
    by_npv = [names[at] for at in np.argsort(records[1].results["counterparty"].values["npv"])]
    ends = set()
    for _ in range(2):
        page.get_by_role("button", name="npv").click()
        ends.add(listed()[0].removesuffix("proxied"))
    assert ends == {by_npv[0], by_npv[-1]}
    page.locator("#parties th button").first.click()
    assert listed()[:3] == names[:3]
    page.fill("#search", "proxied")
    assert len(listed()) == 8
    page.fill("#search", "nobody")
    assert (listed(), page.inner_text("#found")) == ([], "None found")

    page.fill("#search", "HOLDINGS 3 ")
    page.click("#parties td button")
    assert names[3] in page.inner_text(":target") and page.locator(":target polyline").count() == 4
    page.fill("#search", "holdings 4321")
    page.click("#parties td button")
    assert shlex.split(page.inner_text("#ask code")) == ["xva", "report", "a1", "--counterparty", names[4321]]


def test_users_text_stays_text_everywhere(visit, tmp_path):
    text = " ".join(HOSTILE)
    names = [*HOSTILE, *(f"P{n}" for n in range(9))]
    record = parties(
        names,
        proxied=True,
        book=text,
        warnings=[text],
        exclusions=[(text, text)],
        diagnostics=[Diagnostic("calibration", text, text, 0.5, 0.1, 0.01)],
        timings={text: 1.0},
    )
    warehouse = Warehouse.open(tmp_path / "w.db")
    warehouse.publish(record)
    warehouse.sign_off("a1", text)
    warehouse.publish_study("a1", "stress", study([(text, "book", "book", "xva", 1.0)]))
    page = visit(write_report(warehouse, None, tmp_path / "r.html", counterparties=HOSTILE[:2]))
    assert page.locator("script").count() == 2 and page.locator("img").count() == 0
    assert text in page.title() and text in page.inner_text("#stress") and text in page.inner_text("#exclusions")
    assert set(page.locator("#parties td button").all_inner_texts()) == set(names)
    assert page.inner_text("#party-1 h3").startswith(HOSTILE[1])
    page.get_by_role("button", name=HOSTILE[2]).click()
    assert shlex.split(page.inner_text("#ask code"))[-1] == HOSTILE[2]


def test_whatever_is_wrong_with_a_run_is_in_plain_view(visit, tmp_path):
    diagnostics = [
        Diagnostic("calibration", "EUR", "1Y x 5Y", 0.0101, 0.01, 0.0002),
        Diagnostic("calibration", "USD", "5Y x 10Y", 0.007, 0.01, 0.0002),
        Diagnostic("martingale", "EURUSD", "2030-01-01", 1.0001, 1.0, 0.001),
    ]
    before = parties(["A"], run_id="old", as_of=YESTERDAY, exclusions=[("Y", "gone")])
    page = visit(report(tmp_path, before, parties(["A", "B"], proxied=[False, True], diagnostics=diagnostics)))
    seen = page.inner_text("#health")
    assert "Checks failed" in page.inner_text(".tiles") and "2026-12-17 was incomplete" in page.inner_text("#book")
    assert "1 of 2 outside tolerance" in seen and "all 1 within tolerance" in seen
    assert "stale fixings" in seen and "B, with a cva of −2,468 out of the book's −3,702" in seen
    assert [row[0] for row in rows(page, "#health details[open]")] == ["USD", "EUR"]
    assert "INCOMPLETE" not in page.inner_text("header")

    warehouse = Warehouse.open(tmp_path / "w.db")
    warehouse.publish(parties(["A"], run_id="b2", exclusions=[("X", "no fixing")]))
    page = visit(write_report(warehouse, "b2", tmp_path / "b.html"))
    assert "INCOMPLETE" in page.inner_text("header") and "leaves out 1 netting set" in page.inner_text("[role=alert]")
    assert "X: no fixing" in page.inner_text("#exclusions")
    assert "superseded by b2" in visit(write_report(warehouse, "a1", tmp_path / "a.html")).inner_text("#book")


def study(lines):
    return pd.DataFrame(lines, columns=["scenario", "level", "id", "metric", "value"])


def test_studies_appear_once_they_are_stored(visit, tmp_path):
    before, now = with_peaks(make_record("old", as_of=YESTERDAY)), with_peaks(make_record("new", seed=1))
    assert visit(report(tmp_path, before, now)).locator("#stress, #sensitivities, #explain").count() == 0
    start, end = (record.results["book"].values["xva"][0] for record in (before, now))
    steps = {"time": 500.0, "rates": end - start - 200, "credit": -300.0}
    stress = [("up", "book", "book", "cva", -7e3), ("up", "counterparty", "C1", "cva", -1.0)]
    stress += [("downgrade", "funding_set", "F1", "peak_collateral_call", 2e6)]
    warehouse = Warehouse.open(tmp_path / "w.db")
    warehouse.publish_study("new", "stress", study(stress))
    warehouse.publish_study("new", "sensitivities", study([(f"s{n}", "book", "book", "xva", -n) for n in range(500)]))
    explain = study([(step, "book", "book", "xva", value) for step, value in steps.items()])
    warehouse.publish_study("new", "explain", explain, other_run_id="old")
    page = visit(write_report(warehouse, "new", tmp_path / "studies.html"))

    assert rows(page, "#stress") == [["up", "−7,000"], ["downgrade", "0"], ["up", "0"], ["downgrade", "+2,000,000"]]
    assert [row[0] for row in rows(page, "#sensitivities")] == [f"s{n}" for n in range(499, 469, -1)]
    assert "30 of 500" in page.inner_text("#sensitivities")
    bridge = rows(page, "#explain .waterfall")
    assert [row[0] for row in bridge[1:-1]] == list(steps)
    assert [number(row[2]) for row in bridge] == [round(value) for value in (start, *steps.values(), end)]
    assert number(rows(page, "#explain")[-1][1]) == round(end - start)


def test_a_run_with_nothing_left_to_chart_still_has_a_page(run_book, visit, tmp_path):
    trades = [swap("B", "BAD", fixed(0.05), floating(), end="2027-01-01"), cash_flow("F", "OLD", 1.0, "2020-01-02")]
    figures = run_book(write_book(tmp_path / "book", trades, paths=128, grid=["2x1Y"]), on_error="exclude")
    page = visit(figures.run.report(tmp_path / "report.html"))
    assert "Nil on every date" in page.inner_text("#party-0") and "No collateral need" in page.inner_text("#fund-0")


def test_an_unknown_counterparty_is_refused_with_a_suggestion(tmp_path):
    with pytest.raises(UsageError, match="no counterparty 'acme'. Did you mean 'ACME'"):
        report(tmp_path, parties(["ACME", "B"]), counterparties=["acme"])
    assert not (tmp_path / "report.html").exists()


def test_the_first_screen_names_ignored_columns_and_counts_breaks(visit, tmp_path, warehouse_url):
    names = [*HOSTILE, *(f"T{number}" for number in range(36))]
    warnings = [f"trades.csv, row 1, column {name}: is not a known column, and is ignored" for name in HOSTILE]
    record = parties(names, warnings=[*warnings, "market/curves.xlsx, row 2: column 5 has no name, and is ignored"])
    gaps = np.array([(-1) ** at * (30 - at) * 100.25 for at in range(30)] + [0.0] * 7 + [np.nan] * 3)
    record = with_booked_values(record, record.results["trade"].values["npv"] - gaps)
    page = visit(report(tmp_path, record, url=warehouse_url))

    assert page.inner_text("#ignored").splitlines()[1:] == [
        f"trades.csv: {', '.join(HOSTILE)}",
        "market/curves.xlsx: (unnamed column 5)",
    ]
    tile = page.locator(".tiles .card", has_text="Front office")
    assert "30 breaks" in tile.inner_text() and "7 of 40 trades matched" in tile.inner_text()
    assert page.locator("#ignored").bounding_box()["y"] < tile.bounding_box()["y"] < 500
    assert [(row[0], number(row[-2])) for row in rows(page, "#breaks")] == list(zip(names[:25], gaps, strict=False))
    assert "The largest 25 of 30 breaks" in page.inner_text("#breaks")
    assert rows(page, "#reconciled")[0][:5] == ["40", "7", "30", "0", "3"]


def test_booked_trades_that_were_left_out_keep_the_page_from_saying_no_breaks(visit, tmp_path):
    record = parties(["A", "B"], exclusions=[("GONE", "a bad date")])
    assert visit(report(tmp_path, record)).locator("#reconciliation, #ignored").count() == 0
    record = with_booked_values(dataclasses.replace(record, run_id="b"), record.results["trade"].values["npv"])
    record.reconciliation.loc[0, ["npv", "status"]] = np.nan, "excluded"
    page = visit(report(tmp_path, record))
    assert "Incomplete" in page.locator(".tiles .card", has_text="Front office").inner_text()
    assert [row[0] for row in rows(page, "#unreconciled")] == ["A"]
