"""Loads libraries quickly, for the processes whose whole life is not much longer than that takes."""

import gc
import importlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from xva.problems import XvaError

T = TypeVar("T")


def load(*modules: str) -> None:
    """Import what a process needs for the rest of its life, which the garbage collector need never look at."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        for module in modules:
            importlib.import_module(module)
    finally:
        gc.freeze()
        if collecting:
            gc.enable()


def while_loading(module: str, call: Callable[[], T]) -> T:
    """The result of a `call` that only reads. A child makes it, with its own libraries, while we import `module`.

    That is only in a process that has loaded nothing heavy yet: in any other it would not pay, nor be safe to fork.
    """
    if sys.platform != "linux" or "numpy" in sys.modules or threading.active_count() > 1:
        return call()
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.close(reading)
            _answer(writing, call)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        load(module)
        answer = pipe.read()
    os.waitpid(child, 0)
    try:
        result = pickle.loads(answer)
    except (EOFError, pickle.UnpicklingError):
        # The child was killed, or met a fault whose traceback is better had here.
        return call()
    if isinstance(result, XvaError):
        raise result
    return result


def _answer(descriptor: int, call: Callable[[], object]) -> None:
    gc.disable()
    try:
        result = call()
    except XvaError as error:
        result = error
    with os.fdopen(descriptor, "wb") as pipe:
        pickle.dump(result, pipe)
