from dataclasses import dataclass

import pytest

from xva.cli.app import execute


@dataclass(frozen=True)
class Ended:
    status: int
    out: str
    err: str

    def row(self, first):
        """The cells of the one printed line that begins so."""
        (cells,) = [line.split() for line in self.out.splitlines() if line.split()[:1] == [first]]
        return cells[1:]


@pytest.fixture
def command(capsys, monkeypatch, tmp_path, client):
    """Run `xva ...` in this process, in an empty folder and on the shared cluster."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XVA_SCHEDULER", client.scheduler.address)
    for name in ("XVA_HOME", "XVA_STORE", "XVA_WAREHOUSE"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments):
        capsys.readouterr()
        return Ended(execute(list(map(str, arguments))), *capsys.readouterr())

    return run
