"""Passes each trade and netting set of the XML files to its format's reader, and keeps what comes back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from xva.importers import fpml, ore, xml_stream
from xva.importers.elements import Element
from xva.importers.records import ImportedTrade, Refusal, RefusedTrade, Row, Target
from xva.importers.results import Refused
from xva.importers.rows import OwnedRows, RowBuffer, as_name
from xva.importers.sources import Source, file_problem
from xva.importers.xml_stream import Unreadable
from xva.problems import Problem
from xva.progress import Progress

T = TypeVar("T")

#: Stands for the id of a refused trade, or the name of a refused netting set, that has none.
NO_ID = "(no id)"
_NO_OWN_ENTITY = "the book has no own_entity, so the bank's side is not known; give its partyId with --own-entity"


class Fault(NamedTuple):
    """Where and why a trade or a netting set is refused."""

    element: str
    line: int | None
    cause: str


@dataclass(slots=True)
class IncomingTrade:
    """One trade of the files. `netting_set` is "" until one is chosen, if its format names none."""

    trade_id: str
    counterparty: str
    netting_set: str
    file: str
    line: int | None
    #: None unless it is refused.
    fault: Fault | None = None
    #: Whether it was refused, and is booked by its value instead.
    is_approximate: bool = False
    #: "ore" or "fpml".
    format: str = "ore"

    def refuse(self, element: str, cause: str) -> None:
        """Refuse the trade, unless it is refused already: the first fault that is found stands."""
        self.fault = self.fault or Fault(element, self.line, cause)

    @property
    def place(self) -> str:
        """The file and line, as a message shows them."""
        return self.file if self.line is None else f"{self.file}, line {self.line}"


@dataclass(slots=True)
class IncomingNettingSet(IncomingTrade):
    """One netting set's definition, whose `trade_id` is ""."""

    terms: Row = field(default_factory=dict)


@dataclass(frozen=True)
class IncomingData:
    """All that the XML files hold. Later checks refuse trades and definitions by setting their `fault`."""

    trades: list[IncomingTrade]
    #: The rows of `trades` and of `schedules`, whose owners are positions in the list above.
    rows: OwnedRows
    steps: OwnedRows
    definitions: list[IncomingNettingSet]
    #: The problems of files that cannot be read.
    problems: list[Problem]
    warnings: list[Problem]

    @property
    def accepted(self) -> np.ndarray:
        """A flag for each trade that says whether it is still unrefused."""
        return np.array([trade.fault is None for trade in self.trades], bool)

    def with_netting_sets(self, rows: OwnedRows) -> pa.Table:
        """Return some of the `rows` with the column `netting_set`, which holds each one's trade's set."""
        sets = [self.trades[owner].netting_set for owner in rows.owner.tolist()]
        return rows.table.append_column("netting_set", pa.array(sets, pa.string()))

    @property
    def refused(self) -> list[Refused]:
        """The refused definitions and then the refused trades."""
        return [
            Refused(each.trade_id, each.netting_set, each.counterparty, each.file, line, element, cause)
            for each in (*self.definitions, *self.trades)
            if each.fault
            for element, line, cause in [each.fault]
        ]


