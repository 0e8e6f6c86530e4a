import os

import pytest


def skip_unless(available, reason):
    """Skip a test whose outside part is missing. In CI nothing is skipped, so it fails."""
    if available:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI needs {reason}")
    pytest.skip(f"needs {reason}")
