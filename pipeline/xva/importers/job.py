"""Runs an import, which changes a book's tables all together or not at all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from xva.book.folder import read_contents
from xva.book.formats.spelling import suggestion
from xva.book.import_records import IMPORT_RECORDS
from xva.book.limits import MAX_NAME_LENGTH
from xva.book.sources import TableSource
from xva.importers import market_data, netting, saving, trade_edits
from xva.importers.approximate import with_approximate
from xva.importers.destination import Destination, read_run_file
from xva.importers.incoming import IncomingData, read_sources
from xva.importers.lacks import find_lacks
from xva.importers.results import Imported
from xva.importers.rewriting import rewrite
from xva.importers.rows import as_name
from xva.importers.sources import file_problem, find_sources
from xva.importers.table_file import Edit
from xva.importers.validation import check_trades
from xva.problems import BookError, Problem, UsageError
from xva.progress import Progress

#: The folder of a book that keeps a file of which an import could not carry everything over.
KEPT_FOLDER = "before-import"


class DraftBook:
    """The book as the import would leave it. Nothing reaches the disk until `save`."""

    def __init__(self, folder: Path, contents: Mapping[str, bytes], book: Destination) -> None:
        self.folder, self.book, self._before = folder, book, contents
        self.warnings: list[Problem] = []
        #: Every file's bytes by its path, and None for one that goes.
        self._files: dict[str, bytes | None] = {**contents, book.run_file.path: book.run_file.content}
        self._files |= {file.path: file.content for file in book.tables.values() if file.table.required}

    def apply(self, edits: Mapping[str, Edit]) -> None:
        """Make the edits, by table name. Keep a copy of any file whose contents are not all carried over."""
        tables = dict(self.book.tables)
        for name, edit in edits.items():
            if edit.is_empty:
                continue
            old, new = tables[name], rewrite(tables[name], edit)
            tables[name], self._files[old.path] = new, None
            self._files[new.path] = None if new.table in IMPORT_RECORDS and new.frame.empty else new.content
            if old.is_workbook:
                self._keep_copy(old.path, old.content, f"has become {new.path}")
            elif name in ("trades", "approximate_deltas") and edit.lost.any():
                self._keep_copy(old.path, old.content, "has lost rows that nothing replaces")
        self.book = replace(self.book, tables=tables)

    def _keep_copy(self, path: str, content: bytes, why: str) -> None:
        name, number = PurePosixPath(path), 1
        while (self.folder / (copy := f"{KEPT_FOLDER}/{name.stem}-{number}{name.suffix}")).exists():
            number += 1
        self._files[copy] = content
        self.warnings.append(file_problem(path, f"{why}, and is kept as it was in {copy}"))

    @property
    def contents(self) -> dict[str, bytes]:
        """The files that a run would read."""
        return {path: data for path, data in self._files.items() if data is not None and KEPT_FOLDER not in path}

    def save(self) -> tuple[Path, ...]:
        """Write the files that have changed, and return their paths."""
        changed = {path: data for path, data in self._files.items() if data != self._before.get(path)}
        if changed:
            saving.save(self.folder, changed)
        return tuple(self.folder / path for path, data in changed.items() if data is not None)


def run_import(
    paths: Sequence[Path],
    folder: Path,
    *,
    funding_set: str,
    exclude: bool,
    settings: Mapping[str, Any],
    progress: Progress,
    approximate: TableSource | None = None,
) -> Imported:
    """Import the files at `paths` into the book in `folder`. `api.import_trades` describes the arguments."""
    funding_set = as_name(funding_set)
    if not (0 < len(funding_set) <= MAX_NAME_LENGTH and funding_set.isprintable()):
        raise UsageError(f"The funding set must be a name on one line, of 1 to {MAX_NAME_LENGTH} characters.")
    with saving.locked(folder):
        draft, incoming = _read_and_check(paths, folder, exclude, settings, progress, approximate)
        progress("write", 0, 1)
        imported = _apply_trades(draft, incoming, funding_set)
        # The memory of the incoming rows is needed to examine the book that they make.
        del incoming
        lacks = find_lacks(draft.book, draft.contents)
        imported = replace(imported, lacks=lacks, written=draft.save())
        progress("write", 1, 1)
    return imported


def _read_and_check(
    paths: Sequence[Path],
    folder: Path,
    exclude: bool,
    settings: Mapping[str, Any],
    progress: Progress,
    approximate: TableSource | None,
) -> tuple[DraftBook, IncomingData]:
    """Return the book with its new market data, and the incoming trades with their refusals.

    Raise BookError with every problem that stops the import.
    """
    contents = read_contents(folder)
    run_file = read_run_file(contents, settings)
    with find_sources(paths, folder) as sources:
        market_files, warnings = market_data.read_market(sources.files), list(sources.warnings)
        if "as_of" in run_file.unknown and (as_of := market_files.as_of):
            run_file = read_run_file(contents, {**settings, "as_of": as_of})
            warnings.append(file_problem(run_file.path, f"as_of is set to {as_of}, the day of the curves report"))
        draft = DraftBook(folder, contents, Destination.read(contents, run_file))
        incoming = read_sources([source for source in sources.files if source.root_tag], draft.book.target, progress)
    market = market_data.book_market(market_files, draft.book, {trade.counterparty for trade in incoming.trades})
    draft.warnings += [*warnings, *incoming.warnings, *market.warnings]
    portfolios = {source.name for source in sources.files if source.kind == "portfolio"}
    indices = market_data.declare_indices(incoming, portfolios, market.curves, draft.book)
    draft.apply({"indices": indices, **({} if market.problems else market.edits)})

    existing = trade_edits.ExistingTrades(draft.book)
    netting.assign_netting_sets(incoming, existing)
    trade_edits.refuse_clashes(incoming, existing)
    check_trades(incoming, draft.book, progress)
    if approximate is not None:
        incoming, notes = with_approximate(incoming, approximate, existing)
        draft.warnings += notes
    netting.check_netting_sets(incoming, draft.book)
    problems = [*sources.problems, *incoming.problems, *market.problems]
    problems += [] if exclude else [refused.as_problem() for refused in incoming.refused]
    if not (problems or incoming.trades or incoming.definitions or market.edits):
        problems = draft.warnings or [file_problem(", ".join(map(str, paths)), "holds nothing to import")]
    if problems:
        raise BookError(problems, subject="import")
    return draft, incoming


def _apply_trades(draft: DraftBook, incoming: IncomingData, funding_set: str) -> Imported:
    """Put the accepted trades and netting sets into the draft, and return what that did."""
    existing, refused = trade_edits.ExistingTrades(draft.book), incoming.refused
    edits, trade_warnings = trade_edits.book_trades(incoming, existing)
    sets, set_warnings = netting.book_netting_sets(incoming, draft.book, funding_set)
    draft.warnings += [*trade_warnings, *set_warnings]
    funding_sets = draft.book.tables["funding_sets"]
    if (known := funding_sets.frame["funding_set"].tolist()) and funding_set not in known:
        draft.warnings.append(
            file_problem(funding_sets.path, f"has no {funding_set!r}{suggestion(funding_set, known)}")
        )
    records = trade_edits.record_refusals(incoming, existing, refused)
    draft.apply({**edits, "netting_sets": sets, "refused_trades": records})
    trades = tuple(trade.trade_id for trade in incoming.trades if trade.fault is None)
    return Imported(
        book=draft.folder,
        trades=trades,
        replaced=tuple(name for name in trades if name in existing.first_rows),
        netting_sets=tuple(sets.added["netting_set"].to_pylist()) if len(sets.added) else (),
        refused=tuple(refused),
        approximate=tuple(trade.trade_id for trade in incoming.trades if trade.is_approximate and not trade.fault),
        warnings=tuple(draft.warnings),
        lacks=(),
        written=(),
    )
