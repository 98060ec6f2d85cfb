"""A stream's calculation periods, rolled out as FpML defines them."""

import datetime as dt
from dataclasses import dataclass, replace

from xva.importers.elements import Element
from xva.importers.fpml.centres import DateAdjustment, read_adjustment
from xva.importers.fpml.context import TradeContext
from xva.importers.fpml.dates import AdjustableDate, read_date, read_day, read_frequency
from xva.importers.terms import ONCE, Tenor, date_in, month_of, third_wednesday

MAX_PERIODS = 10_000
WEEKDAYS = {name: number for number, name in enumerate(("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"))}
ROLL_DAYS = {str(day): day for day in range(1, 31)} | {"EOM": 31}
_STUB_TYPES = {name: name for name in ("ShortInitial", "LongInitial", "ShortFinal", "LongFinal")}


@dataclass(frozen=True)
class Roll:
    """How regular dates follow one another. Months roll on `day` (31 is the last), or on third Wednesdays."""

    frequency: Tenor
    day: int = 0
    is_imm: bool = False

    def step(self, date: dt.date, count: int) -> dt.date:
        """Return the regular date `count` periods on. With a count of 0, it is the regular date of the same month."""
        if not self.frequency.months:
            return date + dt.timedelta(days=self.frequency.days * count)
        month = month_of(date) + self.frequency.months * count
        return third_wednesday(month) if self.is_imm else date_in(month, self.day)

    def is_regular(self, start: dt.date, end: dt.date) -> bool:
        """Say whether two dates are one regular period apart."""
        return self.step(start, 1) == end and self.step(end, -1) == start


@dataclass(frozen=True)
class StreamPeriods:
    """A stream's calculation periods."""

    element: Element
    #: The unadjusted start of each period, and then the end of the last.
    dates: list[dt.date]
    roll: Roll
    #: Whether an odd period comes before the regular ones, and after them.
    front_stub: bool
    back_stub: bool
    #: How the first date moves, how the last does, and how those between do.
    start: DateAdjustment
    end: DateAdjustment
    between: DateAdjustment
    effective: AdjustableDate
    #: Days or weeks that start afresh in each monthly payment period. `dates` then holds the payment periods.
    inner_frequency: Tenor | None = None

    def __len__(self) -> int:
        return len(self.dates) - 1

    @property
    def can_adjust(self) -> bool:
        """Whether the book has all the holidays that `adjusted` needs."""
        return all(adjustment.can_apply for adjustment in (self.start, self.between, self.end))

    def adjusted(self) -> list[dt.date]:
        """Return the adjusted start of each period, and then the end of the last."""
        first, *middle, last = self.dates
        return [self.start.apply_to(first), *self.between.apply(middle), self.end.apply_to(last)]


def read_periods(element: Element, payment_frequency: Tenor, context: TradeContext) -> StreamPeriods:
    """Read a `calculationPeriodDates`. Dates that do not fit the frequency and the roll are refused."""
    effective = read_date(element.child("relativeEffectiveDate") or element.required("effectiveDate"), context)
    ending = element.child("relativeTerminationDate") or element.required("terminationDate")
    termination = read_date(ending, context)
    if termination.unadjusted <= effective.unadjusted:
        raise ending.refusal(f"{termination.unadjusted} is not after the effective date, {effective.unadjusted}")
    begin = effective
    if (early_start := element.child("firstPeriodStartDate")) is not None:
        begin = read_date(early_start, context)
        if begin.unadjusted > effective.unadjusted:
            raise early_start.refusal(f"{begin.unadjusted} is after the effective date, {effective.unadjusted}")

    between = read_adjustment(element.required("calculationPeriodDatesAdjustments"), context)
    for adjustment in (begin.adjustment, between, termination.adjustment):
        if adjustment.moves:
            adjustment.required_calendar()
    frequency, inner_frequency = read_frequency(element.required("calculationPeriodFrequency")), None
    if frequency.days and payment_frequency.months:
        frequency, inner_frequency = payment_frequency, frequency
    whole_term = StreamPeriods(
        element=element,
        dates=[begin.unadjusted, termination.unadjusted],
        roll=Roll(frequency),
        front_stub=False,
        back_stub=False,
        start=begin.adjustment,
        end=termination.adjustment,
        between=between,
        effective=effective,
        inner_frequency=inner_frequency,
    )
    return _cut_into_periods(whole_term)


