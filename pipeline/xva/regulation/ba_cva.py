"""Capital against CVA risk by the basic approach (Basel MAR50.14 to 50.26).

A counterparty's stand-alone capital is S = RW / 1.4 x the sum over its netting sets of EAD x M x DF (MAR50.15). The
reduced version recognises no hedges: the book's capital is 0.65 sqrt((0.5 sum S)² + 0.75 sum S²) over the
counterparties (MAR50.14). The full version, `full_capital`, recognises credit hedges.
"""

from dataclasses import dataclass

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.regulation.sa_ccr.exposure import ALPHA

#: RW by sector: for investment grade, and for high yield or not rated (MAR50.16).
SECTOR_WEIGHTS = {
    "sovereign": (0.005, 0.02),
    "local_government": (0.01, 0.04),
    "financial": (0.05, 0.12),
    "industrial": (0.03, 0.07),
    "consumer": (0.03, 0.085),
    "technology": (0.02, 0.055),
    "health": (0.015, 0.05),
    "other": (0.05, 0.12),
}
#: The discount scalar, and the correlation between counterparties' credit spreads and their common factor (MAR50.14).
_SCALAR, _CORRELATION = 0.65, 0.5
#: beta, the part of the reduced capital that no hedge removes (MAR50.20), and the scalar on an index's RW (MAR50.24).
_UNHEDGEABLE, _INDEX_SCALAR = 0.25, 0.7
#: r for a hedge on the counterparty, on a legally related name, and on one of its sector and region (MAR50.26).
SAME_NAME, RELATED_NAME, SAME_SECTOR_AND_REGION = 1.0, 0.8, 0.5


def cva_weight(sector: str, credit_quality: str) -> float:
    """Return RW for a value of `entities.cva_sector` and one of `entities.credit_quality`."""
    investment_grade, other = SECTOR_WEIGHTS[sector]
    return investment_grade if credit_quality == "investment_grade" else other


def supervisory_duration(maturity: Floats) -> Floats:
    """Return M x DF = (1 - exp(-0.05 M)) / 0.05, for an effective maturity M in years (MAR50.15)."""
    return -np.expm1(-0.05 * maturity) / 0.05


@dataclass(frozen=True)
class CvaRisk:
    """Some netting sets' part in reduced BA-CVA. All of a counterparty's sets are here."""

    #: [sets, 1] What a unit of EAD x M x DF adds to the counterparty's stand-alone capital S; and [sets, grid] that S.
    per_unit: Floats
    stand_alone: Floats
    #: [2, grid] The sum over these counterparties of S, and of its square.
    sums: Floats

    @classmethod
    def of(cls, ead_duration: Floats, *, weight: Floats, cleared: Flags, counterparty: Ints) -> "CvaRisk":
        """Return the risk of sets with these EAD x M x DF [sets, grid]. A cleared set bears none (MAR50.5)."""
        per_unit = np.where(cleared, 0.0, weight)[:, None] / ALPHA
        parties = np.zeros((int(counterparty.max()) + 1, ead_duration.shape[1]))
        np.add.at(parties, counterparty, per_unit * ead_duration)
        return cls(per_unit, parties[counterparty], np.stack([parties.sum(axis=0), (parties**2).sum(axis=0)]))

    def marginal(self, book: Floats) -> Floats:
        """Return the book's capital [sets, grid] for each unit of a set's EAD x M x DF, given the book's `sums`.

        These derivatives, times the amounts that they are taken by, add up to the book's capital.
        """
        common, own = marginal_coefficients(book)
        return self.per_unit * (common + own * self.stand_alone)


def marginal_coefficients(book: Floats) -> Floats:
    """Return a and b [2, grid], where a + b S is the derivative of the book's capital by a counterparty's S."""
    common, own = _CORRELATION**2, 1 - _CORRELATION**2
    root = np.sqrt(common * book[0] ** 2 + own * book[1])
    slopes = _SCALAR * np.stack([common * book[0], np.full(len(root), own)])
    return np.divide(slopes, root, out=np.zeros_like(slopes), where=root > 0)


@dataclass(frozen=True)
class CreditHedges:
    """Eligible single-name and index CDS (MAR50.18, 50.19). Each array has one entry for each hedge."""

    #: RW of the reference name, or the mean RW of an index's names.
    weight: Floats
    #: The protection bought, in the reporting currency, and the years that it has left.
    notional: Floats
    years: Floats
    #: The position of the counterparty that it hedges, or -1 for an index; and r, which an index does not use.
    counterparty: Ints
    correlation: Floats

    @property
    def amounts(self) -> Floats:
        """RW x notional x M x DF of each hedge, and 0.7 of that for an index (MAR50.23, 50.24)."""
        scalar = np.where(self.counterparty < 0, _INDEX_SCALAR, 1.0)
        return scalar * self.weight * self.notional * supervisory_duration(self.years)


@dataclass(frozen=True)
class FullCapital:
    """The terms of the full version of BA-CVA, which recognises credit hedges."""

    #: K_reduced and K_hedged, before the discount scalar; and [counterparties] SNH, what single-name hedges take off S.
    reduced: float
    hedged: float
    single_name_hedges: Floats

    @property
    def capital(self) -> float:
        """0.65 (0.25 K_reduced + 0.75 K_hedged) (MAR50.20)."""
        return _SCALAR * (_UNHEDGEABLE * self.reduced + (1 - _UNHEDGEABLE) * self.hedged)

    @property
    def without_hedges(self) -> float:
        """The reduced version's capital, 0.65 K_reduced (MAR50.14)."""
        return _SCALAR * self.reduced


def full_capital(stand_alone: Floats, hedges: CreditHedges) -> FullCapital:
    """Return the full version's capital, from each counterparty's S and the hedges (MAR50.21 to 50.25).

    K_hedged = sqrt((0.5 sum (S - SNH) - IH)² + 0.75 sum (S - SNH)² + HMA). With X the hedges' `amounts`, SNH is the sum
    of r X over a counterparty's hedges, IH the sum of X over the indices, and HMA that of (1 - r²) X² over the others.
    """

    def aggregate(net: Floats, indices: float = 0.0, misalignment: float = 0.0) -> float:
        common = _CORRELATION * net.sum() - indices
        return float(np.sqrt(common**2 + (1 - _CORRELATION**2) * net @ net + misalignment))

    is_single = hedges.counterparty >= 0
    amounts, correlation = hedges.amounts[is_single], hedges.correlation[is_single]
    relief = np.bincount(hedges.counterparty[is_single], correlation * amounts, len(stand_alone)).astype(float)
    misalignment = float((1 - correlation**2) @ amounts**2)
    hedged = aggregate(stand_alone - relief, hedges.amounts[~is_single].sum(), misalignment)
    return FullCapital(aggregate(stand_alone), hedged, relief)
