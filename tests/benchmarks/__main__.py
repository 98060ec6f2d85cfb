"""The benchmarks of docs/performance.md: `python -m tests.benchmarks [NAME ...]`, on an otherwise idle machine.

Exits with status 1 if a bar is missed. `peer` needs open-source-risk-engine, here or in the Python of --peer-python.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import xva
from tests.benchmarks.measuring import HERE, XVA, measure, tidy_book
from xva.cluster.connection import Cluster
from xva.engine.plan import LARGE_SET_TRADES
from xva.models.sampling import Block
from xva.store.tables import write_by_date

missed = []


def bar(what, found, *, at_most=np.inf, at_least=-np.inf):
    held = at_least <= found <= at_most
    missed.extend([] if held else [what])
    limit = f"at most {at_most:g}" if at_most < np.inf else f"at least {at_least:g}"
    print(f"  {what}: {found:.2f} ({limit}: {'met' if held else 'MISSED'})", flush=True)


def timed(label, book, *options, repeats=1):
    runs = sorted((measure(book, *options) for _ in range(repeats)), key=lambda run: run.seconds)
    spread = f" (median of {repeats}, {runs[0].seconds:.2f} to {runs[-1].seconds:.2f})" if repeats > 1 else ""
    print(f"{label}{spread}: {runs[repeats // 2]}", flush=True)
    return runs[repeats // 2]


def best(action, repeats=5):
    return min(timeit.repeat(action, number=1, repeat=repeats))


def command(*arguments):
    subprocess.run([XVA, *arguments], check=True, capture_output=True)


def peer(work, arguments):
    """1,000 and 1,000,000 trades, against ORE's time T on the 1,000."""
    small, large = tidy_book(work), tidy_book(work, 1_000_000, 8000, 0.5)
    ore = [arguments.peer_python, HERE / "ore_peer.py", small, work / "ore", "--engine", "amc"]
    seconds = float(subprocess.run(ore, check=True, capture_output=True, text=True).stdout.split()[-2])
    print(f"ORE, 1,000 trades: T = {seconds:.1f} s", flush=True)
    bar("T over our time", seconds / timed("1,000 trades", small, repeats=7).seconds, at_least=20)
    run = timed("1,000,000 trades", large)
    bar("our time over T", run.seconds / seconds, at_most=2)
    bar("GB for all processes", run.together, at_most=6)


def workers(work, _):
    """Two workers against one on 100,000 trades, in turns, since a shared machine's speed drifts."""
    tidy, ratios = tidy_book(work, 100_000, 2000, 0.5), []
    for _ in range(3):
        two = timed("100,000 trades, two workers", tidy, "--workers", "2")
        ratios.append(timed("one worker", tidy, "--workers", "1").seconds / two.seconds)
    bar("GB for a process", two.largest, at_most=2)
    bar("median speed-up", statistics.median(ratios), at_least=1.7)


def untidy(work, _):
    """100,000 trades of `xva generate` against as many tidy ones."""
    if not (book := work / "untidy").exists():
        command("generate", book, "--trades", "100000", "--netting-sets", "2000")
    tidy = timed("100,000 tidy trades", tidy_book(work, 100_000, 2000, 0.5))
    run = timed("100,000 untidy trades", book)
    bar("untidy over tidy", run.seconds / tidy.seconds, at_most=4)
    bar("GB for a worker", run.worker, at_most=2)


def scaling(work, _):
    """Ten times the trades, the netting sets or the paths."""
    book = tidy_book(work, 10_000, 200, 0.5)
    base = timed("10,000 trades in 200 sets", book)
    larger = {
        "trades": (tidy_book(work, 100_000, 200, 0.5),),
        "netting sets": (tidy_book(work, 10_000, 2000, 0.5),),
        "paths": (book, "--set", "simulation.paths=20480"),
    }
    for name, arguments in larger.items():
        bar("time ratio", timed(f"ten times the {name}", *arguments).seconds / base.seconds, at_most=11)


def sampling(work, _):
    """The standard error of book cva, as the root mean square over five seeds."""
    with Cluster() as cluster, tempfile.TemporaryDirectory(dir=work) as home:
        for scheme in ("sobol", "pseudo_random"):
            rows = []
            for seed in range(5):
                overrides = {"simulation.sampling": scheme, "simulation.seed": seed}
                results = xva.run(tidy_book(work), home=home, client=cluster.client, overrides=overrides).results
                rows.append(results.query("level == 'book' and metric == 'cva'").iloc[0])
            error = statistics.fmean(row.std_error**2 for row in rows) ** 0.5
            print(f"{scheme}: cva {statistics.fmean(row.value for row in rows):,.0f}, standard error {error:,.0f}")


