"""Times whole `xva run` processes, and watches the memory of everything that they start."""

import json
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.warehouse.sql import sql

HERE = Path(__file__).parent
XVA = str(Path(sys.executable).with_name("xva"))


@dataclass(frozen=True)
class Measured:
    seconds: float
    #: Gigabytes of resident memory at the peak: of all processes together, of any one, and of any worker.
    together: float
    largest: float
    worker: float
    stages: dict
    groups: int
    blocks: int
    cube_gigabytes: float

    def __str__(self):
        stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in self.stages.items())
        memory = f"{self.together:.2f} GB together, {self.largest:.2f} largest, {self.worker:.2f} a worker"
        cubes = f"{self.groups} groups, {self.blocks} blocks, {self.cube_gigabytes:.2f} GB of cubes"
        return f"{self.seconds:.2f} s; {memory}; {cubes}\n    {stages}"


def tidy_book(work, trades=1000, netting_sets=50, csa_share=0.0):
    folder = work / f"tidy-{trades}-{netting_sets}-{csa_share}"
    if not (folder / "run.toml").exists():
        options = ["--trades", trades, "--netting-sets", netting_sets, "--csa-share", csa_share]
        subprocess.run([sys.executable, HERE / "make_book.py", folder, *map(str, options)], check=True)
    return folder


def measure(book, *options, command=(XVA,)):
    """One run into an empty home beside the book."""
    home = book.with_name("home")
    shutil.rmtree(home, ignore_errors=True)
    peaks, start = [0, 0, 0], time.perf_counter()
    process = psutil.Popen(
        [*command, "run", book, "--home", home, *options], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    threading.Thread(target=_watch, args=(process, peaks), daemon=True).start()
    output = process.communicate()[0]
    seconds = time.perf_counter() - start
    if process.returncode:
        sys.exit(output.decode())
    url = (
        options[options.index("--warehouse") + 1] if "--warehouse" in options else f"sqlite:///{home}/warehouse.sqlite"
    )
    stages = dict(sql(url, "SELECT stage, seconds FROM run_timings ORDER BY position"))
    manifest = json.loads(next(home.glob("cubes/*/*/manifest.json")).read_text())
    size = sum(file["bytes"] for file in manifest["files"].values())
    shutil.rmtree(home)
    counts = len(manifest["groups"]), len(manifest["blocks"])
    return Measured(seconds, *(peak / 1e9 for peak in peaks), stages, *counts, size / 1e9)


def _watch(process, peaks):
    while process.returncode is None:
        with suppress(psutil.Error):
            own, *others = (each.memory_info().rss for each in [process, *process.children(recursive=True)])
            peaks[:] = map(max, peaks, [own + sum(others), max(own, *others, 0), max([*others, 0])])
        time.sleep(0.25)
