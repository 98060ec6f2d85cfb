"""Works out the edits that put incoming trades into a book, in place of their earlier bookings."""

import re
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from pathlib import PurePath

import numpy as np

from xva.book.findings import filled, is_in
from xva.book.limits import MAX_NAME_LENGTH
from xva.importers.added_terms import Rebooking, with_users_columns
from xva.importers.destination import Destination
from xva.importers.incoming import NO_ID, IncomingData, IncomingTrade
from xva.importers.records import Row
from xva.importers.results import Refused
from xva.importers.rows import OwnedRows, text_table
from xva.importers.table_file import Edit, with_empty_cells
from xva.problems import Problem


class ExistingTrades:
    """The trades that the book has before the import.

    A row `ID/PART` belongs to the trade `ID`, its parent, only if `imported_parts` says so.
    """

    def __init__(self, book: Destination) -> None:
        self.book, self.frame, parts = book, book.frames["trades"], book.frames["imported_parts"]
        parents = dict(zip(parts["trade_id"].tolist(), parts["part_of"].tolist(), strict=True))
        self.row_ids: list[str] = self.frame["trade_id"].tolist()
        #: The trade of each row.
        self.owners: list[str] = [parents.get(name, name) for name in self.row_ids]

    @cached_property
    def positions(self) -> dict[str, int]:
        """The position of each row, by its id."""
        return {name: position for position, name in enumerate(self.row_ids)}

    @cached_property
    def first_rows(self) -> dict[str, int]:
        """The position of each trade's first row."""
        return {name: position for position, name in reversed(list(enumerate(self.owners)))}


def refuse_clashes(incoming: IncomingData, existing: ExistingTrades) -> None:
    """Refuse each trade whose id the files give twice, or that needs a row's id which another trade has."""
    alike: dict[str, list[IncomingTrade]] = defaultdict(list)
    for trade in incoming.trades:
        alike[trade.trade_id].append(trade)
    for name, trades in alike.items():
        for position, trade in enumerate(trades if len(trades) > 1 and name != NO_ID else ()):
            trade.refuse("", f"has the same id as the trade in {trades[position - 1].place}")
    taken = {row: owner for row, owner in zip(existing.row_ids, existing.owners, strict=True) if owner not in alike}
    for row, number in zip(incoming.rows.texts("trade_id"), incoming.rows.owner.tolist(), strict=True):
        trade = incoming.trades[number]
        if trade.fault is None and (other := taken.setdefault(row, trade.trade_id)) != trade.trade_id:
            whose = "another trade has" if other == row else f"a part of trade {other} has"
            trade.refuse("", f"needs the id {row}, which {whose}; rename or delete that")


def book_trades(incoming: IncomingData, existing: ExistingTrades) -> tuple[dict[str, Edit], list[Problem]]:
    """Return the edits of `trades` and of the tables that name its rows, and warnings about them.

    A refused trade loses its earlier booking too.
    """
    accepted, frames = incoming.accepted, existing.book.frames
    rows, steps = incoming.rows.of(accepted), incoming.steps.of(accepted)
    incoming_ids = {trade.trade_id for trade in incoming.trades}
    dropped = np.array([owner in incoming_ids for owner in existing.owners], bool)
    row_ids, parents = rows.texts("trade_id"), [incoming.trades[owner].trade_id for owner in rows.owner.tolist()]
    gone = {*existing.frame["trade_id"][dropped].tolist(), *row_ids}

    places = np.array([existing.first_rows.get(name, -1) for name in parents], int)
    predecessors = _predecessors(row_ids, parents, existing)
    trades = [incoming.trades[owner] for owner in rows.owner.tolist()]
    added, losses = with_users_columns(
        Rebooking(existing.book, incoming.with_netting_sets(rows), steps.table, trades, predecessors, places, dropped)
    )
    schedules = _schedules(steps, gone, existing.book)
    approximate = {trade.trade_id for trade in trades if trade.is_approximate}
    deltas = Edit.replacing(is_in(frames["approximate_deltas"]["trade_id"], gone - approximate), text_table([]))

    parts = [
        {"trade_id": row, "part_of": parent} for row, parent in zip(row_ids, parents, strict=True) if row != parent
    ]
    old_parts = frames["imported_parts"]
    edits = {
        "trades": Edit(dropped, added, predecessors, places),
        "schedules": schedules,
        "approximate_deltas": deltas,
        "imported_parts": Edit.replacing(
            is_in(old_parts["trade_id"], gone) | ~is_in(old_parts["trade_id"], existing.frame["trade_id"]),
            text_table(parts),
        ),
    }
    return edits, [
        *_lookalike_warnings(existing, incoming_ids, set(parents)),
        *losses,
        *_lost_rows("schedules", schedules, row_ids, existing.book, "steps that the files do not state"),
        *_lost_rows("approximate_deltas", deltas, gone, existing.book, "deltas, since it is no longer approximate"),
    ]


