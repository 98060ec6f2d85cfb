"""Reads an entity's `rating`, which is free text, as a column of Basel's table for CVA capital (MAR50.16)."""

import re
from functools import cache

#: The agencies' long-term scales, with any notch, and the qualities' own names. Spaces and underscores are left out.
_NOTCH = r"([-+123]|\((HIGH|LOW)\))?"
_QUALITIES = {
    "investment_grade": rf"(A{{1,3}}|BBB|BAA){_NOTCH}|IG|INVESTMENT-?GRADE",
    "high_yield": (
        rf"(BB?|BA|C{{1,3}}|CAA?){_NOTCH}|D{{1,3}}|SD|RD|HY|HIGH-?YIELD|SPECULATIVE(-?GRADE)?"
        r"|(NON|SUB)-?(IG|INVESTMENT-?GRADE)"
    ),
    "not_rated": r"NR|N/R|WR|WD|(NOT-?|NON-?|UN)RATED",
}


@cache
def read_rating(text: str) -> str | None:
    """Return the value of `credit_quality` that the text stands for, or None if it is no rating."""
    plain = _plain(text)
    return next((quality for quality, pattern in _QUALITIES.items() if re.fullmatch(pattern, plain)), None)


def credit_quality_of(*, credit_quality: str, rating: str) -> str:
    """Return an entity's credit quality for capital, from these two of its cells."""
    return credit_quality or read_rating(rating) or "not_rated"


@cache
def rating_grade(*, credit_quality: str, rating: str) -> str:
    """Return an entity's letter grade from AAA to CCC, which includes all below it, or "" if it is not rated.

    Without a rating in letters, investment grade counts as BBB and high yield as B.
    """
    plain = _plain(rating)
    if letters := re.fullmatch(rf"(A{{1,3}}|B{{1,3}}|BAA?|C{{1,3}}|CAA?|D{{1,3}}|SD|RD){_NOTCH}", plain):
        return {"BAA": "BBB", "BA": "BB"}.get(letters[1], letters[1] if letters[1][0] in "AB" else "CCC")
    quality = credit_quality_of(credit_quality=credit_quality, rating=rating)
    return {"investment_grade": "BBB", "high_yield": "B"}.get(quality, "")


def _plain(rating: str) -> str:
    """Return a rating in capitals, without spaces or underscores, and with a hyphen for any dash."""
    return re.sub(r"[−–‐‑]", "-", re.sub(r"[\s_]+", "", rating.upper()))
