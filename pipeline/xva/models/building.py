"""Builds a `Model` from the tables `models`, `correlations` and `volatilities`."""

import re
from collections import deque
from collections.abc import Sequence

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.market.references import EARLY_YEARS, survival_asset
from xva.market.snapshot import Market
from xva.models.model import Factor, Loading, Model
from xva.models.price_calibration import calibrate_prices
from xva.models.quotes import QuoteRows, pair_key, quoted_specifications, quotes_by_factor
from xva.models.rate_calibration import calibrate_rates
from xva.models.specifications import FACTORS, ModelFindings, Pieces, Specification, kind_of, read_specifications
from xva.problems import Problem


def build_model(
    market: Market, *, models: pd.DataFrame, correlations: pd.DataFrame, volatilities: pd.DataFrame | None = None
) -> tuple[Model | None, ModelFindings]:
    """Return the calibrated model, or None if the tables have problems, and the findings in either case.

    The model covers every factor in `models`, and each quoted currency pair and equity. Parameters that `models` leaves
    out are fitted to `volatilities`. Rates are fitted first, since the other quotes depend on them.
    """
    findings = ModelFindings()
    quotes = quotes_by_factor(market, volatilities)
    specifications = [
        _with_own_correlation(spec, correlations)
        for spec in read_specifications(market, models, findings)
        if kind_of(market, spec.name) or not spec.absent
    ]
    specifications += quoted_specifications(market, specifications, quotes, findings)
    # Neither the order of the rows nor the table that names a factor may change the scenarios.
    specifications.sort(key=lambda spec: (spec.name != market.base_currency, spec.name))
    if market.base_currency not in set(models["factor"]):
        cause = f"the base currency {market.base_currency} has no model; give it hull_white or g2 rows"
        findings.problems.append(Problem("models", cause, column="factor"))

    fitted_correlations = set()
    for position, spec in enumerate(specifications):
        if _can_be_fitted(market, spec, quotes, findings) and kind_of(market, spec.name) == "currency":
            specifications[position] = calibrate_rates(market, spec, quotes[spec.name], findings)
            fitted_correlations |= {spec.name} if "correlation" in spec.absent else set()
    correlation = _read_correlations(specifications, correlations, fitted_correlations, findings)
    if findings.problems:
        return None, findings
    model = _assemble(market, specifications, correlation, findings)
    model = calibrate_prices(market, model, specifications, quotes, findings)
    return (None if findings.problems else model), findings


def _with_own_correlation(spec: Specification, table: pd.DataFrame) -> Specification:
    """Take the correlation of a model's two factors from `correlations`, if only that table gives it."""
    if "correlation" not in spec.absent:
        return spec
    own = [spec.name, f"{spec.name}.2"]
    rows = table[table["factor_1"].isin(own) & table["factor_2"].isin(own) & (table["factor_1"] != table["factor_2"])]
    return spec.filled({"correlation": Pieces((float(rows["value"].iloc[0]),))}) if len(rows) else spec


def _can_be_fitted(market: Market, spec: Specification, quotes: QuoteRows, findings: ModelFindings) -> bool:
    """Say whether the model lacks parameters that quotes can supply. Record a problem for each that they cannot."""
    quoted = pair_key(market, spec.name) in quotes
    suits = (spec.model in ("hull_white", "g2")) == (kind_of(market, spec.name) == "currency")
    fittable = [name for name in spec.absent if spec.model == "g2" or name.startswith("volatility")]
    lacking = [name for name in spec.absent if not quoted or name not in fittable]
    for name in lacking:
        remedy = ", and volatilities has no quote to fit it to" if name in fittable else ", which is never fitted"
        cause = f"the {spec.model} model of {spec.name} has no {name}{remedy}"
        findings.problems.append(Problem("models", cause, spec.row, "parameter", "missing parameter"))
    return bool(fittable) and suits and not lacking


def _read_correlations(
    specifications: Sequence[Specification], table: pd.DataFrame, fitted: set[str], findings: ModelFindings
) -> Floats:
    """Return the correlation matrix of the specifications' factors.

    A currency pair that is named the other way round changes the sign. `fitted` names the two-factor models whose own
    correlation came from calibration, so that a conflict can be traced to it.
    """
    names = [spec.name + suffix for spec in specifications for suffix in ("", ".2")[: len(FACTORS[spec.model])]]
    known = {name[3:] + name[:3]: (i, -1.0) for i, name in enumerate(names) if re.fullmatch("[A-Z]{6}", name)}
    known |= {name: (i, 1.0) for i, name in enumerate(names)}
    given: dict[frozenset[int], tuple[float, str]] = {}
    for spec in specifications:
        if "correlation" in spec.parameters:
            first = names.index(spec.name)
            given[frozenset((first, first + 1))] = spec.constant("correlation"), "the models table"
    for row, one, other, value in zip(*(table[c] for c in ("row", "factor_1", "factor_2", "value")), strict=True):
        unknown = [(column, name) for column, name in (("factor_1", one), ("factor_2", other)) if name not in known]
        for column, name in unknown:
            cause = f"{name} is not a factor in the models table, so this correlation is not used"
            findings.warnings.append(Problem("correlations", cause, row, column, "unused correlation"))
        if unknown:
            continue
        (i, sign), (j, other_sign) = known[one], known[other]
        signed = value * sign * other_sign
        earlier, source = (1.0, "definition") if i == j else given.setdefault(frozenset((i, j)), (signed, f"row {row}"))
        if earlier != signed:
            cause = f"the correlation of {names[i]} and {names[j]} is {earlier:g} by {source}"
            findings.problems.append(Problem("correlations", cause, row, "value"))
    matrix = np.eye(len(names))
    for (i, j), (value, _) in given.items():
        matrix[i, j] = matrix[j, i] = value
    if conflicting := _conflicting_factors(matrix):
        cause = (
            f"the correlations of {', '.join(names[i] for i in conflicting)} cannot all hold: their matrix is not "
            "positive semi-definite (a pair that is not listed counts as 0)"
        )
        for i in conflicting:
            if names[i] in fitted and i + 1 in conflicting:
                cause += f"; that of {names[i]} and {names[i + 1]} was fitted at {matrix[i, i + 1]:.3f}"
        findings.problems.append(Problem("correlations", cause, column="value"))
    return matrix