def floor(work, _):
    """What the bare matrix product and the Parquet write cost for one set, path and date; and start-up."""
    from threadpoolctl import threadpool_limits

    sets, terms, paths, dates = 300, 48, 2048, 81
    weights, series = np.ones((sets, terms)), np.ones((terms, paths))
    cube, names = np.random.default_rng(1).random((dates, sets, paths), np.float32), list(map(str, range(sets)))
    days, product = np.datetime64("2027-01-01") + np.arange(dates), np.empty((sets, paths))

    with threadpool_limits(1):
        multiply = best(lambda: [np.matmul(weights, series, out=product) for _ in range(dates)])
    write = best(lambda: write_by_date(work / "floor", {"netting_set": names}, Block(0, 0, paths, paths), days, cube))
    print(f"matrix product {multiply / cube.size * 1e9:.1f} ns, Parquet write {write / cube.size * 1e9:.1f} ns")
    with tempfile.TemporaryDirectory(dir=work) as home:
        xva.run(tidy_book(work), home=home)
        bar("seconds for xva --help", best(lambda: command("--help")), at_most=1)
        bar("seconds for xva runs", best(lambda: command("runs", "--home", home)), at_most=1)


def continuous(work, _):
    """What continuous time costs against the trapezoid rule, each on its own default grid, in turns."""
    tidy, untidy = work / "tidy-without-grid", work / "untidy-5000"
    shutil.copytree(tidy_book(work, 100_000, 2000, 0.5), tidy, dirs_exist_ok=True)
    settings = (tidy / "run.toml").read_text().splitlines()
    (tidy / "run.toml").write_text("\n".join(line for line in settings if not line.startswith("grid")))
    if not untidy.exists():
        command("generate", untidy, "--trades", "5000", "--netting-sets", "100")
    for book in (tidy, untidy):
        old, new = (
            timed(f"{book.name}, {rule}", book, "--set", f"adjustments.integration={rule}").seconds
            for rule in ("trapezoid", "continuous")
        )
        bar("continuous over trapezoid", new / old, at_most=1.25)


def what_if(work, _):
    """A second what-if on an open run: one new swap against the 100,000-trade book, in sets of each size."""
    book, home, seconds = tidy_book(work, 100_000, 2000, 0.5), work / "what-if", {}
    trades, sets = pd.read_csv(book / "trades.csv"), pd.read_csv(book / "netting_sets.csv", index_col="netting_set")
    sizes = trades["netting_set"].value_counts()
    secured = sizes[sets["csa"][sizes.index] != "none"]
    # The largest set whose values a run does not keep is the slowest to value again.
    names = [secured.index[len(secured) // 2], secured[secured <= LARGE_SET_TRADES].idxmax(), secured.idxmax()]
    for _ in range(3):
        shutil.rmtree(home, ignore_errors=True)
        seconds.setdefault("run", []).append(best(lambda: command("run", book, "--home", home), repeats=1))
        os.sync()
        run = xva.open_run(home=home)
        ask = partial(xva.what_if, work / "new.csv", run=run)
        for name in [sizes.idxmin(), *names, sizes.idxmax()]:
            new = trades[trades["product"] == "swap"].head(1).assign(trade_id="NEW", netting_set=name)
            new.to_csv(work / "new.csv", index=False)
            seconds.setdefault(name, []).append(best(ask, repeats=1))
    whole, first = statistics.median(runs := seconds.pop("run")), statistics.median(seconds.pop(sizes.idxmin()))
    print(f"the run: {whole:.1f} s ({min(runs):.1f} to {max(runs):.1f}); the first what-if: {first:.2f} s")
    for name, times in seconds.items():
        label = f"{sizes[name]:,} trades, csa {sets['csa'][name]}, {statistics.median(times):.2f} s, in percent"
        bar(label, 100 * statistics.median(times) / whole, at_most=2)
    print(f"  the largest set with all_trades: {best(partial(ask, all_trades=True), repeats=1):.1f} s")
    print(f"  as a command: {best(partial(command, 'what-if', work / 'new.csv', '--home', home), repeats=3):.1f} s")
    shutil.rmtree(home)


def main():
    benchmarks = {
        function.__name__: function
        for function in (peer, workers, untidy, scaling, sampling, floor, continuous, what_if)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(benchmarks)}; all by default")
    parser.add_argument(
        "--work", type=Path, default=Path(tempfile.gettempdir(), "xva-benchmarks"), help="keeps the books"
    )
    parser.add_argument("--peer-python", default=sys.executable)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(benchmarks):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    arguments.work.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or benchmarks:
        benchmarks[name](arguments.work, arguments)
    sys.exit(bool(missed))


main()
