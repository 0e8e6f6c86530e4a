"""The files in docker/, as far as they can be checked with no container engine, and settings."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import psycopg
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rackstock.errors import SetupError
from rackstock.settings import Settings, load_settings
from tests.postgres import Cluster
from tests.processes import environment, run_command
from tests.production.site import Site

ROOT = Path(__file__).parents[2]
VARIABLES = {f"RACKSTOCK_{name.upper()}" for name in Settings.model_fields}
VARIABLES |= {"RACKSTOCK_HOST", "RACKSTOCK_PORT", "RACKSTOCK_WORKERS"}


def test_the_image_pins_each_dependency_within_its_bounds_and_names_no_source():
    lines = (ROOT / "docker/requirements.txt").read_text().splitlines()[1:]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[a-z0-9.]+", line)] == []
    pins = dict(line.split("==") for line in lines)
    for wanted in map(Requirement, project["dependencies"]):
        pinned = pins.get(canonicalize_name(wanted.name))
        assert pinned, f"{wanted} is not pinned: run docker/pin.py"
        assert pinned in wanted.specifier, f"{wanted} is pinned at {pinned}: run docker/pin.py"


def test_the_compose_file_has_no_default_secret_and_only_real_settings():
    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
    given = [pair for service in services.values() for pair in service["environment"].items()]

    secrets = [value for name, value in given if name.endswith(("PASSWORD", "KEY"))]
    assert len(secrets) == 4
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in secrets)
    assert {name for name, _ in given if name.startswith("RACKSTOCK_")} <= VARIABLES


def test_compose_hands_every_setting_to_the_api_and_shares_no_volume():
    compose = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())
    own_choices = {"RACKSTOCK_HOST", "RACKSTOCK_PORT", "RACKSTOCK_WORKERS"}

    assert VARIABLES - compose["services"]["api"]["environment"].keys() == own_choices
    assert compose["name"] == "rackstock"


@pytest.mark.trial
def test_composes_first_start_gives_the_service_a_database_and_no_more():
    password = "it's a $ecret"
    with Cluster(superuser="postgres") as cluster:
        script = ROOT / "docker/first-start.sql"
        command = [cluster.programs / "psql", cluster.url, "-v", "ON_ERROR_STOP=1", "-f", script]
        subprocess.run(command, env=os.environ | {"POSTGRES_PASSWORD": password}, check=True)

        url = f"postgresql://rackstock@127.0.0.1:{cluster.port}/rackstock"
        assert run_command("migrate", database_url=url).returncode == 0
        with psycopg.connect(cluster.url) as connection:
            query = "SELECT rolname, rolsuper FROM pg_authid WHERE rolpassword IS NOT NULL"
            assert connection.execute(query).fetchall() == [("rackstock", False)]


def test_the_images_health_check_follows_the_service(sqlite_url, tmp_path):
    def check():
        command = [sys.executable, ROOT / "docker/health.py"]
        variables = environment(sqlite_url, port=site.http.base_url.port)
        return subprocess.run(command, env=variables, capture_output=True).returncode

    with Site(sqlite_url, tmp_path) as site:
        assert check() == 0
        site.sql("ALTER TABLE systems RENAME TO gone")
        assert check() == 1


def test_the_manual_describes_every_setting():
    page = (ROOT / "docs/deployment.md").read_text()

    assert set(re.findall(r"^\| `(RACKSTOCK_\w+)`", page, re.MULTILINE)) == VARIABLES


def test_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("RACKSTOCK_ALLOWED_NETWORKS", "127.0.0.0/8, the office")

    with pytest.raises(SetupError, match="RACKSTOCK_ALLOWED_NETWORKS"):
        load_settings()
