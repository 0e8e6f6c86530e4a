"""The manual names what exists, and all of it."""

import re
from urllib.parse import unquote, urlsplit

import httpx
import pytest
import typer

import rackstock
from rackstock import limits
from rackstock.cli import app
from rackstock.schemas.recommendations import Recommendation
from rackstock.schemas.systems import RackPut, SystemPut
from tests.docs.pages import PAGES, ROOT, anchors, links, text_of

API = text_of("docs/api.md")


def _resolves(page, link):
    target = ((ROOT / page).parent / unquote(link.path)).resolve() if link.path else ROOT / page
    if target.suffix == ".md" and target.exists() and link.fragment:
        return link.fragment in anchors(target)
    return target.exists()


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    relative = [link for link in map(urlsplit, links(page)) if not link.scheme]

    assert [link.geturl() for link in relative if not _resolves(page, link)] == []


def test_the_api_page_names_every_route_and_no_other(demo_url):
    paths = httpx.get(f"{demo_url}/openapi.json", trust_env=False).json()["paths"]

    def short(path):
        return path.replace("/v1/systems/{system}", "S").replace("S/racks/{rack}", "R")

    served = {f"{method.upper()} {short(path)}" for path in paths for method in paths[path]}
    assert set(re.findall(r"`((?:GET|PUT|POST|PATCH|DELETE) [^`]+)`", API)) == served


@pytest.mark.parametrize("model", [SystemPut, RackPut, Recommendation])
def test_the_api_page_names_every_field(model):
    assert [name for name in model.model_fields.keys() - {"id"} if f"`{name}`" not in API] == []


def test_the_api_page_gives_every_limit():
    def written(name, value):
        if name.endswith("_BYTES"):
            return f"{value // 2**30} GiB" if value >= 2**30 else f"{value // 2**20} MiB"
        return str(value) if name.endswith("_YEAR") else f"{value:,}"

    rows = API.partition("## Limits")[2].partition("\n## ")[0]
    stated = re.findall(r"\| (\d[\d,]*(?: [MG]iB)?)[^|]* \|$", rows, re.MULTILINE)
    actual = [written(name, value) for name, value in vars(limits).items() if name.isupper()]
    assert sorted(stated) == sorted(actual)


def test_the_api_page_names_the_whole_python_interface():
    methods = [name for name in dir(rackstock.Client) if not name.startswith("_")]

    assert [name for name in methods if f"`{name}(" not in API] == []
    assert [name for name in rackstock.__all__ if f"`{name}`" not in API] == []


def test_the_command_line_page_names_every_command():
    page = text_of("docs/cli.md")

    assert [name for name in typer.main.get_command(app).commands if f"`{name}`" not in page] == []
