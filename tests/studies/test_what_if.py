import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import xva
from tests.books import cash_flow, fixed, floating, swap
from tests.studies.desk import (
    CLIENT,
    CSA,
    DESK,
    NEW,
    assert_is_the_difference,
    desk,
    figures_of,
    keyed,
    watch_valuation,
    write_table,
)
from xva.jobs import limits, stored
from xva.models.extension import on_days
from xva.models.sampling import Block
from xva.models.scenarios import simulate, simulation_days
from xva.studies import lots
from xva.warehouse.warehouse import Warehouse


@pytest.mark.parametrize(
    "settings",
    ["", '[capital]\nmodel = "funding_tail"\n[valuation]\nfunding = "exposure"\n[adjustments]\nrecursive = true'],
)
def test_a_new_trade_changes_each_figure_by_the_difference_of_two_runs(run_desk, base, tmp_path, settings):
    before = run_desk(desk(settings=settings)) if settings else base
    steps = [dict(trade_id="new", leg="pay", notional=3e7) | {"from": "2029-01-26"}]
    answer = xva.what_if(
        write_table(tmp_path / "new.csv", [NEW]), schedules=write_table(tmp_path / "steps.csv", steps), run=before.run
    )
    after = figures_of(desk(trades=[*DESK["trades"], NEW], schedules=steps, settings=settings))
    assert_is_the_difference(answer, before, after)
    # The new trade puts off the end of hedge group H, whose other trades are in A and B.
    assert set(keyed(answer.results)["netting_set"].index.get_level_values("id")) == set("ABCDF")
    errors = answer.results.set_index(["level", "id", "metric"]).std_error
    assert errors["trade", "new", "cva"] == pytest.approx(after.error("trade", "new", "cva"), rel=1e-4)
    assert np.isnan(errors["book", "book", "npv"])


def test_an_unwind_with_a_novation_and_a_move_to_clearing(base, tmp_path):
    moved = CLIENT | dict(netting_set="NEW")
    terms = {
        "NEW": dict(counterparty="PROSPECT", funding_set="ALONE"),
        "C": dict(counterparty="DEALER", funding_set="GROUP", csa="two_way", initial_margin="model", cleared="yes"),
    }
    answer = xva.what_if(
        write_table(tmp_path / "trades.csv", [moved]),
        remove=["client", "shares"],
        netting_sets=write_table(tmp_path / "sets.csv", [dict(netting_set=n) | t for n, t in terms.items()]),
        break_even=False,
        run=base.run,
    )
    trades = [moved, *(row for row in DESK["trades"] if row["trade_id"] not in ("client", "shares"))]
    after = figures_of(desk(trades=trades, netting_sets=DESK["netting_sets"] | {"A": {}, "E": {}} | terms))
    assert_is_the_difference(answer, base, after)
    assert not answer.break_even and "also has trades in another funding set" in answer.warnings[0]


def test_a_first_trade_with_a_counterparty_on_several_blocks_of_paths(run_desk, tmp_path):
    terms, new = desk(paths=2100, grid=("4x1Y",)), cash_flow("loan", "NEW", 5e7, "2029-06-01")
    before, sets = run_desk(terms), {"NEW": dict(counterparty="PROSPECT", funding_set="GROUP")}
    answer = xva.what_if(
        write_table(tmp_path / "trades.csv", [new]),
        netting_sets=write_table(tmp_path / "sets.csv", [dict(netting_set="NEW") | sets["NEW"]]),
        run=before.run,
    )
    after = figures_of(terms | dict(trades=[*DESK["trades"], new], netting_sets=DESK["netting_sets"] | sets))
    assert_is_the_difference(answer, before, after)


def test_only_the_counterparty_concerned_is_valued_and_the_run_is_not_altered(base, tmp_path, monkeypatch):
    def contents():
        home = Path(base.run._home.store).parent
        return {path: path.read_bytes() for path in home.rglob("*") if path.is_file() and "-" not in path.suffix}

    valued, before = watch_valuation(monkeypatch), contents()
    answer = xva.what_if(remove="shares", run=base.run)
    assert valued == [1]
    assert contents() == before
    assert keyed(answer.results)["trade", "shares", "cva"] == pytest.approx(-base["trade", "shares", "cva"])


