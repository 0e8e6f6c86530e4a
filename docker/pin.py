"""Pin rackstock's dependencies to the installed versions, which are the tested ones.

Run `.venv/bin/python docker/pin.py` on Linux, with the image's version of Python.
"""

import tomllib
from collections.abc import Iterable, Iterator
from importlib.metadata import requires, version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

FOLDER = Path(__file__).parent


def needed(requirements: Iterable[str], extras: Iterable[str] = ()) -> Iterator[str]:
    """Yield the names of these packages and all their transitive dependencies, with repeats."""
    for each in map(Requirement, requirements):
        if not each.marker or any(each.marker.evaluate({"extra": e}) for e in ("", *extras)):
            yield canonicalize_name(each.name)
            yield from needed(requires(each.name) or (), each.extras)


if __name__ == "__main__":
    project = tomllib.loads((FOLDER.parent / "pyproject.toml").read_text())["project"]
    pins = (f"{name}=={version(name)}\n" for name in sorted(set(needed(project["dependencies"]))))
    (FOLDER / "requirements.txt").write_text("# Written by docker/pin.py.\n" + "".join(pins))
