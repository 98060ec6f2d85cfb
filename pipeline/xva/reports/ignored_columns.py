"""The columns of a book's files that a run passed over.

They are read back from the run's warnings, since that is where every stored run has them, however old. The wording
is that of `xva.book.formats.headers`.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_FILE = r"(?P<file>[^\n]+?\.\w+)(?:, row \d+)?"
_NAMED = re.compile(_FILE + r", column (?P<title>.+): is not a known column, and is ignored(?:; did you .+)?", re.S)
_UNNAMED = re.compile(_FILE + r": column (?P<position>\d+) has no name, and is ignored")
#: Only the first few unnamed columns of a file have a warning each. One more counts the rest.
_UNLISTED = re.compile(_FILE + r": (?P<count>[\d,]+) more of this kind \(unknown column\)")


@dataclass(frozen=True)
class IgnoredColumn:
    file: str
    #: The column's title as typed, or a description in brackets if it has none.
    column: str


def ignored_columns(warnings: Iterable[str]) -> list[IgnoredColumn]:
    """Return each column once, in the order of the warnings.

    Those listed in `input.ignore_columns` are not among them.
    """
    columns = []
    for warning in warnings:
        if found := _UNNAMED.fullmatch(warning):
            columns.append(IgnoredColumn(found["file"], f"(unnamed column {found['position']})"))
        elif found := _UNLISTED.fullmatch(warning):
            columns.append(IgnoredColumn(found["file"], f"({found['count']} more unnamed)"))
        elif found := _NAMED.fullmatch(warning):
            columns.append(IgnoredColumn(found["file"], found["title"]))
    return list(dict.fromkeys(columns))


def by_file(columns: Iterable[IgnoredColumn]) -> dict[str, list[str]]:
    """Return each file's name, with the titles of its columns."""
    titles: dict[str, list[str]] = {}
    for each in columns:
        titles.setdefault(each.file, []).append(each.column)
    return titles
