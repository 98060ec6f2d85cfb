"""Studies of trades with terms whose columns only one of two books has."""

import pytest

import xva
from tests.books import fixed, floating, swap
from tests.studies.desk import CLIENT, DESK, assert_is_the_difference, desk, figures_of, keyed, write_table

RESETTING = swap(
    "resetting",
    "B",
    floating("EUR-EURIBOR-6M", frequency="6M", floor=0.02, cap=0.03, in_arrears=True),
    floating(notional=1.17e8, frequency="6M", lockout=2),
    end="2030-01-26",
    notional_reset="pay",
    notional_exchange="both",
)
ZERO = swap(
    "zero",
    "A",
    fixed(0.03, frequency="once", calculation_frequency="1Y", compounding="straight"),
    floating("USD-TERMSOFR-3M", frequency="1Y", calculation_frequency="3M", compounding="flat", spread=0.01),
    end="2030-01-26",
)


def test_a_what_if_and_an_explain_equal_the_difference_of_two_runs(run_desk, tmp_path):
    before, added = run_desk(DESK, home=tmp_path), [RESETTING, ZERO]
    steps = [{"trade_id": "resetting", "leg": "receive", "from": "2029-01-26", "floor": 0.025}]
    files = write_table(tmp_path / "new.csv", added), write_table(tmp_path / "steps.csv", steps)
    answer = xva.what_if(files[0], schedules=files[1], run=before.run, break_even=False)
    after = run_desk(desk(trades=[*DESK["trades"], *added], schedules=steps), home=tmp_path, on_cluster=True)
    assert_is_the_difference(answer, before, after)
    for metric in ("cva", "kva", "mva"):
        shares = after.level("trade").loc[["hedge", "resetting"], metric]
        assert shares.all() and shares.sum() == pytest.approx(after["netting_set", "B", metric])

    steps = xva.explain(before.run, after.run).results.query("level == 'book' and metric == 'xva' and value != 0")
    assert "amended trades" not in set(steps.scenario)
    change = after["book", "book", "xva"] - before["book", "book", "xva"]
    assert keyed(steps, "new trades").item() == pytest.approx(change, rel=1e-5)

    same = xva.what_if(write_table(tmp_path / "same.csv", [CLIENT]), remove="client", run=after.run)
    assert (same.results.value == 0).all()


def test_the_break_even_rate_of_a_compounding_leg_counts_its_interest(base, tmp_path):
    (solved,) = xva.what_if(write_table(tmp_path / "new.csv", [ZERO]), run=base.run).break_even
    booked = figures_of(desk(trades=[*DESK["trades"], ZERO | {"receive_rate": solved.booked}]))
    assert solved.spread > 0.015
    assert booked["book", "book", "value_to_me"] == pytest.approx(base["book", "book", "value_to_me"], abs=50)
