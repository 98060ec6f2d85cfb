"""Exchange rates against the base currency, from quotes in either direction or through crosses."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from xva.problems import Problem

#: Quotes may disagree by this much, relatively, which leaves room for rounded crosses.
TOLERANCE = 1e-3


class FxQuote(NamedTuple):
    """One unit of `bought` costs `value` units of `sold`."""

    bought: str
    sold: str
    value: float
    row: int


def currency_pair(text: str) -> tuple[str, str] | None:
    """The currencies of `EURUSD` or `eur/usd`."""
    match = re.fullmatch(r"([A-Z]{3}) ?[-/_.:]? ?([A-Z]{3})", text.upper())
    return (match[1], match[2]) if match else None


def exchange_rates(quotes: Sequence[FxQuote], base_currency: str) -> tuple[dict[str, float], list[Problem]]:
    """Base currency per unit of every currency that the quotes reach, each by its shortest chain of quotes."""
    quotes = sorted(quotes)
    rates = {base_currency: 1.0}
    while True:
        reached: dict[str, float] = {}
        for bought, sold, value, _ in quotes:
            if sold in rates and bought not in rates:
                reached.setdefault(bought, value * rates[sold])
            elif bought in rates and sold not in rates:
                reached.setdefault(sold, rates[bought] / value)
        if not reached:
            break
        rates |= reached

    problems = []
    for bought, sold, value, row in quotes:
        if bought in rates and abs(value / (implied := rates[bought] / rates[sold]) - 1) > TOLERANCE:
            cause = f"{bought}{sold} is quoted at {value:.6g}, but the other quotes imply {implied:.6g}"
            problems.append(Problem("spots", cause, row, "value", "contradictory exchange rates"))
    return rates, problems