def test_a_second_what_if_on_an_open_run_reads_its_book_no_more(base, monkeypatch):
    run = xva.open_run(home=Path(base.run._home.store).parent)
    first = xva.what_if(remove="fee", run=run)
    monkeypatch.setattr(Warehouse, "inputs", None)
    xva.what_if(remove="euro", run=run)
    pd.testing.assert_frame_equal(xva.what_if(remove="fee", run=run).results, first.results)


def test_putting_a_trade_back_changes_exactly_nothing(base, tmp_path):
    answer = xva.what_if(write_table(tmp_path / "same.csv", [CLIENT]), remove="client", run=base.run)
    assert (answer.results.value == 0).all() and answer.break_even[0].spread == 0


@pytest.mark.parametrize(
    ("new", "column", "sign"),
    [
        (NEW, "pay_rate", -1),
        (swap("new", "B", floating(), floating(frequency="6M", spread=0.001), end="2029-01-26"), "receive_spread", 1),
    ],
)
def test_booking_the_break_even_trade_leaves_value_to_me_unchanged(base, tmp_path, new, column, sign):
    answer = xva.what_if(write_table(tmp_path / "new.csv", [new]), run=base.run)
    (solved,) = answer.break_even
    assert solved.column == column and solved.booked == pytest.approx(new.get(column, 0) + sign * solved.spread)
    assert keyed(answer.results)["trade", "new", "break_even_spread"] == solved.spread
    assert abs(keyed(answer.results)["book", "book", "value_to_me"]) > 10_000
    booked = figures_of(desk(trades=[*DESK["trades"], new | {column: solved.booked}]))
    assert booked["book", "book", "value_to_me"] == pytest.approx(base["book", "book", "value_to_me"], abs=1)


def test_a_break_even_spread_that_turns_a_swap_of_two_fixed_legs_round(base, tmp_path):
    new = swap("new", "A", fixed(0.01, frequency="once"), fixed(0.03), end="2030-01-26")
    (solved,) = xva.what_if(write_table(tmp_path / "new.csv", [new]), run=base.run).break_even
    assert solved.column == "receive_rate" and solved.booked > 0.03
    booked = figures_of(desk(trades=[*DESK["trades"], new | dict(receive_rate=solved.booked)]))
    assert booked["book", "book", "value_to_me"] == pytest.approx(base["book", "book", "value_to_me"], abs=1)


def test_a_novation_that_is_too_large_to_record(base, tmp_path, monkeypatch):
    monkeypatch.setattr(lots, "MOST_RECORDED", 1)
    new, terms = NEW | dict(netting_set="E"), {"E": dict(counterparty="PROSPECT", funding_set="ALONE")}
    sets = write_table(tmp_path / "sets.csv", [dict(netting_set="E") | terms["E"]])
    answer = xva.what_if(write_table(tmp_path / "new.csv", [new]), netting_sets=sets, run=base.run)
    changed = desk(trades=[*DESK["trades"], new], netting_sets=DESK["netting_sets"] | terms)
    assert_is_the_difference(answer, base, figures_of(changed))
    changed["trades"][-1] = new | dict(pay_rate=answer.break_even[0].booked)
    assert figures_of(changed)["book", "book", "value_to_me"] == pytest.approx(
        base["book", "book", "value_to_me"], abs=1
    )


