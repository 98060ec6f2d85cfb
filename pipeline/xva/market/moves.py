"""What a small shift of some quotes changes in a market. Thousands of these take less room than one market."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from xva.market.curves import Curve
from xva.market.snapshot import Asset, Market

#: Smaller changes in the logarithm of a price are rounding error.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class MarketMove:
    """The curves, exchange rates and assets' spots that differ from those of an earlier market, as they now are."""

    curves: Mapping[str, Curve]
    fx: Mapping[str, float]
    assets: Mapping[str, Asset]

    @classmethod
    def between(cls, old: Market, new: Market) -> "MarketMove":
        """Compare two markets that have the same assets."""
        return cls(
            moved_curves(old.curves, new.curves),
            {name: rate for name, rate in new.fx.items() if abs(rate / old.fx[name] - 1) > _ROUNDING},
            {asset.name: asset for asset, before in zip(new.assets, old.assets, strict=True) if asset != before},
        )

    def __bool__(self) -> bool:
        return bool(self.curves or self.fx or self.assets)

    def extent(self, old: Market) -> tuple[float, float, float]:
        """Return the days before and after which every price is as it was, and the largest change in a curve's log.

        A curve's first slope runs back before day 0, and its last slope runs on.
        """
        (first, last), size = (-np.inf, np.inf) if self.fx or self.assets else (np.inf, -np.inf), 0.0
        for name, curve in self.curves.items():
            change = np.abs(curve.logs - old.curves[name].log(curve.days))
            if len(knots := np.flatnonzero(change > _ROUNDING)):
                first = min(first, curve.days[knots[0] - 1] if knots[0] > 1 else -np.inf)
                last = max(last, curve.days[knots[-1] + 1] if knots[-1] < len(change) - 2 else np.inf)
                size = max(size, change.max())
        return first, last, size


def moved(market: Market, moves: Iterable[MarketMove]) -> Market:
    """Return the market after all the `moves`. Where two move the same thing, the later one counts."""
    curves, fx, assets = dict(market.curves), dict(market.fx), dict[str, Asset]()
    for move in moves:
        curves |= move.curves
        fx |= move.fx
        assets |= move.assets
    return replace(market, curves=curves, fx=fx, assets=tuple(assets.get(each.name, each) for each in market.assets))


def summed(market: Market, moves: Iterable[MarketMove], weights: Iterable[float]) -> Market:
    """Return the market with the sum of the moves, each times its weight. Curves add up in their logarithms."""
    curves, fx, assets = dict(market.curves), dict(market.fx), list(market.assets)
    for move, weight in zip(moves, weights, strict=True):
        for name, curve in move.curves.items() if weight else ():
            days = np.union1d(curves[name].days, curve.days)
            change = weight * (curve.log(days) - market.curves[name].log(days))
            curves[name] = Curve(days, curves[name].log(days) + change, curve.flat)
        for name, rate in move.fx.items():
            fx[name] += weight * (rate - market.fx[name])
        for name, asset in move.assets.items():
            place = market.asset_ids[name]
            assets[place] = replace(asset, spot=assets[place].spot + weight * (asset.spot - market.assets[place].spot))
    return replace(market, curves=curves, fx=fx, assets=tuple(assets))


def moved_curves(old: Mapping[str, Curve], new: Mapping[str, Curve]) -> dict[str, Curve]:
    """Return those of the `new` curves that differ from the `old` ones of their names."""

    def differs(before: Curve, after: Curve) -> bool:
        if before.logs.tobytes() == after.logs.tobytes() and before.days.tobytes() == after.days.tobytes():
            return False
        return not np.array_equal(before.days, after.days) or np.abs(before.logs - after.logs).max() > _ROUNDING

    return {name: curve for name, curve in new.items() if curve is not old[name] and differs(old[name], curve)}
