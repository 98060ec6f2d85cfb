"""Replays the record of a real run on any number of simulated cores.

- The command's time outside its rounds of tasks is added as measured: start-up, reading, collecting, publishing, exit.
- Within a round it submits tasks at the pace of its own processor time.
- One scheduler handles each task in turn, at a measured cost, and carries all that the command sends and fetches.
- A task takes its measured time, and the transfer of each input that is on another core.
- The parallel part of the publication takes its measured processor time, the server's included, over its connections.

The store is taken to keep up, and the command's host and the database's to have a core for each connection. What a
worker does only once, such as loading kernels, is counted only in the tasks that did it in the record.
"""

import heapq
from collections import defaultdict
from itertools import count

#: A network of 10 Gbit/s.
BYTES_A_SECOND = 1.25e9


def serial_seconds(record):
    """The time in which the command worked alone."""
    return record["seconds"] - sum(each["seconds"] for each in record["rounds"]) - record["load"]["seconds"]


def replay(record, cores, *, load_as_measured=False):
    """The seconds that the recorded run would take on this many cores."""
    load = record["load"]
    loading = load["seconds"] if load_as_measured else load["processor"] / min(cores, load["connections"])
    rounds = (Schedule(each, cores, record["scheduler_seconds"]).seconds for each in record["rounds"])
    return serial_seconds(record) + sum(rounds) + loading


class Schedule:
    """A round in which the most urgent ready task goes to the free core that holds most of its inputs."""

    def __init__(self, recorded, cores, scheduler_seconds):
        self.tasks, self.fetched = {task["number"]: task for task in recorded["tasks"]}, set(recorded["fetched"])
        #: When each task began and ended, and when the command had every result.
        self.began, self.ended, self.seconds = {}, {}, 0.0
        self._free, self._ready, self._held, self._users = set(range(cores)), [], defaultdict(set), defaultdict(list)
        self._events, self._order, self._step, self._scheduler_free = [], count(), scheduler_seconds / 2, 0.0
        self._waiting = {number: len(task["inputs"]) + 1 for number, task in self.tasks.items()}
        for number, task in self.tasks.items():
            self._at(task["submitted"], self._submit, number)
            for each in task["inputs"]:
                self._users[each].append(number)
        while self._events:
            now, _, action, arguments = heapq.heappop(self._events)
            action(now, *arguments)
            self._start_ready(now)

    def critical_path(self):
        """The last task to end, after the input that it waited longest for, and so on: names, starts and ends."""
        path, candidates = [], list(self.tasks)
        while candidates:
            number = max(candidates, key=self.ended.get)
            path.insert(0, (self.tasks[number]["name"], self.began[number], self.ended[number]))
            candidates = self.tasks[number]["inputs"]
        return path

    def _at(self, moment, action, *arguments):
        heapq.heappush(self._events, (moment, next(self._order), action, arguments))

    def _through_scheduler(self, now, size):
        self._scheduler_free = max(now, self._scheduler_free) + self._step + size / BYTES_A_SECOND
        return self._scheduler_free

    def _submit(self, now, number):
        self._at(self._through_scheduler(now, self.tasks[number]["sent_bytes"]), self._release, [number])

    def _release(self, _, numbers):
        for number in numbers:
            self._waiting[number] -= 1
            if not self._waiting[number]:
                heapq.heappush(self._ready, (-self.tasks[number]["priority"], number))

    def _start_ready(self, now):
        while self._ready and self._free:
            task = self.tasks[number := heapq.heappop(self._ready)[1]]
            missing, core = min((self._missing_bytes(task, core), core) for core in self._free)
            self._free.remove(core)
            for each in (number, *task["inputs"]):
                self._held[each].add(core)
            self.began[number] = now
            self._at(now + (missing + task["sent_bytes"]) / BYTES_A_SECOND + task["seconds"], self._end, number, core)

    def _missing_bytes(self, task, core):
        return sum(self.tasks[each]["result_bytes"] for each in task["inputs"] if core not in self._held[each])

    def _end(self, now, number, core):
        self._free.add(core)
        self.ended[number] = now
        self.seconds = self._through_scheduler(now, self.tasks[number]["result_bytes"] * (number in self.fetched))
        self._at(self.seconds, self._release, self._users[number])
