"""Checks inflation indices, their levels, and the legs that follow them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from xva.arrays import Flags
from xva.book.findings import BookFindings, TableFindings, filled, is_in, is_set
from xva.book.inflation_columns import INFLATION_TERMS
from xva.book.leg_columns import BOUND_TERMS, COMPOUNDING_TERMS, FIXING_TERMS, SIDES
from xva.book.schema import TRADES
from xva.book.tables import with_columns
from xva.market.conventions import Conventions
from xva.market.curves import RATE_TYPES
from xva.market.dates import is_tenor, parse_tenor

_LONGEST_LAG_MONTHS = 24
#: A fixed leg of one period that lasts longer than this is most likely meant to compound.
_SIMPLE_INTEREST = np.timedelta64(400, "D")
_RATE_TERMS = tuple(column.name for column in (*COMPOUNDING_TERMS, *FIXING_TERMS) if column.name != "gearing")
_NOMINAL_TERMS = ("index", "lookback", "margin", "daily_bounds", *_RATE_TERMS)
#: The terms that only some kinds of inflation leg take.
_KINDS_TAKING = {
    "rate": ("indexed",),
    "redemption": ("indexed",),
    "spread": ("year_on_year",),
    "gearing": ("year_on_year",),
    **dict.fromkeys(("base_level", "ratio_floor", "ratio_cap"), ("zero_coupon", "indexed")),
}


def with_price_indices(conventions: Conventions, table: pd.DataFrame, findings: BookFindings) -> Conventions:
    """Check a book's inflation indices, and return its conventions with them."""
    if table.empty:
        return conventions
    report, names = findings.of("price_indices", table["row"]), table["index"].tolist()
    report.refuse(table.duplicated("index").to_numpy(), "index", "duplicate", "is already in an earlier row")
    is_rate = [conventions.index_name(name) is not None for name in names]
    report.refuse(is_rate, "index", "name in use", "is the name of an interest rate index")
    return replace(conventions, price_indices=dict(zip(names, table["currency"].tolist(), strict=True)))


def follows_inflation(trades: pd.DataFrame, side: str) -> Flags:
    """Return which trades have an inflation leg on this side."""
    name = f"{side}_inflation"
    return filled(trades[name]) if name in trades else np.zeros(len(trades), bool)


def check_inflation(
    frames: Mapping[str, pd.DataFrame], conventions: Conventions, reports: Mapping[str, TableFindings]
) -> None:
    """Check all that a book says of inflation. `reports` has an entry for each table that has rows."""
    if "trades" in reports and (swaps := is_in(frames["trades"]["product"], ["inflation_swap"])).any():
        _check_swaps(frames["trades"], swaps, reports["trades"])
        if "schedules" in reports:
            _check_steps(frames["schedules"], frames["trades"][swaps], reports["schedules"])
    if not conventions.price_indices:
        return
    cause = "must be the first of a month, which is how the levels of an inflation index are dated"
    if "curves" in reports:
        curves, report = frames["curves"], reports["curves"]
        own, is_price = is_in(curves["curve"], conventions.price_indices), is_in(curves["type"], ["price"])
        is_first = curves["pillar"].str.endswith("-01").to_numpy(bool)
        report.refuse(own & is_price & ~is_first & ~report.faulty("pillar"), "pillar", "level within a month", cause)
        is_rate = is_in(curves["type"], RATE_TYPES)
        report.refuse(own & is_rate, "type", "wrong type of curve", "must be price: the curve holds an index's levels")
    if "fixings" in reports:
        fixings, report = frames["fixings"], reports["fixings"]
        own = is_in(fixings["index"], conventions.price_indices)
        report.refuse(own & (fixings["date"].dt.day > 1).to_numpy(), "date", "level within a month", cause)
        report.refuse(own & (fixings["value"].to_numpy() <= 0), "value", "not positive", "must be above 0")


def _check_swaps(trades: pd.DataFrame, swaps: Flags, report: TableFindings) -> None:
    trades = with_columns(trades, TRADES, (c.name for c in TRADES.columns if c.name.startswith(SIDES) and c.rare))
    follows = {side: follows_inflation(trades, side) | report.faulty(f"{side}_inflation") for side in SIDES}
    cause = "is required for the product inflation_swap, or else pay_inflation"
    report.refuse(swaps & ~follows["receive"] & ~follows["pay"], "receive_inflation", "missing term", cause)
    for side, other in zip(SIDES, SIDES[::-1], strict=True):
        leg = _Leg(trades, side, report)
        leg.check_inflation(swaps & follows_inflation(trades, side))
        leg.check_nominal(swaps & ~follows[side], is_in(trades[f"{other}_inflation"], ["zero_coupon"]))


