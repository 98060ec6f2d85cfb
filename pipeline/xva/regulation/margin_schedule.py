"""Initial margin by the standard schedule of the BCBS-IOSCO margin standard (its appendix A, restated in Basel MGN20).

`owner` [trades] gives each row of `risk` one of `owners`, and `cleared` [owners] says which of those are cleared. The
standard covers only trades that are not cleared. For a cleared set the schedule stands in for the clearing house's own
model, and has no exceptions for FX.
"""

from collections.abc import Iterator

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.curves import YEAR
from xva.market.snapshot import Market
from xva.products.projection import Projection
from xva.products.risk import FxKind, RiskClass, RiskTerms

#: Margin as a share of notional, with up to 2 years left, up to 5, and more.
_SCHEDULE = {
    RiskClass.NONE: (0.0, 0.0, 0.0),
    RiskClass.RATES: (0.01, 0.02, 0.04),
    RiskClass.FX: (0.06, 0.06, 0.06),
    RiskClass.EQUITY: (0.15, 0.15, 0.15),
    RiskClass.COMMODITY: (0.15, 0.15, 0.15),
    RiskClass.CREDIT: (0.02, 0.05, 0.10),
}
_RATES = np.array([_SCHEDULE[risk_class] for risk_class in RiskClass])


def is_exempt(risk: RiskTerms, owner: Ints, cleared: Flags) -> Flags:
    """Return which trades are physically settled FX forwards, which the standard does not cover (requirement 1.1).

    They bear no margin, and their values are no part of the net-to-gross ratio.
    """
    return (risk.fx_kind == FxKind.PHYSICAL_FORWARD) & ~cleared[owner]


def gross_margin(
    risk: RiskTerms,
    owner: Ints,
    owners: int,
    days: Ints,
    market: Market,
    *,
    cleared: Flags,
    edges: Floats | None = None,
) -> Floats:
    """Return the margin before netting [owners, dates], in base currency at today's forward prices."""
    projection = Projection.of(risk, owner, edges)
    return projection.totals(gross_margin_contributions(projection, days, market, cleared), owners, len(days))


def gross_margin_shares(
    risk: RiskTerms,
    owner: Ints,
    days: Ints,
    market: Market,
    weights: Floats,
    *,
    cleared: Flags,
    edges: Floats | None = None,
) -> Floats:
    """Return [trades, k]: over the dates, `weights` [owners, dates, k] times each trade's part of `gross_margin`."""
    projection = Projection.of(risk, owner, edges)
    return projection.shares(gross_margin_contributions(projection, days, market, cleared), weights)


def gross_margin_steps(risk: RiskTerms, owner: Ints, market: Market, *, cleared: Flags) -> tuple[Ints, Ints, Floats]:
    """Return the gross margin at today's notionals, in parts: each part's trade, the day it ends, and its amount.

    One part lasts as long as the trade. The others end when the trade has two and five years left.
    """
    projection, notional = Projection.of(risk, owner), np.zeros(len(risk))
    for _, _, size in projection.sizes(np.zeros(1, int), market):
        notional[projection.order[: len(size)]] = size
    parts = np.diff(_RATES[_schedule_row(risk, owner, cleared)], prepend=0.0) * notional[:, None]
    ends = np.column_stack([risk.last, risk.end - 2 * YEAR, risk.end - 5 * YEAR])
    trade, band = np.nonzero(parts)
    return trade, np.minimum(ends[trade, band], risk.last[trade]), parts[trade, band]


def schedule_margin(gross: Floats, assets: Floats, liabilities: Floats, noise: Floats) -> Floats:
    """Return the margin received and posted [2, sets, paths]: (0.4 + 0.6 NGR) x `gross` [sets] (requirement 3.6).

    The net-to-gross ratio NGR is the collector's net replacement cost over its gross one. It comes from the sums of the
    trades' positive and negative values. A sum within `noise` [sets] of zero counts as zero, and then NGR is 1.
    """
    net = assets + liabilities
    owed, netted = np.stack([assets, -liabilities]), np.maximum(np.stack([net, -net]), 0.0)
    ratio = np.divide(netted, owed, out=np.ones_like(owed), where=owed > noise[:, None])
    return (0.4 + 0.6 * ratio) * gross[:, None]


def _schedule_row(risk: RiskTerms, owner: Ints, cleared: Flags) -> Ints:
    """Return each trade's row of the schedule, which is that of its risk class unless the trade is exempt.

    A cross-currency swap takes the row for interest rates, as its exchange of principal is exempt (requirement 1.2).
    """
    as_rates = (risk.fx_kind == FxKind.CURRENCY_SWAP) & ~cleared[owner]
    return np.select([is_exempt(risk, owner, cleared), as_rates], [RiskClass.NONE, RiskClass.RATES], risk.risk_class)


def gross_margin_contributions(
    projection: Projection, days: Ints, market: Market, cleared: Flags
) -> Iterator[tuple[int, Floats]]:
    """Yield each day's position and its live trades' gross margins."""
    risk, row = projection.risk, _schedule_row(projection.risk, projection.owner, cleared)
    for position, day, size in projection.mean_sizes(days, market):
        end = risk.end[: len(size)]
        band = 3 * row[: len(size)] + (end > day + 2 * YEAR) + (end > day + 5 * YEAR)
        yield position, size * _RATES.take(band)
