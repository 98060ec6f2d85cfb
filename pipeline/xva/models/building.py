"""The `models` and `correlations` tables turned into a `Model`."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.market.dates import day_of
from xva.market.snapshot import Market
from xva.models.model import Factor, Loading, Model
from xva.problems import Problem

_TWO_FACTORS = (("reversion_1", "volatility_1"), ("reversion_2", "volatility_2"))
#: Each model's factors, as the names of their reversion (None: it has none) and volatility.
FACTORS: dict[str, tuple[tuple[str | None, str], ...]] = {
    "hull_white": (("reversion", "volatility"),),
    "lognormal": ((None, "volatility"),),
    "g2": _TWO_FACTORS,
    "two_factor": _TWO_FACTORS,
}
_MODELS_OF = {
    "currency": ("hull_white", "g2"),
    "currency pair": ("lognormal",),
    "equity": ("lognormal",),
    "commodity": ("two_factor", "lognormal"),
}


@dataclass(frozen=True)
class Specification:
    """What `models` says of one currency, pair, equity or commodity. A parameter maps to its values and breaks."""

    name: str
    model: str
    row: int
    parameters: dict[str, tuple[tuple[float, ...], tuple[int, ...]]]

    @property
    def expected(self) -> list[str]:
        names = [name for pair in FACTORS[self.model] for name in pair if name]
        return [*names, "correlation"] if len(FACTORS[self.model]) == 2 else names

    def constant(self, parameter: str | None) -> float:
        return self.parameters[parameter][0][0] if parameter else 0.0

    def factors(self) -> list[Factor]:
        return [
            Factor(self.name + suffix, self.constant(reversion), *self.parameters[volatility])
            for suffix, (reversion, volatility) in zip(("", ".2"), FACTORS[self.model], strict=False)
        ]


@dataclass
class Findings:
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)


def build_model(market: Market, *, models: pd.DataFrame, correlations: pd.DataFrame) -> tuple[Model | None, Findings]:
    """The model of every factor in `models`, or None if there are problems."""
    findings = Findings()
    specifications = read_specifications(market, models, findings)
    for specification in specifications:
        for parameter in specification.expected:
            if parameter not in specification.parameters:
                cause = f"the {specification.model} model of {specification.name} has no {parameter}"
                findings.problems.append(Problem("models", cause, specification.row, "parameter", "missing parameter"))
    if market.base_currency not in set(models["factor"]):
        cause = f"the base currency {market.base_currency} has no model; give it hull_white or g2 rows"
        findings.problems.append(Problem("models", cause, column="factor"))
    correlation = read_correlations(specifications, correlations, findings)
    return (None if findings.problems else assemble(market, specifications, correlation, findings)), findings


def read_specifications(market: Market, models: pd.DataFrame, findings: Findings) -> list[Specification]:
    """The base currency first and the rest by name, so that the order of the rows does not change the scenarios."""
    rows_of: dict[str, list[Any]] = {}
    for row in models.itertuples():
        rows_of.setdefault(str(row.factor), []).append(row)
    names = sorted(rows_of, key=lambda name: (name != market.base_currency, name))
    return [_specification(market, name, rows_of[name], findings.problems) for name in names]


def _specification(market: Market, name: str, rows: list[Any], problems: list[Problem]) -> Specification:
    def refuse(row: Any, column: str, cause: str) -> None:
        problems.append(Problem("models", cause, int(row.row), column))

    specification = Specification(name, rows[0].model, int(rows[0].row), {})
    kind = _kind(market, name)
    if kind and specification.model not in _MODELS_OF[kind]:
        refuse(rows[0], "model", f"{name} is a {kind}, whose model is {' or '.join(_MODELS_OF[kind])}")
    for row in rows:
        if row.model != specification.model:
            refuse(row, "model", f"{name} is {specification.model} in row {specification.row}; it has one model")
        elif row.parameter not in specification.expected:
            expected = ", ".join(specification.expected)
            refuse(row, "parameter", f"{row.model} has no {row.parameter}; its parameters are {expected}")
        elif row.parameter.startswith("volatility") and row.value < 0:
            refuse(row, "value", f"the volatility of {name} is negative")
        elif row.parameter == "correlation" and abs(row.value) > 1:
            refuse(row, "value", f"the correlation of {name} is not between -1 and 1")
    for parameter in specification.expected:
        pieces: dict[float, Any] = {}
        for row in (row for row in rows if row.parameter == parameter):
            until = day_of(market.as_of, row.until) if row.until else np.inf
            if pieces.setdefault(until, row) is not row:
                refuse(row, "until", f"{parameter} of {name} is also given for this period in row {pieces[until].row}")
        if not pieces:
            continue
        ends = [end for end in sorted(pieces) if end > 0] or [max(pieces)]
        values = tuple(float(pieces[end].value) for end in ends)
        if len(set(values)) > 1 and not parameter.startswith("volatility"):
            refuse(pieces[ends[1]], "until", f"a {parameter} that changes over time is not supported")
        specification.parameters[parameter] = values, tuple(int(end) for end in ends[:-1])
    return specification


def _kind(market: Market, name: str) -> str | None:
    if name in market.asset_ids:
        return market.assets[market.asset_ids[name]].kind
    return "currency pair" if name[:3] in market.fx and name[3:] in market.fx else None


def read_correlations(specifications: Sequence[Specification], table: pd.DataFrame, findings: Findings) -> Floats:
    """The correlation matrix of the specifications' factors. A pair named the other way round changes the sign."""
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
    if culprits := _indefinite_core(matrix):
        cause = (
            f"the correlations of {', '.join(names[i] for i in culprits)} cannot all hold: their matrix is not "
            "positive semi-definite (a pair that is not listed counts as 0)"
        )
        findings.problems.append(Problem("correlations", cause, column="value"))
    return matrix


