"""Every `python` and `sh` block of the manual runs, in order within its page.

A page starts in a folder with stations.csv, trips.csv and status.csv, and the demo stands in for
http://127.0.0.1:8000. Fence as `console` or `text` a block that cannot run there, or that would
reach another host, as a feed or a webhook does.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.town import write_files
from tests.docs.pages import PAGES, blocks
from tests.needs import skip_unless
from tests.processes import START_SECONDS

RUN = ("python", "sh")
# Other names for the same languages would let an example slip past this test.
LOOK_ALIKES = ("py", "python3", "pycon", "bash", "shell", "zsh")


class Reader:
    """Types a page's examples in. Variables last from block to block, in each language."""

    def __init__(self, url, home):
        self._url, self._names = url, {"__name__": "__main__"}
        self._saved = home / "variables"
        self._saved.touch()

    def run(self, page, language, line, code):
        code = code.replace("http://127.0.0.1:8000", self._url)
        if language == "python":
            exec(compile("\n" * (line - 1) + code, page, "exec"), self._names)
            return
        script = f"source '{self._saved}'\nset -a\n{code}\nexport -p > '{self._saved}'"
        ended = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=START_SECONDS,
        )
        assert ended.returncode == 0, f"{page}:{line}\n{code}\n{ended.stdout}\n{ended.stderr}"


@pytest.fixture
def reader(demo_url, tmp_path, monkeypatch):
    skip_unless(shutil.which("bash") and shutil.which("curl"), "bash and curl")
    write_files(tmp_path)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    # By itself, curl takes an HTTP error for a success.
    (tmp_path / ".curlrc").write_text("fail\nsilent\nshow-error\nnoproxy = 127.0.0.1\n")
    for name in [name for name in os.environ if name.startswith("RACKSTOCK_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("RACKSTOCK_URL", demo_url)
    monkeypatch.setenv("CURL_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    return Reader(demo_url, tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if any(b[0] in RUN for b in blocks(p))])
def test_the_examples_of_a_page_run(page, reader):
    for language, line, code in blocks(page):
        if language in RUN:
            reader.run(page, language, line, code)


def test_an_example_that_the_service_refuses_fails(reader):
    reader.run("page", "sh", 1, "system=nowhere")

    with pytest.raises(AssertionError, match="404"):
        reader.run("page", "sh", 2, "curl http://127.0.0.1:8000/v1/systems/$system | cat\ntrue")


def test_no_example_hides_under_another_name_for_its_language():
    found = [(page, *block[:2]) for page in PAGES for block in blocks(page)]

    assert [each for each in found if each[1] in LOOK_ALIKES] == []
