"""The local Dask workers, as a program of their own: `python -m xva.cluster.workers COUNT`.

It loads the libraries once, reads the scheduler's address from its input, and forks the workers. It replaces any that
die, and ends them when its input closes, which happens however the parent ends. Unlike Dask's own spawning, this does
not import the caller's script again, and start-up does not grow with the number of workers.
"""

import asyncio
import gc
import importlib
import logging
import multiprocessing
import os
import sys
import tempfile
import threading
from multiprocessing.process import BaseProcess

from xva.cluster.connection import LOCAL_CONFIG

#: SciPy's parts load on first use, which spares the client; the workers are better off loading them once.
_PRELOADED = ("xva.cluster.tasks", "xva.engine.calculation", "QuantLib", "scipy.sparse", "scipy.special")


def serve(address: str, temporary_folder: str) -> None:
    """Be one worker of the scheduler at this address, until it closes or the pool ends."""
    import dask
    from distributed import Worker

    async def work() -> None:
        async with Worker(
            address,
            name=str(os.getpid()),
            nthreads=1,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=temporary_folder,
        ) as worker:
            await worker.finished()

    def end_with_pool() -> None:
        if pool := multiprocessing.parent_process():
            pool.join()
            os._exit(1)

    threading.Thread(target=end_with_pool, daemon=True).start()
    # The pool then removes whatever a killed task leaves.
    tempfile.tempdir = temporary_folder
    logging.disable(logging.CRITICAL)
    dask.config.set(LOCAL_CONFIG)
    asyncio.run(work())


def main(count: int) -> None:
    """Keep `count` workers alive, or one for each core if it is 0."""
    # Libraries last as long as the workers do, so the garbage collector need never look at them.
    gc.disable()
    for module in _PRELOADED:
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    from dask.system import CPU_COUNT

    if not (address := sys.stdin.readline().strip()):
        return
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with tempfile.TemporaryDirectory(prefix="xva-workers-", ignore_cleanup_errors=True) as folder:

        def start() -> BaseProcess:
            process = context.Process(target=serve, args=(address, folder))  # type: ignore[attr-defined]
            process.start()
            return process

        workers = [start() for _ in range(count or CPU_COUNT)]
        parent = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
        parent.start()
        while parent.is_alive():
            workers = [worker if worker.is_alive() else start() for worker in workers]
            parent.join(0.5)
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()


if __name__ == "__main__":
    main(int(sys.argv[1]))
    os._exit(0)