def _conflicting_factors(matrix: Floats) -> list[int]:
    """Return a minimal set of factors whose correlation matrix is not positive semi-definite.

    The list is empty if the whole matrix is valid.
    """

    def indefinite(factors: list[int]) -> bool:
        return bool(factors) and np.linalg.eigvalsh(matrix[np.ix_(factors, factors)])[0] < -1e-10

    conflicting = list(range(len(matrix)))
    if not indefinite(conflicting):
        return []
    for factor in range(len(matrix)):
        if indefinite(rest := [other for other in conflicting if other != factor]):
            conflicting = rest
    return conflicting


def _assemble(
    market: Market, specifications: Sequence[Specification], correlation: Floats, findings: ModelFindings
) -> Model:
    """Build the model, with a loading for each asset whose own model, rate model and FX model are all there.

    With x the factors and y their time integrals, the random part of a discounted base-currency log price is:

        currency:   FX x - rates' y
        equity:     FX x + own x
        commodity:  FX x + own x - rates' y, and the same for an inflation index
        credit:     FX x - own y - rates' y, and EARLY_YEARS x own x more for survival until just before delivery
    """
    factors: list[Factor] = []
    factors_of: dict[str, list[int]] = {}
    for specification in specifications:
        added = specification.factors()
        factors_of[specification.name] = list(range(len(factors), len(factors) + len(added)))
        factors += added
    exchange = _exchange_loadings(market, specifications, factors_of, findings)

    def loading(levels: dict[int, float], discounting: list[int]) -> Loading:
        support = sorted({*levels, *discounting})
        weights = [(levels.get(factor, 0.0), -float(factor in discounting)) for factor in support]
        return Loading(tuple(support), np.array(weights).reshape(-1, 2))

    assets, accounts = {}, {}
    for position, asset in enumerate(market.assets):
        if asset.name not in factors_of or asset.currency not in factors_of or asset.currency not in exchange:
            continue
        levels = exchange[asset.currency]
        if asset.kind == "currency":
            accounts[position] = loading(levels, [])
        else:
            levels = levels | dict.fromkeys(factors_of[asset.name], 1.0)
        assets[position] = loading(levels, [] if asset.kind == "equity" else factors_of[asset.currency])
    for position, asset in enumerate(market.assets):
        if asset.kind == "credit" and market.asset_ids[asset.currency] in assets:
            own = factors_of[market.references[asset.reference].factor]
            early = EARLY_YEARS * (asset.name == survival_asset(asset.reference, asset.currency, early=True))
            levels = exchange[asset.currency] | dict.fromkeys(own, early)
            assets[position] = loading(levels, [*factors_of[asset.currency], *own])
    return Model(tuple(factors), correlation, assets, accounts, market.curves[market.base_currency])


def _exchange_loadings(
    market: Market, specifications: Sequence[Specification], factors_of: dict[str, list[int]], findings: ModelFindings
) -> dict[str, dict[int, float]]:
    """Express each currency's log price in base currency as a signed sum of FX factors.

    The sum follows the shortest chain of modelled pairs from the base currency. A pair that no chain uses gets a
    warning.
    """
    pairs = [
        spec
        for spec in specifications
        if spec.model == "lognormal" and spec.name not in market.asset_ids and re.fullmatch("[A-Z]{6}", spec.name)
    ]
    loadings: dict[str, dict[int, float]] = {market.base_currency: {}}
    reached, used = deque([market.base_currency]), set()
    while reached:
        currency = reached.popleft()
        for pair in pairs:
            for near, far, sign in ((pair.name[3:], pair.name[:3], 1.0), (pair.name[:3], pair.name[3:], -1.0)):
                if near == currency and far not in loadings:
                    loadings[far] = loadings[near] | {factors_of[pair.name][0]: sign}
                    reached.append(far)
                    used.add(pair.name)
    for pair in pairs:
        if pair.name not in used and pair.name[:3] in loadings:
            cause = f"{pair.name} follows from the other pairs' models, so its own volatility is not used"
            findings.warnings.append(Problem("models", cause, pair.row, "factor", "redundant pair"))
    return loadings


def missing_model(market: Market, model: Model, asset: int) -> str:
    """Return a sentence that says which model an asset without a loading lacks."""
    terms, modelled = market.assets[asset], {factor.name for factor in model.factors}
    for name in (terms.name, terms.currency):
        if name not in modelled:
            return f"{name} has no rows in the models table"
    pair = terms.currency + market.base_currency
    return f"neither models nor volatilities has a row for {pair}, or for a pair that links them"
