"""A small market, models built on it from rows, and covariances by quadrature."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import quad

from tests.books import hull_white, lognormal, two_factors
from xva.market.building import build_market
from xva.market.conventions import Conventions
from xva.market.dates import day_of
from xva.models.building import build_model

AS_OF = np.datetime64("2026-12-18")
RATES = {"USD": 0.04, "EUR": -0.005, "GBP": 0.045, "CNY": 0.02}
G2 = (0.5, 0.012, 0.04, 0.009, -0.6)
OIL = (1.2, 0.3, 0.05, 0.18, 0.3)
RATE_MODELS = hull_white("USD") + hull_white("EUR", 0.0, 0.008) + two_factors("GBP", "g2", *G2)
MODELS = (
    RATE_MODELS
    + lognormal("EURUSD", 0.1)
    + lognormal("GBPUSD", 0.12)
    + lognormal("ACME", 0.25)
    + two_factors("BRENT", "two_factor", *OIL)
)
CORRELATIONS = [
    ("USD", "EUR", 0.5),
    ("USD", "EURUSD", -0.25),
    ("EUR", "EURUSD", 0.3),
    ("GBP.2", "GBPUSD", 0.3),
    ("EURUSD", "GBPUSD", 0.4),
    ("EUR", "ACME", 0.25),
    ("EURUSD", "ACME", -0.3),
    ("USD", "BRENT", 0.2),
]


def table(rows, columns):
    """Rows numbered as in a file with a header."""
    return pd.DataFrame(list(rows), columns=columns.split()).assign(row=lambda frame: frame.index + 2)


@cache
def market():
    curves = [(name, "10Y", "zero", rate) for name, rate in RATES.items()]
    curves += [("ACME", "10Y", "zero", 0.02), ("BRENT", "1Y", "price", 70.0)]
    spots = [("EURUSD", 1.17, "", ""), ("GBPUSD", 1.34, "", ""), ("USDCNY", 7.0, "", "")]
    spots += [("ACME", 100.0, "EUR", ""), ("BRENT", 72.0, "USD", "")]
    built, problems = build_market(
        as_of=AS_OF,
        base_currency="USD",
        conventions=Conventions.build(),
        curves=table(curves, "curve pillar type value"),
        spots=table(spots, "name value currency asset_class"),
        fixings=table([], "index date value"),
    )
    assert not problems
    return built


def build(models, correlations=(), quotes=()):
    return build_model(
        market(),
        models=table(models, "factor model parameter until value"),
        correlations=table(correlations, "factor_1 factor_2 value"),
        volatilities=table(quotes, "factor expiry tenor value"),
    )


def factor(model, name):
    return next(each for each in model.factors if each.name == name)


def years(tenor):
    return day_of(AS_OF, tenor) / 365


def duration(reversion, time):
    return (1 - np.exp(-reversion * time)) / reversion if reversion else time


def integral(function, end, breaks=()):
    return quad(function, 0, end, points=[b for b in breaks if b < end] or None, epsabs=0, epsrel=1e-11, limit=200)[0]


def covariance_by_quadrature(model, day):
    """Of x, y, x, y, ... on a day, from the kernels of the stochastic integrals."""
    end, breaks = day / 365, sorted({b / 365 for each in model.factors for b in each.breaks})

    def kernel(place, time):
        each = model.factors[place // 2]
        size = each.volatilities[sum(b / 365 < time for b in each.breaks)]
        return size * (duration(each.reversion, end - time) if place % 2 else np.exp(-each.reversion * (end - time)))

    result = np.kron(model.correlation, np.ones((2, 2)))
    for i, j in zip(*np.nonzero(np.tril(result)), strict=True):
        result[i, j] *= integral(lambda time, i=i, j=j: kernel(i, time) * kernel(j, time), end, breaks)
        result[j, i] = result[i, j]
    return result
