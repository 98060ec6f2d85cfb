"""Option prices against QuantLib and plain quadrature."""

import numpy as np
import pytest
import QuantLib as ql

from tests import books
from tests.books import fixed, floating, swap
from tests.valuation.engine import load
from tests.valuation.option_books import MODELS, N, cap, day, fx_option, history, priced, swaption, write
from tests.valuation.oracle import Oracle
from xva.valuation.options import rate_options

TODAY, EURUSD = ql.Date(18, 12, 2026), 1.17
G2 = (0.5, 0.012, 0.04, 0.009, -0.6)


@pytest.fixture(autouse=True)
def today():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        yield


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def date(text):
    return ql.DateParser.parseISO(text)


def schedule(start, end, tenor):
    rule = ql.ModifiedFollowing
    return ql.Schedule(
        date(start), date(end), ql.Period(tenor), ql.TARGET(), rule, rule, ql.DateGeneration.Backward, False
    )


def quantlib_swaption(start, end, strike, kind, *, bermudan=False):
    """On an index that fixes on each period's first day, which in value is a compounded overnight rate."""
    dates, basis = schedule(start, end, "1Y"), ql.Actual360()
    terms = (ql.EURCurrency(), ql.TARGET(), ql.ModifiedFollowing, False, basis, flat(0.025))
    underlying = ql.VanillaSwap(
        kind, N, dates, strike, basis, dates, ql.IborIndex("X", ql.Period("1Y"), 0, *terms), 0, basis
    )
    exercise = ql.BermudanExercise(list(dates)[:-1]) if bermudan else ql.EuropeanExercise(dates[0])
    return ql.Swaption(underlying, exercise), " ".join(each.ISO() for each in exercise.dates())


def both_prices(folder, rates, engine, start, end, strike, kind, *, bermudan=False):
    instrument, expiry = quantlib_swaption(start, end, strike, kind, bermudan=bermudan)
    instrument.setPricingEngine(engine)
    legs = (floating("EUR-ESTR"), fixed(strike, "EUR"))[::kind]
    return load(write(folder, [swaption("T", *legs, start, end, expiry=expiry)], rates), [1], 8).npv[
        0
    ], instrument.NPV()


SWAPTIONS = [
    ("2029-01-26", "2034-01-26", 0.025, ql.Swap.Payer),
    ("2027-01-26", "2057-01-26", 0.028, ql.Swap.Receiver),
    ("2046-01-26", "2066-01-26", 0.05, ql.Swap.Payer),
    ("2032-01-26", "2037-01-26", -0.002, ql.Swap.Receiver),
]


@pytest.mark.parametrize("terms", SWAPTIONS)
@pytest.mark.parametrize("rates", ["hull_white", "g2"])
def test_european_swaptions_match_quantlib(tmp_path, rates, terms):
    if rates == "g2":
        engine = ql.FdG2SwaptionEngine(ql.G2(flat(0.025), *G2), 60, 60, 200)
    else:
        engine = ql.JamshidianSwaptionEngine(ql.HullWhite(flat(0.025), 0.02, 0.008))
    found, expected = both_prices(tmp_path, rates, engine, *terms)
    assert found / EURUSD == pytest.approx(expected, abs=(2e-5 if rates == "g2" else 1e-7) * N)


@pytest.mark.parametrize("terms", [SWAPTIONS[0], ("2028-01-26", "2043-01-26", 0.022, ql.Swap.Receiver)])
@pytest.mark.parametrize("rates", ["hull_white", "g2"])
def test_bermudan_swaptions_match_quantlib(tmp_path, rates, terms):
    if rates == "g2":
        engine = ql.FdG2SwaptionEngine(ql.G2(flat(0.025), *G2), 150, 160, 100)
    else:
        engine = ql.FdHullWhiteSwaptionEngine(ql.HullWhite(flat(0.025), 0.02, 0.008), 1500, 1500)
    found, expected = both_prices(tmp_path, rates, engine, *terms, bermudan=True)
    assert found / EURUSD == pytest.approx(expected, abs=(3e-5 if rates == "g2" else 1e-6) * N)


