import os

import pytest


def skip_unless(available, reason):
    """Skip the test if `available` is false. In CI, which installs everything, fail instead."""
    if available:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI needs {reason}")
    pytest.skip(f"needs {reason}")
