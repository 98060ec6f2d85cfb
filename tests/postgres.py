"""A real PostgreSQL for the tests, on loopback, in a temporary folder.

It uses the machine's own server programs or, failing those, the ones that `make postgres` installs from conda-forge.
`python -m tests.postgres` exits with status 1 if there are neither.
"""

import base64
import glob
import hashlib
import hmac
import itertools
import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psycopg2
import pytest

USER = "xva"
SYSTEM_FOLDERS = ["/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/opt/homebrew/opt/postgresql*/bin"]
FROM_CONDA_FORGE = Path(__file__).parents[1] / ".venv" / "postgresql" / "bin"
MISSING = (
    "The tests need PostgreSQL's server programs. Install them with `sudo apt-get install postgresql` or "
    "`brew install postgresql@17`; or install micromamba, and `make test` takes them from conda-forge."
)


def installations():
    """The folders that hold the server programs, the machine's own first."""
    folders = [Path(found).resolve().parent for found in [shutil.which("initdb")] if found]
    for pattern in SYSTEM_FOLDERS:
        folders += map(Path, sorted(glob.glob(pattern), reverse=True))  # noqa: PTH207
    return [folder for folder in [*folders, FROM_CONDA_FORGE] if (folder / "postgres").exists()]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def name_of(url):
    return url.rpartition("/")[2]


def quick_verifier(password):
    """The password as the server stores it (RFC 5802), but with one round of hashing for each connection, not 4,096."""
    salt = secrets.token_bytes(16)
    salted = hashlib.pbkdf2_hmac("sha256", password.encode(), salt, 1)
    client_key, server_key = (hmac.digest(salted, name, "sha256") for name in (b"Client Key", b"Server Key"))
    parts = (base64.b64encode(part).decode() for part in (salt, hashlib.sha256(client_key).digest(), server_key))
    return "SCRAM-SHA-256$1:{}${}:{}".format(*parts)


class PostgresServer:
    """Use as a context manager. `stop` and `start` keep the data and the port."""

    def __init__(self):
        self.password = secrets.token_hex(12)
        self.port = free_port()
        self._process = None
        self._names = (f"test_{number}" for number in itertools.count())
        self._account = {}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            self._account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def __enter__(self):
        # Not pytest's own temporary folder, which other users cannot enter.
        self._folder = Path(tempfile.mkdtemp(prefix="xva-postgres-", dir="/tmp" if self._account else None))
        try:
            (self._folder / "password").write_text(quick_verifier(self.password))
            self._hand_over(self._folder, self._folder / "password")
            self.binaries = self._binaries()
            options = ["-U", USER, "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "--no-sync"]
            done = self._run(self.binaries / "initdb", "-D", "data", *options)
            if done.returncode:
                raise RuntimeError(f"initdb failed:\n{done.stderr}")
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        """Start the server unless it is running, and wait until it answers."""
        if self._process:
            return
        settings = ["listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories=", "fsync=off"]
        # The server would start a process to visit each database every minute.
        settings += ["autovacuum=off"]
        log = self._folder / "log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                [self.binaries / "postgres", "-D", "data", *(f"--{setting}" for setting in settings)],
                stdout=output,
                stderr=output,
                **self._as_server(),
            )
        deadline = time.monotonic() + 120
        while True:
            try:
                psycopg2.connect(self.url("postgres"), connect_timeout=10).close()
                return
            except psycopg2.OperationalError:
                if self._process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"PostgreSQL did not start:\n{log.read_text()}") from None
                time.sleep(0.02)

    def stop(self):
        """Stop at once, as in a crash: no checkpoint, and every connection cut."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()
            self._process = None

    def url(self, database):
        return f"postgresql://{USER}:{self.password}@127.0.0.1:{self.port}/{database}"

    def new_database(self, template="template1"):
        """The URL of an empty database, or of a copy of the one with this name."""
        name = next(self._names)
        self._execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.url(name)

    def drop_database(self, url):
        self._execute(f"DROP DATABASE {name_of(url)} WITH (FORCE)")

    def _execute(self, statement):
        with closing(psycopg2.connect(self.url("postgres"))) as connection:
            connection.autocommit = True
            connection.cursor().execute(statement)

    def _binaries(self):
        if not (folders := installations()):
            raise RuntimeError(MISSING)
        if usable := next(filter(self._usable, folders), None):
            return usable
        # The server refuses to run as root, and `nobody` cannot reach a project in root's home folder.
        user = "the user nobody" if self._account else "this user"
        raise RuntimeError(
            f"The programs in {folders[0]} do not run as {user}. Install the system's own PostgreSQL, or move the "
            "project to a folder that this user can read and run `make test` there afresh."
        )

    def _usable(self, folder):
        try:
            return all(self._run(folder / name, "--version").returncode == 0 for name in ("initdb", "postgres"))
        except OSError:
            return False

    def _hand_over(self, *paths):
        for path in paths if self._account else ():
            os.chown(path, self._account["user"], self._account["group"])

    def _as_server(self):
        return {"cwd": self._folder, "env": {"PATH": os.defpath, "LC_ALL": "C"}, **self._account}

    def _run(self, *command):
        return subprocess.run(command, capture_output=True, text=True, **self._as_server())


@pytest.fixture(scope="session")
def postgres_server():
    with PostgresServer() as server:
        yield server


@pytest.fixture(scope="session")
def migrated_template(postgres_server):
    from xva.warehouse.warehouse import Warehouse

    Warehouse.open(url := postgres_server.new_database())
    return name_of(url)


@pytest.fixture
def postgres_url(request, postgres_server):
    """A fresh database, which has the warehouse's tables and views already if the test is marked `migrated`.

    It is dropped afterwards, before its files cost any time on the disk. The test may leave the server stopped.
    """
    is_migrated = request.node.get_closest_marker("migrated")
    url = postgres_server.new_database(request.getfixturevalue("migrated_template") if is_migrated else "template1")
    yield url
    postgres_server.start()
    postgres_server.drop_database(url)


@pytest.fixture(params=["sqlite", "postgresql"])
def warehouse_url(request, tmp_path):
    """A fresh database of each kind in turn."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/warehouse.db"
    return request.getfixturevalue("postgres_url")


if __name__ == "__main__":
    sys.exit(0 if installations() else MISSING)
