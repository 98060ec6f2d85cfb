"""Lognormal volatilities fitted to quotes made by integrating the forward's instantaneous variance."""

import numpy as np
import pytest

from tests.books import hull_white, lognormal, two_factors
from tests.models.markets import G2, OIL, RATE_MODELS, build, duration, factor, integral, years

EXPIRIES = ["6M", "2Y", "5Y", "15Y"]
ENDS = [years(expiry) for expiry in EXPIRIES]
PIECES = [0.11, 0.08, 0.12, 0.09]
#: Each currency's factors: name, reversion and volatility.
BONDS = {"USD": [("USD", 0.03, 0.01)], "EUR": [("EUR", 0.0, 0.008)], "GBP": [("GBP", *G2[:2]), ("GBP.2", *G2[2:4])]}


def piecewise(time):
    return PIECES[np.searchsorted(ENDS, time)]


def quotes_of(name, volatilities, correlations):
    """`volatilities(time, left)` maps each factor to the forward's volatility in it."""
    rho = {frozenset(row[:2]): row[2] for row in [*correlations, ("GBP", "GBP.2", G2[4])]}

    def rate(time, end):
        sizes = volatilities(time, end - time)
        return sum(sizes[a] * sizes[b] * (1 if a == b else rho.get(frozenset((a, b)), 0)) for a in sizes for b in sizes)

    return [
        (name, expiry, "", np.sqrt(integral(lambda time, end=end: rate(time, end), end, ENDS) / end))
        for expiry, end in zip(EXPIRIES, ENDS, strict=True)
    ]


def forward(own, domestic, foreign=None):
    def volatilities(time, left):
        sizes = {name: size * duration(a, left) for name, a, size in BONDS[domestic]}
        return (
            sizes
            | {name: -size * duration(a, left) for name, a, size in BONDS.get(foreign, [])}
            | {own: piecewise(time)}
        )

    return volatilities


@pytest.mark.parametrize("quoted_as", ["GBPUSD", "USDGBP"])
@pytest.mark.parametrize("row", [None, "GBPUSD", "USDGBP"])
def test_fx_allows_for_both_currencies_rates_in_either_direction(quoted_as, row):
    correlations = [("USD", "GBPUSD", -0.4), ("GBP.2", "GBPUSD", 0.35), ("USD", "GBP.2", 0.3)]
    quotes = quotes_of(quoted_as, forward("GBPUSD", "USD", "GBP"), correlations)
    model, findings = build(RATE_MODELS + (lognormal(row, np.nan) if row else []), correlations, quotes)
    assert factor(model, row or quoted_as).volatilities == pytest.approx(PIECES, rel=1e-8)
    assert [d[3] for d in findings.diagnostics if d[0] == "calibration"] == pytest.approx([q[3] for q in quotes])
    assert not findings.warnings


def test_a_cross_links_a_currency_that_has_no_pair_against_the_base():
    correlations = [("EUR", "EURGBP", 0.3), ("GBP", "EURGBP", -0.2), ("EURUSD", "EURGBP", 0.3)]
    quotes = quotes_of("EURGBP", forward("EURGBP", "GBP", "EUR"), correlations)
    model, _ = build(RATE_MODELS + lognormal("EURUSD", 0.1), correlations, quotes)
    assert factor(model, "EURGBP").volatilities == pytest.approx(PIECES, rel=1e-8)
    assert len(model.accounts) == 3


def test_a_cross_that_follows_from_fitted_pairs_is_compared_and_adds_no_factor():
    quotes = [("EURGBP", "1M", "", 0.05), ("EURUSD", "1M", "", 0.1), ("GBPUSD", "1M", "", 0.1)]
    model, findings = build(RATE_MODELS, [("EURUSD", "GBPUSD", 0.5)], quotes)
    assert "EURGBP" not in [each.name for each in model.factors]
    assert findings.diagnostics[-1][1:4] == ("EURGBP", "1M", pytest.approx(0.1, rel=1e-3))
    assert [(w.row, w.kind) for w in findings.warnings] == [(2, "bad fit")]


def test_a_foreign_equity_allows_for_its_own_currency_s_rates():
    correlations = [("EUR", "ACME", 0.4), ("EURUSD", "ACME", -0.4), ("USD", "ACME", 0.2)]
    quotes = quotes_of("ACME", forward("ACME", "EUR"), correlations)
    model, _ = build(RATE_MODELS + lognormal("EURUSD", 0.1), correlations, quotes)
    assert factor(model, "ACME").volatilities == pytest.approx(PIECES, rel=1e-8)


