"""What every interval that rackstock reports has in common."""

from statistics import NormalDist

import numpy as np

from rackstock.model.units import Floats

INTERVAL_COVERAGE = 0.9
"""Every interval aims to hold the truth this often."""
INTERVAL_SPREAD = NormalDist().inv_cdf((1 + INTERVAL_COVERAGE) / 2)
"""Half the width of an interval, in standard errors."""


def gamma_interval(mean: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """The low and high ends for gamma laws, whose variance is `mean ** 2 / shape`.

    It rests on Wilson and Hilferty's finding that the cube root of such a law is nearly normal.

    >>> np.round(gamma_interval(np.array([10.0]), np.array([10.0])), 1).ravel().tolist()
    [5.4, 15.7]
    """
    centre, reach = 1 - 1 / (9 * shape), INTERVAL_SPREAD / (3 * np.sqrt(shape))
    roots = np.maximum(np.array([centre - reach, centre + reach]), 0)
    low, high = mean * roots * roots * roots
    return low, high
