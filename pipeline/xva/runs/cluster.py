"""Finds or starts the Dask cluster of a run."""

import os
import subprocess
import sys
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Self

from xva.problems import UsageError, XvaError

if TYPE_CHECKING:
    from distributed import Client

#: Seconds to wait for a scheduler, or for the first worker.
TIMEOUT = 30

_WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Tasks free and take arrays of a few megabytes all the time; handing each back to the system costs page faults.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.http.routes": ["distributed.http.health"],
}


class Cluster(ExitStack):
    """The caller's client, a running scheduler, or else workers on this machine that listen on loopback alone.

    Local workers start loading on entry, while the caller reads its book.
    """

    def __init__(
        self, *, client: "Client | None" = None, scheduler: str | None = None, workers: int | None = None
    ) -> None:
        super().__init__()
        if sum(given is not None for given in (client, scheduler, workers)) > 1:
            raise UsageError("Give a scheduler or a number of local workers, not both.")
        if workers is not None and workers < 1:
            raise UsageError("The number of workers must be at least 1.")
        self._given, self._scheduler, self._workers = client, scheduler, workers
        self._pool: subprocess.Popen[str] | None = None

    def __enter__(self) -> Self:
        if self._given is None and self._scheduler is None:
            command = [sys.executable, "-P", "-m", "xva.runs.workers", str(self._workers or 0)]
            environment = os.environ | _WORKER_ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            self._pool = subprocess.Popen(
                command, stdin=subprocess.PIPE, text=True, env=environment, start_new_session=True
            )
            self.callback(self._stop_pool)
        return self

    @property
    def is_local(self) -> bool:
        return self._pool is not None

    @cached_property
    def client(self) -> "Client":
        if self._given is not None:
            return self._given
        from distributed import Client

        address = self._scheduler or self._start_scheduler()
        try:
            client = self.enter_context(Client(address, timeout=TIMEOUT, set_as_default=False))
            client.wait_for_workers(1, timeout=TIMEOUT)
        except (OSError, TimeoutError) as error:
            raise XvaError(f"No Dask scheduler with a worker answers at {address}: {error}") from None
        return client

    def _start_scheduler(self) -> str:
        import logging

        import dask
        from distributed import LocalCluster

        with dask.config.set(_LOCAL_CONFIG):
            cluster = LocalCluster(
                n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=logging.CRITICAL
            )
        self.enter_context(cluster)
        self.callback(self._stop_pool)
        assert self._pool is not None and self._pool.stdin is not None
        print(cluster.scheduler_address, file=self._pool.stdin, flush=True)
        return cluster.scheduler_address

    def _stop_pool(self) -> None:
        assert self._pool is not None and self._pool.stdin is not None
        self._pool.stdin.close()
        self._pool.wait()
