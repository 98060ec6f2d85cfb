"""The problems of a book's input, and the exceptions that every layer can raise."""

from collections.abc import Iterable
from dataclasses import dataclass

_LINES_OF_A_KIND = 10


@dataclass(frozen=True)
class Problem:
    """One fault or doubt in the input.

    `table` is the table's name in the book (`trades`, `curves`, or `run.toml`); the book layer fills in `file`.
    `row` is the row as an editor or spreadsheet numbers it. `kind` is a short fixed phrase by which like problems
    are counted. `netting_set` is set where leaving that set out of the run would remove the problem.
    """

    table: str
    cause: str
    row: int | None = None
    column: str | None = None
    kind: str = ""
    netting_set: str | None = None
    file: str | None = None

    def __str__(self) -> str:
        place = [self.file or self.table]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.cause}"


def summarise(problems: Iterable[Problem]) -> list[str]:
    """Return a line for each problem, but at most ten lines of a kind, followed by a count of the rest."""
    kinds: dict[tuple[str, str | None, str], list[Problem]] = {}
    for problem in problems:
        kinds.setdefault((problem.file or problem.table, problem.column, problem.kind or problem.cause), []).append(
            problem
        )
    lines: list[str] = []
    for (file, column, kind), alike in kinds.items():
        lines += map(str, alike[:_LINES_OF_A_KIND])
        if len(alike) > _LINES_OF_A_KIND:
            where = f"{file}, column {column}" if column else file
            lines.append(f"{where}: {len(alike) - _LINES_OF_A_KIND:,} more of this kind ({kind})")
    return lines


class XvaError(Exception):
    """A failure that the message alone explains. The command exits with status 1."""


class UsageError(XvaError):
    """A request that cannot be met as made. The command exits with status 2."""


class BookError(UsageError):
    """The book cannot be run, or a study's input cannot be used. `problems` holds every reason."""

    def __init__(self, problems: Iterable[Problem], *, subject: str = "book") -> None:
        self.problems, self._subject = tuple(problems), subject
        super().__init__(self.problems)

    def __str__(self) -> str:
        count = len(self.problems)
        heading = f"The {self._subject} has {count:,} problem{'s' * (count != 1)}:"
        return "\n".join([heading, *summarise(self.problems)])
