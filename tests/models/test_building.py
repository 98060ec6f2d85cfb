"""Models from their tables, and what is refused."""

import numpy as np
import pytest

from tests.books import hull_white, lognormal, two_factors
from tests.models.markets import CORRELATIONS, MODELS, RATE_MODELS, build, factor, market
from xva.models.building import missing_model

USD = hull_white("USD")


def sterling_variance(model):
    loading = model.assets[market().asset_ids["GBP"]]
    return model.variance(loading.factors, loading.weights[None], 2000)[0]


def test_the_order_of_rows_changes_nothing():
    one, other = build(MODELS, CORRELATIONS)[0], build(MODELS[::-1], CORRELATIONS[::-1])[0]
    assert one.factors == other.factors
    assert (one.correlation == other.correlation).all()


def test_an_inverted_pair_is_the_same_model():
    direct = build(RATE_MODELS + lognormal("GBPUSD", 0.1), [("GBP", "GBPUSD", 0.3)])[0]
    for correlation in [("GBP", "USDGBP", -0.3), ("GBP", "GBPUSD", 0.3)]:
        inverted = build(RATE_MODELS + lognormal("USDGBP", 0.1), [correlation])[0]
        assert sterling_variance(inverted) == pytest.approx(sterling_variance(direct), rel=1e-12)
    opposite = build(RATE_MODELS + lognormal("USDGBP", 0.1), [("GBP", "USDGBP", 0.3)])[0]
    assert sterling_variance(opposite) > 1.05 * sterling_variance(direct)


def test_a_cross_composes_with_the_pair_that_links_it():
    rows = RATE_MODELS + lognormal("EURUSD", 0.1) + lognormal("EURGBP", 0.06)
    crossed = build(rows, [("EURUSD", "EURGBP", 0.4)])[0]
    direct = build(RATE_MODELS + lognormal("GBPUSD", np.sqrt(0.1**2 + 0.06**2 - 2 * 0.4 * 0.1 * 0.06)))[0]
    assert sterling_variance(crossed) == pytest.approx(sterling_variance(direct), rel=1e-12)


def test_pieces_are_sorted_those_past_are_dropped_and_the_last_runs_on():
    pieces = [("5Y", 0.03), ("2020-01-01", 0.05), ("1Y", 0.02)]
    model, _ = build(USD[:1] + [("USD", "hull_white", "volatility", *piece) for piece in pieces])
    assert factor(model, "USD").volatility([1, 365, 366, 9999]).tolist() == [0.02, 0.02, 0.03, 0.03]


def test_an_impossible_correlation_matrix_names_just_its_factors():
    clash = [("USD", "EUR", 0.9), ("USD", "EURUSD", 0.9), ("EUR", "EURUSD", -0.9), ("USD", "ACME", 0.1)]
    model, findings = build(MODELS, clash)
    assert model is None
    assert "the correlations of USD, EUR, EURUSD cannot all hold" in findings.problems[0].cause


def test_perfect_correlation_is_allowed():
    assert build(RATE_MODELS, [("USD", "EUR", 1.0)])[0] is not None


@pytest.mark.parametrize(
    ("rows", "row", "words"),
    [
        (hull_white("EUR"), None, "base currency USD has no model"),
        (USD[:1], 2, "no volatility, and volatilities has no quote"),
        (USD[1:], 2, "has no reversion"),
        (lognormal("USD", 0.1), 2, "is hull_white or g2"),
        (USD + hull_white("ACME"), 4, "equity ACME is lognormal"),
        ([*USD, ("USD", "g2", "volatility_1", "", 0.01)], 4, "it has one model"),
        ([*USD, ("USD", "hull_white", "correlation", "", 0.1)], 4, "hull_white has no correlation"),
        (hull_white("USD", 0.03, -0.01), 3, "is negative"),
        (two_factors("USD", "g2", 0.5, 0.01, 0.1, 0.01, -1.2), 6, "not between -1 and 1"),
        ([*USD, ("USD", "hull_white", "reversion", "1Y", 0.1)], 2, "changes over time"),
        ([*USD, *(("USD", "hull_white", "volatility", end, 0.01) for end in ("1Y", "12M"))], 5, "also given"),
        ([*USD, ("USD", "hull_white", "volatility", "1Y", np.nan)], 4, "give all or none"),
    ],
)
def test_faulty_models_are_refused(rows, row, words):
    model, findings = build(rows)
    assert model is None
    assert (findings.problems[0].table, findings.problems[0].row) == ("models", row)
    assert words in findings.problems[0].cause


@pytest.mark.parametrize(
    "rows", [[("USD", "EURUSD", 0.2), ("USDEUR", "USD", 0.2)], [("USD", "USD", 0.5)], [("GBP", "GBP.2", 0.1)]]
)
def test_contradictory_correlations_are_refused(rows):
    assert [(p.table, p.row) for p in build(MODELS, rows)[1].problems] == [("correlations", len(rows) + 1)]


def test_unused_rows_draw_warnings():
    _, findings = build(MODELS + lognormal("EURGBP", 0.1), [("USD", "JPY", 0.2)])
    assert sorted(warning.kind for warning in findings.warnings) == ["redundant pair", "unused correlation"]


def test_an_asset_without_a_loading_is_told_what_it_lacks():
    model, ids = build(RATE_MODELS)[0], market().asset_ids
    assert "a row for EURUSD" in missing_model(market(), model, ids["EUR"])
    assert "BRENT has no rows" in missing_model(market(), model, ids["BRENT"])
