import itertools

import numpy as np
import pytest
import QuantLib as ql

from tests.market.tables import AS_OF, QuantLibToday, from_ql, make_market, ql_curve, to_ql, try_spreads
from xva.market.cds import standard_maturity

TENORS = ["6M", "1Y", "3Y", "5Y", "10Y"]
SHAPES = {
    "rising": ([0.002, 0.003, 0.006, 0.01, 0.013], 0.4),
    "inverted": ([0.09, 0.085, 0.07, 0.062, 0.055], 0.25),
    "distressed": ([0.9, 0.8, 0.7, 0.68, 0.67], 0.4),
}


def cds_rows(name, spreads):
    return [(name, tenor, "cds", spread) for tenor, spread in zip(TENORS, spreads, strict=False)]


def fair_spread(market, survival, tenor, recovery):
    today = to_ql(market.as_of)
    hazards = (-np.diff(survival.logs) / np.diff(survival.days) * 365).tolist()
    curve = ql.HazardRateCurve([today + int(day) for day in survival.days], hazards[:1] + hazards, ql.Actual365Fixed())
    curve.enableExtrapolation()
    rule = ql.DateGeneration.CDS2015
    maturity = ql.cdsMaturity(today, ql.Period(tenor), rule)
    dates = ql.Schedule(today, maturity, ql.Period("3M"), ql.WeekendsOnly(), ql.Following, ql.Unadjusted, rule, False)
    swap = ql.CreditDefaultSwap(
        ql.Protection.Buyer,
        1.0,
        0.01,
        dates,
        ql.Following,
        ql.Actual360(),
        True,
        True,
        today,
        ql.FaceValueClaim(),
        ql.Actual360(True),
        True,
        today,
    )
    handle = ql.DefaultProbabilityTermStructureHandle(curve)
    swap.setPricingEngine(ql.IsdaCdsEngine(handle, recovery, ql_curve(market, "USD")))
    return swap.fairSpread()


# Ordinary days, a premium date and the day before one, a roll that falls on a weekend, and the day after it.
@pytest.mark.parametrize(
    "day",
    ["2026-12-18", "2027-02-10", "2027-09-20", "2028-03-19", "2027-12-19", "2027-03-20", "2027-03-22", "2028-06-19"],
)
def test_cds_quotes_reprice_in_quantlib(day):
    rates = [("USD", "1Y", "zero", -0.005), ("USD", "4Y", "zero", 0.03), ("USD", "30Y", "zero", 0.04)]
    market = make_market(rates, as_of=np.datetime64(day))
    curves = [row for name, (spreads, _) in SHAPES.items() for row in cds_rows(name, spreads)]
    built, problems = try_spreads(
        curves, [(name, name, recovery) for name, (_, recovery) in SHAPES.items()], market=market
    )
    assert problems == []
    assert built.survival["distressed"].log(100) < -100 / 365
    with QuantLibToday(market.as_of):
        for name, (spreads, recovery) in SHAPES.items():
            repriced = [fair_spread(market, built.survival[name], tenor, recovery) for tenor in TENORS]
            assert repriced == pytest.approx(spreads, abs=1e-6), name


def test_maturities_roll_twice_a_year():
    for day in AS_OF + np.arange(370):
        assert standard_maturity(day, "5Y") == from_ql(
            ql.cdsMaturity(to_ql(day), ql.Period("5Y"), ql.DateGeneration.CDS2015)
        )


def test_entities_that_share_quotes_use_their_own_recovery():
    built, _ = try_spreads([("C", "5Y", "cds", 0.012)], [("A", "C", 0.4), ("B", "C", 0.7)])
    assert [-built.survival[name].log(365) for name in "AB"] == pytest.approx([0.02, 0.04], rel=0.02)


@pytest.mark.parametrize(
    ("spreads", "words"), [([0.1, 0.1, 0.01], "implies a negative hazard"), ([0.01, 0.01, 3.0], "is too high")]
)
def test_a_curve_without_a_solution_is_refused_by_entity_and_pillar(spreads, words):
    curves = cds_rows("BAD", spreads) + cds_rows("GOOD", [0.01] * 3)
    built, [problem] = try_spreads(curves, [("Acme", "BAD", 0.4), ("Other", "GOOD", 0.4)])
    assert problem.cause.startswith(f"Acme: the 3Y CDS spread of curve BAD {words}")
    assert problem.row == 4
    assert built.survival["Other"](365) < 1


def test_a_matured_cds_is_refused():
    market = make_market([("USD", "1Y", "zero", 0.03)], as_of=np.datetime64("2027-03-01"))
    _, [problem] = try_spreads([("C", "1M", "cds", 0.01)], [("A", "C", 0.4)], market=market)
    assert "matured" in problem.cause


EFFECTS = [{"banks": 1.0, "energy": 1.5}, {"A": 1.0, "BB": 4.0}, {"US": 1.0, "EU": 0.8}]


def entity(name, labels, curve="", recovery=0.4):
    return {"entity": name, "credit_curve": curve, "recovery": recovery} | dict(
        zip(("sector", "rating", "region"), labels, strict=True)
    )


def proxy(peers, wanted, recovery=0.4):
    curves, entities = [], [entity("X", wanted, recovery=recovery)]
    for labels in peers:
        name, level = "-".join(labels), np.prod([effect[label] for effect, label in zip(EFFECTS, labels, strict=True)])
        curves += [(name, "730D", "hazard", 0.01 * level), (name, "10Y", "hazard", 0.02 * level)]
        entities.append(entity(name, labels, name))
    return try_spreads(curves, entities, used=["X"])


def test_a_proxy_recovers_the_effects_that_made_its_peers():
    *peers, wanted = itertools.product(*EFFECTS)
    built, problems = proxy(peers, wanted, recovery=0.7)
    assert (problems, built.proxied, list(built.survival)) == ([], {"X"}, ["X"])
    assert built.survival["X"].log([730, 1825]) == pytest.approx(-np.array([0.02, 0.08]) * 1.5 * 4 * 0.8 * 0.6 / 0.3)


def test_a_proxy_uses_the_features_that_its_entity_has():
    built, _ = proxy(itertools.product(*EFFECTS), ("", "bb", ""))
    assert built.survival["X"].log(365) == pytest.approx(-0.01 * 4 * np.sqrt(1.5 * 0.8))


@pytest.mark.parametrize(
    ("peers", "wanted", "words"),
    [
        ([("banks", "A", "US")], ("", "", ""), "no sector, rating or region"),
        ([("banks", "A", "US")], ("banks", "CCC", "US"), "has rating CCC"),
        ([], ("banks", "", ""), "has sector BANKS"),
        ([("banks", "A", "US"), ("energy", "BB", "US")], ("banks", "BB", "US"), "too few"),
    ],
)
def test_an_undetermined_proxy_is_refused(peers, wanted, words):
    built, [problem] = proxy(peers, wanted)
    assert (problem.table, problem.row, problem.column, built.proxied) == ("entities", 2, "credit_curve", set())
    assert words in problem.cause
