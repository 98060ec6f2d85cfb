"""Runs the `xva` command, and notes each task that it submits, each wait, and the parallel part of its publication."""

import atexit
import json
import os
import pickle
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

#: The command that takes the place of `xva`. Its first argument is the folder for the notes.
COMMAND = sys.executable, "-c", "from tests.benchmarks.recording import main; main()"


def size_of(value):
    """The bytes that a value takes on the network. Dask's own estimate does not look inside a dataclass."""
    buffers = []
    header = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return len(header) + sum(buffer.raw().nbytes for buffer in buffers)


def timed(folder, number, function, *arguments):
    """Run a task on a worker, and note its seconds on the clock and on the processor, and the size of its result."""
    start, used = time.time(), time.thread_time()
    result = function(*arguments)
    note = {"number": number, "seconds": time.time() - start, "processor": time.thread_time() - used}
    note |= {"worker": os.getpid(), "start": start}
    with Path(folder, f"worker-{os.getpid()}.jsonl").open("a") as file:
        print(json.dumps(note | {"result_bytes": size_of(result)}), file=file)
    return result


def flattened(arguments):
    return [leaf for each in arguments for leaf in (flattened(each) if isinstance(each, list) else [each])]


def main():
    from xva import cli
    from xva.cluster.connection import Cluster

    sys.path.append(str(Path(__file__).parents[2]))  # The workers need `timed`.
    folder, enter = sys.argv.pop(1), Cluster.__enter__

    def enter_and_take_notes(cluster):
        """The command loads its libraries only once its workers are loading theirs, and so must we."""
        enter(cluster)
        take_notes(folder)
        return cluster

    Cluster.__enter__ = enter_and_take_notes
    cli.main()


def take_notes(folder):
    from dask.utils import funcname
    from distributed import Future

    from xva.cluster.tasks import Tasks
    from xva.jobs import nightly
    from xva.warehouse import parallel

    numbers, loading = {}, parallel.loading
    notes = {"rounds": [], "load": {"seconds": 0.0, "processor": 0.0, "connections": 1}}

    class NotedTasks(Tasks):
        """A round is the tasks that the command submits, and then waits for."""

        tasks = None

        def submit(self, function, *arguments, priority=0, name=""):
            if self.tasks is None:
                self.tasks, self.began, self.origin = [], time.perf_counter(), time.thread_time()
            name, number = name or funcname(function), len(numbers)
            future = super().submit(partial(timed, folder, number, function), *arguments, priority=priority, name=name)
            numbers[future.key], now, leaves = number, time.thread_time(), flattened(arguments)
            self.tasks.append(
                {
                    "number": number,
                    "name": name,
                    "priority": priority,
                    "submitted": now - self.origin,
                    "inputs": sorted({numbers[each.key] for each in leaves if isinstance(each, Future)}),
                    "sent_bytes": size_of([function, *(each for each in leaves if not isinstance(each, Future))]),
                }
            )
            self.origin += time.thread_time() - now
            return future

        def gather(self, stages):
            results = super().gather(stages)
            fetched = [numbers[future.key] for futures in stages.values() for future in futures]
            seconds = time.perf_counter() - self.began
            notes["rounds"].append({"tasks": self.tasks, "fetched": fetched, "seconds": seconds})
            self.tasks = None
            return results

    @contextmanager
    def noted_loading(connections, *rest):
        start, used = time.perf_counter(), time.process_time()
        with loading(connections, *rest):
            yield
        seconds, processor = time.perf_counter() - start, time.process_time() - used
        notes["load"] = {"seconds": seconds, "processor": processor, "connections": len(connections)}

    nightly.Tasks, parallel.loading = NotedTasks, noted_loading
    atexit.register(lambda: Path(folder, "command.json").write_text(json.dumps(notes)))


def read_notes(folder):
    """Return the command's notes, with each task's own joined to them."""
    lines = (line for path in Path(folder).glob("worker-*.jsonl") for line in path.read_text().splitlines())
    ran = {note["number"]: note for note in map(json.loads, lines)}
    notes = json.loads(Path(folder, "command.json").read_text())
    for each in notes["rounds"]:
        each["tasks"] = [task | ran[task["number"]] for task in each["tasks"]]
    return notes
