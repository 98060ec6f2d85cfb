"""Ties problems to their files and netting sets, leaves those sets out of a book, and names what imports refused."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from xva.book.findings import filled, is_in
from xva.book.folder import table_of
from xva.book.model import Book
from xva.book.schema import TABLES
from xva.problems import BookError, Problem

#: The name under which a trade that gives no netting set is recorded as an exclusion.
NO_NETTING_SET = "(blank)"


def locate(book: Book, problems: Iterable[Problem]) -> tuple[Problem, ...]:
    """Return the problems, each naming the book's file that holds its table."""
    return with_files(book.files, problems)


def with_files(files: Mapping[str, str], problems: Iterable[Problem]) -> tuple[Problem, ...]:
    """Return the problems with their `file` filled in from `files`, which maps table names to paths."""
    places = {name: table.path for name, table in TABLES.items()} | dict(files)
    return tuple(problem if problem.file else replace(problem, file=places.get(problem.table)) for problem in problems)


def exclude(book: Book, problems: Iterable[Problem]) -> Book:
    """Return the book without the problems' netting sets, their trades and their schedule rows.

    Problems that the book records already are passed over. Raises BookError if any other has no netting set.
    """
    located = locate(book, problems)
    recorded = {*book.exclusions, *book.warnings}
    new = tuple(problem for problem in dict.fromkeys(located) if problem not in recorded)
    if any(problem.netting_set is None for problem in new):
        raise BookError(located)
    if not new:
        return book
    names = {str(problem.netting_set) for problem in new}
    names |= {""} if NO_NETTING_SET in names else set()
    leaving = is_in(book.trades["netting_set"], names)
    return replace(
        book,
        trades=drop_rows(book.trades, leaving),
        schedules=drop_rows(book.schedules, is_in(book.schedules["trade_id"], book.trades["trade_id"][leaving])),
        netting_sets=drop_rows(book.netting_sets, is_in(book.netting_sets["netting_set"], names)),
        exclusions=book.exclusions + new,
    )


