import numpy as np
import pytest

from tests.market.tables import make_market, try_market, try_spreads

FLAT = [(currency, "1Y", "zero", 0.03) for currency in ("USD", "EUR", "GBP", "JPY")]


def test_log_discount_factors_are_linear_and_the_last_forward_runs_on():
    curve = make_market([("USD", "730D", "zero", 0.04), ("USD", "1Y", "zero", -0.01)]).curves["USD"]
    assert curve.log([73, 365, 547.5, 1095]) == pytest.approx([0.002, 0.01, -0.035, -0.17])


def test_discount_factors_may_start_today():
    curve = make_market([("USD", "2026-12-18", "discount", 1), ("USD", "1Y", "discount", 0.9)]).curves["USD"]
    assert curve([0, 365, 730]) == pytest.approx([1, 0.9, 0.81])


def test_an_index_takes_its_own_curve_in_any_spelling_or_else_its_currencys():
    market = make_market([*FLAT, ("Euribor 6M", "1Y", "zero", 0.05)], [("EURUSD", 1.2)])
    assert market.curves["EUR-EURIBOR-6M"].log(365) == pytest.approx(-0.05)
    assert market.curves["EUR-EURIBOR-3M"].log(365) == pytest.approx(-0.03)


def test_exchange_rates_come_inverted_or_crossed():
    market = make_market(FLAT, [("usd/eur", 0.8), ("EURGBP", 0.9), ("GBPJPY", 200), ("EURUSD", 1.25)])
    assert market.fx == pytest.approx({"USD": 1, "EUR": 1.25, "GBP": 1.25 / 0.9, "JPY": 1.25 / 0.9 / 200})
    assert [asset.name for asset in market.assets] == ["USD", "EUR", "GBP", "JPY"]


def test_contradictory_rates_are_refused_but_rounded_crosses_are_not():
    direct = [("EURUSD", 1.17), ("GBPUSD", 1.34)]
    make_market(FLAT, [*direct, ("EURGBP", 0.8731)])
    _, [problem] = try_market(FLAT, [*direct, ("EURGBP", 1.1453)])
    assert (problem.table, problem.row) == ("spots", 4)
    assert "EURGBP" in problem.cause


def test_equities_and_commodities():
    curves = [*FLAT, ("ACME", "1Y", "zero", 0.02), ("OIL", "100D", "price", 50), ("OIL", "300D", "price", 200)]
    market = make_market(curves, [("EURUSD", 1.2), ("ACME", 80, "EUR"), ("OIL", 49, "USD", "energy")])
    assert [(a.kind, a.asset_class) for a in market.assets[2:]] == [("equity", "single_name"), ("commodity", "energy")]
    assert market.present_value("ACME", 365) == pytest.approx(1.2 * 80 * np.exp(-0.02))
    assert market.curves["OIL"]([0, 200, 900]) == pytest.approx([50, 100, 200])


def test_rows_that_nothing_uses_are_no_error():
    curves = [("USD", "1Y", "zero", 0.03), ("OTHER", "1Y", "par", 0.02), ("CHF", "2020-01-01", "discount", -1)]
    market = make_market(curves, [("AUDNZD", 1.1), ("ACME", 5, "SEK")], [("ANYTHING", "2026-01-01", 1)])
    assert [asset.name for asset in market.assets] == ["USD"]


def test_fixings_are_sorted_and_end_today():
    rows = [("sofr", "2026-12-21", 0.05), ("SOFR", "2026-12-18", 0.04), ("USD-SOFR", "2026-12-17", 0.03)]
    days, values = make_market(FLAT, (), rows).fixings["USD-SOFR"]
    assert (days.tolist(), values.tolist()) == ([-1, 0], [0.03, 0.04])
    _, [problem] = try_market(FLAT, (), [*rows, ("SOFR", "2026-12-17", 0.02)])
    assert (problem.row, problem.cause) == (5, "USD-SOFR has two different fixings on 2026-12-17")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("USD", "12M", "zero", 0.04), "two different values"),
        (("USD", "2Y", "par", 0.04), "mixes types"),
        (("USD", "2026-12-01", "zero", 0.04), "not after as_of"),
        (("EUR", "1Y", "discount", 0), "positive"),
    ],
)
def test_faulty_curves_are_named(row, words):
    _, [problem] = try_market([("USD", "1Y", "zero", 0.03), row], [("EURUSD", 1.2)])
    assert (problem.table, problem.row) == ("curves", 3)
    assert words in problem.cause


def test_the_base_currency_needs_a_curve():
    _, [problem] = try_market([])
    assert "base currency USD" in problem.cause


def test_a_commodity_cannot_have_an_equitys_class():
    _, [problem] = try_market([*FLAT, ("OIL", "1Y", "price", 50)], [("OIL", 50, "USD", "index")])
    assert (problem.row, problem.column) == (2, "asset_class")


def test_hazards_are_flat_up_to_each_pillar_and_spreads_are_zero_rates():
    curves = [
        (name, p, kind, v)
        for name, kind in [("A", "hazard"), ("B", "spread")]
        for p, v in [("1Y", 0.01), ("730D", 0.03)]
    ]
    spreads, problems = try_spreads(curves, [("BANK", "A", 0.4)])
    assert problems == []
    assert spreads.survival["BANK"].log([365, 730, 1095]) == pytest.approx([-0.01, -0.04, -0.07])
    assert spreads.curves["B"].log([365, 730, 1095]) == pytest.approx([-0.01, -0.06, -0.11])


def test_only_entities_in_use_need_sound_curves():
    curves = [("A", "1Y", "hazard", 0.01), ("B", "1Y", "hazard", -0.01)]
    entities = [("A", "A", 0.4), ("B", "B", 0.4), ("C", "ABSENT", 0.4), ("D", "", 0.4)]
    spreads, problems = try_spreads(curves, entities, used={"A"})
    assert (list(spreads.survival), problems) == (["A"], [])
    _, problems = try_spreads(curves, entities)
    assert {(p.table, p.row) for p in problems} == {("curves", 3), ("entities", 4), ("entities", 5)}
