"""The columns of `trades` that users fill in because an outside format cannot, and what a re-import does with them.

A column that is not named here is the files' to state, so a re-import clears it where they are silent. No cell is
cleared without a warning, whatever its column.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xva.arrays import Flags, Ints
from xva.book.barrier_columns import PAIR_COLUMNS
from xva.book.checks.trades import TERMS
from xva.book.findings import is_in, is_set
from xva.book.schema import SIDES, TRADES
from xva.importers.destination import Destination
from xva.importers.incoming import IncomingTrade
from xva.importers.rows import cell_text
from xva.importers.table_file import with_empty_cells
from xva.importers.validation import FIRST_ROW, row_problems
from xva.problems import Problem

#: These say whose a trade is and what it is for. Every row keeps them, and a new part takes its trade's.
LABELS = ("desk", "hedge_group", "cva_hedge", "cva_hedge_class")
_MARGINS = tuple(f"{side}_margin" for side in SIDES)
#: These can change during a trade's life, so the book may be more up to date than the file that overrules it.
_EVENTS = ("barrier_hit", "break_date")
#: FpML states the break of a trade that has one of these, so there its silence means that the break is gone.
_FPML_BREAKS = ("swap", "cancellable_swap", "swaption", "inflation_swap")


@dataclass(frozen=True)
class AddedTerm:
    """Columns that stay or go together. They stay if the new row passes the book's checks with them."""

    columns: tuple[str, ...]
    #: The formats that cannot state the term.
    formats: tuple[str, ...]
    #: What the term was said of. If one of these columns changes, it no longer holds.
    about: tuple[str, ...] = ("product",)


_ORE, _FPML, _BOTH = ("ore",), ("fpml",), ("ore", "fpml")
_BARRIER = ("underlying", *PAIR_COLUMNS, "barrier_type")
_BREAK = AddedTerm(("break_date",), _BOTH, about=())
ADDED_TERMS = (
    _BREAK,
    # ORE can state a hit, but its silence does not deny one.
    AddedTerm(("barrier_hit",), _BOTH, (*_BARRIER, "barrier_level")),
    AddedTerm(("rebate", "paid_at", "payout_currency"), _FPML, ("product", *_BARRIER)),
    AddedTerm(("fra_discounting",), _ORE),
    *(
        AddedTerm((name,), _FPML)
        for name in ("fx_spot_lag", "accrual_on_default", "accrual_on_end", "protection_payment")
    ),
    *(
        AddedTerm((f"{side}_{name}",), formats, ("product", f"{side}_index", *about))
        for side in SIDES
        for name, formats, about in (
            ("first_fixing", _ORE, ("start", f"{side}_start")),
            ("last_fixing", _ORE, ("end", f"{side}_end")),
            ("fixing_calendar", _ORE, ()),
            ("stub_rate", _BOTH, ()),
            ("observation_days", _FPML, ("underlying",)),
        )
    ),
)
#: Every column that a re-import can keep.
USERS_COLUMNS = (*LABELS, "booked_value", *_MARGINS, *(name for term in ADDED_TERMS for name in term.columns))


@dataclass(frozen=True)
class Rebooking:
    """New rows of `trades`, and the book's old rows that they replace. Old rows are known by their position."""

    book: Destination
    #: The new rows and their steps as the files state them, and the trade of each row.
    rows: pa.Table
    steps: pa.Table
    trades: Sequence[IncomingTrade]
    #: [new rows] The old row that each succeeds, and the old first row of its trade. Either may be -1.
    predecessors: Ints
    places: Ints
    #: [old rows] Which of them go.
    dropped: Flags

    @property
    def old(self) -> pd.DataFrame:
        return self.book.frames["trades"]

    def had(self, name: str) -> Flags:
        """Return which old rows have something other than the default in a column, even if it cannot be read."""
        if name not in self.old:
            return np.zeros(len(self.old), bool)
        faulty = self.book.tables["trades"].findings.of("trades", self.old["row"]).faulty(name)
        return is_set(self.old[name], TRADES.column(name).default) | faulty

    def states(self, name: str) -> Flags:
        """Return which new rows have a column filled by the files."""
        if name not in self.rows.column_names:
            return np.zeros(len(self.rows), bool)
        return np.asarray(pc.not_equal(self.rows[name].fill_null(""), ""))


