"""Swaps with an `inflationRateCalculation`: zero-coupon, year-on-year, and the indexed legs of asset swaps."""

from itertools import pairwise

import numpy as np

from xva.book.formats.spelling import spelling_key
from xva.importers.elements import Element
from xva.importers.fpml.bounds import add_bounds
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.date_columns import date_columns
from xva.importers.fpml.dates import read_frequency
from xva.importers.fpml.exchanges import StreamExchanges, read_exchanges
from xva.importers.fpml.payments import read_payments
from xva.importers.fpml.rows import StreamTerms, TradePart, accruing_part
from xva.importers.fpml.schedules import read_schedule
from xva.importers.fpml.steps import read_notionals, read_steps
from xva.importers.fpml.streams import (
    calculation_of,
    has_known_amounts,
    pass_over_cashflows,
    read_known_amounts,
    read_stream,
)
from xva.importers.fpml.values import DAY_COUNTS, read_flag, refuse_any
from xva.importers.records import Row
from xva.importers.terms import Tenor
from xva.market.dates import year_fraction

#: A year, and the longest period that still counts as one.
_YEAR, _LONGEST_YEAR = Tenor(12, 0), Tenor(18, 0)
_ONE, _ICMA = "1/1", ("ACT/ACT.ICMA", "ACT/ACT.ISMA")
_INTERPOLATIONS = {"None": "flat", "Linear": "linear", "LinearZeroYield": "linear"}
#: ORE's names for some of FpML's indices, which serve if the book declares them.
_OTHER_NAMES = {"USA-CPI-U": "USCPI", "EUR-EXT-CPI": "EUHICPXT", "EUR-AI-CPI": "EUHICP"}
#: The currency of an index, by the first word of its name.
_CURRENCIES = {"UK": "GBP", "USA": "USD", **dict.fromkeys(("EUR", "FRC", "ESP", "ITL"), "EUR")}
_UNSUPPORTED_RATES = {"capRateSchedule": "a cap on inflation", "floorRateSchedule": "a floor on inflation"}


def has_inflation_stream(swap: Element) -> bool:
    """Say whether any stream of a swap follows an inflation index."""
    return any(_inflation_rate(stream) is not None for stream in swap.children("swapStream"))


def read_inflation_swap(swap: Element, context: TradeContext) -> list[TradePart]:
    """Return one row for the swap's streams, and cash flows for its fees and for principal that is not indexed."""
    # These name the bond that a fallback index would be taken from, or whose coupons an asset swap repeats.
    swap.ignore("additionalTerms")
    legs: dict[str, StreamTerms] = {}
    flows: list[TradePart] = []
    for stream in sorted(swap.children("swapStream"), key=lambda stream: _inflation_rate(stream) is None):
        if has_known_amounts(stream):
            flows += read_known_amounts(stream, context)
            continue
        if (side := context.parties.side(stream)) in legs:
            raise stream.refusal("a second stream in the same direction is not supported in an inflation swap")
        refuse_any(stream, {"settlementProvision": "an inflation swap that settles in another currency"})
        refuse_any(calculation_of(stream), {"fxLinkedNotionalSchedule": "an inflation swap whose notional resets"})
        faces_zero_coupon = any(leg.columns.get("inflation") == "zero_coupon" for leg in legs.values())
        legs[side], exchanges = _read_leg(stream, context, faces_zero_coupon=faces_zero_coupon)
        flows += exchanges.cash_flows(legs[side], side)
    indices = {leg.columns.pop("underlying") for leg in legs.values() if "underlying" in leg.columns}
    if len(indices) > 1:
        raise swap.refusal("a swap of one inflation index against another is not supported")
    row = accruing_part("leg", "inflation_swap", legs, {"underlying": indices.pop()})
    return [row, *flows, *read_payments(swap, "additionalPayment", "fee", context)]


def _inflation_rate(stream: Element) -> Element | None:
    calculation = stream.required("calculationPeriodAmount").child("calculation")
    return None if calculation is None else calculation.child("inflationRateCalculation")


