"""The geometry of the report's charts, and its ways of writing numbers. The templates draw them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

#: The plotting area of a line chart, within a picture of 440 by 220.
LEFT, RIGHT, TOP, BOTTOM = 48, 428, 8, 196

_MOST_DATE_TICKS = 6
_MONTHS_BETWEEN_TICKS = (1, 3, 6, 12, 24, 60, 120, 240, 600)


def money(value: float | None, *, sign: bool = False) -> str:
    """Return an amount in whole units, with separators. A missing one is empty."""
    if value is None or math.isnan(value):
        return ""
    return f"{value:{'+' if sign and round(value) else ''}z,.0f}".replace("-", "−")


def compact(value: float | None, *, sign: bool = False, digits: int = 3) -> str:
    """Return an amount in a few significant digits, with a suffix for thousands, millions and so on.

    >>> compact(12_345_678), compact(999_999, sign=True), compact(0.0)
    ('12.3m', '+1m', '0')
    """
    if value is None:
        return ""
    value = float(f"{value:.{digits}g}")
    size, suffix = next((s for s in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(value) >= s[0]), (1, ""))
    return f"{round(value / size, digits):{'+' if sign and value else ''}z.{digits}g}{suffix}".replace("-", "−")


@dataclass(frozen=True)
class Step:
    """A row of a waterfall. It either adds to the rows before it, or is their total."""

    label: str
    metric: str
    value: float
    error: float | None = None
    change: float | None = None
    is_total: bool = False


@dataclass(frozen=True)
class Bar:
    """Where a step is drawn."""

    step: Step
    #: In per cent of the axis.
    left: float
    width: float
    #: The side, `left` or `right`, on which a total runs off the axis toward zero; else empty.
    cut: str


def waterfall(steps: Sequence[Step]) -> list[Bar]:
    """Return a bar for each step.

    The axis leaves zero out where the totals would otherwise dwarf the steps between them.
    """
    level, spans = 0.0, []
    for step in steps:
        start = 0.0 if step.is_total else level
        level = start + step.value
        spans.append((start, level))
    levels = [end for _, end in spans] + ([] if steps[0].is_total else [0.0])
    low, high = min(levels), max(levels)
    reach = high - low or math.inf
    cut = "left" if low > 2 * reach else "right" if -high > 2 * reach else ""
    low = low - reach / 2 if cut == "left" else min(low, 0.0)
    high = high + reach / 2 if cut == "right" else max(high, 0.0)
    places = 100 * (np.clip(np.sort(spans), low, high) - low) / (high - low or 1.0)
    return [
        Bar(step, round(left, 2), round(right - left, 2), cut if step.is_total else "")
        for step, (left, right) in zip(steps, places.tolist(), strict=True)
    ]


@dataclass(frozen=True)
class LineStyle:
    label: str
    #: The class in the style sheet that gives the line its colour.
    css_class: str


@dataclass(frozen=True)
class Line:
    style: LineStyle
    #: The coordinates, as an SVG polyline takes them.
    points: str
    values: list[int]


class Tick(NamedTuple):
    position: float
    label: str


@dataclass(frozen=True)
class LineChart:
    lines: list[Line]
    #: Each date, and its horizontal position.
    dates: list[str]
    xs: list[float]
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    #: The vertical position of zero, or None if the axis leaves it out.
    zero: float | None


def line_chart(profiles: pd.DataFrame, styles: Mapping[str, LineStyle]) -> LineChart | None:
    """Return a chart of the metrics in `styles`. They are columns of `profiles`, whose rows are future dates.

    A metric that is nil throughout is left out, as are the dates after the last has ended.
    The result is None if nothing remains.
    """
    amounts = _rounded_without_nil(profiles[list(styles)])
    if amounts.empty:
        return None
    amounts = amounts.iloc[: np.flatnonzero(amounts.any(axis=1))[-1] + 2]
    return _draw(amounts, styles, min(amounts.min().min(), 0), max(amounts.max().max(), 0))


def history_chart(figures: pd.DataFrame, styles: Mapping[str, LineStyle]) -> LineChart | None:
    """Return what `line_chart` does, for past dates.

    The axis spans only the values, so that small moves in a large figure show.
    """
    amounts = _rounded_without_nil(figures[list(styles)])
    if amounts.empty or len(amounts) < 2:
        return None
    low, high = amounts.min().min(), amounts.max().max()
    margin = max(max(5.0, 0.002 * abs(high)) - (high - low), 0) / 2
    return _draw(amounts, styles, low - margin, high + margin)


def _rounded_without_nil(amounts: pd.DataFrame) -> pd.DataFrame:
    amounts = amounts.round()
    return amounts.loc[:, amounts.any()]


def _draw(amounts: pd.DataFrame, styles: Mapping[str, LineStyle], low: float, high: float) -> LineChart:
    dates, ticks = pd.DatetimeIndex(amounts.index), _round_ticks(low, high)
    days = max((dates[-1] - dates[0]).days, 1)

    def x(when: pd.DatetimeIndex) -> list[float]:
        return np.round(LEFT + (RIGHT - LEFT) * (when - dates[0]).days.to_numpy() / days, 1).tolist()

    def y(values: Sequence[float]) -> list[float]:
        return np.round(np.interp(values, [ticks[0], ticks[-1]], [BOTTOM, TOP]), 1).tolist()

    xs, (marks, labels) = x(dates), _date_ticks(dates[0], dates[-1])
    lines = [
        Line(styles[metric], " ".join(f"{a},{b}" for a, b in zip(xs, y(values), strict=True)), list(map(int, values)))
        for metric, values in amounts.items()
    ]
    return LineChart(
        lines=lines,
        dates=list(dates.strftime("%Y-%m-%d")),
        xs=xs,
        x_ticks=list(map(Tick, x(marks), labels)),
        y_ticks=list(map(Tick, y(ticks), (compact(tick, digits=6) for tick in ticks))),
        zero=y([0.0])[0] if ticks[0] <= 0 <= ticks[-1] else None,
    )


def _round_ticks(low: float, high: float) -> list[float]:
    """Return about five evenly spaced round numbers that enclose the range."""
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * times for times in (1, 2, 2.5, 5, 10) if power * times * 5 >= high - low)
    return [step * count for count in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _date_ticks(first: pd.Timestamp, last: pd.Timestamp) -> tuple[pd.DatetimeIndex, list[str]]:
    """Return a few starts of months or years between two dates, or else those dates themselves, with their labels."""
    months = pd.date_range(first, last, freq="MS")
    if len(months) < 2:
        ends = pd.DatetimeIndex([first, last]).unique()
        return ends, list(ends.strftime("%d %b"))
    spaced = ((step, months[(months.year * 12 + months.month - 1) % step == 0]) for step in _MONTHS_BETWEEN_TICKS)
    step, marks = next(itertools.dropwhile(lambda pair: len(pair[1]) > _MOST_DATE_TICKS, spaced))
    return marks, list(marks.strftime("%Y" if step >= 12 else "%b %Y"))
