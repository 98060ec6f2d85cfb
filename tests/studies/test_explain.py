import pandas as pd
import pytest

import xva
from tests.books import (
    AS_OF,
    RATES,
    SPOTS,
    cash_flow,
    fixed,
    floating,
    hull_white,
    lognormal,
    swap,
    trade,
    usual_models,
)
from tests.studies.desk import CSA, DESK, assert_agrees, assert_study_agrees, desk, difference, figures_of, keyed
from xva.jobs import stored
from xva.studies.steps import STEPS
from xva.warehouse.warehouse import Warehouse

LATER = AS_OF + pd.Timedelta(days=45)


@pytest.fixture
def run(run_desk, tmp_path):
    return lambda terms, **options: run_desk(terms, home=tmp_path, **options)


def assert_adds_up(study, before, after):
    total = study.results.groupby(["level", "id", "metric"]).value.sum()
    assert_agrees(total, difference(before, after), absolute=1e-3, relative=1e-7)
    assert ("book", "book", "xva") in total


def moved(study):
    return list(study.results.scenario[study.results.value != 0].unique())


def test_one_credit_curve_puts_everything_under_credit(run):
    before = run(DESK)
    after = run(desk(curves=[(*row[:3], row[3] * (1 + (row[0] == "LINKED"))) for row in DESK["curves"]]))
    study = xva.explain(before.run, after.run)
    assert moved(study) == ["credit"] and tuple(study.results.scenario.unique()) == STEPS
    assert_study_agrees(keyed(study.results, "credit"), before, after)
    assert Warehouse.open(after.run._home.warehouse).studies(after.run.run_id) == {"explain": before.run.run_id}
    assert not moved(xva.explain(before.run, before.run))


def test_each_step_between_two_dates_is_a_full_run_of_the_book_edited_so_far(run):
    kept = [row for row in DESK["trades"] if row["trade_id"] in ("client", "hedge", "euro")]
    short, gone = cash_flow("short", "A", 3e6, "2027-01-15"), cash_flow("gone", "C", -4e6, "2029-01-15")
    new, amended = cash_flow("new", "N", 6e6, "2028-01-15"), kept[2] | dict(pay_rate=0.02)
    terms = dict(
        trades=[*kept, short, gone], netting_sets={"B": CSA}, entities={"CP-N": {}}, paths=32, grid=("1x6M", "2x2Y")
    )
    edits = {
        "time": dict(as_of=LATER),
        "new trades": dict(trades=[*kept, short, gone, new]),
        "ended trades": dict(trades=[*kept, new]),
        "amended trades": dict(trades=[*kept[:2], amended, new]),
        "csa terms": dict(netting_sets={"B": CSA | dict(threshold_pay=0)}),
        "rates": dict(rates=RATES | {"USD": 0.042}),
        "spots": dict(spots={"EURUSD": 1.1, "GBPUSD": 1.34}),
        "volatility": dict(models=usual_models(1.2)),
        "credit": dict(hazard=0.03),
        "funding": dict(borrow=0.015),
        "settings": dict(grid=("3x18M",), settings="[capital]\ncost = 0.12"),
    }
    runs = [run(terms)]
    for step, edit in edits.items():
        terms = terms | edit
        runs.append(run(terms) if step == "settings" else figures_of(terms))
    study = xva.explain(later=runs[-1].run)
    assert moved(study) == list(edits)
    for step, before, after in zip(edits, runs, runs[1:], strict=False):
        assert_study_agrees(keyed(study.results, step), before, after)
    assert_adds_up(study, runs[0], runs[-1])
    assert [warning[:17] for warning in study.warnings] == ["The step settings"]
    with pytest.raises(xva.UsageError, match="Name the earlier run first"):
        xva.explain(runs[-1].run, runs[0].run)
    with pytest.raises(xva.UsageError, match="no run of an earlier date"):
        xva.explain(later=runs[0].run)


