"""Runs on other clusters than the local one: `python -m tests.benchmarks.clusters own|sixteen|cores|again|check`.

`own` sets a `LocalCluster` with Dask's defaults against our own workers. `sixteen` runs on 16 worker processes into
PostgreSQL. `cores` records one run into PostgreSQL, saves the record, and projects it onto more cores, with a plot that
needs matplotlib. `again` does that from the saved record. `check` holds the replay to runs on one worker and on two.
"""

import argparse
import json
import shutil
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil
from distributed import Client, LocalCluster

import xva
from tests.benchmarks import recording, replay
from tests.benchmarks.measuring import measure, tidy_book
from tests.postgres import PostgresServer
from xva.cluster.connection import Cluster
from xva.cluster.tasks import Tasks
from xva.progress import Stopwatch
from xva.warehouse.warehouse import Warehouse

CORES = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)
PLOT = Path(__file__).parents[2] / "docs" / "images" / "cores.svg"


def book_of(options):
    return tidy_book(options.work, options.trades, options.netting_sets or options.trades // 50, 0.5)


def run(book, client):
    home = book.with_name("home")
    shutil.rmtree(home, ignore_errors=True)
    start = time.perf_counter()
    xva.run(book, home=home, client=client)
    return time.perf_counter() - start


def own(options):
    """Neither time includes starting the cluster."""
    book = book_of(options)
    with Cluster() as ours:
        base = run(book, ours.client)
    with LocalCluster(dashboard_address="127.0.0.1:0") as cluster, Client(cluster) as client:
        theirs = run(book, client)
    print(f"our workers {base:.1f} s; Dask's defaults {theirs:.1f} s, or {theirs / base:.2f} times as long")


def sixteen(options):
    with PostgresServer() as server:
        arguments = "--workers", "16", "--set", "simulation.cores=16", "--warehouse", server.new_database()
        print(measure(book_of(options), *arguments))


def scheduler_seconds(count=500):
    """The processor time that a scheduler spends on a task that does nothing. It runs on other threads than this."""
    with Cluster(workers=1) as cluster:
        tasks = Tasks(cluster.client, Stopwatch())
        tasks.gather({"first": [shared := tasks.share("number", -1)]})
        start = time.process_time() - time.thread_time()
        tasks.gather({"nothing": [tasks.submit(sum, [tasks.submit(abs, shared) for _ in range(count)])]})
        return (time.process_time() - time.thread_time() - start) / count


def recorded(options, workers, planned):
    """Run the whole command once into a new PostgreSQL warehouse, and return the record that `replay` takes."""
    book, settings = book_of(options), [f"simulation.cores={planned}", *options.set]
    with PostgresServer() as server, tempfile.TemporaryDirectory() as folder:
        Warehouse.open(url := server.new_database())
        arguments = "--workers", str(workers), "--warehouse", url, *(f"--set={each}" for each in settings)
        before = server_seconds(server)
        measured = measure(book, *arguments, command=(*recording.COMMAND, folder))
        record = recording.read_notes(folder)
        if record["load"]["seconds"]:
            record["load"]["processor"] += server_seconds(server) - before
    record |= {"seconds": measured.seconds, "scheduler_seconds": scheduler_seconds(), "measured": str(measured)}
    return record | {"trades": options.trades, "planned": planned, "workers": workers}


def server_seconds(server):
    """The processor time of the server and of every connection that it has had, once those have ended."""
    time.sleep(1)
    return sum(psutil.Process(server._process.pid).cpu_times()[:4])


def check(options):
    """Replay each of two real runs from the other's record. The database has both cores in either."""
    records = {workers: recorded(options, workers, 2) for workers in (1, 2)}
    for workers, other in ((1, 2), (2, 1)):
        own, crossed = (replay.replay(records[each], workers, load_as_measured=True) for each in (workers, other))
        real = records[workers]["seconds"]
        print(f"{workers} workers: {real:.1f} s; replayed {own:.1f} s, and {crossed:.1f} s from the other's record")


def cores(options):
    record = recorded(options, 2, options.planned)
    (options.work / "cores.json").write_text(json.dumps(record))
    again(options)


def again(options):
    record = json.loads((options.work / "cores.json").read_text())
    describe(record)
    times = [replay.replay(record, count) for count in CORES]
    slower = [replay.replay(record, count, load_as_measured=count > 1) for count in CORES]
    # A plan for many cores repeats work, so its own time on one core flatters the speed-up.
    one_core = options.one_core or times[0]
    print(f"Projected, against {one_core:.0f} s on one core with {'the default' if options.one_core else 'this'} plan:")
    for count, seconds, measured in zip(CORES, times, slower, strict=True):
        print(
            f"  {count:5,} cores {seconds:7.1f} s, {one_core / seconds:5.1f} times; "
            f"{measured:7.1f} s, {one_core / measured:5.1f} times, if loading takes as long as it did here"
        )
    path = replay.Schedule(record["rounds"][-1], record["planned"], record["scheduler_seconds"]).critical_path()
    steps = (f"{name} {began:.1f} to {ended:.1f}" for name, began, ended in path if ended - began > 0.05)
    print(f"The calculation's critical path on {record['planned']} cores, in seconds: {', '.join(steps)}")
    plot(record, times, slower, one_core, options.plot)


def describe(record):
    tasks, load, totals = [task for each in record["rounds"] for task in each["tasks"]], record["load"], Counter()
    for task in tasks:
        totals[task["name"]] += task["seconds"]
    print(f"Measured with simulation.cores = {record['planned']} on {record['workers']} workers: {record['measured']}")
    print(
        f"  {len(tasks):,} tasks, {totals.total():.0f} s: {', '.join(f'{n} {s:.0f}' for n, s in totals.most_common(7))}"
    )
    print(f"  {replay.serial_seconds(record):.1f} s serial; {1000 * record['scheduler_seconds']:.1f} ms a task")
    print(
        f"  loading: {load['seconds']:.1f} s, {load['processor']:.1f} core-seconds, {load['connections']} connections"
    )


def plot(record, times, slower, one_core, path):
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure((7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.loglog(CORES, times, marker="o", label="projected")
    axes.loglog(CORES[1:], slower[1:], linestyle="--", color="C0", label="projected, with PostgreSQL on two cores")
    axes.loglog([record["workers"]], [record["seconds"]], "D", color="C1", label="measured")
    axes.set_ylim(min(times) / 2, max(*times, one_core) * 1.5)
    axes.loglog(
        CORES, [one_core / count for count in CORES], ":", color="grey", label="one core's time, divided evenly"
    )
    title = f"{record['trades']:,} trades with simulation.cores = {record['planned']}"
    axes.set(xlabel="cores", ylabel="seconds", title=title)
    axes.set_xticks(CORES, [f"{count:,}" for count in CORES])
    axes.set_xticks([], minor=True)
    axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:,g}", minor_formatter=NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    with rc_context({"svg.hashsalt": "cores"}):
        figure.savefig(path, metadata={"Date": None})


def main():
    benchmarks = {function.__name__: function for function in (own, sixteen, cores, again, check)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=benchmarks)
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir(), "xva-benchmarks"))
    parser.add_argument("--trades", type=int, default=100_000)
    parser.add_argument("--netting-sets", type=int, help="by default one for each 50 trades")
    parser.add_argument("--planned", type=int, default=256, help="simulation.cores for `cores`")
    parser.add_argument("--set", action="append", default=[], help="a further setting for `cores` and `check`")
    parser.add_argument("--one-core", type=float, help="the seconds on one core with the default simulation.cores")
    parser.add_argument("--plot", type=Path, default=PLOT, help="an SVG or PNG file")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    benchmarks[options.name](options)


if __name__ == "__main__":
    main()