def _read_leg(
    stream: Element, context: TradeContext, *, faces_zero_coupon: bool
) -> tuple[StreamTerms, StreamExchanges]:
    """Return a stream's terms, and those of its exchanges of principal that are not indexed."""
    calculation, rate = calculation_of(stream), _inflation_rate(stream)
    counts_one = calculation.required("dayCountFraction").text == _ONE
    if rate is None and not (counts_one and calculation.has("fixedRateSchedule")):
        plain = read_stream(stream, context)
        if plain.floating is not None:
            add_bounds(plain.leg, plain.floating, context)
        return plain.leg, plain.exchanges
    pass_over_cashflows(stream, context)
    schedule, exchanges = read_schedule(stream, context), read_exchanges(stream)
    leg = StreamTerms(schedule, date_columns(schedule, exchanges_notional=False))
    notionals = read_notionals(calculation.required("notionalSchedule"), schedule.periods, context)
    leg.columns["currency"], leg.stepped["notional"] = notionals
    if rate is None:
        _add_fixed_rate(leg, calculation, context, faces_zero_coupon=faces_zero_coupon)
        return leg, exchanges
    if schedule.has_subperiods:
        raise schedule.element.refusal("several periods of inflation in one payment are not supported")
    # With one period to a payment there is nothing to compound.
    calculation.ignore("compoundingMethod")
    if (resets := stream.child("resetDates")) is not None:
        stream.ignore("resetDates")
        context.warn(resets, "is passed over, since inflationLag says which month's level a period takes")
    return leg, _add_inflation(leg, calculation, rate, exchanges, context)


def _add_fixed_rate(leg: StreamTerms, calculation: Element, context: TradeContext, *, faces_zero_coupon: bool) -> None:
    """Give a leg a fixed rate that each period earns in full, as the day count 1/1 says."""
    schedule, given = leg.schedule, calculation.required("fixedRateSchedule")
    if any(end > _LONGEST_YEAR.after(start) for start, end in pairwise(schedule.periods.dates)):
        cause = "on a period of several years may mean the rate once, or compounded yearly; state yearly periods"
        raise calculation.required("dayCountFraction").refusal(f"{_ONE} {cause}")
    leg.stepped["rate"] = read_steps(given, schedule.periods, context)
    _add_day_count(leg, calculation, ("rate",))
    if (method := calculation.child("compoundingMethod")) is not None:
        compounds = method.choice({"None": False, "Straight": True, "Flat": True, "SpreadExclusive": True})
    elif compounds := faces_zero_coupon and schedule.has_subperiods:
        context.warn(given, "has no compoundingMethod, and is compounded as a zero-coupon inflation swap's rate is")
    if schedule.has_subperiods:
        leg.columns["compounding"] = "straight" if compounds else "none"


def _add_day_count(leg: StreamTerms, calculation: Element, scaled: tuple[str, ...]) -> None:
    """Give a leg its day count. One that a book lacks becomes 30/360, with the terms `scaled` to keep each amount."""
    given, periods = calculation.required("dayCountFraction"), leg.schedule.periods
    if given.text not in (_ONE, *_ICMA):
        leg.columns["day_count"] = given.choice(DAY_COUNTS)
        return
    is_regular = periods.roll.frequency.months and all(
        periods.roll.is_regular(*each) for each in pairwise(periods.dates)
    )
    if periods.inner_frequency is not None or not (given.text == _ONE or is_regular):
        raise given.refusal(f"{given.text} is not supported on these periods")
    fraction = 1.0 if given.text == _ONE else periods.roll.frequency.months / 12
    dates = np.array(periods.adjusted(), "datetime64[D]")
    if not (ours := year_fraction(dates[:-1], dates[1:], "30/360")).all():
        raise given.refusal(f"{given.text} is not supported on a period of one day")
    leg.columns["day_count"] = "30/360"
    for term in scaled:
        leg.stepped[term] = (leg.stepped[term] * (fraction / ours)).tolist()


