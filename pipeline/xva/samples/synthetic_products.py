"""Random terms for each family of products, a whole column at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xva.arrays import Dates, Flags, Floats, Ints
from xva.market.dates import add_months, days_after
from xva.samples.synthetic_market import AS_OF, COMMODITIES, CURRENCIES, EQUITIES, zero_rates

Columns = dict[str, Any]

#: Terms in months, and how common each is.
_SWAP_TERMS = {12: 10, 24: 15, 36: 13, 60: 20, 84: 10, 120: 16, 180: 5, 240: 4, 360: 5, 480: 1, 600: 1}
_OPTION_TERMS = {12: 2, 24: 3, 36: 3, 60: 5, 84: 2, 120: 4, 240: 1}
_SHORT_TERMS = {1: 3, 3: 5, 6: 5, 12: 5, 24: 2, 60: 1}
_OLDEST_DAYS = 3652
_MOST_EXERCISES = 10


@dataclass(frozen=True)
class Draws:
    """Random columns of one length."""

    generator: np.random.Generator
    count: int

    def pick(self, weights: Mapping[Any, float]) -> np.ndarray:
        shares = np.array(list(weights.values()), float)
        return self.generator.choice(np.array(list(weights)), self.count, p=shares / shares.sum())

    def chance(self, probability: float) -> Flags:
        return self.generator.random(self.count) < probability

    def below(self, limit: Ints | int) -> Ints:
        return self.generator.integers(0, limit, self.count)

    def noise(self, deviation: float) -> Floats:
        return self.generator.normal(0, deviation, self.count)

    def currencies(self) -> pd.DataFrame:
        return CURRENCIES.iloc[self.pick(CURRENCIES["share"].to_dict())]

    def currency_pairs(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Two different currencies, of which one is mostly the dollar."""
        one, other = self.pick(CURRENCIES["share"][1:].to_dict()), self.pick({0: 4, 1: 1})
        other[one == other] = 0
        turned = self.chance(0.5)
        return CURRENCIES.iloc[np.where(turned, other, one)], CURRENCIES.iloc[np.where(turned, one, other)]

    def dollars(self) -> Floats:
        return 1e5 * np.ceil(100 * np.exp(self.noise(1.1)))

    def soon(self) -> Dates:
        """Future weekdays, most of them within a year."""
        return np.busday_offset(AS_OF + 7 + self.below(30 * self.pick(_SHORT_TERMS)), 0, roll="following")

    def running(self, terms: Mapping[int, float]) -> Columns:
        """Live trades struck up to ten years ago. A few start in the future, and some have an odd period."""
        months = self.pick(terms)
        start = AS_OF - self.below(np.minimum(30 * months - 10, _OLDEST_DAYS))
        start = np.where(self.chance(0.06) & (months < 600), AS_OF + self.below(730), start)
        odd = self.chance(0.15) & (months < 600)
        return {
            "start": start,
            "end": add_months(start, months) + odd * (10 + self.below(70)),
            "stub": np.where(odd, self.pick({"short_front": 4, "long_front": 2, "short_back": 2, "long_back": 1}), ""),
            "business_day": self.pick({"": 18, "following": 1, "unadjusted": 1}),
            "end_of_month": self.pick({"": 19, "yes": 1}),
        }

    def sides(self, one: Columns, other: Columns) -> Columns:
        """The bank receives one leg and pays the other, either way round."""
        turned, columns = self.chance(0.5), {}
        for term in {**one, **other}:
            blank = "" if np.asarray((one | other)[term]).dtype.kind in "UO" else np.nan
            first, second = np.asarray(one.get(term, blank)), np.asarray(other.get(term, blank))
            columns[f"receive_{term}"] = np.where(turned, second, first)
            columns[f"pay_{term}"] = np.where(turned, first, second)
        return columns

    def position(self) -> np.ndarray:
        return self.pick({"long": 1, "short": 1})

    def rate(self, currencies: pd.DataFrame, end: Dates) -> Floats:
        return (zero_rates(currencies, days_after(AS_OF, end) / 365) + self.noise(0.006)).round(5)


def _amount(currencies: pd.DataFrame, dollars: Floats) -> Columns:
    return {"currency": currencies["name"], "notional": (dollars / currencies["dollars"].to_numpy()).round(-3)}


def _fixed(draws: Draws, currencies: pd.DataFrame, dollars: Floats, end: Dates) -> Columns:
    return _amount(currencies, dollars) | {
        "rate": draws.rate(currencies, end),
        "frequency": draws.pick({"1Y": 6, "6M": 3, "3M": 1}),
        "day_count": np.where(draws.chance(0.3), "30/360", currencies["day_count"]),
    }


def _floating(draws: Draws, currencies: pd.DataFrame, dollars: Floats, *, overnight_share: float = 0.6) -> Columns:
    overnight = draws.chance(overnight_share)
    return _amount(currencies, dollars) | {
        "index": np.where(overnight, currencies["overnight"], currencies["term"]),
        "frequency": np.where(overnight, draws.pick({"1Y": 6, "6M": 1, "3M": 3}), currencies["term_frequency"]),
        "day_count": currencies["day_count"],
        "spread": np.where(draws.chance(0.2), draws.noise(0.002).round(5), np.nan),
        "payment_lag": np.where(overnight, draws.pick({np.nan: 5, 1: 1, 2: 4}), np.nan),
        "lookback": np.where(overnight, draws.pick({np.nan: 8, 2: 1, 5: 1}), np.nan),
    }


