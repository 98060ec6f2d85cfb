"""The tests' books have most of their files in common, so each distinct small file that is sound is parsed once."""

import pytest

from xva.book.tables import parse_table

_READERS = ("xva.book.reading", "xva.importers.table_file", "xva.importers.validation")
_LARGEST_BYTES = 50_000
_frames = {}


def parse_table_once(table, content, settings, findings):
    """`parse_table`, which depends on the settings `input` and `as_of` alone. A file with any finding is not kept."""

    def count_of_findings():
        noted = findings.problems, findings.warnings, findings.labelled_amounts, findings.total_rows.get(table.name, ())
        return sum(map(len, noted))

    key, before = (table.path, content, settings.input, settings.as_of), count_of_findings()
    if key not in _frames:
        frame = parse_table(table, content, settings, findings)
        if frame is None or len(content) > _LARGEST_BYTES or count_of_findings() > before:
            return frame
        _frames[key] = frame
    return _frames[key].copy(deep=False)


def forget_parsed_tables():
    """For a test that changes how files are parsed."""
    _frames.clear()


@pytest.fixture(scope="session", autouse=True)
def _tables_are_parsed_once():
    with pytest.MonkeyPatch.context() as patch:
        for module in _READERS:
            patch.setattr(f"{module}.parse_table", parse_table_once)
        yield
