import os
import sys
import tempfile
import uuid
from typing import NamedTuple

import pytest

from rackstock.cli import main
from tests.cli.town import write_files
from tests.processes import free_port


class Printed(NamedTuple):
    out: str
    err: str


class Shell:
    """Runs commands in this process, which spares each a second of imports."""

    def __init__(self, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def run(self, line):
        status = self._exit_of(line)
        assert status == 0, status
        return Printed(*self._capsys.readouterr())

    def fail(self, line):
        """The cause that ends a command, which must be one line. `printed` keeps the rest."""
        cause = self._exit_of(line)
        self.printed = Printed(*self._capsys.readouterr())
        assert isinstance(cause, str), self.printed
        assert "\n" not in cause
        return cause

    def _exit_of(self, line):
        self._monkeypatch.setattr(sys, "argv", ["rackstock", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """In a folder with the town's files, and with no service to talk to."""
    write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RACKSTOCK_API_KEY", raising=False)
    monkeypatch.setenv("RACKSTOCK_URL", f"http://127.0.0.1:{free_port()}")
    return Shell(monkeypatch, capsys)


@pytest.fixture
def system(shell, server, monkeypatch):
    """Points the shell at the service, and gives an id that no system has yet."""
    monkeypatch.setenv("RACKSTOCK_URL", server.url)
    return f"city-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def leftovers(tmp_path_factory, monkeypatch):
    """Gives commands a temporary folder of their own, and lists what is in it."""
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", os.fspath(folder))
    monkeypatch.setattr(tempfile, "tempdir", os.fspath(folder))
    return lambda pattern="*": list(folder.glob(pattern))