def read_sources(sources: Sequence[Source], target: Target, progress: Progress) -> IncomingData:
    """Read the trades and netting sets of the XML files. Progress is counted in kilobytes."""
    reader, done = _Reader(target), 0
    total = sum(source.size for source in sources) // 1000 + 1
    for source in sources:
        try:
            for position in reader.read(source):
                progress("read", (done + position) // 1000, total)
        except Unreadable as error:
            reader.problems.append(file_problem(source.name, str(error)))
        done += source.size
    progress("read", total, total)
    rows, steps = reader.rows.finish(), reader.steps.finish()
    return IncomingData(reader.trades, rows, steps, reader.definitions, reader.problems, reader.warnings)


class _Reader:
    """Collects the contents of one file after another."""

    def __init__(self, target: Target) -> None:
        self.target, self.rows, self.steps = target, RowBuffer(), RowBuffer()
        self.trades: list[IncomingTrade] = []
        self.definitions: list[IncomingNettingSet] = []
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []

    def read(self, source: Source) -> Iterator[int]:
        """Read one file, and yield now and then how many of its bytes have been read."""
        before = len(self.trades) + len(self.definitions)
        with source.open() as file:
            if source.kind == "fpml":
                root = Element(xml_stream.read_whole(file, source.encoding, source.root_tag))
                self._read_fpml(root, source.name)
                root.release()
                yield source.size
            else:
                wanted = "Trade" if source.kind == "portfolio" else "NettingSet"
                read = self._read_trade if source.kind == "portfolio" else self._read_definition
                for number, child in enumerate(xml_stream.read_children(file, source.encoding, source.root_tag)):
                    if (element := Element(child)).name != wanted:
                        raise Unreadable(
                            f"has {element.name} at line {element.line}, where only {wanted} is understood"
                        )
                    read(element, source.name)
                    element.release()
                    if number % 500 == 0 and not file.closed:
                        yield file.tell()
        if len(self.trades) + len(self.definitions) == before:
            what = "netting set" if source.kind == "netting" else "trade"
            self.warnings.append(file_problem(source.name, f"holds no {what}"))

    def _read_trade(self, element: Element, file: str) -> None:
        try:
            trade = _read_or_refuse(ore.read_trade, element, self.target)
        except Refusal as refusal:
            trade = RefusedTrade(element.attributes.get("id", ""), "", "", refusal.element, refusal.line, refusal.cause)
        self._add(trade, file, element.line, "ore")

    def _read_fpml(self, root: Element, file: str) -> None:
        try:
            trades = _read_or_refuse(fpml.read_document, root, self.target)
        except Refusal as refusal:
            raise Unreadable(f"line {refusal.line}, {refusal.element}: {refusal.cause}") from None
        if trades and not self.target.own_entity:
            raise Unreadable(_NO_OWN_ENTITY)
        for trade in trades:
            self._add(trade, file, None, "fpml")

    def _add(self, trade: ImportedTrade | RefusedTrade, file: str, line: int | None, kind: str) -> None:
        trade_id, counterparty, netting_set = map(as_name, (trade.trade_id, trade.counterparty, trade.netting_set))
        is_nameless = not trade_id or trade_id.startswith(NO_ID[:-1])
        incoming = IncomingTrade(NO_ID if is_nameless else trade_id, counterparty, netting_set, file, line, format=kind)
        if isinstance(trade, RefusedTrade):
            incoming.fault = Fault(trade.element, trade.line or line, trade.cause)
        elif is_nameless or not counterparty:
            incoming.refuse("", f"has no {'id' if is_nameless else 'counterparty'}")
        else:
            for buffer, rows in ((self.rows, trade.rows), (self.steps, trade.schedules)):
                if incoming.trade_id != trade.trade_id:
                    rows = [
                        row | {"trade_id": _normalised_row_id(str(row["trade_id"]), trade.trade_id)} for row in rows
                    ]
                buffer.add(len(self.trades), rows)
            for warning in trade.warnings:
                self.warnings.append(
                    Problem("trades", f"trade {incoming.trade_id}: {warning}", kind=warning, file=file)
                )
        self.trades.append(incoming)

    def _read_definition(self, element: Element, file: str) -> None:
        try:
            read = _read_or_refuse(ore.read_netting_set, element, self.target)
        except Refusal as refusal:
            named = (each.text for each in element.descendants() if each.name == "NettingSetId")
            fault = Fault(refusal.element, refusal.line or element.line, refusal.cause)
            self.definitions.append(
                IncomingNettingSet("", "", as_name(next(named, "")) or NO_ID, file, element.line, fault)
            )
            return
        name = as_name(read.netting_set)
        self.definitions.append(
            IncomingNettingSet("", as_name(read.counterparty), name, file, element.line, terms=read.row)
        )
        for warning in read.warnings:
            self.warnings.append(Problem("netting_sets", f"netting set {name}: {warning}", kind=warning, file=file))


def _normalised_row_id(row_id: str, trade_id: str) -> str:
    return as_name(trade_id) + row_id.removeprefix(trade_id)


def _read_or_refuse(read: Callable[[Element, Target], T], element: Element, target: Target) -> T:
    """Call a reader. A value that it did not foresee, such as a date in the year 9999, refuses only its trade."""
    try:
        return read(element, target)
    except (ArithmeticError, LookupError, ValueError) as error:
        raise element.refusal(f"has a value that cannot be read ({type(error).__name__}: {error})") from None
