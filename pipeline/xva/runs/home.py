"""Where cubes and results are kept."""

import os
from dataclasses import dataclass, field
from pathlib import Path

Location = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Home:
    store: str = field(repr=False)
    warehouse: str = field(repr=False)

    @classmethod
    def find(cls, home: Location = None, store: Location = None, warehouse: Location = None) -> "Home":
        """Each from its argument, else from its environment variable, else under the home folder."""
        folder = Path(home or os.environ.get("XVA_HOME") or "xva-data").expanduser().absolute()
        return cls(
            str(store or os.environ.get("XVA_STORE") or folder / "cubes"),
            str(warehouse or os.environ.get("XVA_WAREHOUSE") or folder / "warehouse.sqlite"),
        )
