"""CPU time to value the options of a generated book: `python -m tests.benchmarks.options [TRADES]`."""

import sys
import tempfile
import time

import numpy as np

from tests.valuation.engine import load
from xva.market.grid import build_grid
from xva.samples.generate import generate_book
from xva.valuation.portfolio import build_pricer

PATHS = 2048


def measure(run, name, chosen):
    start = time.process_time()
    pricer = build_pricer(run.compiled, run.scenarios, run.days, owner=np.where(chosen, 0, -1), owners=1)
    for day in run.days:
        state = run.scenarios.state(day)
        for family in pricer.families[1:]:
            for _ in family.values(state, chosen):
                pass
    seconds, live = time.process_time() - start, (run.compiled.last_payment[chosen, None] > run.days).sum()
    print(
        f"{name:22}{chosen.sum():6} options {seconds:6.2f} s {seconds / live / PATHS * 1e9:6.1f} ns a path and live day"
    )


def main(trades):
    grid = build_grid(np.datetime64("2026-12-18"), None, 50 * 365)
    with tempfile.TemporaryDirectory() as folder:
        run = load(generate_book(folder, trades=trades, netting_sets=20), [*grid, *(grid[1:] - 14)], PATHS)
    table, options = run.book.trades, run.compiled.options
    kind = table["product"].astype(str).replace({"floor": "cap"}).mask(table["expiry"].str.contains(" "), "bermudan")
    two = [asset for asset, loading in run.model.assets.items() if np.count_nonzero(loading.weights[:, 1]) == 2]
    kind = kind.mask(kind.isin(["cap", "swaption", "bermudan"]) & np.isin(run.compiled.risk.asset, two), kind + ", g2")
    is_option = np.isin(np.arange(len(table)), options.holdings.trade)
    print(f"{len(run.days)} valuation days")
    measure(run, "all, first time", is_option)
    measure(run, "all", is_option)
    for name in sorted(kind[is_option].unique()):
        measure(run, name, is_option & (kind == name).to_numpy())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 6250)
