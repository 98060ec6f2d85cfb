"""Hands functions to a Dask cluster and waits for them, stage by stage."""

import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from functools import cache, partial
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed
from threadpoolctl import ThreadpoolController

from xva.problems import XvaError
from xva.runs.progress import Stopwatch

_RERUN = "Run the same command again: it reuses every finished cube."


class Tasks:
    def __init__(self, client: Client, stopwatch: Stopwatch) -> None:
        self._client, self._stopwatch, self._token = client, stopwatch, uuid.uuid4().hex
        self.count = 0

    def submit(self, function: Callable[..., Any], *arguments: Any, priority: int = 0, name: str = "") -> Future:
        """Keys are never reused: what a task left in the store may have gone since."""
        self.count += 1
        key = (f"{name or function.__name__}-{self._token}", self.count)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(
                partial(_on_one_core, function), *arguments, key=key, priority=priority, retries=1
            )

    def share(self, name: str, value: Any) -> Future:
        """Send a value once. Unlike scattered data, it outlives the worker that holds it."""
        return self.submit(_Constant(value), priority=2, name=name)

    def gather(self, stages: Mapping[str, Sequence[Future]]) -> list[list[Any]]:
        """Each stage's results. A stage's time runs from the end of the one before it."""
        stage_of = {future.key: stage for stage, futures in stages.items() for future in futures}
        done, results, waiting = Counter[str](), {}, list(stages)
        for stage, futures in stages.items():
            self._stopwatch.progress(stage, 0, len(futures))
        try:
            for future in as_completed(
                [future for futures in stages.values() for future in futures], loop=self._client.loop
            ):
                results[future.key], stage = future.result(), stage_of[future.key]
                done[stage] += 1
                self._stopwatch.progress(stage, done[stage], len(stages[stage]))
                while waiting and done[waiting[0]] == len(stages[waiting[0]]):
                    self._stopwatch.lap(waiting.pop(0))
        except KilledWorker as error:
            raise XvaError(
                f"Workers keep dying in {error.task[0].split('-')[0]}; they may be short of memory. {_RERUN}"
            ) from None
        except CancelledError:
            raise XvaError(f"The connection to the scheduler was lost. {_RERUN}") from None
        except OSError as error:
            raise XvaError(f"A task could not read or write: {error}. {_RERUN}") from error
        return [[results[future.key] for future in futures] for futures in stages.values()]


class _Constant:
    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> Any:
        return self.value


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _on_one_core(function: Callable[..., Any], *arguments: Any) -> Any:
    """A threaded BLAS would crowd the other workers, and could change the last digits."""
    with _thread_pools().limit(limits=1):
        return function(*arguments)
