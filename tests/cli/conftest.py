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
    """Runs commands in this process, which saves each one a second of imports."""

    def __init__(self, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def run(self, line):
        status = self._exit_of(line)
        assert status == 0, status
        return Printed(*self._capsys.readouterr())

    def fail(self, line):
        """Run a command that must fail, and return its one-line error. See also `printed`."""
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
    """Return a shell in a folder that has the town's files, with no service running."""
    write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RACKSTOCK_API_KEY", raising=False)
    monkeypatch.setenv("RACKSTOCK_URL", f"http://127.0.0.1:{free_port()}")
    return Shell(monkeypatch, capsys)


@pytest.fixture
def system(shell, server, monkeypatch):
    """Point the shell at the shared service, and return an unused system id."""
    monkeypatch.setenv("RACKSTOCK_URL", server.url)
    return f"city-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def leftovers(tmp_path_factory, monkeypatch):
    """Give commands their own temporary folder, and return a function that lists its contents."""
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", os.fspath(folder))
    monkeypatch.setattr(tempfile, "tempdir", os.fspath(folder))
    return lambda pattern="*": list(folder.glob(pattern))
