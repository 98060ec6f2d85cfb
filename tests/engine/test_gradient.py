"""The backward pass against revaluation, a netting set for each kind of trade and term."""

from functools import partial

import numpy as np
import pytest

from tests import books
from tests.books import fixed, floating, fx_forward, swap
from tests.valuation.option_books import cap, fx_option, swaption
from xva.adjustments import gradient
from xva.book.folder import read_contents
from xva.engine.calculation import Calculation, Detail, Resources
from xva.engine.executor import ThisProcess
from xva.engine.layout import lay_out
from xva.engine.preparation import prepare
from xva.engine.simulation import draw, paths_from
from xva.store.saved import MemoryStore
from xva.studies.sensitivities import first_order_changes
from xva.studies.shifts import Shift

EURIBOR = floating("EUR-EURIBOR-6M", frequency="6M")
BERMUDAN = dict(start="2028-01-26", end="2030-01-28", expiry="2028-01-26 2029-01-26")
TRADES = {
    "swap": swap("", "", fixed(0.025, "EUR", margin=0.001), EURIBOR, end="2030-01-28"),
    "dollars": swap("", "", fixed(0.043), floating(), end="2030-01-28"),
    "forward": fx_forward("", "", "2029-03-01"),
    "cap": cap("", EURIBOR, end="2029-09-21"),
    "overnight cap": cap("", floating("EUR-ESTR", frequency="3M"), end="2029-09-21"),
    "cash": swaption("", settlement="cash", end="2031-01-27"),
    "physical": swaption("", start="2028-01-26", end="2030-01-28"),
    "bermudan": swaption("", **BERMUDAN),
    "two factors": swaption("", floating("GBP-SONIA"), fixed(0.045, "GBP"), settlement="cash", **BERMUDAN),
    "fx option": fx_option("", expiry="2028-06-01"),
}
CSA, MIX = {"csa": "two_way"}, ("swap", "dollars", "cap")
THRESHOLDS = CSA | dict(threshold_receive=1e6, threshold_pay=1e6)
SETS = {
    **{name: ((name,), {}) for name in TRADES},
    **{f"{name} under a CSA": ((name,), CSA) for name in ("forward", "cash", "bermudan")},
    "thresholds in euros": (MIX, CSA | dict(threshold_receive=5e5, threshold_pay=3e5, csa_currency="EUR")),
    "swap under thresholds": (("swap",), THRESHOLDS | dict(csa_currency="GBP", collateral_spread=0.002)),
    "no netting": (MIX, dict(netting=False)),
    "given balance": (MIX, CSA | dict(collateral_balance=-2e6, collateral_spread=0.002)),
    "collateral index": (MIX, CSA | dict(csa_currency="EUR", collateral_index="EUR-ESTR")),
    "one way": (MIX, dict(csa="we_post", independent_amount=-3e5)),
    "wrong way": (MIX, {}),
}
#: A small shift moves no transfer, so revaluing this set would not show how its balance moves on average.
REMAINDERS = {"remainders": (("swap",), SETS["swap under thresholds"][1] | dict(mta_receive=5e5, mta_pay=5e5))}
#: The shifts are small, so that a difference is a derivative and no path changes its exercise. So `both` leaves
#: out the term of the exercise boundaries, which has a test of its own.
SHIFTS = {
    "2Y": Shift("rates", "", "2Y", "add", 1e-6),
    "5Y": Shift("rates", "", "5Y", "add", 1e-6),
    "euro": Shift("spot", "EUR", "", "relative", 1e-4),
    "credit": Shift("credit", "", "", "add", 1e-6),
    "funding": Shift("funding", "", "", "add", 1e-6),
}


def paths(plan, block):
    scenarios = draw(plan, block)
    return paths_from(plan, block, lambda: scenarios)


