from itertools import pairwise

import numpy as np
import pytest

from tests.market.tables import AS_OF, CALENDARS, from_ql, to_ql
from tests.products.trades import compiled, history, leg, market_with, npv, trade, try_compile

MARKET = market_with()
USD, EUR, ACME, OIL = (MARKET.curves[name] for name in ("USD", "EUR", "ACME", "OIL"))
LEGS = leg("receive", "EUR", 1e6), leg("pay", "USD", 1.1e6)


def test_no_trades_compile_to_nothing():
    assert len(compiled([], MARKET).holdings) == 0


def test_a_flow_due_today_is_gone_and_one_due_on_a_saturday_stays_there():
    result = compiled([trade("cash_flow", day, leg("pay", "EUR")) for day in (-1, 0, 1)], MARKET)
    assert npv(result) == pytest.approx([0, 0, -1.2e6 * EUR(1)])
    assert result.last_payment.tolist() == [0, 0, 1]


def test_an_fx_forward_is_two_discounted_amounts():
    assert npv(compiled([trade("fx_forward", 500, *LEGS)], MARKET)) == pytest.approx(
        1.2e6 * EUR(500) - 1.1e6 * USD(500)
    )


def test_a_non_deliverable_forward_converts_at_the_fixing_dates_forward():
    result = compiled([trade("fx_forward", 500, *LEGS, settlement_currency="USD", fixing_date=490)], MARKET)
    assert npv(result) == pytest.approx((1.2e6 * EUR(490) / USD(490) - 1.1e6) * USD(500))
    held = result.holdings.take(result.holdings.value > 0)
    assert (*held.asset, *held.maturity, *held.switch, *held.currency, *held.deposit) == (1, 500, 490, 0, False)


def test_both_legs_convert_to_a_third_currency():
    held = compiled([trade("fx_forward", 500, *LEGS, settlement_currency="GBP", fixing_date=500)], MARKET).holdings
    assert held.value == pytest.approx([1.2e6 * EUR(500), -1.1e6 * USD(500)])
    assert held.currency.tolist() == [MARKET.asset_ids["GBP"]] * 2


@pytest.mark.parametrize("day", [-1, 0])
@pytest.mark.parametrize(("pair", "rate"), [("EURUSD", 1.25), ("USD/EUR", 0.8)])
def test_a_fixed_forward_pays_a_known_amount(day, pair, rate):
    forward = trade("fx_forward", 3, *LEGS, settlement_currency="USD", fixing_date=day)
    result = compiled([forward], market_with([(pair, AS_OF + day, rate)]))
    assert npv(result) == pytest.approx(0.15e6 * USD(3))
    assert set(result.holdings.asset) == {0}


@pytest.mark.parametrize(
    ("day", "words"),
    [(-1, "no fixing of EURUSD on 2026-12-17"), (-2, "not positive"), (4, "on or before"), (None, "needs")],
)
def test_a_forward_that_cannot_fix_is_refused(day, words):
    forward = trade("fx_forward", 3, *LEGS, settlement_currency="USD", fixing_date=day)
    [problem] = try_compile([forward], market_with([("EURUSD", AS_OF - 2, 0)])).problems
    assert problem.column == "fixing_date"
    assert words in problem.cause


def test_equity_and_commodity_forwards():
    equity = trade("equity_forward", 700, underlying="ACME", quantity=10, strike=95, position="short")
    commodity = trade("commodity_forward", 700, underlying="OIL", quantity=10, strike=75, position="long")
    expected = [-10 * 1.2 * (100 * ACME(700) - 95 * EUR(700)), 10 * (OIL(700) - 75) * USD(700)]
    assert npv(compiled([equity, commodity], MARKET)) == pytest.approx(expected)


@pytest.mark.parametrize("underlying", ["ABSENT", "OIL", "EUR"])
def test_an_equity_forward_needs_an_equity(underlying):
    [problem] = try_compile([trade("equity_forward", 9, underlying=underlying, quantity=1, strike=1)], MARKET).problems
    assert problem.column == "underlying"
    assert f"no equity {underlying}" in problem.cause


SWAP = trade(
    "commodity_swap",
    "2027-02-26",
    start="2026-10-26",
    frequency="1M",
    underlying="OIL",
    quantity=1000,
    strike=72,
    position="short",
)


@pytest.mark.parametrize("last_fixing", [-1, 0])
def test_a_commodity_swap_settles_on_each_periods_average(last_fixing):
    fixings = history("OIL", -40, last_fixing, level=60)
    known = {date: value for _, date, value in fixings}
    ends = [np.datetime64(date) for date in ("2026-11-27", "2026-12-28", "2027-01-26", "2027-02-26")]
    expected = 0
    for start, end in pairwise(ends):
        dates = map(from_ql, CALENDARS["USD"].businessDayList(to_ql(start + 1), to_ql(end)))
        average = np.mean([known.get(date, OIL((date - AS_OF).astype(int))) for date in dates])
        expected -= 1000 * (average - 72) * USD((end - AS_OF).astype(int))
    result = compiled([SWAP], market_with(fixings))
    assert npv(result) == pytest.approx(expected)
    assert (result.last_payment.tolist(), result.risk.notional.tolist()) == ([70], [3000])


def test_a_commodity_swap_needs_the_running_periods_prices():
    [problem] = try_compile([SWAP], MARKET).problems
    assert problem.cause == "trade T0: there is no fixing of OIL on 2026-11-30 (the first of 14 missing)"
