"""FX digitals and touches, and the barrier of an FX option."""

import datetime as dt

from xva.importers.elements import Element
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.dates import read_date, read_day
from xva.importers.fpml.payments import read_payments
from xva.importers.fpml.rows import TradePart
from xva.importers.fpml.values import read_currency, read_money
from xva.importers.records import Row
from xva.importers.terms import position

_SIDES = {**dict.fromkeys(("Up", "Above", "AtOrAbove"), "up"), **dict.fromkeys(("Down", "Below", "AtOrBelow"), "down")}
_KNOCKS = {"Knockin": "in", "ReverseKnockin": "in", "Knockout": "out", "ReverseKnockout": "out"}


def with_barrier(option: Row, features: Element, product: Element) -> Row:
    """Return the row of an `fx_option` as that of an `fx_barrier`, written on the pair as its barrier quotes it."""
    barrier = _single(features, "barrier")
    pair, level = _read_trigger(barrier)
    sides = {option[f"{side}_currency"]: float(str(option[f"{side}_notional"])) for side in ("receive", "pay")}
    if set(pair.values()) != set(sides):
        raise barrier.required("quotedCurrencyPair").refusal("a barrier on another pair is not supported")
    quantity, is_call = sides[pair["foreign_currency"]], option["receive_currency"] == pair["foreign_currency"]
    row = {name: value for name, value in option.items() if not name.startswith(("receive_", "pay_"))} | pair
    row |= {"product": "fx_barrier", "option_type": "call" if is_call else "put", "quantity": quantity}
    kind = f"{barrier.required('direction').choice(_SIDES)}_{barrier.required('barrierType').choice(_KNOCKS)}"
    row |= {"strike": sides[pair["domestic_currency"]] / quantity, "barrier_type": kind, "barrier_level": level}
    return row | _read_watch(barrier, dt.date.fromisoformat(str(option["expiry"])), _trade_date(product))


def read_fx_digital(option: Element, context: TradeContext) -> list[TradePart]:
    """Return the rows of a European digital or a touch, and of its premiums."""
    option.ignore("tenorPeriod", "exerciseProcedure")
    is_touch = option.has("americanExercise")
    exercise = option.required("americanExercise" if is_touch else "europeanExercise")
    payout = option.required("payout")
    exercise.ignore("expiryTime", "cutName")
    payout.ignore("settlementInformation")
    expiry = read_day(exercise.required("expiryDate"))
    paid = exercise.required("latestValueDate" if is_touch else "valueDate")
    if (end := read_day(paid)) < expiry:
        raise paid.refusal(f"{end} is before the expiry, {expiry}")
    currency, amount = read_money(payout)
    paid_at = payout.required("payoutStyle").choice({"Immediate": "hit", "Deferred": "end"})
    row: Row = {"end": end, "expiry": str(expiry), "position": position(context.parties.bank_buys(option))}
    row |= {"payout": amount, "payout_currency": currency}
    if is_touch:
        row |= _read_touch(_single(option, "touch"), paid_at)
        begins = read_date(exercise.required("commencementDate"), context).unadjusted
        row |= _read_watch(option.required("touch"), expiry, begins, may_be_european=False)
    else:
        row |= _read_triggers(option)
    option.ignore("effectiveDate")
    return [TradePart("option", row), *read_payments(option, "premium", "premium", context)]


def _single(parent: Element, name: str) -> Element:
    if len(found := parent.children(name)) > 1:
        raise found[1].refusal("a double barrier is not supported")
    return parent.required(name)


def _read_trigger(trigger: Element) -> tuple[Row, float]:
    """Return the columns of the pair that a trigger quotes, and its rate."""
    trigger.ignore("informationSource", "spotRate")
    pair, rate = trigger.required("quotedCurrencyPair"), trigger.required("triggerRate")
    order = pair.required("quoteBasis").choice({"Currency2PerCurrency1": (1, 2), "Currency1PerCurrency2": (2, 1)})
    foreign, domestic = (read_currency(pair.required(f"currency{number}")) for number in order)
    if rate.number() <= 0:
        raise rate.refusal(f"{rate.text} is not above 0")
    return {"foreign_currency": foreign, "domestic_currency": domestic}, rate.number()


def _read_touch(touch: Element, paid_at: str) -> Row:
    """Return a touch's columns. One that states no direction lies on the side of its `spotRate` that its rate does."""
    pair, level = _read_trigger(touch)
    spot = touch.child("spotRate")
    if not touch.has("direction") and spot is not None and spot.number() != level:
        side = "up" if level > spot.number() else "down"
    else:
        side = touch.required("direction").choice(_SIDES)
    way = touch.required("touchCondition").choice({"Touch": "in", "Notouch": "out"})
    row: Row = {"product": "fx_touch", "barrier_type": f"{side}_{way}", "barrier_level": level}
    return row | pair | ({"paid_at": paid_at} if way == "in" else {})


def _read_triggers(option: Element) -> Row:
    """Return a European digital's columns. The top of a range is a knock-out that is watched at expiry."""
    triggers = option.children("trigger") or [option.required("trigger")]
    pairs, levels = zip(*map(_read_trigger, triggers), strict=True)
    sides = [trigger.required("triggerCondition").choice(_SIDES) for trigger in triggers]
    row, level = pairs[0] | {"product": "fx_digital"}, dict(zip(sides, levels, strict=True))
    if len(triggers) == 1:
        return row | {"option_type": "call" if "up" in level else "put", "strike": levels[0]}
    if sorted(sides) != ["down", "up"] or pairs[0] != pairs[1] or level["up"] >= level["down"]:
        raise triggers[1].refusal("several triggers are supported only as the two ends of one range")
    top: Row = {"barrier_type": "up_out", "barrier_level": level["down"], "barrier_watch": "expiry"}
    return row | {"option_type": "call", "strike": level["up"]} | top


def _read_watch(barrier: Element, expiry: dt.date, begins: dt.date | None, *, may_be_european: bool = True) -> Row:
    """Return when a barrier is watched: from its own start or else from `begins` until expiry, or at expiry alone."""
    barrier.ignore("observationStartTime", "observationEndTime")
    if points := barrier.children("observationPoint"):
        for point in points:
            point.ignore("time")
        days = {read_day(point.required("date")) for point in points}
        if days != {expiry} or not may_be_european or barrier.has("observationStartDate"):
            raise points[0].refusal("a barrier that is watched on listed days is not supported")
        return {"barrier_watch": "expiry"}
    if (last := barrier.child("observationEndDate")) is not None and read_day(last) != expiry:
        raise last.refusal(f"a barrier whose window does not close at the expiry, {expiry}, is not supported")
    start = begins if (first := barrier.child("observationStartDate")) is None else read_day(first)
    if first is not None and start == expiry and may_be_european:
        return {"barrier_watch": "expiry"}
    return {"start": start}


def _trade_date(product: Element) -> dt.date | None:
    header = None if product.parent is None else product.parent.child("tradeHeader")
    return None if header is None or (dealt := header.child("tradeDate")) is None else read_day(dealt)