def test_a_what_if_that_would_not_fit_in_memory_is_refused(base, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TASK_BYTES", 10_000)
    assert len(xva.what_if(remove="shares", run=base.run).results)
    with pytest.raises(xva.UsageError, match="concerns 2 netting sets, whose cubes would take about 12.3 kB"):
        xva.what_if(remove="fee", run=base.run)


def test_break_even_spreads_of_many_swaps_are_solved_on_request(base, tmp_path):
    path = write_table(tmp_path / "many.csv", [NEW | dict(trade_id=f"n{i}", hedge_group="") for i in range(5)])
    answer = xva.what_if(path, run=base.run)
    assert not answer.break_even and "5 new swaps" in answer.warnings[0]
    assert [each.trade_id for each in xva.what_if(path, break_even="n3", run=base.run).break_even] == ["n3"]
    with pytest.raises(xva.UsageError, match="'client' is not one"):
        xva.what_if(path, break_even="client", run=base.run)


def test_a_new_margin_period_and_a_trade_past_the_default_grid_agree_within_sampling_error(run_desk, tmp_path):
    terms = dict(trades=[cash_flow("short", "A", 1e6, "2027-05-01")], grid=None, paths=2048)
    long, csa = swap("long", "B", fixed(0.04), floating(), end="2030-01-26"), dict(csa="two_way", mpor_days=10)
    before = run_desk(terms | dict(entities={"CP-B": {}}))
    sets = [dict(netting_set="B", counterparty="CP-B", funding_set="GROUP") | csa]
    answer = xva.what_if(
        write_table(tmp_path / "long.csv", [long]),
        netting_sets=write_table(tmp_path / "sets.csv", sets),
        break_even=False,
        run=before.run,
    )
    after = figures_of(terms | dict(trades=[*terms["trades"], long], netting_sets={"B": csa}))
    assert "outlives the run's grid" in answer.warnings[0]
    rows = answer.results.set_index(["level", "id", "metric"])
    for metric in ("cva", "dva", "collca", "collba", "kva"):
        found, key = rows.loc["book", "book", metric], ("book", "book", metric)
        error = np.hypot(found.std_error, after.error(*key))
        assert abs(found.value - (after[key] - before[key])) < 4 * error < 0.25 * abs(found.value)


def test_paths_carried_to_other_days_have_the_models_covariance(base):
    model = stored.StoredRun(base.run._home, None).prepared.plan.model
    simulated = simulate(model, simulation_days(model, np.array([90, 180])), Block(0, 0, 20_000, 20_000), seed=5)
    scenarios = on_days(simulated, np.array([80, 90, 170, 700]), seed=5)
    assert np.array_equal(scenarios.state(90).values, simulated.state(90).values)
    factors = range(len(model.factors))
    for day in (80, 170, 700):
        expected = model.covariance(factors, day)[0]
        scale = np.sqrt(np.outer(*[np.diag(expected)] * 2))
        assert np.abs((np.cov(scenarios.state(day).values.reshape(-1, 20_000)) - expected) / scale).max() < 0.04


def test_every_problem_of_a_request_is_named_at_once(base, tmp_path):
    yen = cash_flow("yen", "A", 1e9, "2028-01-01", "JPY")
    trades = write_table(tmp_path / "new.csv", [CLIENT, NEW | dict(netting_set="NOWHERE"), yen])
    sets = write_table(tmp_path / "sets.csv", [dict(netting_set="B", counterparty="DEELER", funding_set="GROUP") | CSA])
    with pytest.raises(xva.BookError) as caught:
        xva.what_if(trades, remove="hedgy", netting_sets=sets, run=base.run)
    assert {(Path(p.file).name, p.row, p.column) for p in caught.value.problems} == {
        ("remove", None, None),
        ("new.csv", 2, "trade_id"),
        ("new.csv", 3, "netting_set"),
        ("new.csv", 4, "receive_currency"),
        ("sets.csv", 2, "counterparty"),
    }
    assert "did you mean 'hedge'" in str(caught.value) and "did you mean 'DEALER'" in str(caught.value)
    with pytest.raises(xva.UsageError, match="needs new trades"):
        xva.what_if(run=base.run)


def test_a_request_that_looks_like_a_slip_draws_a_warning(run_desk, tmp_path):
    steps = [dict(trade_id="client", leg="pay", notional=3e7) | {"from": "2029-01-26"}]
    run = run_desk(desk(schedules=steps)).run
    trades = write_table(tmp_path / "new.csv", [CLIENT, cash_flow("paid", "A", 1e6, "2026-01-05")])
    sets = write_table(tmp_path / "sets.csv", [dict(netting_set="BB", counterparty="DEALER", funding_set="GROUP")])
    matured, dropped, idle = xva.what_if(trades, remove="client", netting_sets=sets, run=run).warnings
    assert "new.csv, row 3, column end: leaves nothing to pay" in matured
    assert "new.csv, row 2, column trade_id: has a schedule in the run and none here" in dropped
    assert "sets.csv, row 2, column netting_set: 'BB' is new and gets no trades" in idle
    steps = write_table(tmp_path / "steps.csv", steps)
    answer = xva.what_if(write_table(trades, [CLIENT]), remove="client", schedules=steps, run=run)
    assert not answer.warnings and (answer.results.value == 0).all()


def test_a_warning_says_when_a_full_run_would_draw_other_paths(run_desk, tmp_path):
    trades = [cash_flow("short", "A", 1e6, "2027-05-01"), cash_flow("long", "B", 1e6, "2028-05-01")]
    run = run_desk(dict(trades=trades, netting_sets={"A": CSA}, grid=None, paths=8)).run
    assert not xva.what_if(remove="short", run=run).warnings
    assert "last payment comes earlier" in xva.what_if(remove="long", run=run).warnings[0]
    sets = write_table(tmp_path / "sets.csv", [dict(netting_set="A", counterparty="CP-A", funding_set="GROUP")])
    assert "margin periods in use change" in xva.what_if(netting_sets=sets, run=run).warnings[0]


def test_a_set_that_the_run_left_out_stays_out(run_desk, tmp_path):
    trades = [*DESK["trades"], cash_flow("yen", "E", 1e9, "2028-01-01", "JPY")]
    before = run_desk(desk(trades=trades), on_error="exclude")
    answer = xva.what_if(remove="fee", run=before.run)
    after = figures_of(desk(trades=[row for row in trades if row["trade_id"] != "fee"]), on_error="exclude")
    assert_is_the_difference(answer, before, after)
    assert "left out 1" in answer.warnings[0]
    with pytest.raises(xva.BookError, match="was left out of the run"):
        xva.what_if(write_table(tmp_path / "new.csv", [NEW | dict(netting_set="E")]), run=before.run)


@pytest.fixture
def home(base, tmp_path):
    return shutil.copytree(Path(base.run._home.store).parent, tmp_path / "home")


@pytest.mark.parametrize("pattern", ["scenarios/*", "needs/f0002*", "sums/*facts*", "sums/last*"])
def test_a_damaged_file_is_refused(home, pattern):
    path, kind = min(home.glob(f"cubes/*/*/{pattern}")), pattern.partition("/")[0]
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    run = xva.open_run(home=home)
    xva.what_if(remove="shares", run=run)
    path.write_bytes(content)
    with pytest.raises(xva.XvaError, match=f"damaged: .*{kind}/{path.name} has changed"):
        xva.what_if(remove="shares", run=run)


def test_cubes_that_are_elsewhere_newer_or_pruned_are_refused(home, tmp_path):
    with pytest.raises(xva.XvaError, match="are missing from .*The run wrote them to"):
        xva.what_if(remove="fee", home=home, store=tmp_path / "other")
    (manifest,) = home.glob("cubes/*/*/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99}))
    with pytest.raises(xva.XvaError, match="format 99"):
        xva.what_if(remove="fee", home=home)
    warehouse = Warehouse.open(home / "warehouse.sqlite")
    warehouse.mark_pruned(warehouse.run().run_id)
    with pytest.raises(xva.UsageError, match="were pruned"):
        xva.what_if(remove="fee", home=home)


def test_a_run_of_other_code_is_first_valued_again(base, home, tmp_path, monkeypatch):
    after = figures_of(desk(trades=[*(row for row in DESK["trades"] if row["trade_id"] != "fee"), NEW]))
    monkeypatch.setattr(stored, "code_version", lambda: "another")
    for path in home.glob("cubes/*/*/*/*"):
        path.write_bytes(b"Private files may differ from one release to the next.")
    answer = xva.what_if(write_table(tmp_path / "new.csv", [NEW]), remove="fee", home=home)
    assert_is_the_difference(answer, base, after)
    assert "first valued again" in answer.warnings[0]


def test_the_export_holds_the_results_at_full_precision(base, tmp_path):
    answer = xva.what_if(remove="fee", run=base.run)
    (path,) = answer.export(tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(path), answer.results, check_exact=True)
