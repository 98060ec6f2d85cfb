"""Accrual periods of many schedules at once."""

import numpy as np

from xva.arrays import Dates, Flags, Ints
from xva.market.calendars import Calendar
from xva.market.coded import Coded
from xva.market.dates import adjust, date_in, month_and_day, month_end, parse_tenor


def spread_out(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each member's group, and its place within it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)


def roll_periods(
    start: Dates,
    end: Dates,
    frequency: str | Coded,
    calendar: Calendar,
    *,
    business_day: str | Coded = "modified_following",
    stub: str | Coded = "short_front",
    end_of_month: bool | Flags = False,
) -> tuple[Ints, Dates, Dates]:
    """Each period's schedule (a position in `start` and `end`), first day and last day, in order.

    Dates roll backward from `end` under a front stub and forward from `start` under a back stub. A long stub joins
    an odd period to its neighbour. With `end_of_month`, a schedule in months that rolls from a month's last business
    day or later rolls on month ends. Every date is then adjusted, and a period left with no days is dropped.
    Each convention is one for all the schedules, or one for each.
    """
    rule = Coded.of(business_day)
    owner, dates = _unadjusted(start, end, Coded.of(frequency), calendar, rule, Coded.of(stub), end_of_month)
    dates = adjust(dates, rule.take(owner), calendar.take(owner))
    keep = np.flatnonzero((owner[1:] == owner[:-1]) & (dates[1:] > dates[:-1]))
    return owner[keep], dates[keep], dates[1:][keep]


def _unadjusted(
    start: Dates, end: Dates, frequency: Coded, calendar: Calendar, rule: Coded, stub: Coded, end_of_month: bool | Flags
) -> tuple[Ints, Dates]:
    length = (end - start).astype(np.int64)
    months, days = frequency.map(lambda text: (0, 0) if text == "once" else parse_tenor(text)).T
    days = np.where(months + days > 0, days, np.maximum(length, 1))
    backward = np.broadcast_to(stub.map(lambda name: name.endswith("front")), len(start))
    anchor, far, direction = np.where(backward, end, start), np.where(backward, start, end), np.where(backward, -1, 1)
    month, day = month_and_day(anchor)
    if np.any(end_of_month):
        day[end_of_month & (days == 0) & (anchor >= adjust(month_end(anchor), "preceding", calendar))] = 31
    month_step, day_step = direction * months, direction * days

    def rolled(steps: Ints, owner: Ints | slice = slice(None)) -> Dates:
        dates = date_in(month[owner] + month_step[owner] * steps, day[owner])
        return dates + day_step[owner] * steps

    # The fewest steps from the anchor that reach or pass the far date, counted up from a number that cannot.
    steps = np.maximum((length / (30.44 * months + days)).astype(np.int64) - 2, 1)
    while (short := direction * (far - rolled(steps)).astype(np.int64) > 0).any():
        steps += short
    if np.any(is_long := stub.map(lambda name: name.startswith("long")) & (steps > 1)):
        # A date that adjusts to the far date leaves no odd period.
        target, *near = (adjust(dates, rule, calendar) for dates in (far, rolled(steps), rolled(steps - 1)))
        steps -= is_long & (near[0] != target) & (near[1] != target)

    owner, place = spread_out(steps + 1)
    dates = rolled(np.abs((steps * backward)[owner] - place), owner)
    last = np.cumsum(steps + 1) - 1
    dates[last - steps], dates[last] = start, end
    return owner, dates