def _add_inflation(
    leg: StreamTerms, calculation: Element, rate: Element, exchanges: StreamExchanges, context: TradeContext
) -> StreamExchanges:
    """Give a leg its index and its kind, and return the exchanges of principal that are not indexed."""
    refuse_any(rate, _UNSUPPORTED_RATES)
    rate.ignore("indexSource", "mainPublication", "fallbackBondApplicable")
    periods = leg.schedule.periods
    leg.columns |= _index_columns(rate, str(leg.columns["currency"]), context)
    is_ratio = (method := rate.child("calculationMethod")) is not None and method.choice(
        {"Ratio": True, "Return": False}
    )
    multiplier = rate.child("floatingRateMultiplierSchedule")
    multipliers = read_steps(multiplier, periods, context) if multiplier else [1.0] * len(periods)
    if _is_year_on_year(leg, rate, context):
        refuse_any(rate, {"initialIndexLevel": "an agreed first level on a year-on-year leg"})
        spread = rate.child("spreadSchedule")
        spreads = read_steps(spread, periods, context) if spread else [0.0] * len(periods)
        leg.columns["inflation"], leg.stepped["gearing"] = "year_on_year", multipliers
        leg.stepped["spread"] = [own + each * is_ratio for own, each in zip(spreads, multipliers, strict=True)]
        _add_day_count(leg, calculation, ("gearing", "spread"))
    else:
        if (level := rate.child("initialIndexLevel")) is not None:
            leg.columns["base_level"] = level.number()
        elif periods.dates[0] != periods.effective.unadjusted:
            raise rate.refusal("needs an initialIndexLevel, since the first period starts before the effective date")
        if is_ratio:
            if multiplier is None and len(periods) > 1:
                raise rate.refusal("has no floatingRateMultiplierSchedule, so the coupon that is indexed is not known")
            leg.columns["inflation"], leg.stepped["rate"] = "indexed", multipliers
            _add_day_count(leg, calculation, ("rate",))
            return _add_redemption(leg, rate, exchanges)
        if len(periods) > 1 or multipliers != [1.0] or calculation.required("dayCountFraction").text != _ONE:
            raise rate.refusal(
                f"a zero-coupon return is supported only as one payment, at {_ONE} and with no multiplier"
            )
        leg.columns |= {"inflation": "zero_coupon", "frequency": "once", "day_count": "30/360"}
    if exchanges.final or exchanges.intermediate:
        raise rate.refusal("principal is repaid only on a leg whose calculationMethod is Ratio and style ZeroCoupon")
    return exchanges


def _index_columns(rate: Element, currency: str, context: TradeContext) -> Row:
    """Return the index, under the book's own spelling if it has one, and how it is read."""
    index, declared = rate.required("floatingRateIndex"), context.target.conventions.price_indices
    spellings = {spelling_key(name): name for name in declared}
    name = spellings.get(spelling_key(index.text)) or spellings.get(
        spelling_key(_OTHER_NAMES.get(index.text, "")), index.text
    )
    if declared.get(name, _CURRENCIES.get(index.text.partition("-")[0], currency)) != currency:
        raise index.refusal(f"an index of another currency than the notional's, {currency}, is not supported")
    if not (lag := read_frequency(rate.required("inflationLag"))).months:
        raise rate.required("inflationLag").refusal("a lag that is not whole months is not supported")
    interpolation = rate.required("interpolationMethod").choice(_INTERPOLATIONS)
    return {"underlying": name, "observation_lag": f"{lag.months}M", "interpolation": interpolation}


def _is_year_on_year(leg: StreamTerms, rate: Element, context: TradeContext) -> bool:
    """Read the `calculationStyle`. Without one, a single payment is zero-coupon, and yearly ones are year-on-year."""
    tenor = rate.child("indexTenor")
    if tenor is not None and read_frequency(tenor) != _YEAR:
        raise tenor.refusal("inflation over another length than a year is not supported")
    if (style := rate.child("calculationStyle")) is not None:
        return style.choice({"YearOnYear": True, "ZeroCoupon": False})
    if len(leg.schedule.periods) == 1:
        return False
    if tenor is None and leg.schedule.frequency != _YEAR:
        raise rate.refusal("has several payments but no calculationStyle, so the base of each is not known")
    context.warn(rate, "has several payments and no calculationStyle, so it is booked as year-on-year")
    return True


def _add_redemption(leg: StreamTerms, rate: Element, exchanges: StreamExchanges) -> StreamExchanges:
    final = rate.child("finalPrincipalExchangeCalculation")
    is_floored = final is not None and read_flag(final.child("floored"))
    if exchanges.intermediate and len(set(leg.stepped["notional"])) > 1:
        raise rate.refusal("indexed principal that is repaid in parts is not supported")
    if exchanges.final:
        if leg.schedule.lag:
            raise leg.schedule.element.refusal("a payment lag on a leg that repays indexed principal is not supported")
        leg.columns |= {"redemption": "indexed", **({"ratio_floor": 1.0} if is_floored else {})}
    return StreamExchanges(initial=exchanges.initial)
