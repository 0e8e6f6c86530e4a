"""Units of time, array types, and the two kinds of demand.

An instant is a whole number of milliseconds since 1970 in UTC, so a duration is in milliseconds
unless its name gives another unit.
"""

import numpy as np
from numpy.typing import NDArray

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Every array of counts, exposure or rates has an axis of length 2 with these indexes. The code
# calls an index on that axis a side.
PICKUP, DROPOFF = 0, 1


def hours_per_bin(by_bin: Floats) -> float:
    """Return the width of a bin in hours, given an array whose last axis is one day's bins."""
    return 24 / int(by_bin.shape[-1])
