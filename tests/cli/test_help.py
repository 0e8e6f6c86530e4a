import subprocess
import sys

import pytest
import typer

from rackstock import __version__
from rackstock.cli import app


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rackstock", "--help"]

    ended = subprocess.run(command, capture_output=True, text=True, check=True)

    loaded = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert loaded & {"typer", "numpy", "numba", "polars", "sqlalchemy", "fastapi"} == {"typer"}


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_every_command_explains_itself(shell, command):
    assert f"rackstock {command}" in shell.run(f"{command} --help").out


def test_the_version_is_that_of_the_package(shell):
    assert shell.run("--version").out == f"rackstock {__version__}\n"
