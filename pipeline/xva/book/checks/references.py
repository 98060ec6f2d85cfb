"""Checks that each name that points at another table finds its row there."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import pandas as pd

from xva.book.findings import BookFindings, ColumnValues, TableFindings, filled, is_in
from xva.book.formats.spelling import suggestion
from xva.book.run_file import RUN_FILE
from xva.book.settings import Settings
from xva.market.curves import CREDIT_TYPES
from xva.problems import Problem


class _Link(NamedTuple):
    """A column whose cells must each be a `key` of the table `target`."""

    table: str
    column: str
    target: str
    key: str


class _CurveLink(NamedTuple):
    """A column whose cells must each name a curve of one of these `types`."""

    table: str
    column: str
    types: tuple[str, ...]


_LINKS = (
    _Link("trades", "netting_set", "netting_sets", "netting_set"),
    _Link("netting_sets", "counterparty", "entities", "entity"),
    _Link("netting_sets", "funding_set", "funding_sets", "funding_set"),
)
_CURVE_LINKS = (
    _CurveLink("entities", "credit_curve", CREDIT_TYPES),
    _CurveLink("entities", "bond_curve", ("spread",)),
    _CurveLink("funding_sets", "borrow_curve", ("spread",)),
    _CurveLink("funding_sets", "lend_curve", ("spread",)),
)


def check_references(
    frames: Mapping[str, pd.DataFrame], settings: Settings, findings: BookFindings, *, unread: Collection[str]
) -> None:
    """Refuse each name that its table lacks. Names that point at a table in `unread` are not checked."""
    for table, name, target, key in _LINKS:
        if target not in unread:
            report = findings.of(table, frames[table]["row"])
            report.refuse_unknown(frames[table][name], frames[target][key], f"unknown {key}", f"in {target}")
    if "entities" not in unread and RUN_FILE not in unread:
        _check_setting("own_entity", settings.own_entity, frames["entities"]["entity"], "in entities", findings)
    if "curves" in unread:
        return
    for table in ("entities", "funding_sets"):
        check_curve_names(table, frames[table], frames["curves"], findings)
    if (curve := settings.accounting.funding_curve) and RUN_FILE not in unread:
        spreads = _curves_of(frames["curves"], ("spread",), findings)
        _check_setting("accounting.funding_curve", curve, spreads, "a spread curve in curves", findings)


def check_curve_names(table: str, frame: pd.DataFrame, curves: pd.DataFrame, findings: BookFindings) -> None:
    """Refuse each name of a curve in the table that is not in `curves`, or is of a type that does not serve."""
    for link in _CURVE_LINKS:
        if link.table == table and filled(frame[link.column]).any():
            _check_curve_link(link, frame[link.column], curves, findings.of(table, frame["row"]))


def _check_setting(setting: str, name: str, known: pd.Series, what: str, findings: BookFindings) -> None:
    if not is_in(known, [name]).any():
        cause = f"{setting} = {name!r} is not {what}{suggestion(name, known.unique().tolist())}"
        findings.problems.append(Problem(RUN_FILE, cause, kind="unknown name"))


def _curves_of(curves: pd.DataFrame, types: tuple[str, ...], findings: BookFindings) -> pd.Series:
    """Return the names of the curves of these types, and of those whose type could not be read."""
    return curves["curve"][is_in(curves["type"], types) | findings.of("curves", curves["row"]).faulty("type")]


def _check_curve_link(link: _CurveLink, names: pd.Series, curves: pd.DataFrame, report: TableFindings) -> None:
    suitable, wanted = _curves_of(curves, link.types, report.findings), " or ".join(link.types)
    given, unsuitable = ColumnValues(names), ~is_in(names, suitable)
    if not unsuitable.any():
        return
    report.refuse(
        unsuitable & is_in(names, curves["curve"]) & filled(names),
        link.column,
        "wrong type of curve",
        lambda at: f"the curve {given[at]!r} must be of type {wanted}",
    )
    report.refuse_unknown(names, suitable, "unknown curve", f"a {wanted} curve in curves")
