"""Compiled trades joined to the valuation of each kind of claim."""

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.snapshot import Market
from xva.models.model import Model
from xva.models.scenarios import Scenarios
from xva.products.compiling import Compiled
from xva.valuation.pricer import Pricer


def build_pricer(
    compiled: Compiled, market: Market, scenarios: Scenarios, days: Ints, *, owner: Ints, owners: int
) -> Pricer:
    return Pricer(compiled.holdings, scenarios, days, owner=owner, owners=owners)


def present_values(compiled: Compiled, market: Market, model: Model) -> Floats:
    """[trades]: today's risk-free values."""
    return np.bincount(compiled.holdings.trade, compiled.holdings.value, len(compiled.last_payment)).astype(float)


def sizes(compiled: Compiled) -> Floats:
    """[trades]: the gross value of each trade's claims, which its rounding errors are proportional to."""
    return np.bincount(compiled.holdings.trade, np.abs(compiled.holdings.value), len(compiled.last_payment)).astype(
        float
    )


def assets_held(compiled: Compiled, asset: int) -> Ints:
    """The trades whose value depends on the model of `asset`."""
    holdings = compiled.holdings
    return np.unique(holdings.trade[(holdings.asset == asset) | (holdings.currency == asset)])