def open_refusals(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the rows of `refused_trades` that still make a run incomplete.

    A refused trade no longer counts once its id is in `trades`, unless that row is only a part of another imported
    trade. A refused definition of a netting set counts only while the book has that set.
    """
    refused, trades, netting_sets = tables["refused_trades"], tables["trades"], tables["netting_sets"]
    if refused.empty:
        return refused
    is_idle = filled(refused["netting_set"]) & ~is_in(refused["netting_set"], netting_sets["netting_set"])
    is_booked = is_in(refused["trade_id"], trades["trade_id"])
    is_booked = is_booked & ~is_in(refused["trade_id"], tables["imported_parts"]["trade_id"])
    return drop_rows(refused, np.where(filled(refused["trade_id"]), is_booked, is_idle))


def refusals(book: Book) -> tuple[Problem, ...]:
    """Return a problem for each row of `refused_trades`. They make a run incomplete, but exclude no netting set."""
    problems = []
    for row in book.refused_trades.to_dict("records") if len(book.refused_trades) else ():
        line = "" if np.isnan(row["line"]) else f"line {row['line']:.0f}"
        why = f"{', '.join(filter(None, [row['file'], line, row['element']]))}: {row['cause']}".removeprefix(": ")
        if row["trade_id"]:
            whose = f"the figures of netting set {row['netting_set']}" if row["netting_set"] else "the figures"
            cause = f"trade {row['trade_id']} was refused on import, so {whose} lack it ({why})"
        else:
            cause = (
                f"the definition of netting set {row['netting_set']} was refused on import ({why}), so it is valued "
                "on its terms in netting_sets; delete this row once those are right"
            )
        name = row["netting_set"] or NO_NETTING_SET
        problems.append(Problem("refused_trades", cause, row["row"], kind="refused on import", netting_set=name))
    return locate(book, problems)


def is_refusal(reason: str) -> bool:
    """Return whether a stored run's reason for an exclusion is one of `refusals`, whose netting sets were valued.

    A reason begins with its file, and any other problem of `refused_trades` would have stopped the run.
    """
    return table_of(reason.partition(", row ")[0]) == "refused_trades"


def drop_rows(frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Return the table without the marked rows, with a fresh index and without the categories that only they used."""
    if not rows.any():
        return frame
    kept = frame[~rows].reset_index(drop=True)
    for name in kept.select_dtypes("category"):
        kept[name] = kept[name].cat.remove_unused_categories()
    return kept


def exclude_affected_sets(book: Book, problems: Iterable[Problem]) -> tuple[Book | None, tuple[Problem, ...]]:
    """Return the book without the netting sets that the problems affect, and the problems, each naming such a set.

    The book is None if a problem reaches beyond trades, netting sets, counterparties and their credit curves. A problem
    that affects several sets is recorded as an exclusion of each. That of a counterparty without sets becomes a
    warning.
    """
    problems = sorted(locate(book, problems), key=_sort_key)
    rows: dict[str, set[int]] = defaultdict(set)
    for problem in problems:
        rows[problem.table].add(problem.row or 0)
    faulty = {
        name: np.isin(getattr(book, name)["row"], list(rows[name]))
        for name in ("trades", "schedules", "netting_sets", "entities", "curves")
    }
    keys = {
        name: dict(_pairs(getattr(book, name), where, "row", TABLES[name].key[0])) for name, where in faulty.items()
    }
    entities_by_curve = _entities_by_curve(book, set(keys["curves"].values()))
    affected = _affected_sets(book, keys, entities_by_curve)
    reach = [affected.get((problem.table, problem.row or 0)) for problem in problems]
    named = tuple(
        replace(problem, netting_set=sets[0]) if sets else problem
        for problem, sets in zip(problems, reach, strict=True)
    )
    if None in reach:
        return None, named
    entities = {*keys["entities"].values(), *(name for names in entities_by_curve.values() for name in names)}
    book = replace(
        book,
        entities=drop_rows(book.entities, is_in(book.entities["entity"], entities)),
        curves=drop_rows(book.curves, is_in(book.curves["curve"], entities_by_curve)),
        warnings=book.warnings + tuple(problem for problem in named if problem.netting_set is None),
    )
    copies = [
        problem if name == problem.netting_set else replace(problem, netting_set=name)
        for problem, sets in zip(named, reach, strict=True)
        for name in sets or ()
    ]
    return exclude(book, copies), named


def _sort_key(problem: Problem) -> tuple[int, int]:
    """Return the key that sorts problems by table and then by row."""
    return (list(TABLES).index(problem.table) if problem.table in TABLES else -1), problem.row or 0


def _pairs(frame: pd.DataFrame, where: np.ndarray, first: str, second: str) -> Iterable[tuple]:
    """Return the cells of two columns in the marked rows."""
    return zip(frame[first].array[where].tolist(), frame[second].array[where].tolist(), strict=True)


def _grouped(frame: pd.DataFrame, key: str, value: str, keys: Iterable[str]) -> dict[str, list[str]]:
    """Return, for each of `keys`, the cells of the column `value` in the rows that have it in the column `key`."""
    groups = defaultdict(list)
    for name, member in _pairs(frame, is_in(frame[key], keys), key, value):
        groups[name].append(member)
    return groups


def _entities_by_curve(book: Book, curves: set[str]) -> dict[str, list[str]]:
    """Return those of the curves that only counterparties use, each with the counterparties that do."""
    shared = {"", book.settings.accounting.funding_curve, *book.funding_sets["borrow_curve"].tolist()}
    shared |= {*book.funding_sets["lend_curve"].tolist(), *book.spots["name"].tolist()}
    shared |= {*book.models["factor"].tolist(), *book.conventions.indices}
    users = _grouped(book.entities, "credit_curve", "entity", curves - shared)
    for curve, names in _grouped(book.entities, "bond_curve", "entity", curves - shared).items():
        users.setdefault(curve, []).extend(names)
    return {curve: names for curve, names in users.items() if book.settings.own_entity not in names}


def _affected_sets(
    book: Book, keys: Mapping[str, Mapping[int, str]], entities_by_curve: Mapping[str, list[str]]
) -> dict[tuple[str, int], list[str]]:
    """Return the netting sets that depend on each faulty row, by the row's table and number.

    `keys` gives each faulty row's identifier, by table and row. A row that the whole book depends on is left out.
    """
    ids = {*keys["trades"].values(), *keys["schedules"].values()} - {""}
    by_trade = _grouped(book.trades, "trade_id", "netting_set", ids)
    by_entity = _grouped(book.netting_sets, "counterparty", "netting_set", book.entities["entity"])
    is_faulty = np.isin(book.trades["row"], list(keys["trades"]))
    by_trade = {name: list(dict.fromkeys(sets)) for name, sets in by_trade.items()}
    affected = {
        ("trades", row): [own, *by_trade.get(keys["trades"][row], [])[:2]]
        for row, own in _pairs(book.trades, is_faulty, "row", "netting_set")
    }
    affected |= {("schedules", row): by_trade[name] for row, name in keys["schedules"].items() if name in by_trade}
    affected |= {("netting_sets", row): [name] for row, name in keys["netting_sets"].items()}
    for row, name in keys["entities"].items():
        if name != book.settings.own_entity:
            affected["entities", row] = by_entity.get(name, [])
    for row, curve in keys["curves"].items():
        if curve in entities_by_curve:
            affected["curves", row] = [name for user in entities_by_curve[curve] for name in by_entity.get(user, [])]
    return {place: list(dict.fromkeys(name or NO_NETTING_SET for name in sets)) for place, sets in affected.items()}