def _cut_into_periods(term: StreamPeriods) -> StreamPeriods:
    """Return the whole term, cut into its stubs and its regular periods."""
    element, (begin, end), frequency = term.element, term.dates, term.roll.frequency
    stub_type = element.child("stubPeriodType")
    stub = stub_type.choice(_STUB_TYPES) if stub_type else ""
    first = _read_regular_date(element, "firstRegularPeriodStartDate", begin, end)
    last = _read_regular_date(element, "lastRegularPeriodEndDate", first or begin, end)
    low, high = first or term.effective.unadjusted, last or end
    # A stub that is named but not dated lies at the far end from the date that the periods roll from.
    finds_front, finds_back = stub.endswith("Initial") and not first, stub.endswith("Final") and not last
    usual_day = high.day if finds_front else low.day if finds_back else max(low.day, high.day)
    roll = _read_roll(
        element.required("calculationPeriodFrequency"), frequency, usual_day, high if finds_front else low
    )

    if frequency == ONCE or low >= high:
        regular, has_odd = sorted({low, high}), False
    elif not (first or last) and end <= frequency.after(low):
        regular, has_odd = [low, high], False
    else:
        ends = (high, low) if finds_front else (low, high)
        regular, has_odd = _regular_dates(term, roll, *ends, stub if finds_front or finds_back else "")
    front_stub, back_stub = bool(first and first > begin), high < end
    dates = [begin, *regular[0 if front_stub else 1 :], *([end] if back_stub else [])]
    if dates != sorted(set(dates)) or (frequency == ONCE and len(dates) > 2):
        raise element.refusal("its regular dates contradict its effective date, termination date or frequency")
    periods = replace(
        term,
        dates=dates,
        roll=roll,
        front_stub=front_stub or (has_odd and finds_front),
        back_stub=back_stub or (has_odd and finds_back),
    )
    if stub_type is not None and not _has_stub_type(periods, stub):
        raise stub_type.refusal(f"{stub} contradicts the dates of the regular periods")
    return periods


def _read_regular_date(element: Element, name: str, earliest: dt.date, latest: dt.date) -> dt.date | None:
    if (child := element.child(name)) is None:
        return None
    if not earliest <= (date := read_day(child)) <= latest:
        raise child.refusal(f"{date} is not between {earliest} and {latest}")
    return date


def _read_roll(element: Element, frequency: Tenor, usual_day: int, anchor: dt.date) -> Roll:
    convention = element.child("rollConvention")
    if convention is None or convention.text == "NONE":
        return Roll(frequency, usual_day)
    if convention.text in WEEKDAYS:
        if frequency != ONCE and (
            frequency.months or frequency.days % 7 or WEEKDAYS[convention.text] != anchor.weekday()
        ):
            raise convention.refusal(f"{convention.text} contradicts periods of {frequency} that roll from {anchor}")
        return Roll(frequency)
    roll = Roll(frequency, is_imm=True) if convention.text == "IMM" else Roll(frequency, convention.choice(ROLL_DAYS))
    if frequency.days:
        raise convention.refusal(f"{convention.text} contradicts periods of {frequency}")
    return roll


def _regular_dates(
    term: StreamPeriods, roll: Roll, anchor: dt.date, far: dt.date, stub: str
) -> tuple[list[dt.date], bool]:
    """Return the ascending dates from `anchor` to `far`, and whether the period at `far` is a stub.

    Dates that need a stub are refused unless `stub` names its type.
    """
    element = term.element.required("calculationPeriodFrequency")

    def stands_for(stated: dt.date, regular: dt.date) -> bool:
        """Say whether a stated date is a regular one. Some systems state the first or last as adjusted."""
        may_be_adjusted = stated in (term.effective.unadjusted, term.dates[-1]) and term.between.can_apply
        return stated == regular or (may_be_adjusted and term.between.apply_to(regular) == stated)

    if not stands_for(anchor, roll.step(anchor, 0)):
        raise element.refusal(f"its rollConvention contradicts {anchor}, on which a regular period starts or ends")
    direction, dates = (1 if far > anchor else -1), [anchor]
    while direction * (far - dates[-1]).days > 0:
        if len(dates) > MAX_PERIODS:
            raise element.refusal(f"gives more than {MAX_PERIODS:,} periods")
        dates.append(roll.step(anchor, direction * len(dates)))
    if stands_for(far, dates[-1]):
        return sorted([*dates[:-1], far]), False
    if len(dates) > 2 and not stub and stands_for(far, dates[-2]):
        return sorted([*dates[:-2], far]), False
    if not stub:
        low, high = sorted((anchor, far))
        raise element.refusal(f"periods of {roll.frequency} do not fit between {low} and {high}, and no stub is stated")
    return sorted([*dates[: -2 if stub.startswith("Long") and len(dates) > 2 else -1], far]), True


def _has_stub_type(periods: StreamPeriods, stub: str) -> bool:
    """Say whether a stub is where `stubPeriodType` says, and as long. Without stubs, any type passes."""
    dates, roll = periods.dates, periods.roll
    if len(periods) == 1 or not (periods.front_stub or periods.back_stub):
        return True
    if stub.endswith("Initial"):
        is_there, excess = periods.front_stub, (roll.step(dates[1], -1) - dates[0]).days
    else:
        is_there, excess = periods.back_stub, (dates[-1] - roll.step(dates[-2], 1)).days
    return is_there and (excess >= 0 if stub.startswith("Long") else excess <= 0)
