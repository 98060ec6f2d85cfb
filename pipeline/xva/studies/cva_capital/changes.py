"""The changes in regulatory CVA and in its hedges' value under a list of shifts. All of SA-CVA's valuation is here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xva.arrays import Floats
from xva.engine.calculation import Calculation
from xva.engine.moves import Move
from xva.engine.preparation import PreparedBook
from xva.problems import BookError
from xva.studies.cva_capital.scope import Hedges
from xva.studies.workspace import Workspace

Edit = Callable[[PreparedBook], PreparedBook]


@dataclass(frozen=True)
class Bump:
    """One shift, as an edit of the regulatory book and as an edit of the hedges' book."""

    label: str
    of_cva: Edit
    of_hedges: Edit
    #: Whether it moves volatilities, and not curves or spots.
    is_vega: bool


@dataclass(frozen=True)
class Changes:
    #: Regulatory CVA by counterparty, in which a loss is positive, and its changes [bumps, counterparties].
    base: pd.Series
    cva: Floats
    #: [bumps, hedges] The changes in the hedges' values.
    hedges: Floats
    warnings: list[str]


def changes_under(
    workspace: Workspace, regulatory: Calculation, hedges: Hedges, bumps: Sequence[Bump], *, adjoint: bool
) -> Changes:
    """Return the changes under each bump, on the `regulatory` calculation's own random numbers.

    With `adjoint`, one backward pass gives CVA's first-order change under every bump but vega's. Otherwise the book is
    calculated again for each. The hedges need no paths, and are always valued again.
    """
    (unshifted, warnings), prepared, moves = regulatory.cva(), regulatory.layout.prepared, dict[int, Move]()
    base, today = 0.0 - unshifted, hedges.values(hedges.prepared)
    cva, hedged = np.zeros((len(bumps), len(base))), np.zeros((len(bumps), len(today)))
    for number, bump in enumerate(bumps):
        workspace.progress("shift", number, len(bumps))
        try:
            if len(base) and adjoint and not bump.is_vega:
                shifted = bump.of_cva(prepared)
                moves[number] = Move.between(prepared, shifted.plan.market, shifted.spreads)
            elif len(base):
                cva[number] = unshifted - workspace.revised(regulatory, bump.of_cva(prepared)).cva()[0]
            if len(today) and (hedges.has_options or not bump.is_vega):
                hedged[number] = hedges.values(bump.of_hedges(hedges.prepared)) - today
        except BookError as error:
            problems = (replace(each, cause=f"under the shift {bump.label!r}, {each.cause}") for each in error.problems)
            raise BookError(problems) from None
    if moves:
        cva[list(moves)] -= regulatory.changes(list(moves.values()))["counterparty"].estimates.sampled["cva"].T
    workspace.progress("shift", len(bumps), len(bumps))
    return Changes(base, cva, hedged, warnings)
