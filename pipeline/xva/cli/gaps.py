"""What an incomplete run lacks. A trade that an import refused leaves the rest of its netting set in the run."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class RefusedOnImport:
    """Something that an import refused, and that the book still lacks."""

    #: None if it was the netting set's definition that the import refused.
    trade_id: str | None
    netting_set: str
    reason: str


@dataclass(frozen=True)
class Gaps:
    """The netting sets and the trades that a run lacks. The fields are named as in the JSON lines."""

    #: How many netting sets were left out whole.
    excluded_netting_sets: int = 0
    refused_trades: tuple[RefusedOnImport, ...] = ()

    @classmethod
    def of(cls, exclusions: Sequence[tuple[str, str]]) -> "Gaps":
        """Return the gaps that a run's (netting set, reason) pairs describe."""
        if not exclusions:
            # This comes before the imports, so that listing complete runs loads no heavy library.
            return cls()
        from xva.book.exclusion import is_refusal
        from xva.warehouse.exclusions import refused_trade

        refusals = [
            RefusedOnImport(refused_trade(reason), name, reason) for name, reason in exclusions if is_refusal(reason)
        ]
        return cls(len({name for name, reason in exclusions if not is_refusal(reason)}), tuple(refusals))

    def __str__(self) -> str:
        counts = {"excluded": self.excluded_netting_sets, "refused on import": len(self.refused_trades)}
        return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
