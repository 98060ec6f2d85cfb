"""ORE's `FloatingLegData`: how a leg reads a term or an overnight index."""

from xva.importers.elements import Element
from xva.importers.ore import values
from xva.importers.ore.booking import Booking
from xva.importers.ore.indices import RateIndex
from xva.importers.ore.schedules import LegSchedule
from xva.importers.ore.steps import PeriodValues, is_bounded, read_steps
from xva.importers.records import Row

_LISTS = (
    ("rate", "Spreads", "Spread"),
    ("gearing", "Gearings", "Gearing"),
    ("cap", "Caps", "Cap"),
    ("floor", "Floors", "Floor"),
)


def read_floating(
    data: Element, index: RateIndex, schedule: LegSchedule, booking: Booking, terms: Row, steps: dict[str, PeriodValues]
) -> bool:
    """Add the leg's columns to `terms` and `steps`, and say whether it is a naked option."""
    terms["index"] = index.name
    read_lists(data, schedule, booking, steps)
    cause = "fixing dates that are listed, and do not follow from the periods, are not supported"
    values.refuse_filled(data, cause, "FixingSchedule", "ResetSchedule")
    values.refuse_filled(
        data, "a trade cannot have fixings of its own: move them to market/fixings", "HistoricalFixings"
    )
    if index.tenor is None:
        _read_overnight(data, booking, terms, steps)
        _include_spread(data, index, schedule, terms, steps)
    else:
        _read_term(data, index, schedule, booking, terms, steps)
    return values.flag(data, "NakedOption") and is_bounded(steps)


def read_lists(data: Element, schedule: LegSchedule, booking: Booking, steps: dict[str, PeriodValues]) -> None:
    """Add the leg's spreads, gearings, caps and floors to `steps`."""
    for name, group, item in _LISTS:
        if data.has(group) and (found := read_steps(data, group, item, schedule, booking)):
            steps[name] = found
    if set(steps.get("gearing", ())) == {1.0}:
        del steps["gearing"]


def read_strikes(cap_floor: Element, data: Element, schedule: LegSchedule, booking: Booking) -> dict[str, PeriodValues]:
    """Return the `Caps` and `Floors` of a `CapFloorData`, whose leg has the `FloatingLegData` given as `data`."""
    values.refuse_filled(data, "belongs beside the leg in a CapFloor, and not within it", "Caps", "Floors")
    strikes = {}
    for name, group, item in _LISTS[2:]:
        if found := read_steps(cap_floor, group, item, schedule, booking):
            strikes[name] = found
            if any(each.attributes.get("startDate") for each in cap_floor.required(group).children(item)):
                raise cap_floor.required(group).refusal(
                    "has start dates, which ORE does not apply to a CapFloor's strikes"
                )
    if not strikes:
        raise cap_floor.refusal("has neither Caps nor Floors")
    return strikes


def _read_term(
    data: Element, index: RateIndex, schedule: LegSchedule, booking: Booking, terms: Row, steps: dict[str, PeriodValues]
) -> None:
    """Add the columns of a leg on a term index to `terms`."""
    # ORE applies these to overnight indices only.
    data.ignore(
        "Lookback", "RateCutoff", "ObservationShift", "LocalCapFloor", "LastRecentPeriod", "LastRecentPeriodCalendar"
    )
    fixing_days, is_in_arrears = values.lag(data, "FixingDays"), values.flag(data, "IsInArrears")
    is_averaged, includes_spread = values.flag(data, "IsAveraged"), values.flag(data, "IncludeSpread")
    if values.flag(data, "HasSubPeriods"):
        is_geared = "gearing" in steps and not is_averaged
        if is_in_arrears or is_geared or is_bounded(steps):
            cause = "sub-periods are not supported with arrears, caps or floors, nor with a gearing if they compound"
            raise data.required("HasSubPeriods").refusal(cause)
        # ORE fixes each sub-period by the index's own lag, whatever FixingDays says.
        terms["calculation_frequency"] = str(index.tenor)
        terms["compounding"] = "none" if is_averaged else "straight" if includes_spread else "spread_exclusive"
        return
    if fixing_days is not None and fixing_days != index.fixing_lag:
        terms["fixing_lag"] = fixing_days
    if is_in_arrears:
        terms["in_arrears"] = True
    elif schedule.rolls.frequency != index.tenor:
        booking.warn("Its periods are not its index's tenor: each rate is projected over that tenor, not the period")
    values.require_flag(data, "StubUseOriginalCurve", False, "is not supported")
    for column, name in (
        ("front_stub_tenors", "FrontStubInterpolation"),
        ("back_stub_tenors", "BackStubInterpolation"),
    ):
        if data.has(name) and (stub := data.filled(name)) is not None:
            terms[column] = _stub_tenors(stub, index, booking)


