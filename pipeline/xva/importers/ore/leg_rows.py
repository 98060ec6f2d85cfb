"""Legs as the columns of a row of `trades`, and as rows of `schedules`."""

from collections.abc import Mapping

from xva.importers.ore.legs import CouponLeg, payment_terms
from xva.importers.ore.rolls import THIRD_WEDNESDAY
from xva.importers.ore.steps import PeriodValues, in_period, is_bounded
from xva.importers.records import Row
from xva.importers.terms import ONCE

#: Figures that are worked out are rounded to so many digits, to keep the table free of binary noise.
_DIGITS = 14


def leg_rows(product: str, legs: Mapping[str, CouponLeg]) -> tuple[Row, list[Row]]:
    """Return the row of a trade with these legs, by side, and its rows of `schedules`.

    The first leg's conventions become the trade's.
    """
    every = [leg.schedule.rolls for leg in legs.values()]
    row: Row = {"product": product, "start": min(each.start for each in every), "end": max(each.end for each in every)}
    steps: list[Row] = []
    for side, leg in legs.items():
        for name, value in _shared_terms(leg).items():
            if row.setdefault(name, value) != value:
                row[f"{side}_{name}"] = value
        terms = {"currency": leg.currency, **_own_terms(leg), **payment_terms(leg), **leg.terms}
        stepped = _with_bounds_on_index(leg)
        for name, series in stepped.items():
            terms["spread" if name == "rate" and "index" in terms else name] = series[0]
        # A leg's own notional cannot be zero, so one that begins at zero steps there at once.
        terms["notional"] = next(filter(None, stepped["notional"]))
        if "index" in terms and not terms.get("spread"):
            terms.pop("spread", None)
        if "strike" in terms:
            row["strike"] = terms.pop("strike")
        row |= {f"{side}_{name}": value for name, value in terms.items()}
        steps += _step_rows(side, leg, stepped)
    return row, steps


def without_noise(number: float) -> float:
    """Round a computed figure to `_DIGITS` significant digits."""
    return float(f"{number:.{_DIGITS}g}")


def _shared_terms(leg: CouponLeg) -> Row:
    """Return the terms that a trade can hold for both its legs."""
    rolls = leg.schedule.rolls
    return {
        "start": rolls.start,
        "end": rolls.end,
        "calendar": rolls.calendar or "WEEKENDS",
        "business_day": rolls.business_day,
        "stub": "short_front" if rolls.is_backward or rolls.frequency == ONCE else "short_back",
    }


def _own_terms(leg: CouponLeg) -> Row:
    rolls = leg.schedule.rolls
    terms: Row = {"frequency": str(rolls.frequency)}
    if rolls.start_business_day != rolls.business_day:
        terms["start_business_day"] = rolls.start_business_day
    if rolls.end_business_day != rolls.business_day:
        terms["end_business_day"] = rolls.end_business_day
    if rolls.first_regular_date:
        terms["first_regular_date"] = rolls.first_regular_date
    if rolls.last_regular_date:
        terms["last_regular_date"] = rolls.last_regular_date
    if rolls.roll_day == THIRD_WEDNESDAY:
        terms["roll_convention"] = "IMM"
    elif rolls.roll_day is not None:
        terms["roll_day"] = rolls.roll_day
    return terms


def _with_bounds_on_index(leg: CouponLeg) -> dict[str, PeriodValues]:
    """Return the leg's steps, with ORE's bounds on the all-in rate turned into bounds on the index.

    Each becomes (bound - spread) / gearing, so a negative gearing swaps the cap and the floor.
    """
    steps = leg.steps
    if not is_bounded(steps) or leg.terms.get("daily_bounds"):
        return steps
    gearings, spreads = steps.get("gearing", [1.0]), steps.get("rate", [0.0])
    if not (min(gearings) > 0 or max(gearings) < 0):
        cause = "a cap or floor is not supported with a gearing that is zero or changes its sign"
        raise leg.rate_data.required("Gearings").refusal(cause)
    converted = {name: series for name, series in steps.items() if name not in ("cap", "floor")}
    for name, opposite in (("floor", "cap"), ("cap", "floor")):
        if bounds := steps.get(name):
            converted[name if gearings[0] > 0 else opposite] = [
                without_noise((in_period(bounds, at) - in_period(spreads, at)) / in_period(gearings, at))
                for at in range(max(map(len, (bounds, spreads, gearings))))
            ]
    return converted


def _step_rows(side: str, leg: CouponLeg, stepped: Mapping[str, PeriodValues]) -> list[Row]:
    """Return a row of `schedules` for each period in which one of the leg's terms changes."""
    changes: dict[int, Row] = {} if stepped["notional"][0] else {0: {"notional": 0.0}}
    for name, series in stepped.items():
        for at in range(1, len(series)):
            if series[at] != series[at - 1]:
                changes.setdefault(at, {})[name] = series[at]
    return [{"leg": side, "from": leg.schedule.unadjusted[at], **changes[at]} for at in sorted(changes)]
