"""Accrual periods of many schedules at once."""

import numpy as np

from xva.arrays import Dates, Ints
from xva.market.dates import add_tenor, adjust, month_end, parse_tenor


def spread_out(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each member's group, and its place within it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)


def roll_periods(
    start: Dates,
    end: Dates,
    frequency: str,
    calendar: np.busdaycalendar,
    *,
    business_day: str = "modified_following",
    stub: str = "short_front",
    end_of_month: bool = False,
) -> tuple[Ints, Dates, Dates]:
    """Each period's schedule (a position in `start` and `end`), first day and last day, in order.

    Dates roll backward from `end` under a front stub and forward from `start` under a back stub. A long stub joins
    an odd period to its neighbour. With `end_of_month`, a schedule in months that rolls from a month's last business
    day or later rolls on month ends. Every date is then adjusted, and a period left with no days is dropped.
    """
    owner: Ints
    if frequency == "once":
        owner, dates = np.repeat(np.arange(len(start)), 2), np.column_stack([start, end]).ravel()
    else:
        owner, dates = _unadjusted(start, end, frequency, calendar, business_day, stub, end_of_month)
    dates = adjust(dates, business_day, calendar)
    keep = (owner[1:] == owner[:-1]) & (dates[1:] > dates[:-1])
    return owner[1:][keep], dates[:-1][keep], dates[1:][keep]


def _unadjusted(
    start: Dates,
    end: Dates,
    frequency: str,
    calendar: np.busdaycalendar,
    business_day: str,
    stub: str,
    end_of_month: bool,
) -> tuple[Ints, Dates]:
    months, days = parse_tenor(frequency)
    backward = stub.endswith("front")
    anchor, far, direction = (end, start, -1) if backward else (start, end, 1)
    on_month_ends = anchor >= adjust(month_end(anchor), "preceding", calendar) if end_of_month and not days else None

    def rolled(owner: Ints | slice, steps: Ints) -> Dates:
        dates = add_tenor(anchor[owner], frequency, direction * steps)
        return dates if on_month_ends is None else np.where(on_month_ends[owner], month_end(dates), dates)

    # The fewest steps from the anchor that reach or pass the far date, counted up from a number that cannot.
    everyone = slice(None)
    steps = np.maximum((end - start).astype(np.int64) // (31 * months + days) - 1, 1)
    while (short := direction * (far - rolled(everyone, steps)).astype(np.int64) > 0).any():
        steps += short
    if stub.startswith("long"):
        # A date that adjusts to the far date leaves no odd period.
        near = [adjust(rolled(everyone, steps - back), business_day, calendar) for back in (0, 1)]
        target = adjust(far, business_day, calendar)
        steps -= (near[0] != target) & (near[1] != target) & (steps > 1)

    owner, place = spread_out(steps + 1)
    dates = rolled(owner, steps[owner] - place if backward else place)
    dates[place == 0], dates[place == steps[owner]] = start, end
    return owner, dates
