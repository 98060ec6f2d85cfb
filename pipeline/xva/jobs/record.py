"""A calculation's results, as the record that the warehouse publishes."""

import numpy as np
import pandas as pd

from xva.engine.calculation import Results
from xva.engine.estimates import Level
from xva.engine.preparation import PreparedBook
from xva.engine.references import proxied_shares
from xva.engine.totals import EXACT
from xva.jobs.carried import unpriced_trades
from xva.jobs.reconciliation import reconcile
from xva.metrics import ALLOCATED
from xva.models.martingales import martingale_report
from xva.problems import summarise
from xva.progress import Stopwatch
from xva.software import code_version
from xva.store.cubes import Cubes
from xva.warehouse.record import Diagnostic, Figures, Profiles, RunRecord


def run_record(run_id: str, prepared: PreparedBook, cubes: Cubes, results: Results, stopwatch: Stopwatch) -> RunRecord:
    """Gather a run's figures, profiles, inputs, warnings and diagnostics."""
    plan, book, settings = prepared.plan, prepared.book, prepared.book.settings
    paths, proxied = settings.simulation.paths, prepared.spreads.proxied
    levels = {name: level for name, level in results.levels.items() if name != "trade"}
    figures = {"trade": _trade_figures(results.levels["trade"])} | {
        name: Figures(level.ids.tolist(), level.estimates.values(), level.estimates.standard_errors(paths))
        for name, level in levels.items()
    }
    del levels["book"]
    parts = np.array([block.martingales for block in results.paths]).sum(axis=0)
    martingales, drifts = martingale_report(plan.market, plan.model, parts, plan.grid, paths)
    trades = book.trades[["trade_id", "netting_set", "desk", "product"]].take(results.trade_order)
    if plan.market.references:
        trades = trades.assign(proxied_share=proxied_shares(book.trades, plan.market)[results.trade_order])
    sets = book.netting_sets[["netting_set", "counterparty", "funding_set", "netting", "csa", "rehypothecation"]]
    sets = sets.assign(proxied=sets["counterparty"].isin(proxied), own_proxied=settings.own_entity in proxied)
    reconciliation = reconcile(book, figures["trade"])
    stopwatch.lap("collect")
    return RunRecord(
        run_id=run_id,
        book=settings.name,
        as_of=settings.as_of,
        base_currency=settings.base_currency,
        code_version=code_version(),
        settings=settings.model_dump(mode="json"),
        inputs=book.contents,
        cubes=cubes.folder,
        store=str(cubes.store),
        trades=trades.assign(allocation=pd.Categorical(results.allocation)).reset_index(drop=True),
        netting_sets=sets.sort_values("netting_set", ignore_index=True),
        results=figures,
        profiles={n: Profiles(each.ids.tolist(), cubes.dates, each.estimates.profiles) for n, each in levels.items()},
        warnings=[*summarise(prepared.warnings), *drifts, *results.warnings],
        exclusions=[(str(problem.netting_set), str(problem)) for problem in book.exclusions],
        diagnostics=[Diagnostic(*row) for row in (*prepared.diagnostics, *martingales)],
        timings=stopwatch.timings,
        reconciliation=reconciliation,
        unpriced=unpriced_trades(book),
    )


def _trade_figures(trades: Level) -> Figures:
    """Return the trades' figures, with zeros for the metrics that the engine left out for being zero."""
    found, nothing = trades.estimates, np.zeros(len(trades.ids))
    errors = {name: found.errors.get(name, nothing) for name in ALLOCATED if name not in EXACT}
    return Figures(trades.ids, {name: found.exact.get(name, nothing) for name in ALLOCATED}, errors)