def _stub_tenors(stub: Element, index: RateIndex, booking: Booking) -> str:
    values.refuse_filled(stub, "the rounding of a rate is not supported", "RoundingType", "RoundingPrecision")
    tenors = []
    for name in ("ShortIndex", "LongIndex"):
        other = RateIndex(stub, name, booking.target.conventions)
        family, _, tenor = other.name.rpartition("-")
        if other.tenor is None or family != index.name.rpartition("-")[0]:
            raise stub.required(name).refusal(f"{other.name} is not another tenor of {index.name}")
        tenors.append(tenor)
    return " ".join(dict.fromkeys(tenors))


def _read_overnight(data: Element, booking: Booking, terms: Row, steps: dict[str, PeriodValues]) -> None:
    """Add the columns of a leg on an overnight index to `terms`."""
    data.ignore("HasSubPeriods", "LastRecentPeriodCalendar", "StubUseOriginalCurve")
    cause = "an overnight rate that is observed over another period than the coupon's is not supported"
    values.require_flag(data, "IsInArrears", True, cause)
    values.refuse_filled(data, cause, "LastRecentPeriod")

    # FixingDays takes the fixings early and leaves their weights. Lookback moves the weights too, unless told not to.
    fixing_days, lookback = values.lag(data, "FixingDays") or 0, values.lag(data, "Lookback") or 0
    if values.flag(data, "ObservationShift", default=True) and lookback:
        if fixing_days:
            raise data.required("FixingDays").refusal(
                "is not supported together with a Lookback that shifts the weights"
            )
        terms["observation_shift"] = True
        booking.warn("Its shifted rate accrues over the coupon's days, as ISDA has it; ORE may count the observed days")
    if fixing_days or lookback:
        terms["lookback"] = fixing_days + lookback
    if cutoff := values.lag(data, "RateCutoff"):
        terms["lockout"] = cutoff

    is_averaged = values.flag(data, "IsAveraged")
    is_daily = values.flag(data, "LocalCapFloor") and is_bounded(steps)
    if is_averaged:
        terms["compounding"] = "average"
    if is_daily:
        terms["daily_bounds"] = True


def _include_spread(
    data: Element, index: RateIndex, schedule: LegSchedule, terms: Row, steps: dict[str, PeriodValues]
) -> None:
    """State a spread that compounds with each day's rate, by calculation periods of one business day."""
    if not values.flag(data, "IncludeSpread") or not any(steps.get("rate", ())):
        return
    if terms.get("compounding") == "average" and "daily_bounds" not in terms:
        return
    rolls = schedule.rolls
    is_plain = not terms.keys() & {"observation_shift", "lockout"} and steps.keys() == {"rate"}
    if (
        not is_plain
        or rolls.calendar != index.calendar
        or "unadjusted" in rolls.rules
        or terms["day_count"] != index.day_count
    ):
        cause = "is supported only on the index's own calendar and day count, with no gearing, bound, shift or cut-off"
        raise data.required("IncludeSpread").refusal(cause)
    terms |= {"calculation_frequency": "1D", "compounding": "straight"}
