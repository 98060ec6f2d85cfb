"""Each entity's survival curve: from hazards, from CDS quotes, or by proxy."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from xva.arrays import Flags
from xva.market.cds import bootstrap_cds
from xva.market.curves import Curve
from xva.market.proxy import FEATURES, proxy_curves
from xva.market.quotes import direct_curve, gather_quotes
from xva.market.snapshot import Market
from xva.problems import Problem


def survival_curves(
    market: Market, curves: pd.DataFrame, entities: pd.DataFrame, used: Collection[str]
) -> tuple[dict[str, Curve], frozenset[str], list[Problem]]:
    """The curves that can be built for the entities in `used`, which of them are proxies, and why others cannot.

    A proxy draws on every quoted entity that has a sector, rating or region, whether it is used or not.
    """
    table = curves[curves["type"].isin(["hazard", "cds"])]
    is_used, is_quoted = _among(entities["entity"], used), entities["credit_curve"] != ""
    has_curve = _among(entities["credit_curve"], table["curve"].tolist())
    problems = [
        Problem("entities", f"{name}: there is no hazard or cds curve {curve}", row, "credit_curve", "missing curve")
        for name, curve, row in entities.loc[is_used & is_quoted & ~has_curve, ["entity", "credit_curve", "row"]]
        .to_numpy()
        .tolist()
    ]
    unquoted = entities[is_used & ~is_quoted]
    is_peer = has_curve & (entities[list(FEATURES)] != "").any(axis=1) & (len(unquoted) > 0)
    quoted = entities[(is_used & has_curve) | is_peer]
    quotes, faults = gather_quotes(table[_among(table["curve"], quoted["credit_curve"].tolist())], market.as_of)
    problems += faults

    survival, from_cds = {}, {}
    for name, curve, recovery in quoted[["entity", "credit_curve", "recovery"]].to_numpy().tolist():
        if curve in quotes and quotes[curve].type == "hazard":
            survival[name] = direct_curve(quotes[curve])
        elif curve in quotes:
            from_cds[name] = (quotes[curve], recovery)
    bootstrapped, faults = bootstrap_cds(from_cds, market.as_of, market.curves[market.base_currency])
    survival |= bootstrapped
    problems += faults

    proxies: dict[str, Curve] = {}
    if len(unquoted):
        peers = entities[is_peer & _among(entities["entity"], survival)]
        proxies, faults = proxy_curves(unquoted, peers, survival)
        problems += faults
    return {name: survival[name] for name in used if name in survival} | proxies, frozenset(proxies), problems


def _among(column: pd.Series, names: Collection[str]) -> Flags:
    """`isin`, which pandas is slow at for thousands of names."""
    return np.fromiter(map(set(names).__contains__, column.tolist()), bool, len(column))
