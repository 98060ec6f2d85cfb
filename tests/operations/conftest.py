import socket

import pytest

import xva
from tests.operations.runs import small_book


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
