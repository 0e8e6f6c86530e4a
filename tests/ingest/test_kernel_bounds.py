import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.trial
def test_random_bytes_never_lead_a_kernel_outside_its_arrays(tmp_path):
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}

    result = subprocess.run(
        [sys.executable, "-m", "tests.ingest.fuzzing", "1000"],
        env=checked,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )

    assert result.returncode == 0, result.stderr
