"""What a user should know of a book whose market deltas the backward pass gives only roughly."""

import pandas as pd

from xva.book.barrier_columns import BARRIER_PRODUCTS
from xva.book.findings import is_in
from xva.book.model import Book

_JUMPS = (
    "The book has digitals, barriers or touches, whose values jump. Where one decides a netting set's exposure, "
    "the adjoint method misstates the adjustments' deltas; the method bump does not."
)
_TRANSFERS = (
    "The adjoint method takes collateral to follow the value, but minimum transfers or rounding hold it back in {}. "
    "The market deltas of the exposure and funding that those leave are rough. The method bump's are noisy there."
)
_MARGIN = (
    "The adjoint method takes initial margin by model to move like the SA-CCR add-on in {}. "
    "The market deltas of mva, and of the exposure that the margin leaves, are rough there; the method bump's are not."
)
_NAMED = 3


def adjoint_warnings(book: Book) -> list[str]:
    """Return a warning for each thing in the book that the backward pass does not differentiate in full."""
    secured = book.netting_sets[~is_in(book.netting_sets["csa"], ["none"])]
    lagging = (secured[["mta_receive", "mta_pay", "rounding"]] > 0).any(axis=1).to_numpy()
    warnings = [_JUMPS] if is_in(book.trades["product"], BARRIER_PRODUCTS).any() else []
    for text, chosen in ((_TRANSFERS, lagging), (_MARGIN, is_in(secured["initial_margin"], ["model"]))):
        if chosen.any():
            warnings.append(text.format(_some_of(secured["netting_set"][chosen])))
    return warnings


def _some_of(sets: pd.Series) -> str:
    more = f" and {len(sets) - _NAMED:,} more" if len(sets) > _NAMED else ""
    return f"netting set{'s' * (len(sets) > 1)} {', '.join(sorted(sets)[:_NAMED])}{more}"
