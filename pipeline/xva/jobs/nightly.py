"""The nightly job, which turns a book into a published run."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from xva.book.run_file import Overrides
from xva.cluster.connection import Cluster
from xva.cluster.probes import check_store
from xva.cluster.tasks import Tasks
from xva.engine.calculation import Calculation, Detail, Resources, Results
from xva.engine.layout import Layout, lay_out
from xva.engine.preparation import OnError, TradeCheck, prepare
from xva.engine.simulation import simulate_block
from xva.jobs import identity, limits
from xva.jobs.carried import store_carried
from xva.jobs.home import Home
from xva.jobs.preflight import check_warehouse
from xva.problems import XvaError
from xva.progress import Progress, Stopwatch
from xva.software import code_version, exact_versions
from xva.store import claims
from xva.store.cubes import Cubes
from xva.store.files import Store, storage_failures
from xva.store.manifest import finished_bytes, write_manifest
from xva.store.receipts import DamagedFile, Receipt
from xva.store.saved import FileStore


@dataclass(frozen=True)
class Published:
    """What the nightly job reports of the run that it published."""

    run_id: str
    #: The tasks that wrote cubes, and how many of them found their files already there.
    cube_tasks: int
    reused: int


def run_book(
    contents: Mapping[str, bytes],
    *,
    home: Home,
    cluster: Cluster,
    overrides: Overrides = (),
    on_error: OnError = "stop",
    supersede_signed: bool = False,
    export: Path | None = None,
    progress: Progress | None = None,
) -> Published:
    """Check a book's files, calculate it on the cluster, and publish it. Cubes that are already stored are reused."""
    stopwatch, store = Stopwatch(progress), Store.at(home.store)
    cluster.start()

    def check_pieces(check: Callable[[pd.DataFrame], TradeCheck], pieces: list[pd.DataFrame]) -> Iterable[TradeCheck]:
        if len(pieces) < 2:
            return map(check, pieces)
        stopwatch.lap("read")
        tasks = Tasks(cluster.client, stopwatch)
        return tasks.gather({"check": [tasks.submit(check, piece) for piece in pieces]})[0]

    prepared = prepare(contents, overrides=overrides, on_error=on_error, mapper=check_pieces)
    stopwatch.lap("read")
    plan, settings, run_id, layout = prepared.plan, prepared.book.settings, identity.run_id(prepared), lay_out(prepared)
    cubes = Cubes(store, identity.cube_folder(prepared), plan.market.as_of + plan.grid)
    limits.check_limits(layout)
    check_store(store, cluster.client)
    warehouse = check_warehouse(
        home.warehouse, lambda found: found.check_publishable(settings.name, settings.as_of, run_id, supersede_signed)
    )
    with ExitStack() as claim:
        with storage_failures(store):
            finished = finished_bytes(store, cubes.folder)
            claims.remove_leftovers(store, cubes.folder)
            limits.check_space(layout, cubes, finished)
            claim.enter_context(claims.claimed(store, cubes.folder))
            carried, prepared = store_carried(cubes, prepared)
        layout = replace(layout, prepared=prepared)
        stopwatch.lap("start")
        resources = Resources(Tasks(cluster.client, stopwatch), FileStore(cubes), partial(simulate_block, cubes))
        try:
            results = Calculation(layout, resources, Detail(trades=True, publishable=True)).results()
            with storage_failures(store):
                _write_manifest(layout, cubes, results, carried)
        except DamagedFile as fault:
            raise XvaError(f"A cube was damaged during the run: {fault}. Run the same command again.") from None
        stopwatch.progress("publish", 0, 1)
        # These load the SQL library, which the workers should not have to wait for.
        from xva.jobs.record import run_record
        from xva.reports.export import export_and_publish, export_record
        from xva.warehouse.record import Provenance

        provenance = Provenance({"on_error": on_error}, exact_versions())
        record = replace(run_record(run_id, prepared, cubes, results, stopwatch), provenance=provenance)
        export_and_publish(
            export,
            partial(export_record, record),
            lambda: warehouse().publish(record, supersede_signed=supersede_signed),
        )
    stopwatch.progress("publish", 1, 1)
    reused = [*(paths.reused for paths in results.paths), *(cube.reused for cube in results.cubes)]
    return Published(run_id, len(reused), sum(reused))


def _write_manifest(layout: Layout, cubes: Cubes, results: Results, carried: Receipt) -> None:
    """Finish the cube folder, once the files that no task has flushed are safely stored too."""
    plan, settings = layout.prepared.plan, layout.prepared.book.settings
    receipts = [
        carried,
        cubes.write_last_payments(layout.prepared.book.trades["last_payment"].to_numpy()),
        *(paths.receipt for paths in results.paths),
        *(block.receipt for needs in results.needs.values() for block in needs.blocks),
    ]
    cubes.flush(receipts)
    description = {
        "code_version": code_version(),
        "as_of": str(settings.as_of),
        "base_currency": settings.base_currency,
        "paths": settings.simulation.paths,
        "seed": settings.simulation.seed,
        "factors": [factor.name for factor in plan.model.factors],
        "dates": list(map(str, cubes.dates)),
        "simulated_dates": list(map(str, plan.market.as_of + plan.simulated)),
        "blocks": [[block.start, block.stop] for block in plan.blocks],
        "groups": [group.names for group in layout.groups],
        "funding_sets": list(layout.funding_sets),
    }
    write_manifest(cubes.store, cubes.folder, description, [*receipts, *(cube.receipt for cube in results.cubes)])
