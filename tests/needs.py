import os

import pytest


def skip_unless(available, reason):
    """Skip a test that needs a program which is missing. CI installs them, so there it fails."""
    if available:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI needs {reason}")
    pytest.skip(f"needs {reason}")