class _Leg:
    """The columns of one side, receive or pay, of every trade."""

    def __init__(self, trades: pd.DataFrame, side: str, report: TableFindings) -> None:
        self._trades, self._side, self._report = trades, side, report

    def __getitem__(self, term: str) -> pd.Series:
        return self._trades[f"{self._side}_{term}"]

    def _states(self, term: str) -> Flags:
        name = f"{self._side}_{term}"
        return is_set(self[term], TRADES.column(name).default) | self._report.faulty(name)

    def _refuse(self, where: Flags, term: str, kind: str, cause: str) -> None:
        name = f"{self._side}_{term}"
        self._report.refuse(where & self._states(term) & ~self._report.faulty(name), name, kind, cause)

    def _require(self, where: Flags, term: str, cause: str) -> None:
        self._report.refuse(where & ~self._states(term), f"{self._side}_{term}", "missing term", cause)

    def check_inflation(self, legs: Flags) -> None:
        """Check that each of these inflation legs has the terms of its kind, and no others."""
        side, kind = self._side, self["inflation"]
        for term in ("currency", "observation_lag", "interpolation"):
            self._require(legs, term, f"is required with {side}_inflation")
        for term in _NOMINAL_TERMS:
            self._refuse(legs, term, "term of another leg", "is not a term of an inflation leg; leave it empty")
        for term in ("floor", "cap"):
            cause = f"a {term} on inflation coupons is not supported; {side}_ratio_{term} bounds a final payment"
            self._refuse(legs, term, "bound on inflation coupons", cause)
        for term, kinds in _KINDS_TAKING.items():
            cause = f"is a term of an inflation leg only if that is {' or '.join(kinds)}"
            self._refuse(legs & ~is_in(kind, kinds), term, "term of another leg", cause)

        lags = filter(is_tenor, self["observation_lag"].unique())
        odd = [lag for lag in lags if not 0 < parse_tenor(lag).months <= _LONGEST_LAG_MONTHS]
        cause = f"must be whole months, from 1M to {_LONGEST_LAG_MONTHS}M"
        self._refuse(legs & is_in(self["observation_lag"], odd), "observation_lag", "out of range", cause)
        is_linear = legs & is_in(self["interpolation"], ["linear"])
        self._refuse(is_linear, "observation_days", "term of another leg", "is a term only of flat interpolation")
        is_periodic = legs & is_in(kind, ["zero_coupon"]) & ~is_in(self["frequency"], ["once"])
        self._refuse(is_periodic, "frequency", "periodic zero coupon", "must be once on a zero_coupon leg")

        indexed, redeems = legs & is_in(kind, ["indexed"]), self._states("redemption")
        self._require(indexed, "rate", "is required on an indexed leg: it is the coupon before indexation, or 0")
        repays = is_in(self._trades["notional_exchange"], ["final", "both"])
        cause = "would repay the notional twice, since notional_exchange already repays it indexed"
        self._refuse(indexed & repays, "redemption", "two redemptions", cause)
        cause = f"has no final payment to bound; give {side}_redemption, or a final notional_exchange"
        for term in ("ratio_floor", "ratio_cap"):
            self._refuse(indexed & ~repays & ~redeems, term, "missing term", cause)
        is_crossed = self["ratio_floor"].to_numpy() > self["ratio_cap"].to_numpy()
        self._refuse(legs & is_crossed, "ratio_floor", "floor above cap", f"is above {side}_ratio_cap")
        for term in ("ratio_floor", "ratio_cap"):
            cause = "bounds a ratio of levels and not a yearly rate: no inflation at all is 1"
            self._report.warn(legs & (self[term].to_numpy() < 0.5), f"{side}_{term}", "ratio like a rate", cause)

    def check_nominal(self, legs: Flags, faces_zero_coupon: Flags) -> None:
        """Check the fixed and floating legs of inflation swaps, and the sides that have no leg."""
        side = self._side
        for column in INFLATION_TERMS:
            self._refuse(legs, column.name, "term of another leg", f"is a term only of a leg with {side}_inflation")
        is_long = self._trades["end"].to_numpy() - self._trades["start"].to_numpy() > _SIMPLE_INTEREST
        is_simple = is_in(self["frequency"], ["once"]) & self._states("rate") & ~self._states("compounding")
        cause = (
            "the fixed rate earns simple interest; for the usual (1 + rate)^years - 1, give "
            f"{side}_calculation_frequency 1Y and {side}_compounding straight, and otherwise {side}_compounding none"
        )
        self._report.warn(legs & faces_zero_coupon & is_long & is_simple, f"{side}_frequency", "simple interest", cause)


def _check_steps(schedules: pd.DataFrame, swaps: pd.DataFrame, report: TableFindings) -> None:
    """Refuse the steps of terms that an inflation leg of its kind does not have."""
    for side in (side for side in SIDES if f"{side}_inflation" in swaps):
        for term, kinds in (
            ("rate", ["zero_coupon"]),
            ("gearing", ["zero_coupon", "indexed"]),
            *((column.name, list(INFLATION_TERMS[0].choices)) for column in BOUND_TERMS),
        ):
            if term in schedules:
                named = is_in(schedules["trade_id"], swaps["trade_id"][is_in(swaps[f"{side}_inflation"], kinds)])
                stepped = named & is_in(schedules["leg"], [side]) & filled(schedules[term])
                report.refuse(stepped, term, "term of another leg", "is not a term of this inflation leg")
