"""Rate models fitted to quotes that QuantLib's engines, or quadrature, made from known parameters."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq, minimize_scalar

from tests.books import hull_white, two_factors
from tests.market.tables import holidays
from tests.models.markets import AS_OF, G2, RATES, build, duration, factor, integral, market, years

TODAY = ql.Date(18, 12, 2026)
GRID = [(expiry, tenor) for expiry in ("1Y", "3Y", "5Y", "10Y") for tenor in ("1Y", "3Y", "10Y", "20Y")]
USD = hull_white("USD")


def reversion(currency, value=0.03):
    return hull_white(currency, value)[:1]


def quantlib_quote(engine, expiry, tenor):
    """A sterling swaption. That swap has no lags, so its overnight leg is worth the same as a yearly term leg."""
    ql.Settings.instance().evaluationDate = TODAY
    calendar, basis, rule = ql.UnitedKingdom(), ql.Actual365Fixed(), ql.ModifiedFollowing
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, RATES["GBP"], basis))
    index = ql.IborIndex("term", ql.Period("1Y"), 0, ql.GBPCurrency(), calendar, rule, False, basis, curve)
    exercise = TODAY + round(365 * years(expiry))
    start = calendar.adjust(exercise)
    dates = ql.MakeSchedule(start, start + ql.Period(tenor), ql.Period("1Y"), calendar=calendar, convention=rule)

    def swap(rate):
        made = ql.VanillaSwap(ql.Swap.Payer, 1.0, dates, rate, basis, dates, index, 0.0, basis)
        made.setPricingEngine(ql.DiscountingSwapEngine(curve))
        return made

    at_par = swap(swap(0.0).fairRate())
    option = ql.Swaption(at_par, ql.EuropeanExercise(exercise))
    option.setPricingEngine(engine(curve))
    return "GBP", expiry, tenor, option.NPV() / abs(at_par.fixedLegBPS() * 1e4) * np.sqrt(2 * np.pi / years(expiry))


def jamshidian(a, volatility):
    return lambda curve: ql.JamshidianSwaptionEngine(ql.HullWhite(curve, a, volatility))


@pytest.fixture(scope="module")
def g2_quotes():
    return quotes_of_g2(G2)


def quotes_of_g2(parameters):
    """This engine takes the swap's start for the expiry, so these options expire on business days."""
    places = [(ql.UnitedKingdom().adjust(TODAY + ql.Period(expiry)).ISO(), tenor) for expiry, tenor in GRID]
    return [quantlib_quote(lambda curve: ql.G2SwaptionEngine(ql.G2(curve, *parameters), 8, 200), *at) for at in places]


def fitted(findings):
    return {item: value for kind, _, item, value, _, _ in findings.diagnostics if kind == "parameter"}


def test_hull_white_recovers_a_constant_volatility_from_several_tenors():
    quotes = [quantlib_quote(jamshidian(0.05, 0.011), *place) for place in GRID]
    model, findings = build(USD + reversion("GBP", 0.05), quotes=quotes)
    assert factor(model, "GBP").volatilities == pytest.approx([0.011] * 4, rel=1e-5)
    assert not findings.warnings
    compared = {row[2]: row[3:] for row in findings.diagnostics if row[0] == "calibration"}
    for _, expiry, tenor, quote in quotes:
        assert compared[f"{expiry} x {tenor}"] == pytest.approx((quote, quote, 0.03 * quote), rel=1e-5)


def test_hull_white_recovers_piecewise_volatility():
    a, expiries, pieces = 0.03, ["1Y", "2Y", "5Y", "10Y"], [0.012, 0.007, 0.011, 0.009]
    ends = [years(expiry) for expiry in expiries]
    quotes = []
    for expiry, end in zip(expiries, ends, strict=True):
        variance = integral(lambda t, e=end: (pieces[np.searchsorted(ends, t)] * np.exp(-a * (e - t))) ** 2, end, ends)
        quotes.append(quantlib_quote(jamshidian(a, np.sqrt(variance / duration(2 * a, end))), expiry, "10Y"))
    _, findings = build(USD + reversion("GBP", a), quotes=quotes[::-1])
    names = [f"volatility until {year}-12-18" for year in (2027, 2028, 2031)] + ["volatility after 2031-12-18"]
    assert fitted(findings) == pytest.approx(dict(zip(names, pieces, strict=True)), rel=1e-5)


@pytest.mark.parametrize(
    ("currency", "a", "lags"), [("USD", 0.1, (2, 2)), ("EUR", 0.0, (2, 1)), ("EUR", -0.02, (2, 1))]
)
def test_lagged_swaps_negative_rates_and_any_reversion_against_quadrature(currency, a, lags):
    calendar, volatility, expiry = (
        np.busdaycalendar(holidays=holidays(market().conventions, currency)),
        0.009,
        years("5Y"),
    )
    spot = np.busday_offset("2031-12-18", lags[0], busdaycal=calendar)
    dates = np.array([f"{2031 + n}{str(spot)[4:]}" for n in range(11)], "datetime64[D]")
    dates = np.busday_offset(dates, 0, "modifiedfollowing", busdaycal=calendar)
    paid = (np.busday_offset(dates[1:], lags[1], busdaycal=calendar) - AS_OF).astype(float) / 365
    times, accruals = (dates - AS_OF).astype(float) / 365, np.diff(dates).astype(float) / 360
    deviation = volatility * np.sqrt(duration(2 * a, expiry))

    def legs(z, deviation=deviation):
        def bond(t):
            size = duration(a, t - expiry) * deviation
            return np.exp(-RATES[currency] * t - size * z - size**2 / 2)

        return np.array([(bond(times[:-1]) / bond(times[1:]) - 1) @ bond(paid), accruals @ bond(paid)])

    floating, annuity = legs(0.0, 0.0)
    payer = np.array([1, -floating / annuity])
    edge = brentq(lambda z: legs(z) @ payer, -3, 3)
    price = integral(lambda u: legs(edge + u) @ payer * np.exp(-((edge + u) ** 2) / 2), 10) / np.sqrt(2 * np.pi)
    quote = (currency, "5Y", "10Y", price / annuity * np.sqrt(2 * np.pi / expiry))
    model, _ = build(reversion(currency, a) + (USD if currency != "USD" else []), quotes=[quote])
    assert factor(model, currency).volatilities == pytest.approx([volatility], rel=2e-4)


