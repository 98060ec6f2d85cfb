"""European and Bermudan swaptions, settled in cash or by entering the swap."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xva.arrays import Floats, Ints
from xva.market.dates import days_after
from xva.products.batch import SIDES, Batch, Claims, present_values
from xva.products.contracts import Holdings
from xva.products.coupons import Coupons, project_coupons
from xva.products.legs import Leg, dated_legs
from xva.products.rights import Exercises, Options, Underlying, extended
from xva.products.swaps import leg_holdings, swap_risk
from xva.products.underlyings import directions

_NEVER = np.iinfo(np.int32).max


def compile_swaptions(batch: Batch) -> Iterator[Claims]:
    batch = batch.take(batch.days("end") > 0)
    owner, day = _exercise_days(batch)
    first = np.full(len(batch), _NEVER)
    np.minimum.at(first, owner[day > 0], day[day > 0])
    cash = batch.equals("settlement", "cash")
    cause = "it has expired and its swap has not ended: book a swap if it was exercised, and otherwise remove it"
    batch.take((first == _NEVER) & (np.bincount(owner) == 1) & ~cash).refuse("expiry", cause, "exercise not known")

    legs, (valued, latest) = [], np.full((2, len(batch)), -1)
    for leg in dated_legs(batch.take(first < _NEVER)):
        at = np.searchsorted(batch.trade, leg.periods.trade)
        valued[at] = 1
        if (entered := leg.periods.start >= first[at]).any():
            legs.append(replace(leg, periods=leg.periods.take(entered)))
            np.maximum.at(latest, at[entered], leg.periods.start[entered])
    cause = "no period of the swap starts on or after this date, so there is nothing to enter"
    batch.take((valued > 0) & (latest < 0)).refuse("expiry", cause, "nothing to enter")
    if not legs:
        return

    useful = (day > 0) & (day <= latest[owner])
    owner, day, sign = owner[useful], day[useful], directions(batch)
    coupons = project_coupons(legs, batch.market, batch.findings)
    parts = [_underlying(batch, leg, own) for leg, own in zip(legs, coupons, strict=True)]
    risk = swap_risk(legs, batch.market)
    at, last = np.searchsorted(batch.trade, risk.trade), np.zeros(len(batch), np.int32)
    np.maximum.at(last, owner, day)
    forward, strike = _rates(batch, legs, parts, at, risk.sign > 0)
    exercises = Exercises(batch.trade[owner], day, risk.asset[np.searchsorted(at, owner)], cash[owner], sign[owner])
    risk = replace(
        risk,
        sign=sign[at],
        call=risk.sign.astype(np.int16),
        expiry=last[at],
        last=np.where(cash[at], last[at], risk.last),
        forward=forward,
        strike=strike,
    )
    yield Claims(risk=(risk,), options=(Options(exercises=exercises, underlying=Underlying.join(parts)),))


def _exercise_days(batch: Batch) -> tuple[Ints, Ints]:
    """Each exercise date's position in the batch, and its day."""
    texts = batch.table["expiry"].iloc[batch.trade]
    dates = np.array(" ".join(texts.tolist()).split(), "datetime64[D]")
    return np.repeat(np.arange(len(batch)), texts.str.count(" ") + 1), days_after(batch.market.as_of, dates)


def _underlying(batch: Batch, leg: Leg, coupons: Coupons | None) -> Underlying:
    periods = leg.periods
    by_period = replace(leg, periods=replace(periods, trade=np.arange(len(periods))))
    holdings = Holdings.join([Holdings.empty(), *leg_holdings(by_period, coupons, batch.market)])
    period = holdings.trade
    return extended(Underlying, replace(holdings, trade=periods.trade[period]), start=periods.start[period])


def _rates(
    batch: Batch, legs: list[Leg], parts: list[Underlying], at: Ints, payer: np.ndarray
) -> tuple[Floats, Floats]:
    """The forward swap rate and the strike of the trades `at`: each leg's value over the fixed leg's annuity."""
    value, annuity = np.zeros((2, len(SIDES), len(batch)))
    for leg, part in zip(legs, parts, strict=True):
        side, periods = list(SIDES).index(leg.side), leg.periods
        weight = np.abs(periods.notional) * periods.accrual * present_values(batch.market, leg.currency, periods.pay)
        np.add.at(annuity[side], np.searchsorted(batch.trade, periods.trade), weight)
        np.add.at(value[side], np.searchsorted(batch.trade, part.trade), SIDES[leg.side] * part.value)
    fixed = payer.astype(int)
    unit = np.where(annuity[fixed, at] > 0, annuity[fixed, at], annuity[1 - fixed, at])
    forward, strike = np.divide(value[[1 - fixed, fixed], at], unit, out=np.zeros((2, len(at))), where=unit > 0)
    return forward, strike
