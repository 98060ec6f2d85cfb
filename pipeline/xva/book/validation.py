"""Runs every check on a book's tables."""

from collections.abc import Collection, Mapping

import pandas as pd

from xva.book.findings import Findings
from xva.book.schema import TABLES
from xva.book.settings import Settings
from xva.book.tables import refuse_repeats
from xva.market.conventions import Conventions


def check_conventions(indices: pd.DataFrame, holidays: pd.DataFrame, findings: Findings) -> Conventions:
    return Conventions.build(indices, holidays.dropna())


def check_tables(
    frames: Mapping[str, pd.DataFrame],
    settings: Settings,
    conventions: Conventions,
    findings: Findings,
    *,
    unread: Collection[str],
) -> None:
    for name, frame in frames.items():
        refuse_repeats(frame, TABLES[name].key, findings.of(name, frame["row"]))
