"""What code a process runs, and the check that a whole cluster runs the same."""

import hashlib
import importlib
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xxhash

from xva.problems import XvaError
from xva.runs.waiting import Background, timeout
from xva.secrets import redact
from xva.version import __version__

if TYPE_CHECKING:
    from distributed import Client

#: Another release of one of these may draw other paths, move a last digit, or fail to read a task.
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "QuantLib")


@cache
def code_version() -> str:
    """The release, and a digest of the source, so that edited code never meets the cubes of other code."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in root.rglob("*.py")):
        digest.update(xxhash.xxh3_128_digest(name.encode()) + xxhash.xxh3_128_digest((root / name).read_bytes()))
    return f"{__version__}+{digest.hexdigest()[:12]}"


@cache
def versions() -> dict[str, str]:
    """This package's code version, and the first two numbers of Python's and each library's."""
    from importlib.metadata import version

    libraries = {name: ".".join(version(name).split(".")[:2]) for name in _LIBRARIES}
    return {"xva-pipeline": code_version(), "Python": "{}.{}".format(*sys.version_info), **libraries}


def check_cluster(client: "Client") -> None:
    """Raise XvaError naming each worker that runs other code. The scheduler unpacks tasks, so it counts too."""
    answers = on_workers(client, _loaded_versions)
    try:
        answers["the scheduler"] = Background(lambda: client.run_on_scheduler(_loaded_versions)).result(timeout())
    except Exception as error:
        answers["the scheduler"] = error
    faults = [
        f"  {name} cannot load xva-pipeline: {explain(found)}"
        if isinstance(found, BaseException)
        else f"  {name} has {_differences(found, versions())}"
        for name, found in answers.items()
        if found != versions()
    ]
    if faults:
        raise XvaError("\n".join(["The cluster must run the same software as this command, but:", *faults]))


def check_this_worker(expected: Mapping[str, str]) -> None:
    """For a worker that joined after `check_cluster`."""
    if versions() != expected:
        from distributed import get_worker

        differences = _differences(versions(), expected)
        raise XvaError(f"The worker {get_worker().address} joined during the run with {differences}.")


def on_workers(client: "Client", function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
    """What each worker returned or raised, under a name for messages."""
    seconds = timeout()

    def ask(address: str) -> Background[Any]:
        return Background(lambda: client.run(function, *arguments, workers=[address])[address])

    try:
        workers = Background(lambda: client.scheduler_info(n_workers=-1)["workers"]).result(seconds)
    except Exception as error:
        raise XvaError(f"The connection to the scheduler was lost: {explain(error)}.") from None
    answers = {}
    for address, call in {address: ask(address) for address in sorted(workers)}.items():
        name = workers[address]["name"]
        label = f"worker {address}" if name == address else f"worker {name} ({address})"
        try:
            answers[label] = call.result(seconds)
        except TimeoutError:
            answers[label], seconds = TimeoutError(f"no answer in {timeout():g} seconds"), 0
        except Exception as error:
            answers[label] = error
    return answers


def explain(error: BaseException) -> str:
    """Another library's error on one line, without secrets."""
    return redact(" ".join(str(error).split()).rstrip(".") or type(error).__name__)


async def _loaded_versions() -> dict[str, str]:
    """Loads on a thread, since Dask calls this on the loop that keeps the process in touch."""
    import asyncio

    await asyncio.to_thread(importlib.import_module, "xva.runs.graph")
    return versions()


def _differences(found: Mapping[str, str], expected: Mapping[str, str]) -> str:
    return ", ".join(
        f"{name} {found.get(name)} instead of {want}" for name, want in expected.items() if found.get(name) != want
    )
