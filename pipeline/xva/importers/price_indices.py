"""The inflation indices that imported trades need, which their book may not have yet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from xva.book.checks.inflation import follows_inflation
from xva.book.findings import filled
from xva.book.limits import MAX_YEARS
from xva.book.schema import SIDES
from xva.importers.destination import Destination
from xva.market.conventions import Conventions
from xva.market.price_indices import PUBLICATION_MONTHS


def price_indices_of(trades: pd.DataFrame) -> dict[str, str]:
    """Return each inflation index that the trades follow, with the currency of the first leg that does."""
    found: dict[str, str] = {}
    for side in SIDES:
        legs = trades.loc[
            follows_inflation(trades, side) & filled(trades["underlying"]), ["underlying", f"{side}_currency"]
        ]
        for name, currency in legs.drop_duplicates().to_numpy().tolist():
            found.setdefault(name, currency)
    return found


def stand_in_indices(
    trades: pd.DataFrame, book: Destination
) -> tuple[Conventions, list[tuple[str, str, str, float, int]]]:
    """Return the book's conventions with the trades' indices, and rows of `curves` for every unpublished month."""
    indices, month = price_indices_of(trades), np.datetime64(book.settings.as_of, "M")
    pillars = [f"{month + months}-01" for months in (-PUBLICATION_MONTHS, 12 * (MAX_YEARS + 1))]
    if not indices:
        return book.conventions, []
    conventions = replace(book.conventions, price_indices=indices | dict(book.conventions.price_indices))
    return conventions, [(name, day, "price", 100.0, 0) for name in indices for day in pillars]
