"""Finds or starts the Dask cluster of a run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

from xva.problems import UsageError, XvaError
from xva.secrets import one_line, redact_url
from xva.waiting import Background, timeout

if TYPE_CHECKING:
    from distributed import Client

_WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Each task takes about the memory that the last one freed. Handing it back to the system would cost page faults.
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_TRIM_THRESHOLD_": str(2 << 30),
}
#: Dask would keep its last thousand messages on each connection for debugging, and with them earlier runs' trades.
_NO_MESSAGE_LOGS = {"distributed.admin.low-level-log-length": 0}
LOCAL_CONFIG = {
    **_NO_MESSAGE_LOGS,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.limit": "1h",
    # By default each process wakes fifty times a second, only to time its own event loop.
    "distributed.admin.tick.interval": "500ms",
    # Only a dashboard would show what each process measures of its machine twice a second.
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.tick.cycle": "1h",
    "distributed.client.scheduler-info-interval": "1h",
    # An idle worker would wait up to a second before it takes over a task that is queued on a busy one.
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.scheduler.http.routes": ["distributed.http.health"],
    "distributed.worker.http.routes": [],
    # TLS settings that are meant for a shared scheduler do not apply on loopback.
    "distributed.comm.require-encryption": False,
}
#: Loading the libraries from a cold or busy disk is slow, and no sign of a fault.
_LOADING_SECONDS = 300
_CLOSING_SECONDS = 5

#: The program that runs the workers of each local cluster.
_POOLS: "WeakKeyDictionary[Client, subprocess.Popen[bytes]]" = WeakKeyDictionary()


class Cluster(ExitStack):
    """Where a job runs: on the caller's client, on a running scheduler, or else on workers started on this machine.

    Local workers listen on loopback alone. They start loading on entry, while the caller reads its book.
    """

    def __init__(
        self, *, client: "Client | None" = None, scheduler: str | None = None, workers: int | None = None
    ) -> None:
        super().__init__()
        if sum(given is not None for given in (client, scheduler, workers)) > 1:
            raise UsageError("Give a scheduler or a number of local workers, not both.")
        if client is None and workers is None:
            scheduler = scheduler or os.environ.get("XVA_SCHEDULER") or None
        if workers is not None and workers < 1:
            raise UsageError("The number of workers must be at least 1.")
        if scheduler is not None and (shown := redact_url(scheduler)) != scheduler:
            raise UsageError(f"The scheduler's address {shown} holds a secret. Dask identifies its clients by TLS.")
        self._given, self._scheduler, self._workers = client, scheduler, workers
        #: Whether the caller or its environment chose where to work.
        self.is_named = any(given is not None for given in (client, scheduler, workers))
        #: Whether the workers are to be this process's own.
        self.is_local = client is None and scheduler is None
        self._pool: subprocess.Popen[bytes] | None = None
        self._local: Client | None = None
        self._has_workers = False

    def __enter__(self) -> Self:
        if self.is_local:
            command = [sys.executable, "-P", "-m", "xva.cluster.workers", str(self._workers or 0)]
            environment = os.environ | _WORKER_ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            self._pool = subprocess.Popen(
                command, stdin=subprocess.PIPE, bufsize=0, env=environment, start_new_session=True
            )
            self.callback(self._stop_pool)
        return self

    @cached_property
    def client(self) -> "Client":
        """A connected client, whose cluster has at least one worker and runs the same software as this process."""
        from xva.cluster.probes import check_cluster

        client = self.start() or self._given or self._connect(str(self._scheduler))
        await_worker(client)
        if not is_local(client):
            check_cluster(client)
        return client

    def start(self) -> "Client | None":
        """Start the local scheduler and return its client, without waiting for workers. Other clusters give None."""
        if self._pool is not None and self._local is None:
            self._local = self._start(self._pool)
        return self._local

    def _connect(self, address: str) -> "Client":
        from distributed import Client

        seconds = timeout()
        try:
            client = Background(lambda: Client(address, timeout=seconds, set_as_default=False)).result(seconds + 1)
        except Exception as error:
            cause = f"{error} ({error.__cause__})" if error.__cause__ else str(error)
            hint = " Check the TLS settings too." if address.startswith("tls") else ""
            raise XvaError(f"Cannot reach the Dask scheduler at {address}: {cause.rstrip('.')}.{hint}") from None
        self.callback(_close, client)
        return client

    def _start(self, pool: "subprocess.Popen[bytes]") -> "Client":
        import logging

        import dask
        from distributed import Client, LocalCluster

        # The scheduler reads this setting whenever a worker joins.
        self.enter_context(dask.config.set(_NO_MESSAGE_LOGS))
        with dask.config.set(LOCAL_CONFIG):
            cluster = LocalCluster(
                n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=logging.CRITICAL
            )
            self.enter_context(cluster)
            self.callback(self._stop_pool)
            assert pool.stdin is not None
            with suppress(BrokenPipeError):
                pool.stdin.write(f"{cluster.scheduler_address}\n".encode())
            self._has_workers = True
            client = Client(cluster.scheduler_address, timeout=_LOADING_SECONDS, set_as_default=False)
        self.callback(_close, client)
        _POOLS[client] = pool
        return client

    def _stop_pool(self) -> None:
        assert self._pool is not None and self._pool.stdin is not None
        if not self._has_workers:
            self._pool.kill()
        self._pool.stdin.close()
        self._pool.wait()


def is_local(client: "Client") -> bool:
    """Return whether the workers are this process's own, with its code, disks and environment."""
    return client in _POOLS


def await_worker(client: "Client") -> None:
    """Return as soon as the cluster has a worker. Raises XvaError if it has gone, or stays without one."""
    pool = _POOLS.get(client)
    seconds = _LOADING_SECONDS if pool else timeout()
    deadline = time.monotonic() + seconds
    while True:
        if pool and pool.poll() is not None:
            raise XvaError(f"The local workers' process ended with status {pool.returncode}; memory may be short.")
        if _ask_scheduler(client.nthreads, seconds):
            return
        if time.monotonic() > deadline:
            raise XvaError(f"The Dask scheduler has had no worker for {seconds:g} seconds.")
        time.sleep(0.01 if pool else 0.2)


def workers_of(client: "Client") -> dict[str, dict[str, Any]]:
    """Return what the scheduler knows of each worker, by address. Raises XvaError if it does not answer."""
    seconds = _LOADING_SECONDS if is_local(client) else timeout()
    return _ask_scheduler(lambda: client.sync(client.scheduler.identity)["workers"], seconds)


def _ask_scheduler(question: Callable[[], Any], seconds: float) -> Any:
    try:
        return Background(question).result(seconds)
    except Exception as error:
        raise XvaError(f"The connection to the scheduler was lost: {one_line(error)}.") from None


def _close(client: "Client") -> None:
    """Close a client. A scheduler that has gone must neither hold up the exit nor hide the error that reported it."""
    with suppress(OSError):
        Background(client.close).result(_CLOSING_SECONDS)
