"""What the package says of itself is true."""

import ast
import inspect
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rackstock import Client, ServiceError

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


def _public_callables():
    methods = {name: each for name, each in inspect.getmembers(Client) if name[0] != "_"}
    return {"Client": Client, "ServiceError": ServiceError, **methods}


def test_the_client_explains_each_parameter():
    unexplained = [
        f"{name}: {parameter}"
        for name, function in _public_callables().items()
        for parameter in inspect.signature(function).parameters
        if parameter != "self" and not re.search(rf"^ +\**{parameter}: \S", function.__doc__, re.M)
    ]

    assert unexplained == []
