"""End-of-day credit, funding and capital adjustments for a whole derivatives book.

The names below are the public interface. Every module is internal.
"""

from xva.api import Run, check, open_run, prune, run
from xva.problems import BookError, Problem, UsageError, XvaError
from xva.version import __version__

__all__ = ["BookError", "Problem", "Run", "UsageError", "XvaError", "__version__", "check", "open_run", "prune", "run"]
