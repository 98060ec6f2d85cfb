"""Swaps: fixed, overnight, term, basis, cross-currency, and those with one leg."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.snapshot import Market
from xva.products.batch import SIDES, Claims, TradeBatch
from xva.products.contracts import NEVER, first_rows
from xva.products.leg_claims import leg_claims
from xva.products.legs import Leg, dated_legs
from xva.products.risk import FxKind, RiskClass, RiskTerms, notional_steps


def compile_swaps(batch: TradeBatch) -> Iterator[Claims]:
    """Compile swaps, each of whose legs is valued on its own."""
    return swap_claims(list(dated_legs(batch.with_currencies("settlement_currency"))), batch.market)


def swap_claims(legs: Sequence[Leg], market: Market) -> Iterator[Claims]:
    """Yield the regulatory terms of the swaps that have these legs, and then each leg's claims."""
    yield Claims(risk=(swap_risk(legs, market),))
    for leg in legs:
        yield from leg_claims(leg).by_trade()


@dataclass(frozen=True)
class _Sides:
    """The two legs of some trades, as arrays [sides, trades]. A leg that is absent or over has the currency -1."""

    currency: Ints
    #: 0 for a fixed leg, and otherwise a number for its index.
    index: Ints
    #: The first unpaid period's notional, times its gearing where both legs are in one currency; and its changes.
    notional: Floats
    steps: np.ndarray
    gearing: Floats
    #: That period's yearly fixed coupon or spread.
    coupon: Floats
    start: Ints
    end: Ints
    last: Ints

    @classmethod
    def of(cls, legs: Sequence[Leg], trade: Ints, market: Market) -> "_Sides":
        shape = (len(SIDES), len(trade))
        currency, start = np.full(shape, -1), np.full(shape, NEVER)
        (index, end, last), (notional, gearing, coupon) = np.zeros((3, *shape), int), np.zeros((3, *shape))
        steps, numbers = np.full(shape, None), {name: n for n, name in enumerate(market.conventions.indices, 1)}
        places = []
        for leg in legs:
            first = first_rows(leg.periods.trade)
            places.append((first, (list(SIDES).index(leg.side), np.searchsorted(trade, leg.periods.trade[first]))))
            currency[places[-1][1]] = market.asset_ids[leg.currency]
        is_fx = (currency >= 0).all(axis=0) & (currency[0] != currency[1])
        for leg, (first, at) in zip(legs, places, strict=True):
            periods, final = leg.periods, np.append(first[1:], len(leg.periods)) - 1
            size, geared = np.abs(periods.notional), leg.stepped("gearing", 1.0)
            index[at], coupon[at] = numbers[leg.index.name] if leg.index else 0, size[first] * periods.rate[first]
            gearing[at] = 1
            if geared.ndim:
                gearing[at] = geared[first]
                size = size * np.where(np.repeat(is_fx[at[1]], final - first + 1), 1, np.abs(geared))
            notional[at], steps[at] = size[first], notional_steps(periods.trade, periods.start, size)
            start[at], end[at], last[at] = periods.start[first], periods.end[final], periods.pay[final]
        return cls(currency, index, notional, steps, gearing, coupon, start, end, last)


def swap_risk(legs: Sequence[Leg], market: Market) -> RiskTerms:
    """Return the regulatory terms of each trade that has one of the legs, by ascending trade.

    Two currencies make an FX trade. Otherwise the notional and direction are those of the floating leg; of a basis
    swap's larger leg, and its first index; or of the larger fixed leg, which loses as rates rise. A gearing multiplies
    its leg's notional. Two floating legs whose gearings leave a position in rates count as that position.
    """
    owners = [leg.periods.trade[first_rows(leg.periods.trade)] for leg in legs]
    trade = np.unique(np.concatenate([np.zeros(0, np.int32), *owners]))
    sides = _Sides.of(legs, trade, market)
    currency, index, notional = sides.currency, sides.index, sides.notional
    is_fx, floats = (currency >= 0).all(axis=0) & (currency[0] != currency[1]), index > 0
    both_float, is_fixed = floats.all(axis=0) & ~is_fx, ~floats.any(axis=0)
    is_basis = both_float & (sides.gearing[0] == sides.gearing[1])
    main = np.select([is_fx, floats[0] != floats[1]], [0, floats[1]], (notional[1] > notional[0]) | (currency[0] < 0))
    chosen = main, np.arange(len(trade))

    received, paid = np.copysign(notional, sides.gearing) * floats
    first_index_received = (index[0] < index[1]) == (sides.gearing[0] > 0)
    rises = np.select(
        [is_fx, is_basis, is_fixed], [True, first_index_received, sides.coupon[1] > sides.coupon[0]], received > paid
    )
    size, steps = notional[chosen], sides.steps[chosen]
    for row in np.flatnonzero(both_float & ~is_basis & (size > 0)).tolist():
        share = abs(received[row] - paid[row]) / size[row]
        size[row], steps[row] = size[row] * share, None if steps[row] is None else steps[row] * [1, share]
    return RiskTerms.build(
        trade,
        risk_class=np.where(is_fx, RiskClass.FX, RiskClass.RATES),
        fx_kind=np.where(is_fx, FxKind.CURRENCY_SWAP, FxKind.OTHER),
        sign=np.where(rises, 1, -1),
        asset=currency[chosen],
        notional=size,
        steps=steps,
        other=currency[1] * is_fx,
        other_notional=notional[1] * is_fx,
        other_steps=np.where(is_fx, sides.steps[1], None),
        basis=(index.min(axis=0) * (len(market.conventions.indices) + 1) + index.max(axis=0)) * is_basis,
        start=sides.start.min(axis=0),
        end=sides.end.max(axis=0),
        last=sides.last.max(axis=0),
    )
