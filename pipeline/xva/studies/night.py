"""What a what-if needs of a stored run, which is little of its trades."""

from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xva.arrays import Floats
from xva.book.exclusion import locate
from xva.book.findings import is_in
from xva.book.reading import inspect_book
from xva.exposure.cube import Track
from xva.models.sampling import Block
from xva.models.scenarios import Scenarios
from xva.problems import BookError
from xva.runs.examination import Examined, market_of, model_of, spreads_of
from xva.store.cubes import track_file
from xva.studies.case import Case, stacked
from xva.studies.ledger import Ledger, jobs_of, value_group
from xva.studies.scratch import Source
from xva.studies.stored import StoredRun

_FILES = ("scenarios/*", "needs/*", "trades/*", "schedules/*", "sums/g????.npz", "sums/*-ead.npz")
_NO_TRADES = b"trade_id,product,netting_set,end\n"
_INDEX = pa.schema(
    dict.fromkeys(("trade_id", "netting_set", "hedge_group"), pa.large_string()) | {"last_payment": pa.int64()}
)


@dataclass(frozen=True)
class Night:
    #: The book but for its trades.
    case: Case
    source: Source
    #: trade_id, netting_set, hedge_group and last_payment of every trade.
    index: pd.DataFrame
    #: Gives the trades table and the schedules table of some netting sets.
    trades: Callable[[Collection[str]], tuple[pd.DataFrame, pd.DataFrame]]
    #: Gives the facts, needs and exposures at default of all netting sets.
    ledger: Callable[[], Ledger]
    #: For each netting set whose values the run kept, what reads them.
    tracks: Mapping[str, Callable[[Block], Track]]


@contextmanager
def night_of(run: StoredRun) -> Iterator[Night]:
    """The files are checked while they are in use, and any damage is raised at the end, in place of what it caused.

    Values of other code cannot be netted with ours, so such a run is valued again from its inputs.
    """
    if not run.has_same_code:
        yield _valued_again(run.whole())
        return
    # One thread reads in the order of need. More would take the cores from this one, which parses the book meanwhile.
    reader, manifest = ThreadPoolExecutor(1), run.manifest
    index = reader.submit(_index, run)
    paths = reader.submit(run.cubes.read_paths, manifest["factors"], len(manifest["simulated_dates"]), run.blocks[0])
    ledger = reader.submit(run.ledger, only_ead=True)
    check = reader.submit(run.verify, *_FILES)
    reader.shutdown(wait=False)
    try:
        yield _read(run, index, paths, ledger)
    except Exception:
        check.result()
        raise
    check.result()


def _read(run: StoredRun, index: Future[pd.DataFrame], paths: Future[Floats], ledger: Future[Ledger]) -> Night:
    first, files, examined = run.blocks[0], run.manifest["files"], _without_trades(run)
    case = run.case(replace(examined, last_payment=index.result()["last_payment"].to_numpy()))

    def source(block: Block) -> Scenarios:
        if block.number:
            return case.source(block)
        return Scenarios(case.plan.model, block, case.plan.simulated, *paths.result())

    tracks = {
        name: partial(_track, run, group, position)
        for group, names in enumerate(run.manifest["groups"])
        for position, name in enumerate(names)
        if track_file(group, first, position) in files
    }
    return Night(case, source, index.result(), partial(_trades, run, case), ledger.result, tracks)


def _index(run: StoredRun) -> pd.DataFrame:
    groups = range(len(run.manifest["groups"]))
    parts = [run.cubes.read_trades(group, "trades", _INDEX.names).cast(_INDEX) for group in groups]
    return pa.concat_tables([_INDEX.empty_table(), *parts]).to_pandas(use_threads=False)


def _without_trades(run: StoredRun) -> Examined:
    book, problems = inspect_book(run.entry.contents | {"trades.csv": _NO_TRADES}, overrides=run.info.settings)
    if book is None:
        raise BookError(problems)
    known = run.cubes.read_holidays(0) if run.manifest["groups"] else {}
    book = replace(book, trades=book.trades.assign(last_payment=0), conventions=replace(book.conventions, known=known))
    if run.info.incomplete:
        names = [name for group in run.manifest["groups"] for name in group]
        book = replace(book, netting_sets=book.netting_sets[is_in(book.netting_sets["netting_set"], names)])
    market = market_of(book)[0]
    model, findings = model_of(book, market)
    if model is None:
        raise BookError(locate(book, findings.problems))
    return Examined(book, market, spreads_of(book, market)[0], model, np.zeros(0, int), (), ())


def _trades(run: StoredRun, case: Case, names: Collection[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    trades, schedules, wanted = [], [], pa.array(list(names), pa.large_string())
    for group, members in enumerate(run.manifest["groups"]):
        if not set(names).isdisjoint(members):
            table, steps = (run.cubes.read_trades(group, name) for name in ("trades", "schedules"))
            table = table.filter(pc.is_in(table["netting_set"], wanted))
            trades.append(table.to_pandas(use_threads=False))
            if len(steps):
                schedules.append(steps.filter(pc.is_in(steps["trade_id"], table["trade_id"])).to_pandas())
    return stacked(trades or [case.book.trades]), stacked(schedules or [case.book.schedules])


def _track(run: StoredRun, group: int, position: int, block: Block) -> Track:
    run.verify(track_file(group, block, position))
    return run.cubes.read_track(group, block, position)


def _valued_again(whole: Case) -> Night:
    def trades(names: Collection[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        table, steps = whole.part(names).book.trades, whole.book.schedules
        return table, steps[is_in(steps["trade_id"], table["trade_id"])]

    def ledger() -> Ledger:
        return Ledger.join([value_group(*job) for job in jobs_of(whole, whole.names, linked=False)])

    book = replace(whole.book, trades=whole.book.trades[:0], schedules=whole.book.schedules[:0])
    case = replace(whole, examined=replace(whole.examined, book=book))
    return Night(case, case.source, whole.book.trades[_INDEX.names], trades, ledger, {})
