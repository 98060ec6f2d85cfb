"""Swaps: fixed, overnight, term, basis, cross-currency, and those with one leg."""

from collections.abc import Sequence

import numpy as np

from xva.market.snapshot import Market
from xva.products.batch import SIDES, Batch, Claims, asset_column, known_amounts, present_values
from xva.products.contracts import Holdings
from xva.products.coupons import Coupons, project_coupons
from xva.products.legs import Leg, dated_legs, first_rows
from xva.products.risk import RiskClass, RiskTerms, notional_steps


def compile_swaps(batch: Batch) -> list[Claims]:
    legs, market = list(dated_legs(batch)), batch.market
    claims = [Claims(risk=(swap_risk(legs, market),))]
    for leg, coupons in zip(legs, project_coupons(legs, market, batch.findings), strict=True):
        claims.append(Claims(leg_holdings(leg, coupons, market), (margin_holdings(leg, market),)))
    return claims


def leg_holdings(leg: Leg, coupons: Coupons | None, market: Market) -> tuple[Holdings, ...]:
    """A leg's coupons and exchanges of notional. Those of a period that are known and fall on one day are merged."""
    periods = leg.periods
    known = periods.notional * periods.rate * periods.accrual
    holdings = []
    if coupons is not None:
        weight = periods.notional * coupons.scale
        known += weight * (coupons.growth * coupons.fixed - 1)
        rows = np.flatnonzero(~coupons.fixed & (weight != 0))
        pay, currency = periods.pay[rows], asset_column(market, leg.currency, len(rows))
        holdings.append(
            Holdings(
                trade=periods.trade[rows],
                value=(weight * coupons.growth)[rows] * present_values(market, leg.currency, pay),
                asset=currency,
                maturity=coupons.maturity[rows],
                switch=coupons.switch[rows],
                currency=currency,
                deposit=np.full(len(rows), leg.index is not None and leg.index.overnight),
                pay=pay,
            )
        )
    together = periods.pay == periods.end
    amounts = (
        (known + periods.repaid * together, periods.pay),
        (periods.repaid * ~together, periods.end),
        (periods.advanced, periods.start),
    )
    holdings += [known_amounts(market, leg.currency, periods.trade, due, day) for due, day in amounts if due.any()]
    return tuple(holdings)


def margin_holdings(leg: Leg, market: Market) -> Holdings:
    """The part of a leg's coupons that is sales margin."""
    periods = leg.periods.take(np.flatnonzero(leg.periods.margin))
    amount = np.abs(periods.notional) * periods.margin * periods.accrual
    return known_amounts(market, leg.currency, periods.trade, amount, periods.pay)


def swap_risk(legs: Sequence[Leg], market: Market) -> RiskTerms:
    """A row for each trade that has one of the legs, by ascending trade.

    Two currencies make an FX trade. Otherwise the notional and direction are those of the floating leg; of a basis
    swap's larger leg, and its first index; or of the larger fixed leg, which loses as rates rise.
    """
    owners = [leg.periods.trade[first_rows(leg.periods.trade)] for leg in legs]
    trade = np.unique(np.concatenate([np.zeros(0, np.int32), *owners]))
    shape = (len(SIDES), len(trade))
    currency, index, notional, steps = np.full(shape, -1), np.zeros(shape, int), np.zeros(shape), np.full(shape, None)
    start, end, last, coupon = np.full(shape, np.iinfo(np.int32).max), *np.zeros((2, *shape), int), np.zeros(shape)
    numbers = {name: number for number, name in enumerate(market.conventions.indices, 1)}
    for row, side in enumerate(SIDES):
        if not (own := [leg for leg in legs if leg.side == side]):
            continue
        owner, begins, ends, pay, amount, rate = (
            np.concatenate([getattr(leg.periods, name) for leg in own])
            for name in ("trade", "start", "end", "pay", "notional", "rate")
        )
        first, size = first_rows(owner), np.abs(amount)
        at, final = (row, np.searchsorted(trade, owner[first])), np.append(first[1:], len(owner)) - 1
        of_leg = np.searchsorted(np.cumsum([len(leg.periods) for leg in own]), first, side="right")
        currency[at] = np.take([market.asset_ids[leg.currency] for leg in own], of_leg)
        index[at] = np.take([numbers[leg.index.name] if leg.index else 0 for leg in own], of_leg)
        notional[at], coupon[at] = size[first], size[first] * rate[first]
        steps[at] = notional_steps(owner, begins, size)
        start[at], end[at], last[at] = begins[first], ends[final], pay[final]

    is_fx = (currency >= 0).all(axis=0) & (currency[0] != currency[1])
    floats = index > 0
    is_basis, is_fixed = floats.all(axis=0) & ~is_fx, ~floats.any(axis=0)
    main = np.select([is_fx, floats[0] != floats[1]], [0, floats[1]], (notional[1] > notional[0]) | (currency[0] < 0))
    rises = np.select([is_fx, is_basis, is_fixed], [True, index[0] < index[1], coupon[1] > coupon[0]], floats[0])
    chosen = main, np.arange(len(trade))
    return RiskTerms.build(
        trade,
        risk_class=np.where(is_fx, RiskClass.FX, RiskClass.RATES),
        sign=np.where(rises, 1, -1),
        asset=currency[chosen],
        notional=notional[chosen],
        steps=steps[chosen],
        other=currency[1] * is_fx,
        other_notional=notional[1] * is_fx,
        other_steps=np.where(is_fx, steps[1], None),
        basis=(index.min(axis=0) * (len(numbers) + 1) + index.max(axis=0)) * is_basis,
        start=start.min(axis=0),
        end=end.max(axis=0),
        last=last.max(axis=0),
    )
