"""Reads the tables that a what-if adds to a book, and joins its new entities and their curves to the book's own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xva.book.checks.references import check_curve_names
from xva.book.comparison import row_hashes, stacked
from xva.book.exclusion import drop_rows
from xva.book.findings import BookFindings, ColumnValues, is_in
from xva.book.model import Book
from xva.book.reading import read_table
from xva.book.schema import TABLES
from xva.book.sources import TableSource, source_name
from xva.book.tables import empty_table
from xva.market.curves import CREDIT_TYPES
from xva.problems import BookError, Problem

#: The types of curve that an entity can name. A credit curve and a spread curve may have the same name.
_ENTITY_CURVES = (CREDIT_TYPES, ("spread",))


@dataclass(frozen=True)
class Additions:
    """The typed tables of a what-if. One that is not given, or is `unread` for its problems, is empty.

    `entities` and `curves` hold only the rows that the book lacks, so a user may give a whole table with its new rows.
    """

    trades: pd.DataFrame
    schedules: pd.DataFrame
    netting_sets: pd.DataFrame
    entities: pd.DataFrame
    curves: pd.DataFrame
    approximate_deltas: pd.DataFrame
    unread: frozenset[str]
    #: What messages call each table that was given.
    files: Mapping[str, str]

    def applied_to(self, book: Book) -> Book:
        """Return the book with the new entities, curves and netting sets, but not the new trades.

        Its own rows of `entities` and `curves` get negative numbers, by which `located` tells them from the new ones.
        """
        replaced = is_in(book.netting_sets["netting_set"], self.netting_sets["netting_set"])
        book = replace(book, netting_sets=stacked([book.netting_sets[~replaced], self.netting_sets]))
        for name, new in (("entities", self.entities), ("curves", self.curves)):
            if len(new):
                old = getattr(book, name)
                book = replace(book, **{name: stacked([old.assign(row=-old["row"]), new])})
        return book

    def located(self, book: Book, problems: Iterable[Problem]) -> list[Problem]:
        """Name the right file in each problem of the `entities` or `curves` of the book that `applied_to` gave."""
        found, joined = [], {"entities": len(self.entities), "curves": len(self.curves)}
        for problem in problems:
            is_new = joined.get(problem.table) and (problem.row or 0) >= 0
            file = (self.files if is_new else book.files).get(problem.table)
            found.append(replace(problem, file=file, row=problem.row and abs(problem.row)))
        return found


def read_additions(book: Book, sources: Mapping[str, TableSource], findings: BookFindings) -> Additions:
    """Read each table under the book's settings. Every problem goes into `findings`."""
    names = ("trades", "schedules", "netting_sets", "entities", "curves", "approximate_deltas")
    tables = {name: empty_table(TABLES[name]) for name in names}
    unread = set()
    for name in [name for name in tables if name in sources]:
        try:
            beside = {"trades": tables["trades"], "spots": book.spots}
            tables[name], warnings = read_table(
                name, sources[name], book.settings, conventions=book.conventions, beside=beside
            )
            findings.warnings += warnings
        except BookError as error:
            findings.problems += error.problems
            unread.add(name)
    if len(tables["curves"]):
        tables["curves"] = _new_curves(book, tables["curves"], findings)
    if len(tables["entities"]):
        tables["entities"] = _new_entities(book, tables["entities"], findings)
        if "curves" not in unread:
            check_curve_names("entities", tables["entities"], stacked([book.curves, tables["curves"]]), findings)
    files = {name: source_name(name, source) for name, source in sources.items()}
    additions = Additions(**tables, unread=frozenset(unread), files=files)
    _warn_of_unused(additions, findings)
    return additions


def _new_entities(book: Book, entities: pd.DataFrame, findings: BookFindings) -> pd.DataFrame:
    """Return the entities that the book lacks. A row for one that it has must repeat the book's."""
    entities = _not_in(entities, book.entities)
    names, is_known = ColumnValues(entities["entity"]), is_in(entities["entity"], book.entities["entity"])
    remedy = "give a new client another name; to change an entity, edit the book and run it again"
    findings.of("entities", entities["row"]).refuse(
        is_known, "entity", "changed entity", lambda at: f"{names[at]!r} is in the run with other terms; {remedy}"
    )
    return drop_rows(entities, is_known)


def _new_curves(book: Book, curves: pd.DataFrame, findings: BookFindings) -> pd.DataFrame:
    """Return the quotes of new credit and spread curves. Any other quote must repeat one of the book's."""
    curves = _not_in(curves, book.curves)
    names, report = ColumnValues(curves["curve"]), findings.of("curves", curves["row"])
    is_market, is_known = np.ones(len(curves), bool), np.zeros(len(curves), bool)
    for types in _ENTITY_CURVES:
        known = book.curves["curve"][is_in(book.curves["type"], types)]
        is_market &= ~is_in(curves["type"], types)
        is_known |= is_in(curves["type"], types) & is_in(curves["curve"], known)
    cause = "must be hazard, cds or spread; for other market data use a stress test, or edit the book and run it again"
    report.refuse(is_market, "type", "market quote", cause)
    remedy = "give a new curve another name; to move a curve, use a stress test"
    report.refuse(
        is_known, "curve", "changed curve", lambda at: f"{names[at]!r} is in the run with other quotes; {remedy}"
    )
    return drop_rows(curves, is_market | is_known)


def _not_in(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return drop_rows(table, np.isin(row_hashes(table), row_hashes(other)))


def _warn_of_unused(additions: Additions, findings: BookFindings) -> None:
    """Warn of each new entity and curve that nothing refers to.

    A curve that no entity names is most likely meant for a client who would get a proxy instead.
    """
    entities, curves = additions.entities, additions.curves
    if len(entities):
        is_idle = ~is_in(entities["entity"], additions.netting_sets["counterparty"])
        is_idle &= ~is_in(entities["entity"], additions.trades.get("reference_entity", []))
        cause = "is new, and is the counterparty of no netting set"
        findings.of("entities", entities["row"]).warn(is_idle, "entity", "new entity without netting sets", cause)
    if len(curves):
        is_idle = ~is_in(curves["curve"], {*entities["credit_curve"], *entities["bond_curve"]})
        cause = "is not used, since no new entity has it as its credit_curve or bond_curve"
        is_first = ~curves["curve"].duplicated().to_numpy()
        findings.of("curves", curves["row"]).warn(is_idle & is_first, "curve", "new curve without entity", cause)
