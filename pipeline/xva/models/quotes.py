"""Reads the `volatilities` table, adds the factors that only it names, and records how well its quotes are fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xva.arrays import Floats, Ints
from xva.market.dates import day_of
from xva.market.fx import currency_pair
from xva.market.snapshot import Market
from xva.models.specifications import DiagnosticRow, ModelFindings, Pieces, Specification, kind_of
from xva.problems import Problem

#: A fit is good if it misses a quote by no more than this share of it, or by `LEAST_TOLERANCE`.
TOLERANCE = 0.03
LEAST_TOLERANCE = 1e-6

#: The table's rows by `pair_key` of their factor.
QuoteRows = Mapping[str, list[Any]]


@dataclass(frozen=True)
class VolatilityQuotes:
    """One factor's quotes by ascending expiry: the table's rows, their expiry days and their volatilities."""

    rows: list[Any]
    days: Ints
    values: Floats


def pair_key(market: Market, name: str) -> str:
    """Return one name for a currency pair and its inverse, which have the same volatility. Other names stay."""
    pair = None if name in market.asset_ids else currency_pair(name)
    return "".join(sorted(pair, key=lambda currency: (currency == market.base_currency, currency))) if pair else name


def quotes_by_factor(market: Market, volatilities: pd.DataFrame | None) -> QuoteRows:
    """Group the table's rows by factor, leaving out the factors that the market does not know."""
    rows_of: dict[str, list[Any]] = {}
    for row in [] if volatilities is None else volatilities.itertuples():
        rows_of.setdefault(pair_key(market, str(row.factor)), []).append(row)
    return {name: rows_of[name] for name in sorted(rows_of) if kind_of(market, name) not in (None, "reference name")}


def quoted_specifications(
    market: Market, given: Sequence[Specification], quotes: QuoteRows, findings: ModelFindings
) -> list[Specification]:
    """Return lognormal models for the factors that have quotes but no row in `models`.

    An equity gets one if its currency is modelled. A pair gets one if it links a modelled currency to the base that no
    other pair does; pairs against the base are tried first. Quotes of a currency or commodity get a warning instead.
    """
    named = {pair_key(market, spec.name) for spec in given}
    unnamed = [name for name in quotes if name not in named]
    pairs = [name for name in named if kind_of(market, name) == "currency pair"]
    offered = [name for name in unnamed if kind_of(market, name) == "currency pair" and {name[:3], name[3:]} <= named]
    offered.sort(key=lambda name: name[3:] != market.base_currency)
    linked, added = {market.base_currency}, []
    while link := next((name for name in pairs + offered if (name[:3] in linked) != (name[3:] in linked)), None):
        linked |= {link[:3], link[3:]}
        added += [link] if link in offered else []

    for name in unnamed:
        asset = market.assets[market.asset_ids[name]] if name in market.asset_ids else None
        if asset and asset.kind in ("equity", "inflation"):
            added += [name] if asset.currency in linked & named else []
        elif asset and name != market.base_currency:
            needs = "hull_white reversion" if asset.kind == "currency" else "two_factor reversions and correlation"
            cause = f"the quotes of {name} are not used: to be fitted to them it needs its {needs} in models"
            findings.warnings.append(Problem("volatilities", cause, quotes[name][0].row, "factor", "no model to fit"))
    return [Specification(min(row.factor for row in quotes[name]), "lognormal", None, {}) for name in added]


def read_quotes(
    market: Market, rows: Sequence[Any], findings: ModelFindings, *, swaptions: bool
) -> VolatilityQuotes | None:
    """Return one factor's quotes in an order that does not depend on the table's, or None if any is unusable."""
    days = {expiry: day_of(market.as_of, expiry) for expiry in {row.expiry for row in rows}}
    before = len(findings.problems)
    for row in rows:
        if days[row.expiry] <= 0:
            cause = f"the {row.expiry} quote of {row.factor} does not expire after as_of"
            findings.problems.append(Problem("volatilities", cause, row.row, "expiry", "expired quote"))
        if bool(row.tenor) != swaptions:
            cause = f"{row.factor} is quoted by swaptions, which need one" if swaptions else "is only for swaptions"
            findings.problems.append(Problem("volatilities", cause, row.row, "tenor", "tenor of a quote"))
    if len(findings.problems) > before:
        return None
    rows = sorted(rows, key=lambda row: (days[row.expiry], len(row.tenor), row.tenor, row.value))
    return VolatilityQuotes(
        rows, np.array([days[row.expiry] for row in rows]), np.array([row.value for row in rows], float)
    )


def record_parameters(market: Market, name: str, fitted: Mapping[str, Pieces], findings: ModelFindings) -> None:
    """Add a diagnostic for each piece of each fitted parameter."""
    for parameter, (values, breaks) in fitted.items():
        items = [f"{parameter} until {market.as_of + day}" for day in breaks]
        items.append(f"{parameter} after {market.as_of + breaks[-1]}" if breaks else parameter)
        findings.diagnostics += [
            DiagnosticRow("parameter", name, item, value) for item, value in zip(items, values, strict=True)
        ]


def record_fit(
    quotes: VolatilityQuotes, modelled: Floats, findings: ModelFindings, *, unreachable: Sequence[int] = ()
) -> None:
    """Record each quote's model volatility. Warn of bad fits, and of quotes that expire on an `unreachable` day."""
    for row, day, value in zip(quotes.rows, quotes.days, modelled.tolist(), strict=True):
        item = f"{row.expiry} x {row.tenor}" if row.tenor else row.expiry
        tolerance = max(TOLERANCE * row.value, LEAST_TOLERANCE)
        findings.diagnostics.append(DiagnosticRow("calibration", row.factor, item, value, row.value, tolerance))
        cause = f"the model gives the {item} quote of {row.factor} a volatility of {value:.4%}, not {row.value:.4%}"
        if day in unreachable and value - row.value > LEAST_TOLERANCE:
            cause += "; matching it would need a negative forward variance"
            findings.warnings.append(Problem("volatilities", cause, row.row, "value", "negative forward variance"))
        elif not abs(value - row.value) <= tolerance:
            findings.warnings.append(Problem("volatilities", cause, row.row, "value", "bad fit"))
