"""The time now, in the form in which times are stored."""

import time


def now() -> int:
    """Milliseconds since 1970 in UTC."""
    return time.time_ns() // 1_000_000