@pytest.mark.parametrize(("rates", "far", "near"), [("hull_white", 2e-7, 5e-6), ("g2", 5e-6, 1e-4)])
def test_a_one_date_bermudan_is_the_european(tmp_path, monkeypatch, rates, far, near):
    """The same swaptions by the closed form and by the lattice, far from expiry and two weeks before it."""
    trades = [swaption("PAYER"), swaption("RECEIVER", fixed(0.03, "EUR"), floating("EUR-ESTR"), end="2049-01-26")]
    folder, days = write(tmp_path, trades, rates), [400, day("2029-01-12")]
    closed = list(history(load(folder, days)))
    find = rate_options.find_boundaries
    monkeypatch.setattr(rate_options, "find_boundaries", lambda *given: find(*given).take(slice(0)))
    for one, other, tolerance in zip(closed, history(load(folder, days)), (far, far, near), strict=True):
        assert 0 < np.abs(one[1] - other[1]).max() < tolerance * N


@pytest.mark.parametrize("rates", ["hull_white", "g2"])
def test_a_swaption_with_two_exercise_boundaries(tmp_path, rates):
    """Stepped coupons make a swap that loses near today's rates and gains far from them on either side."""
    worths = {"2029-01-26": 0.58, "2038-01-26": -1.0, "2058-01-28": 0.415}
    steps = [(start, worth * np.exp(0.025 * (day(start) + 365) / 365) * 360 / 365) for start, worth in worths.items()]
    steps += [("2030-01-28", 0), ("2039-01-26", 0)]
    schedules = [{"trade_id": "T", "leg": "receive", "rate": rate / 3} | {"from": start} for start, rate in steps]
    trades = [swaption("T", fixed(0, "EUR"), fixed(0, "EUR"), end="2059-01-27")]
    run = load(write(tmp_path, trades, rates, schedules=schedules), [1], 8)
    flows, expiry = run.compiled.options.underlying, day("2029-01-26")
    factors = [i for i, factor in enumerate(run.model.factors) if factor.name in ("EUR", "EUR.2")]
    oracle, reversions = Oracle(run.market, run.scenarios), np.array([run.model.factors[i].reversion for i in factors])
    root = np.linalg.cholesky([[oracle.moment((i, 0), (j, 0), expiry) for i in factors] for j in factors])
    slopes = (-np.expm1(-np.outer(flows.pay - expiry, reversions) / 365) / reversions) @ root
    axis = np.linspace(-8, 8, 801)
    points = np.reshape(np.meshgrid(*[axis] * len(factors)), (len(factors), -1))
    weights = np.exp(-(points**2).sum(axis=0) / 2)
    worth = flows.value @ np.exp(-slopes @ points - (slopes**2).sum(axis=1)[:, None] / 2)
    line = worth.reshape(-1, len(axis))[:, len(axis) // 2] if rates == "g2" else worth
    assert np.count_nonzero(np.diff(line[200:-200] > 0)) == 2
    assert run.npv[0] == pytest.approx(np.maximum(worth, 0) @ weights / weights.sum(), abs=1e-6 * N)


def bond_options(coupons, curve, rates, product, strike, expiry):
    """A cap as options on the ratio of each period's two bonds, expiring on the date that `expiry` picks."""
    reversions, scales = np.array((G2[0:3:2], G2[1:4:2]) if rates == "g2" else ([0.02], [0.008]))
    sums, correlation = reversions[:, None] + reversions, np.where(np.eye(len(scales)), 1, G2[4])
    kind, total = ql.Option.Put if product == "cap" else ql.Option.Call, 0
    for coupon in map(ql.as_floating_rate_coupon, coupons):
        fixing, start, end = map(curve.timeFromReference, (expiry(coupon), coupon.accrualStartDate(), coupon.date()))
        slopes = scales * (np.exp(-reversions * (start - fixing)) - np.exp(-reversions * (end - fixing))) / reversions
        variance = slopes @ (correlation * -np.expm1(-sums * fixing) / sums) @ slopes
        hurdle = 1 + (strike - coupon.spread()) * coupon.accrualPeriod()
        total += N * ql.blackFormula(kind, curve.discount(start), hurdle * curve.discount(end), variance**0.5)
    return total


@pytest.mark.parametrize(("product", "strike"), [("cap", 0.03), ("floor", 0.02), ("floor", 0.0), ("cap", -0.005)])
@pytest.mark.parametrize("rates", ["hull_white", "g2"])
def test_caps_and_floors_on_a_term_index_match_quantlib(tmp_path, rates, product, strike):
    """QuantLib's engine lets a caplet run until its period starts. It checks the formula, which then checks us."""
    curve, dates = flat(0.025), ("2027-03-22", "2047-03-22")
    coupons = ql.IborLeg([N], schedule(*dates, "6M"), ql.Euribor6M(curve), spreads=[0.001])
    instrument = (ql.Cap if product == "cap" else ql.Floor)(coupons, [strike])
    instrument.setPricingEngine(ql.AnalyticCapFloorEngine(ql.HullWhite(curve, 0.02, 0.008)))
    checked = bond_options(coupons, curve, "hull_white", product, strike, ql.Coupon.accrualStartDate)
    assert checked == pytest.approx(instrument.NPV(), abs=1e-10 * N)
    expected = bond_options(coupons, curve, rates, product, strike, ql.FloatingRateCoupon.fixingDate)
    leg = floating("EUR-EURIBOR-6M", frequency="6M", spread=0.001)
    run = load(write(tmp_path, [cap("T", leg, strike, *dates, product)], rates), [1], 8)
    assert run.npv[0] / EURUSD == pytest.approx(expected, abs=1e-10 * N)


@pytest.mark.parametrize("rates", MODELS)
def test_an_overnight_caplet_keeps_its_volatility_while_it_runs(tmp_path, rates):
    """Black's formula on the forward of the same coupon, with the variance of the integrated rate by quadrature."""
    leg, dates = floating("EUR-ESTR", frequency="once"), ("2030-01-28", "2031-01-28")
    start, end = map(day, dates)
    hurdle = N * (1 + 0.026 * (end - start) / 360)
    trades = [cap("CAP", leg, 0.026, *dates), swap("COUPON", "A", leg, None, *dates)]
    run = load(write(tmp_path, [*trades, books.cash_flow("BOND", "A", 1, dates[1], "EUR")], rates), [900, start, 1400])
    factors = [i for i, factor in enumerate(run.model.factors) if factor.name in ("EUR", "EUR.2")]
    for state, (found, coupon, bond), _ in history(run):
        times, loads = np.arange(state.day, end, 0.125) + 0.0625, []
        for factor in (run.model.factors[i] for i in factors):
            early, late = (np.exp(-factor.reversion * np.maximum(limit - times, 0) / 365) for limit in (start, end))
            loads.append(factor.volatility(times) * (early - late) / factor.reversion)
        variance = np.einsum("it,ij,jt", loads, run.model.correlation[np.ix_(factors, factors)], loads) / 8 / 365
        expected = [
            ql.blackFormula(ql.Option.Call, hurdle, N + c / b, variance**0.5, b)
            for c, b in zip(coupon, bond, strict=True)
        ]
        np.testing.assert_allclose(found, expected, rtol=0, atol=5e-7 * N)


def test_fx_and_equity_options_are_black_scholes_when_rates_are_still(tmp_path):
    rates = [row for name in ("USD", "EUR", "GBP") for row in books.hull_white(name, 0.03, 0)]
    trades = [fx_option("FX"), priced("PUT", "equity_option", "put", position="short")]
    run = load(write(tmp_path, trades, rates), [1], 8)
    expiry, settlement, end = (day(each) / 365 for each in ("2028-03-01", "2028-06-01", "2029-06-11"))
    euros, pounds = 1.17 * np.exp(-0.025 * settlement), 0.9 * 1.34 * np.exp(-0.045 * settlement)
    fx = N * ql.blackFormula(ql.Option.Call, pounds, euros, np.hypot(0.1, 0.12) * expiry**0.5)
    put = ql.blackFormula(ql.Option.Put, 95, 100 * np.exp(0.005 * end), 0.25 * end**0.5, np.exp(-0.025 * end))
    np.testing.assert_allclose(run.npv, [fx, -1e6 * EURUSD * put], rtol=1e-10)


def test_an_equity_option_under_stochastic_rates_matches_quantlib(tmp_path):
    folder = write(
        tmp_path, [priced("T", "equity_option", "call", end="2041-06-11")], correlations=[("ACME", "EUR", 0.4)]
    )
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.TARGET(), 0.25, ql.Actual365Fixed()))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), flat(0.02), flat(0.025), volatility)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 95), ql.EuropeanExercise(date("2041-06-11")))
    option.setPricingEngine(ql.AnalyticBSMHullWhiteEngine(0.4, process, ql.HullWhite(flat(0.025), 0.02, 0.008)))
    assert load(folder, [1], 8).npv[0] == pytest.approx(1e6 * EURUSD * option.NPV(), rel=1e-9)
