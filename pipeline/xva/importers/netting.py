"""Chooses each incoming trade's netting set, checks the sets, and works out the edit of `netting_sets`."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from xva.book.findings import filled, is_set
from xva.book.schema import NETTING_SETS
from xva.importers.destination import Destination
from xva.importers.incoming import IncomingData, IncomingNettingSet, IncomingTrade
from xva.importers.records import Row
from xva.importers.rows import cell_text, text_table
from xva.importers.table_file import Edit
from xva.importers.trade_edits import ExistingTrades
from xva.importers.validation import FIRST_ROW, check_rows
from xva.problems import Problem

#: The columns that every definition replaces, even where it leaves them out.
DEFINED = (
    *("csa", "csa_currency", "threshold_receive", "threshold_pay", "mta_receive", "mta_pay", "independent_amount"),
    *("mpor_days", "call_days", "collateral_spread"),
)
#: The columns that hold with or without a CSA, and that no definition states.
OF_THE_SET = ("netting_set", "counterparty", "funding_set", "netting", "rehypothecation", "cleared", "cva_carve_out")
#: Every other column describes the CSA. It stays unless a definition states it, and goes when the CSA does.
ADDED_TO_CSA = tuple(column.name for column in NETTING_SETS.columns if column.name not in (*DEFINED, *OF_THE_SET))
_IN_CSA_CURRENCY = ("collateral_index", *(name for name in ADDED_TO_CSA if NETTING_SETS.column(name).kind == "amount"))
_OF_INITIAL_MARGIN = tuple(name for name in ADDED_TO_CSA if name.startswith("im_"))
#: A definition that denies initial margin does not contradict one that is silent on it.
_NO_MARGIN: Row = {"initial_margin": "none"}


def assign_netting_sets(incoming: IncomingData, existing: ExistingTrades) -> None:
    """Give a set to each trade that names none: the one that it was in, its counterparty's only one, or a new one."""
    owners = _counterparties(existing.book)
    sets_of: dict[str, list[str]] = defaultdict(list)
    for name, counterparty in owners.items():
        sets_of[counterparty].append(name)
    earlier = existing.frame["netting_set"].tolist()
    for trade in incoming.trades:
        if not trade.netting_set:
            was_in = earlier[existing.first_rows[trade.trade_id]] if trade.trade_id in existing.first_rows else ""
            own = sets_of.get(trade.counterparty, [])
            stays = was_in in own or not trade.counterparty
            trade.netting_set = was_in if stays else own[0] if len(own) == 1 else trade.counterparty


def _counterparties(book: Destination) -> dict[str, str]:
    sets = book.frames["netting_sets"]
    return dict(zip(sets["netting_set"].tolist(), sets["counterparty"].tolist(), strict=True))


def check_netting_sets(incoming: IncomingData, book: Destination) -> None:
    """Refuse the definitions that cannot be booked, and the trades that would have no set, or the wrong one."""
    owners = _counterparties(book)
    _check_definitions(incoming.definitions, owners, book)
    members: dict[str, list[IncomingTrade]] = defaultdict(list)
    for trade in incoming.trades:
        if trade.fault is None:
            members[trade.netting_set].append(trade)
    recorded = book.frames["refused_trades"]
    undefined = set(recorded["netting_set"][~filled(recorded["trade_id"])])
    undefined -= {each.netting_set for each in incoming.definitions}
    undefined |= {each.netting_set for each in incoming.definitions if each.fault}
    known = {each.netting_set: each.counterparty for each in incoming.definitions if each.counterparty} | owners
    for name, trades in members.items():
        parties = sorted({known[name]} if name in known else {trade.counterparty for trade in trades})
        for trade in trades:
            if name in undefined and name not in owners:
                trade.refuse("", f"the definition of its netting set {name} was refused, so its CSA is not known")
            elif parties != [trade.counterparty]:
                others = " and ".join([party for party in parties if party != trade.counterparty][:3])
                trade.refuse("", f"is with {trade.counterparty}, but its netting set {name} is with {others}")
    parties = sorted({trade.counterparty for trades in members.values() for trade in trades})
    _, problems = check_rows({"netting_sets": text_table(_row(name, name, "-") for name in parties)}, book)
    faults = {parties[int(each.row or 0) - FIRST_ROW]: each.cause for each in problems if each.column == "counterparty"}
    for trade in incoming.trades:
        if trade.counterparty in faults:
            trade.refuse("column counterparty", faults[trade.counterparty])