def calculated(folder, sets, paths_count):
    """The prepared book of these sets, each a funding set too, and its calculation."""
    trades = [
        TRADES[kind] | dict(trade_id=f"{name} {kind}", netting_set=name, hedge_group=name if name in TRADES else "")
        for name, (kinds, _) in sets.items()
        for kind in kinds
    ]
    models = books.usual_models()[:4] + books.usual_models()[6:]
    books.write_book(
        folder,
        trades,
        {name: terms | dict(funding_set=name) for name, (_, terms) in sets.items()},
        paths=paths_count,
        grid=("7x6M",),
        settings='[adjustments]\nintegration = "continuous"',
        curves=[(name, pillar, "zero", rate) for name, rate in books.RATES.items() for pillar in ("1Y", "2Y", "5Y")],
        models=models + books.two_factors("GBP", "g2", 0.5, 0.012, 0.04, 0.009, -0.6),
        entities={"CP-wrong way": dict(wrong_way=0.3)},
    )
    prepared, resources = prepare(read_contents(folder)), Resources(ThisProcess(), MemoryStore(), paths)
    return prepared, Calculation(lay_out(prepared), resources, Detail(exposures=False))


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """By level and metric, the changes [ids, shifts] by the backward pass and by revaluation, and the ids."""
    prepared, original = calculated(tmp_path_factory.mktemp("book"), SETS | REMAINDERS, 256)
    shifters = {name: partial(shift.apply, market=prepared.plan.market) for name, shift in SHIFTS.items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gradient, "boundary_derivatives", lambda *_: 0.0)
        changes, base = first_order_changes(original, shifters), original.results().levels
    shifted = [
        original.revised(prepared.edited(shifter(prepared.book)), MemoryStore()).results().levels
        for shifter in shifters.values()
    ]

    def of(level, metric, names=None):
        after = np.column_stack([each[level].estimates.values()[metric] for each in shifted])
        bumped = after - base[level].estimates.values()[metric][:, None]
        names = names or [name for name in changes[level].ids if name not in REMAINDERS]
        rows = changes[level].ids.get_indexer(names)
        return changes[level].estimates.sampled[metric][rows], bumped[rows], names

    return of


@pytest.mark.parametrize("metric", ["npv", "profit", "cva", "dva", "fca", "fba", "cra", "collva", "hva"])
def test_each_netting_sets_changes_are_those_of_revaluation_within_a_hundredth_of_the_largest(both, metric):
    adjoint, bumped, names = both("netting_set", metric)
    assert np.abs(bumped).max() > 0.01
    # A bought option's dva and fba are all but nil, so each side is measured against the larger of the pair.
    pair = {"dva": "cva", "fba": "fca"}.get(metric, metric)
    largest = np.maximum(np.abs(bumped), np.abs(both("netting_set", pair)[1])).max(axis=1)
    errors = np.abs(adjoint - bumped).max(axis=1) / (largest + 1e-4)
    assert {name: error for name, error in zip(names, errors, strict=True) if error > 0.01} == {}


@pytest.mark.parametrize("level", ["funding_set", "book"])
@pytest.mark.parametrize("metric", ["npv", "fva", "dva2", "collva", "hva"])
def test_the_funding_sets_and_the_book_change_as_under_revaluation(both, level, metric):
    adjoint, bumped, _ = both(level, metric)
    np.testing.assert_allclose(adjoint, bumped, atol=np.abs(bumped).max() / 100)


def test_a_remainder_too_small_to_return_does_not_count_as_collateral_that_follows_the_value(both):
    """cra is linear in the balance, whose mean moves with the value as it would without a minimum transfer."""
    (adjoint, _), (_, without_remainders), _ = both("netting_set", "cra", ["remainders", "swap under thresholds"])
    np.testing.assert_allclose(adjoint[:2], without_remainders[:2], atol=np.abs(without_remainders[:2]).max() / 50)


def test_capital_follows_the_values_the_prices_of_the_notionals_and_the_options_deltas(both):
    adjoint, bumped, names = both("netting_set", "kva_default")
    errors = dict(zip(names, np.abs(adjoint - bumped).max(axis=1) / np.abs(bumped).max(axis=1), strict=True))
    assert {name: error for name, error in errors.items() if error > 0.01} == {}


def test_moving_the_exercise_boundaries_gives_what_a_shift_wide_enough_to_change_exercises_does(tmp_path):
    """Some 500 paths change their exercise, which leaves revaluation a noise of 1 to 2%. The term is 4 to 27%."""
    sets = {name: SETS[name] for name in ("physical", "bermudan")}
    sets["thresholds"] = ("physical",), SETS["thresholds in euros"][1]
    prepared, original = calculated(tmp_path, sets, 8192)
    up, down = (partial(Shift("rates", "", "5Y", "add", s).apply, market=prepared.plan.market) for s in (5e-4, -5e-4))
    changes = first_order_changes(original, {"up": up, "down": down})["netting_set"].estimates.sampled
    above, below = (
        original.revised(prepared.edited(shifter(prepared.book)), MemoryStore()).results().levels["netting_set"]
        for shifter in (up, down)
    )
    for pair in (("cva", "dva"), ("fca", "fba"), ("collva",), ("hva",)):
        bumped = np.array([above.estimates.values()[name] - below.estimates.values()[name] for name in pair])
        adjoint = np.array([changes[name] @ [1, -1] for name in pair])
        assert np.abs(bumped).max() > 100
        assert (np.abs(adjoint - bumped) <= 0.03 * np.abs(bumped).max(axis=0)).all(), (pair, adjoint, bumped)