def test_fx_is_fitted_on_top_of_fitted_piecewise_rates():
    quotes = [
        ("USD", "1Y", "5Y", 0.012),
        ("USD", "7Y", "5Y", 0.008),
        ("EURUSD", "3Y", "", 0.1),
        ("EURUSD", "10Y", "", 0.11),
    ]
    model, _ = build(hull_white("USD")[:1] + hull_white("EUR"), [("USD", "EURUSD", -0.3)], quotes)
    weights = np.array([0, 1, 0, -1, 1, 0])
    assert weights @ model.covariance([0, 1, 2], 3653)[0] @ weights == pytest.approx(0.11**2 * 3653 / 365, rel=1e-10)


@pytest.mark.parametrize("absent", [(1,), (3,), (1, 3)])
def test_a_two_factor_commodity_recovers_its_volatilities(absent):
    def volatilities(time, left):
        first = OIL[1] * (piecewise(time) / 0.1 if absent == (1,) else 1)
        return {"1": first * np.exp(-OIL[0] * left), "2": OIL[3] * np.exp(-OIL[2] * left)}

    rows = [row for i, row in enumerate(two_factors("BRENT", "two_factor", *OIL)) if i not in absent]
    model, findings = build(
        RATE_MODELS + rows, [("USD", "BRENT", 0.3)], quotes_of("BRENT", volatilities, [("1", "2", OIL[4])])
    )
    first = [OIL[1] * piece / 0.1 for piece in PIECES] if absent == (1,) else OIL[1]
    assert np.array(factor(model, "BRENT").volatilities) == pytest.approx(first, rel=1e-6)
    assert np.array(factor(model, "BRENT.2").volatilities) == pytest.approx(OIL[3], rel=1e-6)
    assert not findings.warnings


def test_a_lognormal_commodity_does_not_depend_on_rates():
    quotes = quotes_of("BRENT", lambda time, left: {"BRENT": piecewise(time)}, [])
    model, _ = build(RATE_MODELS + lognormal("BRENT", np.nan), [("USD", "BRENT", 0.3)], quotes)
    assert factor(model, "BRENT").volatilities == pytest.approx(PIECES, rel=1e-8)


def test_a_quote_below_what_rates_alone_give_is_reported():
    model, findings = build(RATE_MODELS, quotes=[("EURUSD", "1Y", "", 0.1), ("EURUSD", "30Y", "", 0.05)])
    assert [(w.row, w.kind) for w in findings.warnings] == [(3, "negative forward variance")]
    assert factor(model, "EURUSD").volatilities[1] == 0


def test_quotes_without_a_model_say_what_is_needed_unless_nothing_could_use_them():
    quotes = [("EUR", "1Y", "5Y", 0.01), ("BRENT", "1Y", "", 0.3)]
    quotes += [("JPY", "1Y", "5Y", 0.01), ("USDJPY", "1Y", "", 0.1), ("EURUSD", "1Y", "", 0.1), ("ACME", "1Y", "", 0.2)]
    model, findings = build(hull_white("USD") + hull_white("JPY")[:1], quotes=quotes)
    assert [each.name for each in model.factors] == ["USD"]
    assert sorted(w.row for w in findings.warnings) == [2, 3]
    assert all("reversion" in w.cause for w in findings.warnings)


@pytest.mark.parametrize(
    ("rows", "quote", "words"),
    [
        ([], ("EURUSD", "1Y", "5Y", 0.1), "only for swaptions"),
        (two_factors("BRENT", "two_factor", *OIL)[::2], ("BRENT", "1Y", "", 0.3), "cannot determine both"),
        (two_factors("BRENT", "two_factor", *OIL)[1:], ("BRENT", "1Y", "", 0.3), "no reversion_1, which is never"),
        (lognormal("ACME", np.nan), ("ACME", "1Y", "", 0.3), "pairs that link them"),
    ],
)
def test_what_cannot_be_fitted_is_refused(rows, quote, words):
    model, findings = build(RATE_MODELS + rows, quotes=[quote])
    assert model is None
    assert [words in problem.cause for problem in findings.problems] == [True]
