"""Earlier releases, taken from this repository's history, to run beside the present code."""

import io
import os
import subprocess
import tarfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

COMMITS = ("0d99b2b", "68b5e79")
COMMIT = COMMITS[-1]
_ROOT = Path(__file__).parents[1]


def unpack(folder, commit=COMMIT):
    """Extract a release's source into `folder`. Return False if the clone lacks that commit."""
    command = ["git", "-C", _ROOT, "archive", commit, "service", "migrations"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as source:
        source.extractall(folder, filter="data")
    return True


@contextmanager
def in_use(folder):
    """Processes started meanwhile import the release unpacked in `folder`; with None, ours."""
    with patch.dict(os.environ, {"PYTHONPATH": f"{folder}/service"} if folder else {}):
        yield
