"""How a table and its columns are declared."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "name",  # free text
    "keyword",
    "currency",
    "index",
    "calendar",
    "frequency",
    "flag",
    "amount",  # money or a quantity
    "rate",  # a fraction, which never has thousands separators
    "number",  # either
    "whole",
    "date",
    "dates",
    "tenor",
    "tenors",  # one or two
    "pillar",  # a tenor or a date
]
NUMERIC_KINDS = ("amount", "rate", "number", "whole")
#: A rate or a spread larger than these is more likely a percentage without its sign.
USUAL_RATE, USUAL_SPREAD = 0.5, 0.2


@dataclass(frozen=True)
class Bounds:
    """The legal range of a number. An end that is `open` is itself excluded."""

    low: float | None = None
    high: float | None = None
    open: Literal["low", "high", None] = None

    def __str__(self) -> str:
        low = [] if self.low is None else [f"{'above' if self.open == 'low' else 'at least'} {self.low:g}"]
        high = [] if self.high is None else [f"{'below' if self.open == 'high' else 'at most'} {self.high:g}"]
        return " and ".join(low + high)


POSITIVE = Bounds(0, open="low")


@dataclass(frozen=True)
class Column:
    """The declaration of one column of a table.

    A `required` column must be in the header and filled in every row. A number larger than `usual` draws a warning. A
    column that `selects` rows means all of them when it is absent, so an unknown column, which may be a misspelling of
    it, is refused. A `rare` column is left out of the typed table when its file lacks it, to save memory and time.
    """

    name: str
    kind: Kind
    description: str
    required: bool = False
    default: str | float | bool | None = None
    choices: tuple[str, ...] = ()
    bounds: Bounds = Bounds()
    usual: float | None = None
    selects: bool = False
    rare: bool = False


@dataclass(frozen=True)
class Table:
    """The declaration of a table.

    `path` is its file's place in the book, without the extension. No two rows may agree in all the columns of `key`.
    """

    path: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    required: bool = False

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)