def _indefinite_core(matrix: Floats) -> list[int]:
    """Factors whose correlations are impossible together, none of which can be left out. Empty if all is well."""

    def indefinite(factors: list[int]) -> bool:
        return bool(factors) and np.linalg.eigvalsh(matrix[np.ix_(factors, factors)])[0] < -1e-10

    core = list(range(len(matrix)))
    if not indefinite(core):
        return []
    for factor in range(len(matrix)):
        if indefinite(rest := [other for other in core if other != factor]):
            core = rest
    return core


def assemble(market: Market, specifications: Sequence[Specification], correlation: Floats, findings: Findings) -> Model:
    """Give a loading to each asset that has a model of its own, of its currency, and of that currency's FX rate."""
    factors: list[Factor] = []
    own: dict[str, list[int]] = {}
    for specification in specifications:
        added = specification.factors()
        own[specification.name] = list(range(len(factors), len(factors) + len(added)))
        factors += added
    exchange = _exchange_loadings(market, specifications, own, findings)

    def loading(levels: dict[int, float], discounting: list[int]) -> Loading:
        support = sorted({*levels, *discounting})
        weights = [(levels.get(factor, 0.0), -float(factor in discounting)) for factor in support]
        return Loading(tuple(support), np.array(weights).reshape(-1, 2))

    assets, accounts = {}, {}
    for position, asset in enumerate(market.assets):
        if asset.name not in own or asset.currency not in own or asset.currency not in exchange:
            continue
        levels = exchange[asset.currency]
        if asset.kind == "currency":
            accounts[position] = loading(levels, [])
        else:
            levels = levels | dict.fromkeys(own[asset.name], 1.0)
        assets[position] = loading(levels, [] if asset.kind == "equity" else own[asset.currency])
    return Model(tuple(factors), correlation, assets, accounts, market.curves[market.base_currency])


def _exchange_loadings(
    market: Market, specifications: Sequence[Specification], own: dict[str, list[int]], findings: Findings
) -> dict[str, dict[int, float]]:
    """Each currency's price in base currency as a signed sum of FX factors, along the shortest chain of pairs."""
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
                    loadings[far] = loadings[near] | {own[pair.name][0]: sign}
                    reached.append(far)
                    used.add(pair.name)
    for pair in pairs:
        if pair.name not in used and pair.name[:3] in loadings:
            cause = f"{pair.name} follows from the other pairs' models, so its own volatility is not used"
            findings.warnings.append(Problem("models", cause, pair.row, "factor", "redundant pair"))
    return loadings


def missing_model(market: Market, model: Model, asset: int) -> str:
    """Say what an asset that has no loading lacks."""
    terms, modelled = market.assets[asset], {factor.name for factor in model.factors}
    for name in (terms.name, terms.currency):
        if name not in modelled:
            return f"{name} has no rows in the models table"
    return (
        f"the models table has no lognormal row for {terms.currency}{market.base_currency}, or a pair that links them"
    )
