"""The book that is imported into. Unlike one that is run, it may lack tables and settings, or have faulty rows."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from xva.book.checks.inflation import with_price_indices
from xva.book.findings import BookFindings
from xva.book.folder import assign_files
from xva.book.formats.encoding import as_utf8
from xva.book.formats.spelling import spelling_key
from xva.book.limits import FIRST_YEAR
from xva.book.names import canonicalise
from xva.book.run_file import RUN_FILE, inspect_settings, parse_settings, parse_toml
from xva.book.schema import TABLES
from xva.book.settings import Settings
from xva.book.validation import check_conventions, check_swap_indices
from xva.importers.records import Target
from xva.importers.table_file import TableFile
from xva.market.conventions import Conventions
from xva.problems import BookError, UsageError

#: The settings that every book needs, each with a line to show how it is written.
REQUIRED_SETTINGS = {"as_of": "2026-12-18", "base_currency": '"USD"', "own_entity": '"BANK"'}
#: With these, the tables of a book that lacks those settings can be read. No figure depends on them.
_STAND_INS = {"as_of": "2026-01-01", "base_currency": "XXX", "own_entity": "?"}
_NEW_RUN_FILE = (
    "".join(f"# {name} = {text}\n" for name, text in REQUIRED_SETTINGS.items())
    + '\n[input]\nunknown_columns = "error"\n'
)


@dataclass(frozen=True)
class RunFile:
    """The book's run.toml as the import would leave it, and the required settings that it still lacks."""

    path: str
    content: bytes
    #: With stand-ins for the settings named in `unknown`.
    settings: Settings
    unknown: tuple[str, ...]


def read_run_file(contents: Mapping[str, bytes], given: Mapping[str, Any]) -> RunFile:
    """Return the book's run.toml, or a new one, with the `given` settings that it lacked filled in.

    Raise UsageError if a given setting differs from the book's own.
    """
    path = assign_files(contents)[0].get(RUN_FILE, RUN_FILE)
    content = contents.get(path, _NEW_RUN_FILE.encode())
    try:
        text = as_utf8(content, None)[0].decode()
        present = set(map(spelling_key, parse_toml(content)))
    except ValueError:
        raise BookError(inspect_settings(content)[1]) from None
    absent = [name for name in REQUIRED_SETTINGS if spelling_key(name) not in present]
    stand_ins = {name: _STAND_INS[name] for name in absent}
    own = parse_settings(content, overrides=stand_ins)
    # Columns of the user's own are no obstacle to an import, whatever they are to a run.
    overrides = stand_ins | dict(given) | {"input.unknown_columns": "warn"}
    settings = parse_settings(content, overrides=overrides)
    for name in given:
        value = getattr(settings, name)
        if name in absent:
            line = f"{name} = {value if name == 'as_of' else json.dumps(value, ensure_ascii=False)}"
            placeholder = f"# {name} = {REQUIRED_SETTINGS[name]}"
            is_first = placeholder in text.partition("\n[")[0] and not text.startswith("[")
            text = text.replace(placeholder, line, 1) if is_first else f"{line}\n{text}"
            content = text.encode()
        elif value != getattr(own, name):
            raise UsageError(f"The book's {name} is {getattr(own, name)}, not {value}. To change it, edit {path}.")
    return RunFile(path, content, settings, tuple(name for name in absent if name not in given))


@dataclass(frozen=True)
class Destination:
    """The settings and table files of the book that is imported into."""

    run_file: RunFile
    #: Every table. One whose file the book lacks is blank.
    tables: Mapping[str, TableFile]

    @classmethod
    def read(cls, contents: Mapping[str, bytes], run_file: RunFile) -> "Destination":
        """Read the book's files. Raise BookError if a table's file is doubled, misnamed, or cannot be read at all."""
        files, found = assign_files(contents)
        problems, tables = [problem for problem in found if problem.file in contents], {}
        for name, table in TABLES.items():
            try:
                tables[name] = (
                    TableFile.read(table, files[name], contents[files[name]], run_file.settings)
                    if name in files
                    else TableFile.blank(table, run_file.settings)
                )
            except BookError as error:
                problems += error.problems
        if problems:
            raise BookError(problems)
        return cls(run_file, tables)

    @property
    def settings(self) -> Settings:
        return self.run_file.settings

    def knows(self, setting: str) -> bool:
        """Say whether the book has a real value for a required setting, and not a stand-in."""
        return setting not in self.run_file.unknown

    @cached_property
    def conventions(self) -> Conventions:
        """The built-in indices and calendars, with those that the book declares."""
        known = check_conventions(self.tables["indices"].frame, self.tables["holidays"].frame, BookFindings())
        known = with_price_indices(known, self.tables["price_indices"].frame, BookFindings())
        return check_swap_indices(self.tables["swap_indices"].frame, known, BookFindings())

    @cached_property
    def frames(self) -> dict[str, pd.DataFrame]:
        """The typed tables, with indices and currency pairs in their one spelling."""
        return canonicalise({name: file.frame for name, file in self.tables.items()}, self.settings, self.conventions)

    @property
    def target(self) -> Target:
        """What the readers may know of this book.

        A name that is not known is "". An unknown `as_of` is the earliest date, so that no payment is left out as past.
        """
        settings = self.settings
        return Target(
            own_entity=settings.own_entity if self.knows("own_entity") else "",
            base_currency=settings.base_currency if self.knows("base_currency") else "",
            as_of=settings.as_of if self.knows("as_of") else dt.date(FIRST_YEAR, 1, 1),
            conventions=self.conventions,
            underlyings={row.name: row.currency for row in self.tables["spots"].frame.itertuples() if row.currency},
            entities=frozenset(self.tables["entities"].frame["entity"].tolist()),
            baskets={str(k): v for k, v in self.tables["baskets"].frame.groupby("basket")["weight"].sum().items()},
        )
