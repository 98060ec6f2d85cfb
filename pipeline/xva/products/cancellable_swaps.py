"""Swaps that one side may cancel. Each is the swap, and that side's option to enter the opposite one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from xva.arrays import Ints
from xva.products.batch import Claims, TradeBatch
from xva.products.leg_claims import leg_claims
from xva.products.legs import Leg, dated_legs
from xva.products.rights import Options
from xva.products.swaps import swap_claims
from xva.products.swaptions import entered_legs, exercise_days, moved_with_period_starts, option_claims


def compile_cancellable_swaps(batch: TradeBatch) -> Iterator[Claims]:
    """Compile cancellable swaps. Cancelling removes the periods of each leg that start on or after its date.

    A swap that is still in the book was not cancelled on any date up to and including today.
    """
    legs = list(dated_legs(batch))
    yield from swap_claims(legs, batch.market)
    owner, day = exercise_days(batch)
    day = moved_with_period_starts(batch, legs, owner, day)
    yield from _rights(batch, legs, owner[day > 0], day[day > 0])


def _rights(batch: TradeBatch, whole_legs: Sequence[Leg], owner: Ints, day: Ints) -> Iterator[Claims]:
    """Yield the rights to cancel on these days, as physical swaptions whose terms count in SA-CCR's add-on alone."""
    legs, owner, day = entered_legs(batch, whole_legs, owner, day)
    if not legs:
        return
    # A counterparty that cancels enters the bank's side of the swap, and the bank enters the other side.
    holders_side = np.ones(len(batch.table), np.int16)
    holders_side[batch.trade[batch.equals("position", "long")]] = -1
    for claims in option_claims(batch, [leg_claims(leg) for leg in legs], owner, day):
        (risk,), (options,) = claims.risk, claims.options
        swaps = replace(options.underlying, value=options.underlying.value * holders_side[options.underlying.trade])
        yield Claims(
            options=(Options(exercises=options.exercises, underlying=swaps),),
            embedded=(replace(risk, call=risk.call * holders_side[risk.trade]),),
            flows=claims.flows,
        )
