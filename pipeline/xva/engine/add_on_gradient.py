"""How add-ons and initial margin move with the market, for the backward pass.

An add-on is proportional to the prices that its trades' notionals are stated in, each by its Euler share, and moves
with its options' supervisory deltas. Scheduled margin follows the prices alone. Margin by model is taken to move like
the add-on.
"""

import numpy as np

from xva.arrays import Floats, Ints
from xva.exposure.portfolio import Portfolio
from xva.products.compiling import Compiled
from xva.products.projection import Projection
from xva.regulation.margin_schedule import gross_margin_contributions
from xva.regulation.sa_ccr.add_ons import add_on_contributions, log_moneyness
from xva.valuation.probes import MarketNumbers


def moneyness_numbers(compiled: Compiled, trades: Ints) -> MarketNumbers:
    """Return the moneyness of each option that SA-CCR counts. `trades` are the positions in the whole table."""
    risk, position = compiled.add_on_terms(np.arange(len(trades)))
    options, trade = risk.take(risk.call != 0), trades[position[risk.call != 0]].astype(np.int64)
    order, rank = np.argsort(trade, kind="stable"), np.empty(len(trade), int)
    rank[order] = np.arange(len(trade)) - np.searchsorted(trade[order], trade[order])
    return MarketNumbers(trade, ((trade << 24) + rank).astype(np.uint64), log_moneyness(options), options.end)


class AddOnSlopes:
    """Turns derivatives by the log of each set's add-on or margin [sets, grid, columns] into those by the market.

    `measures` has each column's. Each trade of a set without netting has an add-on of its own, and a further row.
    """

    def __init__(self, portfolio: Portfolio, measures: tuple[str, ...], derivatives: Floats) -> None:
        terms, market, grid, owner = portfolio.terms, portfolio.market, portfolio.grid, portfolio.owner
        gross, holder = portfolio.trades_of(~terms.netting), owner.copy()
        holder[gross], self._sets = len(terms) + np.arange(len(gross)), len(terms)
        self._set = np.append(np.arange(len(terms)), owner[gross])
        is_scheduled = np.outer(terms.schedule_margin[self._set], ~np.isin(measures, ("ead", "ead_duration")))[:, None]
        risk, position = portfolio.compiled.add_on_terms(np.arange(len(owner)))
        self._add_ons, self._margins = np.zeros((2, len(market.assets), len(self._set), len(grid)))
        parts = []
        for margined in (False, True):
            rows = terms.they_post[owner[position]] == margined
            projection = Projection.of(risk.take(rows), holder[position[rows]], portfolio.edges)
            projection.add_by_asset(
                self._add_ons, add_on_contributions(projection, grid, market, margined=margined), market
            )
            parts.append((margined, rows, projection))
        rows = terms.schedule_margin[owner]
        projection = Projection.of(portfolio.compiled.risk.take(rows), owner[rows], portfolio.edges)
        projection.add_by_asset(
            self._margins, gross_margin_contributions(projection, grid, market, terms.cleared), market
        )
        self._per_add_on = _per_unit(derivatives * ~is_scheduled, self._add_ons.sum(axis=0))
        self._per_margin = _per_unit(derivatives * is_scheduled, self._margins.sum(axis=0))

        slopes = np.zeros((len(risk), len(measures)))
        for margined, rows, projection in parts if risk.call.any() else ():
            contributions = add_on_contributions(projection, grid, market, margined=margined, by_moneyness=True)
            slopes[rows] = projection.shares(contributions, self._per_add_on)
        #: [options, columns] The derivatives by the `moneyness_numbers`.
        self.by_moneyness: Floats = slopes[risk.call != 0]

    def by_price(self, asset: int) -> Floats:
        """Return the derivatives [sets, grid, columns] by an asset's log price for delivery on each grid date."""
        rows = self._add_ons[asset, ..., None] * self._per_add_on + self._margins[asset, ..., None] * self._per_margin
        np.add.at(rows, self._set[self._sets :], rows[self._sets :].copy())
        return rows[: self._sets]


def _per_unit(amounts: Floats, units: Floats) -> Floats:
    return amounts / np.where(np.abs(units) > 1e-6, units, np.inf)[..., None]
