"""The coverage of every reported interval, and intervals of the gamma distribution."""

from statistics import NormalDist

import numpy as np

from rackstock.model.units import Floats

INTERVAL_COVERAGE = 0.9
"""The nominal probability that an interval contains the true value."""
INTERVAL_Z = NormalDist().inv_cdf((1 + INTERVAL_COVERAGE) / 2)
"""Half the width of a normal interval with that coverage, in standard errors."""


def gamma_interval(mean: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """Return the 5% and 95% quantiles of gamma distributions with these means and shapes.

    The variance is mean^2 / shape. This uses the Wilson-Hilferty approximation, in which the cube
    root of a gamma variable is normal:

        quantile = mean * (1 - 1 / (9 shape) +/- INTERVAL_Z / (3 sqrt(shape)))^3

    >>> np.round(gamma_interval(np.array([10.0]), np.array([10.0])), 1).ravel().tolist()
    [5.4, 15.7]
    """
    centre, half_width = 1 - 1 / (9 * shape), INTERVAL_Z / (3 * np.sqrt(shape))
    roots = np.maximum(np.array([centre - half_width, centre + half_width]), 0)
    low, high = mean * roots * roots * roots
    return low, high
