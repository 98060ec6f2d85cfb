"""Regenerates the stored home that test_stored_home.py opens: `python -m tests.store.make_home`."""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import xva
from tests.operations.runs import small_book

HOME = Path(__file__).with_name("home")


def make_home(home):
    shutil.rmtree(home, ignore_errors=True)
    with tempfile.TemporaryDirectory() as book:
        places = dict(store=home / "cubes", warehouse=home / "warehouse.sqlite")
        xva.run(small_book(book, paths=16), workers=1, **places).sign_off("fixture")
    with closing(sqlite3.connect(home / "warehouse.sqlite", isolation_level=None)) as database:
        # Take out this machine's path, and shrink the pages, which are nearly empty.
        database.executescript(
            "UPDATE stored_run SET store = 'cubes'; PRAGMA journal_mode = DELETE; PRAGMA page_size = 1024; VACUUM"
        )


if __name__ == "__main__":
    make_home(HOME)
