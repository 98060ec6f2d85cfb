import datetime as dt

import pytest

from tests.book.books import (
    PRODUCT_TERMS,
    SOUND,
    assert_one_message_each,
    netting_set,
    only_problem,
    problems,
    read,
    terms,
    trade,
)

NO_PAY_LEG = "pay_currency= pay_notional= pay_rate= pay_frequency= pay_day_count="


def test_every_product_reads_without_a_message():
    book = read(trades=[trade(product, trade_id=product) for product in PRODUCT_TERMS])
    assert book.trades["product"].tolist() == list(PRODUCT_TERMS) and book.warnings == ()


@pytest.mark.parametrize("product", PRODUCT_TERMS)
def test_no_term_of_a_product_can_be_left_out(product):
    names = list(trade(product))
    rows = [trade(product, trade_id=name) | {name: ""} for name in names]
    assert [problem.row for problem in problems(trades=rows)] == list(range(2, len(names) + 2))


BAD_TRADES = [
    ("swap", "product=swop", "product", "did you mean 'swap'"),
    ("swap", "pay_index=SOFR", "pay_rate", "not both"),
    ("swap", "pay_spread=10bp", "pay_spread", "fixed leg has no spread"),
    ("swap", "end=2027-01-15", "end", "not after the start"),
    ("swap", "end=2150-01-15", "end", "100 years"),
    ("swap", "pay_notional=-5", "pay_notional", "above 0"),
    ("swap", "pay_rate=NaN", "pay_rate", "not a number"),
    ("swap", "pay_payment_lag=1.5", "pay_payment_lag", "whole number"),
    ("swap", "pay_day_count=30E+/360", "pay_day_count", "not one of"),
    ("swap", "pay_frequency=0M", "pay_frequency", "not a frequency"),
    ("swap", "end_of_month=maybe", "end_of_month", "yes or no"),
    ("swap", "receive_index=USD-SOFT", "receive_index", "did you mean 'USD-SOFR'"),
    ("swap", "receive_index=SONIA", "receive_index", "index of GBP"),
    ("swap", "receive_currency=US$", "receive_currency", "three letters"),
    ("swap", "calendar=USD+TARGT", "calendar", "did you mean 'TARGET'"),
    ("swap", "netting_set=a", "netting_set", "did you mean 'A'"),
    ("swap", "desk=#REF!", "desk", "spreadsheet error"),
    ("swap", "position=short", "position", "not a term of the product swap"),
    ("swap", "strike=0", "strike", "not a term"),
    ("fx_forward", "pay_currency=EUR", "pay_currency", "must differ"),
    ("fx_forward", "pay_rate=0.01", "pay_rate", "not a term"),
    ("fx_forward", "pay_margin=0.01", "pay_margin", "not a term"),
    ("fx_forward", "settlement=cash", "settlement", "not a term"),
    ("fx_forward", "settlement_currency=USD", "fixing_date", "non-deliverable"),
    ("fx_forward", "settlement_currency=USD fixing_date=2032-01-16", "fixing_date", "after the end"),
    ("cash_flow", "receive_currency=USD receive_notional=1", "product", "exactly one leg"),
    ("swaption", "pay_margin=1bp", "pay_margin", "not a term"),
    ("swaption", "pay_currency=EUR", "pay_currency", "one currency"),
    ("swaption", "notional_exchange=both", "notional_exchange", "not a term"),
    ("swaption", "expiry=2027-01-13;2032-01-15", "expiry", "no period"),
    ("swaption", NO_PAY_LEG, "product", "both legs"),
    ("cap", "position=short", "position", "not a term"),
    ("floor", "receive_rate=0.02", "receive_rate", "not a term"),
    ("fx_option", "expiry=2031-01-13;2032-01-13", "expiry", "one expiry"),
    ("fx_option", "expiry=2032-01-16", "expiry", "after the trade's end"),
    ("fx_option", "option_type=put", "option_type", "not a term"),
    ("equity_option", "expiry=2031-01-15", "expiry", "not a term"),
    ("equity_option", "strike=-1", "strike", "negative"),
    ("commodity_swap", "pay_payment_lag=2", "pay_payment_lag", "not a term"),
]


def test_a_bad_trade_gets_one_message():
    assert_one_message_each(BAD_TRADES)


@pytest.mark.parametrize(
    ("product", "changes"),
    [
        ("swap", NO_PAY_LEG),
        ("swap", "pay_rate=-0.005 pay_spread=0 start=2010-01-15 end=2020-01-15"),
        ("fx_forward", "start=2026-01-15 notional_exchange=none pay_spread=0 settlement=physical"),
        ("fx_forward", "settlement_currency=USD fixing_date=2032-01-13 settlement=cash"),
        ("cap", "position=buy"),
        ("equity_option", "expiry=2032-01-15 settlement=cash"),
    ],
)
def test_terms_that_change_nothing_are_legal(product, changes):
    assert read(trades=[trade(product, **terms(changes))]).warnings == ()


def sets(changes):
    return {"netting_sets": [netting_set(**terms(changes))]}


def entity(changes):
    rows = [terms(f"entity={name} credit_curve={name} recovery=0.4") for name in ("BANK", "ACME", "OTHER")]
    return {"entities": [*rows[:2], rows[2] | terms(changes)]}


