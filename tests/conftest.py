import gc
import socket

import pytest
from distributed import Client

import xva
from tests.figures import Figures
from tests.small_runs import small_book
from xva.cluster.connection import Cluster
from xva.engine.executor import ThisProcess

pytest_plugins = ["tests.parsed_tables", "tests.postgres"]


def pytest_configure():
    """As in the `xva` command: the libraries make many objects and little garbage, so we seldom look for it."""
    gc.set_threshold(100_000, 20, 20)


@pytest.fixture(scope="session")
def client() -> Client:
    with Cluster(workers=2) as cluster:
        yield cluster.client


@pytest.fixture(scope="session")
def run_book(client, tmp_path_factory):
    """Run a book's folder on the shared cluster, in a fresh home unless one is given.

    A test that needs only the figures is about twice as quick with `tests.figures.calculate`.
    """

    def run(folder, *, home=None, **options):
        return Figures(xva.run(folder, home=home or tmp_path_factory.mktemp("home"), client=client, **options))

    return run


@pytest.fixture(scope="session")
def run_here(run_book):
    """`run_book` with its tasks in this process, for a test of what is done with a stored run. It takes a third less.

    Some test must still give `run_book` each product and term, to show that it travels to a worker.
    """

    def run(folder, **options):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("xva.jobs.nightly.Tasks", lambda *_: ThisProcess())
            return run_book(folder, **options)

    return run


@pytest.fixture(scope="session")
def book(tmp_path_factory):
    return small_book(tmp_path_factory.mktemp("book"))


@pytest.fixture(scope="session")
def undisturbed_home(tmp_path_factory):
    return tmp_path_factory.mktemp("undisturbed")


@pytest.fixture(scope="session")
def undisturbed(book, client, undisturbed_home):
    return xva.run(book, home=undisturbed_home, client=client)


@pytest.fixture
def silent_port():
    """A port of our own that takes connections and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server.getsockname()[1]