def _predecessors(row_ids: list[str], parents: list[str], existing: ExistingTrades) -> np.ndarray:
    """Return the position of the old row that each new row succeeds, or -1.

    That is the old row of the same id. Failing that, a trade's first row succeeds its old first row.
    """
    found, new_ids = np.full(len(row_ids), -1), set(row_ids)
    for position, (row, parent) in enumerate(zip(row_ids, parents, strict=True)):
        if (first := existing.first_rows.get(parent)) is None:
            continue
        if row in existing.positions and existing.owners[existing.positions[row]] == parent:
            found[position] = existing.positions[row]
        elif (position == 0 or parents[position - 1] != parent) and existing.row_ids[first] not in new_ids:
            found[position] = first
    return found


def _schedules(steps: OwnedRows, gone: Collection[str], book: Destination) -> Edit:
    """Return the edit of `schedules` that replaces the steps of the rows that are `gone`."""
    old = book.frames["schedules"]
    dropped = is_in(old["trade_id"], gone)
    leaving = old[dropped]
    days = leaving["from"].to_numpy().astype("datetime64[D]").astype(str).tolist()
    known = dict(
        zip(zip(leaving["trade_id"].tolist(), leaving["leg"].tolist(), days, strict=True), leaving.index, strict=True)
    )
    keys = zip(*map(steps.texts, ("trade_id", "leg", "from")), strict=True)
    added = with_empty_cells(steps.table, [name for name in book.tables["schedules"].names if name])
    return Edit.replacing(dropped, added, np.array([known.get(key, -1) for key in keys], int))


def _lost_rows(table: str, edit: Edit, trade_ids: Collection[str], book: Destination, what: str) -> list[Problem]:
    """Warn of each of these trades that has rows in a table which the edit takes out, and does not replace."""
    names = book.frames[table]["trade_id"]
    return [
        Problem(table, f"trade {name} loses its {what}", kind=what, file=book.tables[table].path)
        for name in names[edit.lost & is_in(names, trade_ids)].unique()
    ]


def _lookalike_warnings(
    existing: ExistingTrades, incoming_ids: Collection[str], accepted: Collection[str]
) -> list[Problem]:
    """Warn of rows whose ids look like parts of an imported trade, and which no import made."""
    warnings = []
    for row, owner, number in zip(existing.row_ids, existing.owners, existing.frame["row"].tolist(), strict=True):
        if owner == row and row not in incoming_ids and (parent := row.rpartition("/")[0]) in accepted:
            cause = (
                f"{row} was not imported as a part of trade {parent}, so it stays; if it is one, it now counts twice"
            )
            warnings.append(Problem("trades", cause, number, kind="namesake", file=existing.book.tables["trades"].path))
    return warnings


def record_refusals(incoming: IncomingData, existing: ExistingTrades, refused: list[Refused]) -> Edit:
    """Return the edit of `refused_trades`. A trade that is imported again, or was booked by hand, loses its old row."""
    old = existing.book.frames["refused_trades"]
    settled = {*(_as_cell(trade.trade_id) for trade in incoming.trades), *existing.owners} - {NO_ID, ""}
    defined = {_as_cell(definition.netting_set) for definition in incoming.definitions} - {NO_ID}
    files = {PurePath(each.file).name for each in (*incoming.trades, *incoming.definitions)}
    is_nameless = is_in(old["trade_id"], [NO_ID]) | is_in(old["netting_set"], [NO_ID])
    dropped = np.where(filled(old["trade_id"]), is_in(old["trade_id"], settled), is_in(old["netting_set"], defined))
    dropped |= is_nameless & np.array([PurePath(file).name in files for file in old["file"]], bool)
    rows: list[Row] = [
        {
            **{name: _as_cell(getattr(each, name)) for name in ("trade_id", "netting_set", "counterparty", "cause")},
            # The end of a path says the most.
            **{name: _as_cell(getattr(each, name)[-MAX_NAME_LENGTH:]) for name in ("file", "element")},
            "line": each.line,
        }
        for each in refused
    ]
    return Edit.replacing(dropped, text_table(rows))


def _as_cell(text: str) -> str:
    """Return the text in a form that a book's cell can hold. A record that could not be read would stop every run."""
    text = re.sub(r"[\x00-\x1f\ufffd\ud800-\udfff]", " ", text).strip()
    text = f"'{text}'" if re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", text) else text
    return text if len(text) <= MAX_NAME_LENGTH else f"{text[: MAX_NAME_LENGTH - 3]}..."
