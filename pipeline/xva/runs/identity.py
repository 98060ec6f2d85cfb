"""The names of runs and of cube folders: digests of all that they depend on."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import xxhash

import xva
from xva.runs.examination import Examined
from xva.version import __version__

#: The tables that no netting set's value or collateral depends on, but through the market's curves.
_NOT_VALUES = ("run.toml", "entities", "funding_sets", "curves")


@cache
def code_version() -> str:
    """The release, and a digest of the source, so that edited code never meets the cubes of other code."""
    root = Path(xva.__file__).parent
    files = sorted(root.rglob("*.py"))
    parts = (part for file in files for part in (file.relative_to(root).as_posix(), file.read_bytes()))
    return f"{__version__}+{_digest(parts)[:12]}"


def run_id(examined: Examined) -> str:
    book = examined.book
    files = (part for path in sorted(book.contents) for part in (path, book.contents[path]))
    return _digest([code_version(), book.settings.model_dump_json(), *files])[:20]


def cube_folder(examined: Examined) -> str:
    """The same for runs that differ only in credit, funding, capital or accounting."""
    book, market = examined.book, examined.market
    settings = book.settings.model_dump_json(
        include={"as_of": True, "base_currency": True, "simulation": True, "input": True, "adjustments": {"mpor_flows"}}
    )
    parts: list[str | bytes] = [
        code_version(),
        settings,
        repr(market.assets),
        *book.netting_sets["netting_set"].tolist(),
    ]
    for table in sorted(book.files.keys() - set(_NOT_VALUES)):
        parts += [book.files[table], book.contents[book.files[table]]]
    for name, curve in sorted(market.curves.items()):
        parts += [name, curve.days.tobytes(), curve.logs.tobytes()]
    return f"{book.settings.as_of}/{_digest(parts)[:20]}"


def _digest(parts: Iterable[str | bytes]) -> str:
    digests = (xxhash.xxh3_128_digest(part.encode() if isinstance(part, str) else part) for part in parts)
    return hashlib.sha256(b"".join(digests)).hexdigest()