def test_an_exercised_swaption_a_new_currency_an_expired_pillar_and_a_longer_default_grid(run):
    exercised = swap("option", "A", fixed(0.05), floating(), end="2028-01-26")
    option = exercised | dict(product="swaption", position="long", expiry="2027-01-22")
    curves = [("USD", "2027-01-10", "zero", 0.04), ("USD", "2030-01-10", "zero", 0.04)]
    before = run(dict(trades=[option], curves=curves, paths=32, grid=None))
    yen = cash_flow("yen", "J", 1e9, "2029-01-15", "JPY")
    after = run(
        dict(
            trades=[exercised, yen],
            as_of=LATER,
            curves=curves[1:],
            rates=RATES | {"JPY": 0.01},
            spots={"EURUSD": 1.17, "GBPUSD": 1.34, "EURJPY": 180},
            models=usual_models() + hull_white("JPY") + lognormal("USDJPY", 0.1),
            paths=32,
            grid=None,
        )
    )
    study = xva.explain(before.run, after.run)
    assert tuple(study.results.scenario.unique()) == STEPS
    npv = study.results.query("level == 'book' and metric == 'npv'").set_index("scenario").value
    assert npv["new trades"] == pytest.approx(after["trade", "yen", "npv"])
    assert npv["amended trades"] == pytest.approx(after["trade", "option", "npv"] - before["trade", "option", "npv"])
    assert_adds_up(study, before, after)


def test_a_new_currency_leaves_an_equity_whose_name_looks_like_one_of_its_pairs(run):
    fund = dict(curves=[("JPYETF", "5Y", "zero", 0.01)], paths=8, grid=("2x1Y",))
    spots, models = SPOTS | {"JPYETF": dict(value=50, currency="USD")}, usual_models() + lognormal("JPYETF", 0.2)
    held = trade(
        "held", "A", "equity_forward", "2028-01-14", underlying="JPYETF", quantity=1, strike=9, position="long"
    )
    before = run(fund | dict(trades=[held], spots=spots, models=models))
    yen = dict(rates=RATES | {"JPY": 0.01}, spots=spots | {"USDJPY": 150})
    models += hull_white("JPY") + lognormal("USDJPY", 0.1)
    after = run(fund | yen | dict(trades=[held, cash_flow("yen", "A", 1e9, "2028-01-15", "JPY")], models=models))
    study = xva.explain(before.run, after.run)
    assert tuple(study.results.scenario.unique()) == STEPS
    assert moved(study) == ["new trades"]


def test_a_book_in_between_that_cannot_be_built_joins_two_steps(run):
    def terms(spread, hazard):
        curves = [("CP-A", "1Y", "cds", 0.01), ("CP-A", "2Y", "cds", spread)]
        return dict(trades=[cash_flow("fee", "A", 1e6, "2028-01-15")], curves=curves, paths=8, grid=("2x1Y",)) | hazard

    # At rates of -90% the later premiums outweigh the first year's, and these quotes no longer fit a positive hazard.
    before, after = run(terms(0.0045, dict(rates=RATES | {"USD": -0.9}))), run(terms(0.01, {}))
    study = xva.explain(before.run, after.run)
    assert moved(study) == ["rates + credit"] and "cannot be built" in study.warnings[0]
    assert_adds_up(study, before, after)


def test_what_other_code_published_differently_goes_under_method(run, monkeypatch):
    terms = dict(trades=[cash_flow("fee", "A", 1e6, "2028-01-15")], paths=8, grid=("2x1Y",))
    before, after = run(terms), run(terms | dict(hazard=0.03))
    key, published = ("book", "book", "cva"), Warehouse.results
    change = after[key] - before[key]

    def results(self, run_id, level):
        rows = published(self, run_id, level)
        return rows.assign(value=rows.value + 100 * (run_id == before.run.run_id) * (rows.metric == "cva"))

    monkeypatch.setattr(stored, "code_version", lambda: "another")
    monkeypatch.setattr(Warehouse, "results", results)
    study = xva.explain(before.run, after.run)
    assert keyed(study.results, "method")[key] == pytest.approx(-100)
    assert keyed(study.results, "credit")[key] == pytest.approx(change)


def test_a_set_that_one_run_left_out_has_neither_ended_nor_begun(run):
    before = run(DESK)
    trades = [
        *(row for row in DESK["trades"] if row["trade_id"] != "fee"),
        cash_flow("yen", "D", 1, "2028-01-01", "JPY"),
    ]
    after = run(desk(trades=trades), on_error="exclude")
    for first, last, sign, step in ((before, after, -1, "ended trades"), (after, before, 1, "new trades")):
        study = xva.explain(first.run, last.run)
        npv = study.results.query("level == 'book' and metric == 'npv'").set_index("scenario").value
        assert npv["exclusions"] == pytest.approx(sign * before["trade", "forward", "npv"])
        assert npv[step] == pytest.approx(sign * before["trade", "fee", "npv"])
        assert study.other_run_id == first.run.run_id
        assert_adds_up(study, first, last)