def _swaps(draws: Draws) -> Columns:
    currencies, dollars, dates = draws.currencies(), draws.dollars(), draws.running(_SWAP_TERMS)
    return dates | draws.sides(_fixed(draws, currencies, dollars, dates["end"]), _floating(draws, currencies, dollars))


def _basis_swaps(draws: Draws) -> Columns:
    currencies, dollars = draws.currencies(), draws.dollars()
    legs = (_floating(draws, currencies, dollars, overnight_share=share) for share in (0, 1))
    return draws.running(_SWAP_TERMS) | draws.sides(*legs)


def _cross_currency_swaps(draws: Draws) -> Columns:
    (one, other), dollars, dates = draws.currency_pairs(), draws.dollars(), draws.running(_OPTION_TERMS)
    fixed = _fixed(draws, one, dollars * np.exp(draws.noise(0.06)), dates["end"])
    return dates | draws.sides(fixed, _floating(draws, other, dollars)) | {"notional_exchange": "both"}


def _exchanges(draws: Draws) -> Columns:
    (one, other), dollars = draws.currency_pairs(), draws.dollars()
    legs = draws.sides(_amount(one, dollars * np.exp(draws.noise(0.04))), _amount(other, dollars))
    return {"end": draws.soon()} | legs


def _non_deliverable_forwards(draws: Draws) -> Columns:
    terms = _exchanges(draws)
    return terms | {"settlement_currency": "USD", "fixing_date": np.busday_offset(terms["end"], -2)}


def _fx_options(draws: Draws) -> Columns:
    terms = _exchanges(draws)
    return terms | {"position": draws.position(), "expiry": np.busday_offset(terms["end"], -2).astype(str)}


def _cash_flows(draws: Draws) -> Columns:
    return {"end": draws.soon()} | draws.sides(_amount(draws.currencies(), draws.dollars() / 20), {})


def _swaptions(draws: Draws, *, bermudan: bool) -> Columns:
    """Notice is given a week before the swap's start, and for a Bermudan before its anniversaries too."""
    currencies, dollars = draws.currencies(), draws.dollars()
    start, months = AS_OF + 14 + draws.below(30 * draws.pick(_OPTION_TERMS) // 2), draws.pick(_OPTION_TERMS) + 12
    end, expiry = add_months(start, months), (start - 7).astype(str)
    for year in range(1, _MOST_EXERCISES if bermudan else 1):
        expiry = np.where(12 * year < months, expiry + " " + (add_months(start, 12 * year) - 7).astype(str), expiry)
    return draws.sides(_fixed(draws, currencies, dollars, end), _floating(draws, currencies, dollars)) | {
        "start": start,
        "end": end,
        "expiry": expiry,
        "position": draws.position(),
        "settlement": draws.pick({"physical": 2, "cash": 1}),
    }


def _caps(draws: Draws, *, offset: float) -> Columns:
    currencies, dates = draws.currencies(), draws.running(_OPTION_TERMS)
    leg = _floating(draws, currencies, draws.dollars(), overnight_share=0.4)
    return dates | draws.sides(leg, {}) | {"strike": (draws.rate(currencies, dates["end"]) + offset).round(4)}


def _forwards(draws: Draws, *, on: pd.DataFrame) -> Columns:
    chosen = on.iloc[draws.below(len(on))]
    spot = chosen["spot"].to_numpy()
    price = spot * CURRENCIES.set_index("name")["dollars"][chosen["currency"]].to_numpy()
    return {
        "end": draws.soon(),
        "underlying": chosen["name"].to_numpy(),
        "quantity": np.ceil(draws.dollars() / 4 / price),
        "strike": (spot * np.exp(draws.noise(0.1))).round(2),
        "position": draws.position(),
    }


def _options(draws: Draws, *, on: pd.DataFrame) -> Columns:
    return _forwards(draws, on=on) | {"option_type": draws.pick({"call": 1, "put": 1})}


def _commodity_swaps(draws: Draws) -> Columns:
    terms = _forwards(draws, on=COMMODITIES) | draws.running({12: 4, 24: 2, 36: 1})
    return terms | {"quantity": np.ceil(terms["quantity"] / 10), "frequency": draws.pick({"1M": 2, "3M": 1})}


#: Trades in a thousand, the product, its desk, and what draws its terms. Options make a tenth.
FAMILIES: tuple[tuple[int, str, str, Callable[[Draws], Columns]], ...] = (
    (590, "swap", "RATES", _swaps),
    (50, "swap", "RATES", _basis_swaps),
    (50, "swap", "CROSS-CURRENCY", _cross_currency_swaps),
    (135, "fx_forward", "FX", _exchanges),
    (20, "fx_forward", "FX", _non_deliverable_forwards),
    (15, "cash_flow", "RATES", _cash_flows),
    (15, "equity_forward", "EQUITIES", partial(_forwards, on=EQUITIES)),
    (15, "commodity_forward", "COMMODITIES", partial(_forwards, on=COMMODITIES)),
    (10, "commodity_swap", "COMMODITIES", _commodity_swaps),
    (25, "swaption", "RATE-OPTIONS", partial(_swaptions, bermudan=False)),
    (5, "swaption", "RATE-OPTIONS", partial(_swaptions, bermudan=True)),
    (15, "cap", "RATE-OPTIONS", partial(_caps, offset=0.005)),
    (10, "floor", "RATE-OPTIONS", partial(_caps, offset=-0.005)),
    (25, "fx_option", "FX", _fx_options),
    (12, "equity_option", "EQUITIES", partial(_options, on=EQUITIES)),
    (8, "commodity_option", "COMMODITIES", partial(_options, on=COMMODITIES)),
)
