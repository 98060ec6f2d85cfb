"""European and Bermudan swaptions, settled in cash or by entering the swap."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.market.dates import adjust, days_after
from xva.products.batch import SIDES, Claims, TradeBatch, unit_present_values
from xva.products.contracts import NEVER, Holdings, trade_day_keys
from xva.products.flows import Flows, OptionFlows
from xva.products.leg_claims import LegClaims, leg_claims
from xva.products.leg_dates import LegDates
from xva.products.legs import Leg, dated_legs
from xva.products.rights import Exercises, Options, Underlying, extended_holdings
from xva.products.risk import RiskTerms
from xva.products.swaps import swap_risk
from xva.products.underlyings import position_signs


def compile_swaptions(batch: TradeBatch) -> Iterator[Claims]:
    """Compile swaptions. Exercise enters the periods of each leg that start on or after its date."""
    batch = batch.take(batch.days("end") > 0)
    owner, day = exercise_days(batch)
    cash = batch.equals("settlement", "cash")
    # Cash that is due today has been paid, so today's date matters to a cash swaption only beside a later one.
    has_later = np.bincount(owner[day > 0], minlength=len(batch)) > 0
    is_open = (day > 0) | ((day == 0) & (has_later | ~cash)[owner])
    is_live = np.bincount(owner[is_open], minlength=len(batch)) > 0
    cause = "it has expired and its swap has not ended: book a swap if it was exercised, and otherwise remove it"
    batch.take(~is_live & (np.bincount(owner, minlength=len(batch)) == 1) & ~cash).refuse(
        "expiry", cause, "exercise not known"
    )

    whole_legs = list(dated_legs(batch.take(is_live)))
    owner, day = owner[is_open], day[is_open]
    day = moved_with_period_starts(batch, whole_legs, owner, day)
    legs, kept, day = entered_legs(batch, whole_legs, owner, day)
    is_valued = np.isin(batch.trade, np.concatenate([batch.trade[:0], *(leg.periods.trade for leg in whole_legs)]))
    cause = "no period of the swap starts on or after this date, so there is nothing to enter"
    batch.take(is_valued & (np.bincount(kept, minlength=len(batch)) == 0)).refuse("expiry", cause, "nothing to enter")
    if legs:
        yield from option_claims(batch, [leg_claims(leg) for leg in legs], kept, day)


def entered_legs(batch: TradeBatch, whole_legs: Sequence[Leg], owner: Ints, day: Ints) -> tuple[list[Leg], Ints, Ints]:
    """Return the periods that some exercise enters, and the `owner` and `day` of each exercise that enters any."""
    first = np.full(len(batch), NEVER)
    np.minimum.at(first, owner, day)
    legs, latest = [], np.full(len(batch), -NEVER)
    for leg in whole_legs:
        at = np.searchsorted(batch.trade, leg.periods.trade)
        if (entered := leg.periods.payment_start >= first[at]).any():
            legs.append(leg.take(entered))
            np.maximum.at(latest, at[entered], leg.periods.payment_start[entered])
    useful = day <= latest[owner]
    owner, day = np.unique([owner[useful], np.maximum(day[useful], 0)], axis=1)
    return legs, owner, day.astype(np.int32)


def exercise_days(batch: TradeBatch) -> tuple[Ints, Ints]:
    """Return each exercise date's position in the batch, and its day."""
    texts = batch.table["expiry"].iloc[batch.trade]
    dates = np.array(" ".join(texts.tolist()).split(), "datetime64[D]")
    return np.repeat(np.arange(len(batch)), texts.str.count(" ") + 1), days_after(batch.market.as_of, dates)


def moved_with_period_starts(batch: TradeBatch, legs: Sequence[Leg], owner: Ints, day: Ints) -> Ints:
    """Return the exercise days. One on a holiday moves back with a period's start that does so."""
    as_of, trades, kept = batch.market.as_of, batch.take(owner), day
    for side in SIDES if legs else ():
        rolls = LegDates.of(trades, side).rolls
        for rule in (rolls.business_day, *([] if rolls.start_rule is None else [rolls.start_rule])):
            moved = days_after(as_of, adjust(as_of + day, rule, rolls.calendar))
            if (moved < day).any():
                own = [leg.periods for leg in legs if leg.side == side]
                starts = [trade_day_keys(periods.trade, periods.payment_start) for periods in own]
                is_start = np.isin(trade_day_keys(trades.trade, moved), np.concatenate([np.zeros(0, int), *starts]))
                kept = np.where(is_start, np.minimum(kept, moved), kept)
    return kept


