"""Reads an extract straight from a warehouse, for tests that have no run's home."""

from xva.reports.extracts import extract_tables, to_frames


def extract(warehouse, name, run_id=None):
    return to_frames(extract_tables(warehouse, name, run_id))