def steps(*rows):
    return {"schedules": "\n".join(["trade_id,leg,from,notional,rate", *rows])}


def fixings(days, value):
    dates = [dt.date(2026, 12, 18) - dt.timedelta(back) for back in days]
    return {"fixings": [{"index": "SOFR", "date": date, "value": value} for date in dates]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"trades": [trade(), trade()]}, "trades.csv, row 3, column trade_id: 'T1' is already in row 2"),
        ({"curves": SOUND["curves"] + "usd,60M,zero,0.05\n"}, "row 7, column curve: 'USD zero 5Y' is already in row 2"),
        ({"spots": "name,value\nEURUSD,1.17\nEUR/USD,1.18\n"}, "'EURUSD' is already in row 2"),
        (fixings([1, 1], 0.04), "'USD-SOFR 2026-12-17' is already in row 2"),
        ({"spots": "name,value\nTotal,1.17\n"}, "column currency: is required"),
        ({"spots": "name,value,currency\nEURUSD,1.17,EUR\n"}, "quoted in USD"),
        ({"correlations": "factor_1,factor_2,value\nUSD,EUR,55\n"}, "at most 1"),
        (sets("counterparty=ACNE"), "did you mean 'ACME'"),
        (sets("counterparty=BANK"), "its own counterparty"),
        (sets("csa=two_way netting=no"), "needs netting"),
        (sets("threshold_pay=5"), "column threshold_pay: is a term of a CSA"),
        (sets("initial_margin=model"), "column initial_margin: is a term of a CSA"),
        (sets("csa=twoways threshold_pay=5"), "did you mean 'two_way'"),
        (sets("csa=two_way haircut=1"), "below 1"),
        (sets("csa=two_way call_days=0"), "at least 1"),
        (entity("recovery=40"), "at most 1"),
        (entity("pd=0.01"), "column lgd: is required with pd"),
        (entity("credit_curve=OTHRE"), "did you mean 'OTHER'"),
        (entity("credit_curve=FUND"), "must be of type hazard or cds"),
        (entity("bond_curve=BANK"), "must be of type spread"),
        ({"run": SOUND["run"].replace("BANK", "Bank")}, "run.toml: own_entity = 'Bank' is not in entities; did you"),
        ({"run": SOUND["run"] + '[accounting]\nfunding_curve = "USD"'}, "is not a spread curve"),
        (steps("T11,pay,2028-01-17,5,"), "did you mean 'T1'"),
        (steps("T1,pay,2028-01-17,,"), "is required, or else rate"),
        (steps("T1,pay,2028-01-17,5,") | {"trades": [trade("cap")]}, "does not have this leg"),
        (steps("T1,receive,2028-01-17,,0.03") | {"trades": [trade("cap")]}, "notional, gearing and strike only"),
        (steps("T1,pay,2028-01-17,5,") | {"trades": [trade("fx_forward")]}, "take a schedule"),
        ({"indices": "index,currency,day_count\nKES-SHIR,KES,A365\n"}, "market/indices.csv, row 2, column calendar"),
    ],
)
def test_other_refusals(tables, message):
    assert message in str(only_problem(**tables))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"trades": [trade(pay_rate="3.5")]}, "trades.csv, row 2, column pay_rate: 3.5 means 350%"),
        ({"trades": [trade("cap", strike="4")]}, "column strike: 4 means 400%"),
        ({"trades": [trade("cash_flow", business_day="following")]}, "has no effect on the product cash_flow"),
        ({"curves": SOUND["curves"] + "ACME,1Y,cds,150\n"}, "150bp"),
        ({"curves": SOUND["curves"] + "EUR-EURIBOR6,1Y,zero,0.02\n"}, "did you mean 'EUR-EURIBOR-6M'"),
        ({"models": SOUND["models"] + "EURUSD,lognormal,volatility,95\n"}, "95 means 9,500%"),
        ({"volatilities": "factor,expiry,tenor,value\nUSD,1Y,5Y,0.95\nACME,1Y,,0.95\n"}, "row 2, column value"),
        (fixings([1], 3.5), "3.5 means 350%"),
        (fixings([30, 31], 0.04), "is of 2026-11-18, 30 days before as_of"),
        (fixings(range(25), 0.04), "are all equal"),
        (fixings([-3], 0.04), "is after as_of"),
        (sets("mpor_days=10"), "no effect without a CSA"),
        (sets("csa=they_post threshold_pay=5"), "when only they post"),
        (sets("csa=they_post collateral_balance=-5"), "wrong sign"),
        (steps("T1,pay,2040-01-17,5,"), "after the trade's end"),
        (
            sets("csa=two_way collateral_spread=-10bp")
            | {"funding_sets": "funding_set,borrow_curve,lend_curve,post_spread\nGROUP,FUND,FUND,10bp\n"},
            "charged twice",
        ),
        (
            {
                "trades": [trade(hedge_group="H"), trade(trade_id="T2", netting_set="B", hedge_group="H")],
                "netting_sets": [netting_set("A"), netting_set("B", funding_set="ELSE")],
                "funding_sets": SOUND["funding_sets"] + "ELSE,FUND,FUND\n",
            },
            "row 3, column hedge_group",
        ),
    ],
)
def test_warnings(tables, message):
    (warning,) = read(**tables).warnings
    assert message in str(warning)
