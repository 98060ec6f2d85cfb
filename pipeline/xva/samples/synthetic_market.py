"""The market of every generated book. Its figures are invented, and plausible in size."""

from itertools import combinations

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.market.conventions import Conventions

AS_OF = np.datetime64("2026-12-18")

#: Each currency's `share` of the trades, its price in `dollars`, and the `short` and `long` ends of its zero curve.
CURRENCIES = pd.DataFrame(
    [
        ("USD", 33, 1.0, 0.036, 0.042, "USD-SOFR", "USD-TERMSOFR-3M", "3M", "ACT/360"),
        ("EUR", 25, 1.17, 0.020, 0.030, "EUR-ESTR", "EUR-EURIBOR-6M", "6M", "ACT/360"),
        ("GBP", 9, 1.34, 0.038, 0.045, "GBP-SONIA", "GBP-TERMSONIA-3M", "3M", "ACT/365F"),
        ("JPY", 7, 0.0066, 0.008, 0.024, "JPY-TONA", "JPY-TIBOR-6M", "6M", "ACT/365F"),
        ("CAD", 4, 0.72, 0.024, 0.034, "CAD-CORRA", "CAD-TERMCORRA-3M", "3M", "ACT/365F"),
        ("AUD", 4, 0.66, 0.037, 0.046, "AUD-AONIA", "AUD-BBSW-6M", "6M", "ACT/365F"),
        ("CHF", 3, 1.25, -0.002, 0.008, "CHF-SARON", "CHF-SARON", "3M", "ACT/360"),
        ("SEK", 3, 0.107, 0.018, 0.028, "SEK-SWESTR", "SEK-STIBOR-3M", "3M", "ACT/360"),
        ("NOK", 2, 0.099, 0.040, 0.038, "NOK-NOWA", "NOK-NIBOR-6M", "6M", "ACT/360"),
        ("NZD", 2, 0.58, 0.025, 0.043, "NZD-NZIONA", "NZD-BKBM-3M", "3M", "ACT/365F"),
        ("SGD", 2, 0.77, 0.013, 0.022, "SGD-SORA", "SGD-SORA", "6M", "ACT/365F"),
        ("HKD", 2, 0.128, 0.028, 0.033, "HKD-HONIA", "HKD-HIBOR-3M", "3M", "ACT/365F"),
        ("PLN", 2, 0.275, 0.040, 0.045, "PLN-POLSTR", "PLN-WIBOR-6M", "6M", "ACT/365F"),
        ("DKK", 1, 0.157, 0.017, 0.029, "DKK-DESTR", "DKK-CIBOR-6M", "6M", "ACT/360"),
        ("ZAR", 1, 0.059, 0.066, 0.085, "ZAR-ZARONIA", "ZAR-JIBAR-3M", "3M", "ACT/365F"),
    ],
    columns=["name", "share", "dollars", "short", "long", "overnight", "term", "term_frequency", "day_count"],
)
#: `carry` is an equity's dividend yield, or the yearly growth of a commodity's forward price.
UNDERLYINGS = pd.DataFrame(
    [
        ("US-INDEX", "equity", "index", "USD", 6500.0, 0.013, 0.18, 12),
        ("EURO-INDEX", "equity", "index", "EUR", 5600.0, 0.03, 0.19, 12),
        ("JAPAN-INDEX", "equity", "index", "JPY", 48000.0, 0.017, 0.22, 12),
        ("US-SOFTWARE", "equity", "single_name", "USD", 240.0, 0.005, 0.33, 8),
        ("UK-MINING", "equity", "single_name", "GBP", 48.0, 0.045, 0.29, 7),
        ("CRUDE", "commodity", "energy", "USD", 68.0, -0.01, 0.18, 2),
        ("POWER", "commodity", "electricity", "EUR", 88.0, -0.03, 0.22, 3),
        ("GOLD", "commodity", "metals", "USD", 4000.0, 0.035, 0.17, 7),
    ],
    columns=["name", "kind", "asset_class", "currency", "spot", "carry", "volatility", "cva_bucket"],
)
COMMODITIES = UNDERLYINGS[UNDERLYINGS["kind"] == "commodity"]
EQUITIES = UNDERLYINGS[UNDERLYINGS["kind"] == "equity"]
CURVE_COLUMNS = ["curve", "pillar", "type", "value"]

_G2 = ("GBP", "JPY")
_TWO_FACTOR = ("CRUDE", "POWER")
_PILLARS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50)
_TERM_BASIS = 0.0015
#: The longest running period is a yearly one joined to a stub.
_FIXING_DAYS = 780


def zero_rates(currencies: pd.DataFrame, years: Floats | float) -> Floats:
    """Return each currency's zero rate for a term: long + (short - long) exp(-years / 6)."""
    short, long = currencies["short"].to_numpy(), currencies["long"].to_numpy()
    return long + (short - long) * np.exp(-years / 6)