@pytest.mark.parametrize("given", [(), (0, 2), (0, 2, 4), (1,), (2, 3), (0, 1, 2, 3)])
def test_g2_recovers_whichever_parameters_are_absent(g2_quotes, given):
    rows = two_factors("GBP", "g2", *(value if i in given else np.nan for i, value in enumerate(G2)))
    model, findings = build(USD + rows, quotes=g2_quotes)
    assert fitted(findings) == pytest.approx({row[2]: G2[i] for i, row in enumerate(rows) if i not in given}, rel=1e-4)
    assert model.correlation[1, 2] == pytest.approx(G2[4], rel=1e-4)
    assert not findings.warnings


def test_g2_is_not_caught_by_the_local_minimum_where_one_factor_vanishes():
    parameters = (0.53, 0.016, 0.06, 0.008, -0.65)
    _, findings = build(USD + two_factors("GBP", "g2", *parameters)[::2], quotes=quotes_of_g2(parameters))
    assert fitted(findings) == pytest.approx({"volatility_1": 0.016, "volatility_2": 0.008}, rel=1e-4)


def test_g2_takes_its_correlation_from_either_table(g2_quotes):
    model, findings = build(USD + two_factors("GBP", "g2", *G2)[:3], [("GBP.2", "GBP", -0.6)], g2_quotes)
    assert fitted(findings) == pytest.approx({"volatility_2": G2[3]}, rel=1e-4)
    assert model.correlation[1, 2] == -0.6


def test_a_fitted_correlation_that_contradicts_the_others_is_refused(g2_quotes):
    model, findings = build(
        USD + two_factors("GBP", "g2", *G2)[:4], [("USD", "GBP", 0.6), ("USD", "GBP.2", 0.6)], g2_quotes
    )
    assert model is None
    assert "GBP and GBP.2 was fitted at -0.600" in findings.problems[0].cause


def test_a_bad_fit_is_the_least_squares_one_and_names_the_rows_of_the_quotes():
    quotes = [("GBP", "1Y", "2Y", 0.008), ("GBP", "1Y", "20Y", 0.012)]
    model, findings = build(USD + reversion("GBP"), quotes=quotes)
    assert [(w.table, w.row, w.kind) for w in findings.warnings] == [("volatilities", r, "bad fit") for r in (2, 3)]

    def squares(volatility):
        return sum((quantlib_quote(jamshidian(0.03, volatility), *quote[1:3])[3] - quote[3]) ** 2 for quote in quotes)

    best = minimize_scalar(squares, bounds=(0.005, 0.02), options={"xatol": 1e-9}).x
    assert factor(model, "GBP").volatilities == pytest.approx([best], rel=1e-4)


def test_negative_forward_variance_is_reported_and_later_quotes_still_fit():
    quotes = [("USD", "1Y", "5Y", 0.012), ("USD", "2Y", "5Y", 0.0082), ("USD", "5Y", "5Y", 0.01)]
    model, findings = build(reversion("USD"), quotes=quotes)
    assert [(w.row, w.kind) for w in findings.warnings] == [(3, "negative forward variance")]
    assert factor(model, "USD").volatilities[1] == 0
    assert findings.diagnostics[-1][3] == pytest.approx(0.01, rel=1e-8)


@pytest.mark.parametrize("rows", [reversion("USD"), [("USD", "g2", "reversion_1", "", 0.5)]])
@pytest.mark.parametrize(("quote", "warns"), [(0.0, False), (85.0, True)])
def test_zero_quotes_fit_and_absurd_ones_warn(rows, quote, warns):
    model, findings = build(rows, quotes=[("USD", *place, quote) for place in GRID[::3]])
    assert bool(findings.warnings) == warns
    assert np.isfinite([row[3] for row in findings.diagnostics]).all()
    assert model is not None


def test_given_volatilities_win_over_quotes():
    model, findings = build(USD, quotes=[("USD", "1Y", "5Y", 0.02)])
    assert factor(model, "USD").volatilities == (0.01,)
    assert not findings.diagnostics


@pytest.mark.parametrize(
    ("models", "quote", "column", "words"),
    [
        (reversion("USD"), ("USD", "1Y", "", 0.01), "tenor", "quoted by swaptions"),
        (reversion("USD"), ("USD", "2026-12-18", "5Y", 0.01), "expiry", "does not expire after"),
        (reversion("USD"), ("USD", "5Y", "2028-01-01", 0.01), "tenor", "ends before it starts"),
        (USD + reversion("CNY"), ("CNY", "1Y", "5Y", 0.01), "factor", "no overnight index"),
        ([("USD", "g2", "reversion_1", "", 0.5)], ("USD", "1Y", "5Y", 0.01), "factor", "cannot determine"),
    ],
)
def test_unusable_quotes_are_refused(models, quote, column, words):
    model, findings = build(models, quotes=[quote])
    (problem,) = findings.problems
    assert model is None
    assert (problem.table, problem.row, problem.column) == ("volatilities", 2, column)
    assert words in problem.cause