def with_users_columns(change: Rebooking) -> tuple[pa.Table, list[Problem]]:
    """Return the new rows as an `Edit` takes them, and a warning for each old row that loses something.

    A cell is null where it keeps its predecessor's, and "" where it is cleared.
    """
    names = [name for name in change.book.tables["trades"].names if name]
    added = with_empty_cells(change.rows, names)
    if not change.dropped.any():
        return added, []
    is_heir = change.predecessors >= 0
    sources = np.where(is_heir, change.predecessors, change.places)
    keeps = dict.fromkeys(LABELS, sources >= 0) | {"booked_value": is_heir}
    for side, name in zip(SIDES, _MARGINS, strict=True):
        takers = pa.array([product for product, terms in TERMS.items() if terms.takes(name)])
        takes = np.asarray(pc.is_in(added["product"], value_set=takers))
        keeps[name] = is_heir & takes & change.states(f"{side}_currency")
    for term in ADDED_TERMS:
        # A break ends the whole trade, so it passes to a new part as well.
        holds = _still_holds(term, change, sources if term is _BREAK else change.predecessors)
        keeps |= dict.fromkeys(term.columns, holds)
    for name in set(names).intersection(keeps):
        kept = keeps[name] & ~change.states(name) & (is_heir | change.had(name)[sources])
        cells = np.array(added[name].to_pylist(), object)
        cells[kept & is_heir] = None
        cells[kept & ~is_heir] = _texts(change.old, name, sources[kept & ~is_heir])
        added = added.set_column(added.column_names.index(name), name, pa.array(cells, pa.string()))
    return added, _losses(change, added, names)


def _texts(frame: pd.DataFrame, name: str, rows: Ints) -> np.ndarray:
    """Return some cells of a typed table as text."""
    cells = frame[name].iloc[rows].tolist() if name in frame else [None] * len(rows)
    return np.array(["" if pd.isna(cell) else cell_text(cell) for cell in cells], object)


def _still_holds(term: AddedTerm, change: Rebooking, sources: Ints) -> Flags:
    """Return which new rows keep the term of their old row in `sources`. A term is given where its first column is."""
    holds = (sources >= 0) & change.had(term.columns[0])[sources] & ~change.states(term.columns[0])
    if not holds.any():
        return holds
    holds &= [trade.format in term.formats for trade in change.trades]
    if term is _BREAK:
        pairs = zip(change.trades, change.rows["product"].to_pylist(), strict=True)
        stating = {trade.trade_id for trade, product in pairs if trade.format == "fpml" and product in _FPML_BREAKS}
        holds &= [trade.trade_id not in stating for trade in change.trades]
    if not len(chosen := np.flatnonzero(holds)):
        return holds
    trial = with_empty_cells(change.rows.take(chosen), list(term.columns))
    for name in term.columns:
        earlier = _texts(change.old, name, sources[chosen])
        cells = np.where(change.states(name)[chosen], trial[name].to_pylist(), earlier)
        trial = trial.set_column(trial.column_names.index(name), name, pa.array(cells, pa.string()))
    steps = change.steps.filter(pc.is_in(change.steps["trade_id"], value_set=trial["trade_id"].combine_chunks()))
    tables = {"trades": trial, "schedules": steps}
    typed, problems = row_problems(tables, change.book)
    faulty = {tables[each.table]["trade_id"][int(each.row or 0) - FIRST_ROW].as_py() for each in problems}
    holds[chosen] = [name not in faulty for name in trial["trade_id"].to_pylist()]
    for name in term.about:
        holds[chosen] &= _texts(typed, name, np.arange(len(chosen))) == _texts(change.old, name, sources[chosen])
    return holds


def _losses(change: Rebooking, added: pa.Table, names: list[str]) -> list[Problem]:
    """Warn of the cells that are cleared, and of the events that the files state otherwise.

    Where a row goes or becomes another product, only the user's columns are worth a warning. Labels are lost only with
    the whole trade.
    """
    old, heirs = change.old, np.flatnonzero(change.predecessors >= 0)
    before = change.predecessors[heirs]
    is_alike = np.zeros(len(old), bool)
    is_alike[before] = old["product"].to_numpy()[before] == np.array(added["product"].to_pylist(), object)[heirs]
    is_refused = change.dropped & ~is_in(old["trade_id"], change.book.frames["imported_parts"]["trade_id"])
    is_refused[change.places[change.places >= 0]] = False
    lost: dict[int, list[str]] = defaultdict(list)
    for name in names:
        is_lost = change.had(name) & (is_refused if name in LABELS else change.dropped)
        is_lost &= True if name in USERS_COLUMNS else is_alike
        stays = np.asarray(pc.not_equal(added[name], "").fill_null(True))[heirs]
        if name in _EVENTS:
            stated = np.flatnonzero(change.states(name)[heirs])
            stays[stated] = _texts(old, name, before[stated]) == added[name].take(heirs[stated]).to_pylist()
        is_lost[before[stays]] = False
        rows = np.flatnonzero(is_lost)
        for row, text in zip(rows.tolist(), _texts(old, name, rows), strict=True):
            lost[row].append(f"{name} ({text})")
    ids, path = old["trade_id"].tolist(), change.book.tables["trades"].path
    advice = "the trade as imported does not have that, so enter again whatever still holds"
    return [
        Problem("trades", f"trade {ids[row]} loses its {', '.join(cells)}: {advice}", kind=_kind(cells), file=path)
        for row, cells in sorted(lost.items())
    ]


def _kind(cells: list[str]) -> str:
    """Return a kind that names the lost columns, so that a summary cannot hide one loss among many of another."""
    return f"loses {', '.join(cell.partition(' ')[0] for cell in cells)}"