def curves() -> pd.DataFrame:
    """Return the table `curves`, apart from the hazard curves, which come with the entities."""
    rows = []
    for years in _PILLARS:
        pillar = f"{years}Y"
        for currency, rate in zip(CURRENCIES.itertuples(), zero_rates(CURRENCIES, years), strict=True):
            rows.append((currency.name, pillar, "zero", rate))
            if currency.term != currency.overnight:
                rows.append((currency.term, pillar, "zero", rate + _TERM_BASIS))
        rows += [(each.name, pillar, "zero", each.carry) for each in EQUITIES.itertuples()]
        rows += [(c.name, pillar, "price", c.spot * np.exp(c.carry * years)) for c in COMMODITIES.itertuples()]
        for name, spread in (("BORROW", 0.009), ("BORROW-SUBSIDIARY", 0.013), ("LEND", 0.003)):
            rows.append((name, pillar, "spread", spread * (1 - 0.5 * np.exp(-years / 4))))
    return pd.DataFrame(rows, columns=CURVE_COLUMNS).round(6).sort_values("curve", kind="stable")


def spots() -> pd.DataFrame:
    """Return the table `spots`."""
    rates = pd.DataFrame({"name": CURRENCIES["name"] + "USD", "value": CURRENCIES["dollars"]})[1:]
    prices = UNDERLYINGS[["name", "spot", "currency", "asset_class"]].rename(columns={"spot": "value"})
    return pd.concat([rates, prices.assign(cva_bucket=UNDERLYINGS["cva_bucket"].astype("Int64"))])


def fixings(generator: np.random.Generator) -> pd.DataFrame:
    """Return the table `fixings`: random walks on business days that end at today's levels."""
    dates = AS_OF + np.arange(-_FIXING_DAYS, 0)
    dates = dates[np.is_busday(dates)]

    def walk(daily: float) -> Floats:
        return np.cumsum(generator.normal(0, daily, len(dates)))[::-1]

    history: dict[str, Floats] = {}
    for currency in CURRENCIES.itertuples():
        overnight = currency.short + walk(0.0002)
        history |= {currency.term: overnight + _TERM_BASIS, currency.overnight: overnight}
    history |= {each.name: each.spot * np.exp(walk(0.012)) for each in COMMODITIES.itertuples()}
    conventions = Conventions.build()
    calendars = {
        name: conventions.fixing_calendar(i, dates) for name, i in conventions.indices.items() if name in history
    }
    calendars |= {each.name: conventions.calendars(each.currency) for each in COMMODITIES.itertuples()}
    tables = {name: pd.DataFrame({"index": name, "date": dates, "value": v.round(6)}) for name, v in history.items()}
    return pd.concat(table[calendars[name].is_open(dates)] for name, table in tables.items())


def models() -> pd.DataFrame:
    """Return the table `models`, with every kind of model and no parameter left to fit."""

    def two_factors(reversion: float, fast: float, slow: float, correlation: float) -> dict[str, float]:
        first = {"reversion_1": reversion, "volatility_1": fast}
        return first | {"reversion_2": 0.04, "volatility_2": slow, "correlation": correlation}

    factors = {}
    for position, currency in enumerate(CURRENCIES.itertuples()):
        volatility = 0.005 + 0.1 * currency.long
        if currency.name in _G2:
            factors[currency.name, "g2"] = two_factors(0.5, volatility, volatility, -0.6)
        else:
            factors[currency.name, "hull_white"] = {"reversion": 0.03 + 0.01 * (position % 3), "volatility": volatility}
        if currency.name != "USD":
            factors[f"{currency.name}USD", "lognormal"] = {"volatility": 0.07 + 0.6 * currency.long}
    for each in UNDERLYINGS.itertuples():
        if each.name in _TWO_FACTOR:
            factors[each.name, "two_factor"] = two_factors(1.2, 1.6 * each.volatility, each.volatility, 0.3)
        else:
            factors[each.name, "lognormal"] = {"volatility": each.volatility}
    rows = [(*key, name, value) for key, parameters in factors.items() for name, value in parameters.items()]
    return pd.DataFrame(rows, columns=["factor", "model", "parameter", "value"]).round(6)


def correlations() -> pd.DataFrame:
    """Return the table `correlations`.

    Each factor loads on three common ones (world rates, the dollar and growth), so the matrix is positive definite.
    """
    loadings = {name + ".2" * (name in _G2): (0.6, 0.0, 0.1) for name in CURRENCIES["name"]}
    loadings |= {f"{name}USD": (-0.1, 0.7, 0.1) for name in CURRENCIES["name"][1:]}
    loadings |= dict.fromkeys(EQUITIES["name"], (0.1, 0.0, 0.7)) | dict.fromkeys(COMMODITIES["name"], (0.1, 0.2, 0.3))
    rows = [(one, other, np.dot(loadings[one], loadings[other])) for one, other in combinations(loadings, 2)]
    return pd.DataFrame(rows, columns=["factor_1", "factor_2", "value"]).round(6)
