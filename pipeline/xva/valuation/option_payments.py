"""Options' payments on the paths, each worked out once however many windows of days it falls in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xva.arrays import Flags, Floats, Ints
from xva.models.forms import log_claims
from xva.models.scenarios import Scenarios
from xva.products.contracts import ClaimColumns
from xva.valuation.rows import InstrumentFamily, distinct

#: Days. Payments are worked out at least this far ahead of need, and kept for this long after it.
_MARGIN = 45


@dataclass(frozen=True)
class PaidUnits(ClaimColumns):
    """A trade is paid `weight` x `units` [n, paths] of the claim to `currency` on `day` that is worth 1 today."""

    weight: Floats
    day: Ints
    currency: Ints
    units: Floats


class OptionPayments:
    """The payments that some `families` make to the `held` [trades]. The days asked for should drift upwards."""

    def __init__(self, families: Sequence[InstrumentFamily], scenarios: Scenarios, held: Flags) -> None:
        self._families, self._scenarios, self._held = families, scenarios, held
        #: Adjoining spans of days (after, until], in order, each with its payments.
        self._spans: list[tuple[int, int, list[PaidUnits]]] = []

    def between(self, after: int, until: int) -> Iterator[PaidUnits]:
        """Yield tables that have all the payments on the days in (after, until], among others."""
        spans = self._spans = [span for span in self._spans if span[1] > after - _MARGIN]
        if not spans or spans[-1][1] < until:
            start = spans[-1][1] if spans else after
            stop = max(min(until + _MARGIN, int(self._scenarios.days[-1])), until)
            spans.append((start, stop, self._paid(start, stop)))
        if after < spans[0][0]:
            spans.insert(0, (after, spans[0][0], self._paid(after, spans[0][0])))
        return (table for start, stop, tables in spans if start < until and stop > after for table in tables)

    def _paid(self, after: int, until: int) -> list[PaidUnits]:
        parts = [
            PaidUnits(paid.trade, paid.weight, paid.day[paid.row], paid.currency[paid.row], paid.table[paid.row])
            for family in self._families
            for paid in family.payments(after, until, self._held)
        ]
        if not parts:
            return []
        paid = PaidUnits.join(parts)
        first, row = distinct(paid.currency, paid.day)
        claims = log_claims(self._scenarios.model, paid.currency[first], paid.day[first], paid.day[first])
        np.multiply(paid.units, self._scenarios.exponentials(-claims)[row], out=paid.units)
        return [paid]
