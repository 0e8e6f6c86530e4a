import json
import subprocess
import sys
from functools import reduce
from operator import getitem

import pytest

from tests.operating import Operator, june, ok
from tests.processes import Server
from tests.production.breaking import breaking_changes
from tests.production.site import Site
from tests.production.stored import OPENAPI

GONE = object()
MODELS = ("components", "schemas")
RACKS = ("paths", "/v1/systems/{system}/racks")


def test_nothing_in_the_stored_schema_is_broken(sqlite_url, tmp_path):
    with Site(sqlite_url, tmp_path) as site:
        current = ok(site.http.get("/openapi.json"))

    assert breaking_changes(json.loads(OPENAPI.read_text()), current) == []


@pytest.mark.parametrize(
    ("place", "value", "found"),
    [
        ((*RACKS, "get"), GONE, "it is gone"),
        ((*RACKS, "get", "x-role"), "write", "higher role"),
        ((*RACKS, "get", "parameters", 1), GONE, "request.limit is gone"),
        ((*RACKS, "get", "parameters", 1, "required"), True, "limit is now required"),
        ((*RACKS, "get", "parameters", 1, "schema", "maximum"), 10, "stricter maximum"),
        ((*RACKS, "get", "responses", "200"), GONE, "response.200 is gone"),
        ((*MODELS, "Rack", "properties", "aliases"), GONE, "aliases is gone"),
        ((*MODELS, "Rack", "properties", "aliases", "items", "type"), "null", "may now be null"),
        ((*MODELS, "Rack", "required"), [], "id is now optional"),
        ((*MODELS, "RackPut", "required"), ["capacity", "lat"], "lat is now required"),
        ((*MODELS, "RackPut", "properties", "lat", "anyOf", 1), GONE, "no longer takes null"),
        ((*MODELS, "SystemPut", "properties", "policy", "enum"), ["exact"], "stricter enum"),
        ((*RACKS, "post"), {"responses": {}}, None),
        ((*RACKS, "get", "parameters", 1, "schema", "maximum"), 10**6, None),
        ((*MODELS, "Rack", "properties", "colour"), {"type": "string"}, None),
        ((*MODELS, "RackPut", "properties", "colour"), {"type": "string"}, None),
        ((*MODELS, "RackPut", "required"), [], None),
    ],
)
def test_a_breaking_change_is_found_and_an_addition_is_not(place, value, found):
    old, new = (json.loads(OPENAPI.read_text()) for _ in range(2))
    parent = reduce(getitem, place[:-1], new)
    if value is GONE:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value

    changes = breaking_changes(old, new)

    assert any(found in change for change in changes) if found else changes == []


# Most calls name a system and a rack that have answers, so that they get beyond a 404.
CONFIGURATION = """
[dictionaries.systems]
values = ["{system}"]
[dictionaries.racks]
values = ["a"]
[parameters]
"path.system" = {{ dictionary = "systems", probability = 0.8 }}
"path.rack" = {{ dictionary = "racks", probability = 0.8 }}
"query.wait" = 0
"""
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
)


@pytest.mark.trial
def test_schemathesis_finds_no_500_and_no_response_off_the_schema(database_url, tmp_path):
    with Site(database_url, tmp_path) as site:
        site.start_worker()
        city = Operator(site.http, {"a": 10})
        city.post("a", june(1), start_level=5, pickups=["08:00"], dropoffs=["09:00"])
        city.recommendation("a")
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(system=city.id))

    # No worker runs from here on, so no URL that it makes up is ever fetched.
    with Server(database_url, tmp_path / "log", workers=0) as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        command += ["--checks", ",".join(CHECKS)]
        command += ["--phases", "examples,fuzzing", "--max-examples", "6"]
        command += ["--generation-deterministic", "--suppress-health-check", "all"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)

        assert result.returncode == 0, result.stdout[-8000:] + result.stderr
        assert '"status": 500' not in server.log
