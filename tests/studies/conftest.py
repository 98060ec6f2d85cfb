import pytest

from tests.books import write_book
from tests.studies.desk import DESK, write_table


@pytest.fixture(scope="session")
def run_desk(run_book, run_here, tmp_path_factory):
    def run(terms, *, volatilities=None, on_cluster=False, **options):
        folder = write_book(tmp_path_factory.mktemp("book"), **terms)
        if volatilities:
            write_table(folder / "market" / "volatilities.csv", volatilities)
        return (run_book if on_cluster else run_here)(folder, **options)

    return run


@pytest.fixture(scope="session")
def base(run_desk):
    return run_desk(DESK, on_cluster=True)
