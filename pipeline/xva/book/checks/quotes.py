"""Checks market data, mostly for what is legal but surely wrong."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from xva.book.columns import USUAL_RATE
from xva.book.findings import ColumnValues, TableFindings, filled, is_in
from xva.book.formats.dates import tenor_days
from xva.book.formats.spelling import nearest, pair_name
from xva.book.settings import Settings
from xva.market.conventions import Conventions
from xva.market.curves import RATE_TYPES

_USUAL_HAZARD = 2.0
_USUAL_SETTLEMENT_DAYS = 14
_USUAL_DISCOUNT = 2.0
_USUAL_NORMAL_VOLATILITY = 0.1
_USUAL_LOGNORMAL_VOLATILITY = 2.0
#: Fixings are stale if the latest is older than this and the index's tenor, or if this many of the latest are equal.
_STALE_DAYS = 7
_STALE_REPEATS = 20


def check_curves(curves: pd.DataFrame, conventions: Conventions, report: TableFindings) -> None:
    def above(limit: float, *types: str) -> np.ndarray:
        return is_in(curves["type"], types) & (np.abs(curves["value"].to_numpy()) > limit)

    too_large = above(USUAL_RATE, "zero", "par", "spread", "cds") | above(_USUAL_HAZARD, "hazard")
    report.warn_percentage(curves["value"], too_large | above(_USUAL_DISCOUNT, "discount"))

    # An index without a curve of its own takes its currency's, so a misspelt name would go unnoticed.
    rates = is_in(curves["type"], RATE_TYPES)
    names = set(curves["curve"][rates].unique().tolist())
    lacking = conventions.indices.keys() - names
    for name in sorted(names - conventions.indices.keys()):
        if len(name) > 3 and (index := nearest(name, lacking, cutoff=0.8)):
            own = rates & is_in(curves["curve"], [name])
            cause = f"{name!r} is not an index, so no index uses this curve; did you mean {index!r}?"
            report.warn(own & (own.cumsum() == 1), "curve", "curve of no index", cause)


def check_spots(spots: pd.DataFrame, conventions: Conventions, report: TableFindings) -> None:
    names, quoted_in = spots["name"].tolist(), spots["currency"].tolist()
    unpriced = [not code and not pair_name(name) for name, code in zip(names, quoted_in, strict=True)]
    cause = "is required for an equity or a commodity; an exchange rate is named like EURUSD"
    report.refuse(unpriced, "currency", "missing term", cause)
    currencies = {index.currency for index in conventions.indices.values()}
    report.refuse(
        [
            name == pair_name(name, currencies) and code not in ("", name[3:])
            for name, code in zip(names, quoted_in, strict=True)
        ],
        "currency",
        "pair in another currency",
        lambda at: f"{names[at]} is quoted in {names[at][3:]}, not {quoted_in[at]}",
    )


def check_spot_signs(spots: pd.DataFrame, curves: pd.DataFrame | None, report: TableFindings) -> None:
    """Refuse a spot of zero or less, unless it is a commodity's. `curves` is None if that table could not be read."""
    may_be_negative = filled(spots["currency"])
    if curves is not None:
        may_be_negative &= is_in(spots["name"], curves["curve"][is_in(curves["type"], ["price"])].unique().tolist())
    values = spots["value"].to_numpy()
    rule = "must be above 0; only a commodity, which has a price curve, may have a lower spot"
    report.refuse((values <= 0) & ~may_be_negative, "value", "not positive", lambda at: f"{values[at]:g} {rule}")


def check_value_dates(spots: pd.DataFrame, settings: Settings, report: TableFindings) -> None:
    """An exchange rate settles on the day on which it was quoted, or a few days later."""
    dates, date = spots["value_date"].to_numpy(), ColumnValues(spots["value_date"])
    if np.isnat(dates).all():
        return
    names = zip(spots["name"].tolist(), spots["currency"].tolist(), strict=True)
    is_pair = np.array([name == pair_name(name) and code in ("", name[3:]) for name, code in names])
    quoted = settings.market.quote_date or settings.as_of
    setting = "market.quote_date" if settings.market.quote_date else "as_of"
    report.refuse(
        is_pair & (dates < np.datetime64(quoted)),
        "value_date",
        "past value date",
        lambda at: f"{date[at]} is before {setting}, {quoted}, so the rate is of an earlier day",
    )
    report.warn(
        is_pair & (dates > np.datetime64(quoted) + _USUAL_SETTLEMENT_DAYS),
        "value_date",
        "late value date",
        lambda at: f"{date[at]} is over {_USUAL_SETTLEMENT_DAYS} days away, so the rate is read as a forward rate",
    )
    report.warn(~is_pair & ~np.isnat(dates), "value_date", "unused term", "has no effect, except on an exchange rate")


def check_models(models: pd.DataFrame, report: TableFindings) -> None:
    volatility = is_in(models["parameter"], ["volatility", "volatility_1", "volatility_2"])
    _warn_volatility(models["value"], volatility, is_in(models["model"], ["hull_white", "g2"]), report)


def check_volatilities(volatilities: pd.DataFrame, report: TableFindings) -> None:
    _warn_volatility(volatilities["value"], True, filled(volatilities["tenor"]), report)


def _warn_volatility(value: pd.Series, where: np.ndarray | bool, normal: np.ndarray, report: TableFindings) -> None:
    usual = np.where(normal, _USUAL_NORMAL_VOLATILITY, _USUAL_LOGNORMAL_VOLATILITY)
    report.warn_percentage(value, where & (value.to_numpy() > usual))


def check_fixings(
    fixings: pd.DataFrame, used: Collection[str], settings: Settings, conventions: Conventions, report: TableFindings
) -> None:
    """`used` holds the indices that trades name."""
    as_of, days, values = np.datetime64(settings.as_of), fixings["date"].to_numpy(), fixings["value"].to_numpy()
    is_rate = is_in(fixings["index"], conventions.indices)
    report.warn_percentage(fixings["value"], is_rate & (np.abs(values) > USUAL_RATE))
    report.warn(days > as_of, "date", "future fixing", "is after as_of, so the fixing is not used")
    date = ColumnValues(fixings["date"])
    for name in sorted(conventions.indices.keys() & set(used)):
        past = np.flatnonzero(is_in(fixings["index"], [name]) & (days <= as_of))
        if not len(past):
            continue
        recent = past[np.argsort(days[past])][-_STALE_REPEATS:]
        latest, tenor = np.arange(len(days)) == recent[-1], conventions.indices[name].tenor
        age = (as_of - days[recent[-1]]) / np.timedelta64(1, "D")
        if age > _STALE_DAYS + (tenor_days(tenor) if tenor else 0):
            cause = f"the latest fixing of {name} is of {date[recent[-1]]}, {age:.0f} days before as_of"
            report.warn(latest, "date", "stale fixings", cause)
        elif len(recent) == _STALE_REPEATS and np.ptp(values[recent]) == 0:
            report.warn(latest, "value", "stale fixings", f"the last {_STALE_REPEATS} fixings of {name} are all equal")
