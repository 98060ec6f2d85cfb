import pytest

from tests.books import write_book
from tests.studies.desk import DESK, write_table


@pytest.fixture(scope="session")
def run_desk(run_book, tmp_path_factory):
    def run(terms, *, volatilities=None, **options):
        folder = write_book(tmp_path_factory.mktemp("book"), **terms)
        if volatilities:
            write_table(folder / "market" / "volatilities.csv", volatilities)
        return run_book(folder, **options)

    return run


@pytest.fixture(scope="session")
def base(run_desk):
    return run_desk(DESK)