def option_claims(batch: TradeBatch, legs: Sequence[LegClaims], owner: Ints, day: Ints) -> Iterator[Claims]:
    """Yield the options with these exercise days. One whose last day is today is decided: its swap, or nothing."""
    parts = [_underlying(claims) for claims in legs]
    underlying, swaps = Underlying.join(parts), swap_risk([claims.leg for claims in legs], batch.market)
    at, last = np.searchsorted(batch.trade, swaps.trade), np.zeros(len(batch), np.int32)
    np.maximum.at(last, owner, day)
    sign, cash = position_signs(batch), batch.equals("settlement", "cash")
    forward, strike = _forwards_and_strikes(batch, [claims.leg for claims in legs], parts, at, swaps.sign > 0)
    risk = replace(
        swaps,
        sign=sign[at],
        call=swaps.sign.astype(np.int16),
        expiry=last[at],
        last=np.where(cash[at], last[at], swaps.last),
        forward=forward,
        strike=strike,
    )
    exercises = Exercises(batch.trade[owner], day, risk.asset[np.searchsorted(at, owner)], cash[owner], sign[owner])
    holder, is_open = np.searchsorted(batch.trade, underlying.trade), last > 0
    options = Options(exercises=exercises.take(is_open[owner]), underlying=underlying.take(is_open[holder]))
    risk = risk.take(is_open[at])
    yield Claims(risk=(risk,), options=(options,), flows=(_option_rows(risk),) if batch.itemised else ())

    is_entered = ~is_open & ~cash & (np.bincount(holder, underlying.value, len(batch)) > 0)
    if is_entered.any():
        signs = np.zeros(len(batch.table))
        signs[batch.trade] = sign * is_entered
        yield _swaps_entered_today(legs, underlying, swaps, signs)


def _swaps_entered_today(legs: Sequence[LegClaims], underlying: Holdings, swaps: RiskTerms, sign: Floats) -> Claims:
    """Return the swaps that exercise enters today.

    `sign` [trades] is 1 where the bank is the holder, -1 where the counterparty is, and 0 where nothing is entered.
    """
    holdings, risk = underlying.take(sign[underlying.trade] != 0), swaps.take(sign[swaps.trade] != 0)
    flows = [part for claims in legs for other in claims.others for part in other.flows if isinstance(part, Flows)]
    return Claims(
        (replace(holdings, value=holdings.value * sign[holdings.trade]),),
        risk=(replace(risk, sign=risk.sign * sign[risk.trade]),),
        flows=tuple(replace(part, amount=part.amount * sign[part.trade]).take(sign[part.trade] != 0) for part in flows),
    )


def _option_rows(risk: RiskTerms) -> OptionFlows:
    terms = {"start": risk.start, "end": risk.end, "notional": risk.notional, "rate": risk.strike}
    return OptionFlows(Flows.build(risk.trade, "option", pay=risk.expiry, currency=risk.asset, **terms))


def _underlying(claims: LegClaims) -> Underlying:
    """Return a leg's holdings, each with the last day on which exercise enters it."""
    periods, holdings = claims.leg.periods, Holdings.join([Holdings.empty(), *claims.holdings])
    start = np.maximum(periods.payment_start[holdings.trade], 0)
    return extended_holdings(Underlying, replace(holdings, trade=periods.trade[holdings.trade]), start=start)


def _forwards_and_strikes(
    batch: TradeBatch, legs: list[Leg], parts: list[Underlying], at: Ints, payer: Flags
) -> tuple[Floats, Floats]:
    """Return the forward swap rates and strikes of the trades `at`: each leg's value over the fixed annuity."""
    value, annuity = np.zeros((2, len(SIDES), len(batch)))
    for leg, part in zip(legs, parts, strict=True):
        side, periods = list(SIDES).index(leg.side), leg.periods
        weight = (
            np.abs(periods.notional) * periods.accrual * unit_present_values(batch.market, leg.currency, periods.pay)
        )
        np.add.at(annuity[side], np.searchsorted(batch.trade, periods.trade), weight)
        np.add.at(value[side], np.searchsorted(batch.trade, part.trade), SIDES[leg.side] * part.value)
    fixed = payer.astype(int)
    unit = np.where(annuity[fixed, at] > 0, annuity[fixed, at], annuity[1 - fixed, at])
    forward, strike = np.divide(value[[1 - fixed, fixed], at], unit, out=np.zeros((2, len(at))), where=unit > 0)
    return forward, strike
