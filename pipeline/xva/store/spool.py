"""A cube that waits in a temporary file until its last date is known."""

import tempfile
from typing import Any

import numpy as np

from xva.arrays import Floats


class Spool:
    """Takes the place of a float32 array [dates, sets, paths] that is filled a date at a time and then read whole.

    Parquet needs all of a file's columns at once, and a task fills up to six files side by side. Spooled, only the one
    that is being written is in memory. The file has no name, so it goes when the spool or its process does.
    """

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.shape, self._file = shape, tempfile.TemporaryFile(prefix="xva-spool-")  # noqa: SIM115

    def __setitem__(self, position: int, rows: Floats) -> None:
        self._file.seek(position * rows.nbytes)
        self._file.write(rows.data)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        self._file.seek(0)
        return np.fromfile(self._file, np.float32).reshape(self.shape)

    def __del__(self) -> None:
        self._file.close()
