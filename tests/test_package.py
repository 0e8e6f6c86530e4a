"""The package's declared dependencies and public interfaces are complete."""

import ast
import inspect
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rackstock import Client
from rackstock.cli.imports import import_files
from rackstock.cli.recommend import recommend
from rackstock.schemas.imports import FileOptions

ROOT = Path(__file__).parents[1]


def _imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("folder", ["service", "migrations", "tests"])
def test_every_package_that_is_imported_is_declared(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"]
    if folder == "tests":
        wanted += project["optional-dependencies"]["test"]
    declared = {canonicalize_name(Requirement(each).name) for each in wanted}
    imported = {
        name for path in ROOT.glob(f"{folder}/**/*.py") for name in _imported_packages(path)
    }
    providers = packages_distributions()

    undeclared = [
        name
        for name in imported - sys.stdlib_module_names - {"rackstock", "tests"}
        if not declared & set(map(canonicalize_name, providers.get(name, ())))
    ]

    assert undeclared == []


def test_every_method_of_the_client_has_a_docstring():
    methods = {name: each for name, each in inspect.getmembers(Client) if name[0] != "_"}

    assert [name for name, method in methods.items() if not method.__doc__] == []


def test_the_client_and_the_commands_take_every_option_of_a_file():
    for function in (Client.import_file, import_files, recommend):
        assert FileOptions.model_fields.keys() <= inspect.signature(function).parameters.keys()
