from contextlib import contextmanager

import pytest

from xva.runs import plan


@contextmanager
def every_run_large():
    """Runs that are planned meanwhile count as large, and keep a track of every netting set."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("LARGE_RUN", "TRACKED_TRADES", "TRACKED_SHARE"):
            patch.setattr(plan, name, 0)
        yield
