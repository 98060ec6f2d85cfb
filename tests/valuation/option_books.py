"""Option trades and the market that the option tests share."""

import numpy as np

from tests import books
from tests.books import fixed, floating, trade
from xva.valuation.pricer import add_held

N = 1e8
OTHERS = [
    *books.lognormal("EURUSD", 0.1),
    *books.lognormal("GBPUSD", 0.12),
    *books.lognormal("ACME", 0.25),
    *books.two_factors("OIL", "two_factor", 1.2, 0.3, 0.05, 0.18, 0.3),
]
STEPS = [("7M", 0.012), ("30M", 0.0), ("9Y", 0.009)]
MODELS = {
    "hull_white": books.hull_white("USD") + books.hull_white("EUR", 0.02, 0.008) + books.hull_white("GBP", 0.05),
    "stepped": [
        *books.hull_white("USD", 0.0, 0.006),
        ("EUR", "hull_white", "reversion", "", -0.02),
        *(("EUR", "hull_white", "volatility", until, value) for until, value in STEPS),
        *books.hull_white("GBP", 0.9),
    ],
    "g2": books.two_factors("USD", "g2", 0.03, 0.007, 1.5, 0.01, -0.3)
    + books.two_factors("EUR", "g2", 0.5, 0.012, 0.04, 0.009, -0.6)
    + books.hull_white("GBP"),
}


def write(folder, trades, rates="hull_white", **terms):
    market = {
        "models": (MODELS[rates] if isinstance(rates, str) else rates) + OTHERS,
        "spots": books.SPOTS | {"ACME": {"value": 100, "currency": "EUR"}, "OIL": {"value": 90, "currency": "GBP"}},
        "curves": [("ACME", "5Y", "zero", 0.02), ("OIL", "1Y", "price", 92), ("OIL", "5Y", "price", 80)],
        "correlations": [*books.CORRELATIONS, ("ACME", "EURUSD", -0.4), ("OIL", "GBP", 0.3), ("OIL.2", "GBPUSD", 0.3)],
    }
    return books.write_book(folder, trades, **market | terms)


def day(date):
    return int((np.datetime64(date) - np.datetime64(books.AS_OF, "D")).astype(int))


def swaption(name, receive=None, pay=None, start="2029-01-26", end="2034-01-26", **terms):
    """A bought European payer in euros, unless told otherwise."""
    terms = {"start": start, "expiry": start, "position": "long"} | terms
    return trade(name, "A", "swaption", end, receive or floating("EUR-ESTR"), pay or fixed(0.025, "EUR"), **terms)


def cap(name, leg, strike=0.027, start="2026-09-21", end="2031-09-22", product="cap", **terms):
    return trade(name, "A", product, end, leg, start=start, strike=strike, **terms)


def fx_option(name, receive=("EUR", N), pay=("GBP", 0.9 * N), expiry="2028-03-01", end="2028-06-01", **terms):
    row = books.fx_forward(name, "A", end, receive, pay, expiry=expiry, position="long")
    return row | {"product": "fx_option"} | terms


def priced(name, product, option_type=None, strike=95, end="2029-06-11", **terms):
    underlying = "ACME" if product.startswith("equity") else "OIL"
    usual = {"underlying": underlying, "quantity": 1e6, "position": "long"}
    return trade(name, "A", product, end, strike=strike, option_type=option_type, **usual | terms)


def history(run):
    """For each valuation day: its state, each trade's values, and each trade's discounted payments so far."""
    everyone, before = np.arange(len(run.npv)), 0
    paid = np.zeros((len(everyone), run.scenarios.block.paths))
    for today in run.days:
        for rows in run.pricer.payments(before, today, everyone >= 0):
            add_held(paid, everyone, rows)
        state, before = run.scenarios.state(today), today
        yield state, run.pricer.values(state), paid.copy()