def _check_definitions(definitions: list[IncomingNettingSet], owners: dict[str, str], book: Destination) -> None:
    """Refuse the definitions that contradict each other or the book, or that fail the book's checks.

    The same definition may come twice, as it does where several ORE set-ups share a netting file.
    """
    first: dict[str, IncomingNettingSet] = {}
    for each in definitions:
        other, owner = first.setdefault(each.netting_set, each), owners.get(each.netting_set)
        if (_NO_MARGIN | other.terms, other.counterparty) != (_NO_MARGIN | each.terms, each.counterparty):
            each.refuse("", f"is defined otherwise in {other.place}")
            other.refuse("", f"is defined otherwise in {each.place}")
        elif owner and each.counterparty not in ("", owner):
            each.refuse("", f"is with {each.counterparty}, but the book has it with {owner}")
    valid = [each for each in first.values() if each.fault is None]
    rows = text_table(each.terms | _row(each.netting_set, each.counterparty or "-", "-") for each in valid)
    for problem in check_rows({"netting_sets": rows}, book)[1]:
        valid[int(problem.row or 0) - FIRST_ROW].refuse(f"column {problem.column}", problem.cause)


def _row(netting_set: str, counterparty: str, funding_set: str) -> Row:
    return {"netting_set": netting_set, "counterparty": counterparty, "funding_set": funding_set}


def book_netting_sets(incoming: IncomingData, book: Destination, funding_set: str) -> tuple[Edit, list[Problem]]:
    """Return the edit of `netting_sets`, and warnings about it.

    New sets join `funding_set`. A definition replaces the terms of a set that the book has; without one, the set stays
    as it is.
    """
    old = book.frames["netting_sets"]
    positions = {name: position for position, name in enumerate(old["netting_set"].tolist())}
    faulty = {each.netting_set for each in incoming.definitions if each.fault}
    defined = {each.netting_set: each for each in incoming.definitions if each.netting_set not in faulty}
    used = {trade.netting_set: trade.counterparty for trade in incoming.trades if trade.fault is None}
    parties = used | {name: each.counterparty for name, each in defined.items() if each.counterparty}
    rows: dict[str, Row] = {
        name: (defined[name].terms if name in defined else {}) | _row(name, counterparty, funding_set)
        for name, counterparty in parties.items()
        if name not in positions
    }
    updated = [name for name in defined if name in positions]
    given = {
        name: is_set(old[name], NETTING_SETS.column(name).default) for name in ("netting", *ADDED_TO_CSA) if name in old
    }
    losses, path = [], book.tables["netting_sets"].path
    for name, before in zip(updated, old.iloc[[positions[name] for name in updated]].to_dict("records"), strict=True):
        rows[name] = _redefined(before, defined[name].terms) | {"netting_set": name}
        had = {column: cell_text(before[column]) for column, where in given.items() if where[positions[name]]}
        if lost := [f"{column} ({text})" for column, text in had.items() if rows[name].get(column, text) != text]:
            cause = f"netting set {name} is now defined otherwise, and loses these collateral terms: {', '.join(lost)}"
            losses.append(Problem("netting_sets", cause, kind="terms lost", file=path))
    dropped = np.isin(np.arange(len(old)), [positions[name] for name in updated])
    edit = Edit.replacing(dropped, text_table(rows.values()), np.array([positions.get(name, -1) for name in rows], int))

    funding = old["funding_set"].tolist()
    warnings = {
        "is new and has no definition among the files, so it nets and has no CSA": [
            name for name in rows if name not in defined
        ],
        "has a CSA but no trade, so it is not booked; import its definition again along with its trades": [
            name for name in defined if name not in rows and _has_csa(defined[name].terms)
        ],
        f"is in the book already, and stays in its own funding set and not {funding_set}": [
            name for name in used if name in positions and funding[positions[name]] != funding_set
        ],
    }
    return edit, losses + [
        Problem("netting_sets", f"netting set {name} {warning}", kind=warning, file=path)
        for warning, names in warnings.items()
        for name in names
    ]


def _redefined(before: Mapping[Any, Any], definition: Row) -> Row:
    """Return the cells that a definition changes in a set's typed row. Those that it clears are ""."""
    terms: Row = {column: value for column, value in definition.items() if value is not None}
    if not _has_csa(terms):
        return {**dict.fromkeys((*DEFINED, *ADDED_TO_CSA), ""), **terms}
    cleared = [*DEFINED, "netting"]
    if terms["csa_currency"] != before["csa_currency"]:
        cleared += _IN_CSA_CURRENCY
    if terms.get("initial_margin") == "none":
        if before["initial_margin"] == "schedule":
            # ORE's flag speaks only of its model, and it has no way to state the schedule.
            del terms["initial_margin"]
        else:
            cleared += _OF_INITIAL_MARGIN
    return {**dict.fromkeys(cleared, ""), **terms}


def _has_csa(terms: Row) -> bool:
    return terms.get("csa") not in (None, "", "none")
