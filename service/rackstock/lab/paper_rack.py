"""The rack of the paper's numerical study, with its rates exactly as printed."""

import numpy as np

from rackstock.lab.simulation import HOURS_PER_DAY
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.kernels.exact import exact_lost
from rackstock.model.units import Floats

CAPACITY = 100
STATED_LEVEL = 62
STATED_LOST = 20.0
"""The optimum that the paper states. It does not follow from the printed rates."""


def paper_rates(bins: int = MINUTES_PER_DAY) -> Floats:
    """Return the mean attempts an hour in each bin, shape (2, bins). Bins default to a minute.

    At hour s, pickups come at 8 + 200 / (pi (s - 17)^2 + 4 pi) an hour, and dropoffs at 7 + 180 /
    (pi (s - 7)^2 + 4 pi).
    """
    edges = np.linspace(0, HOURS_PER_DAY, bins + 1)
    attempts_so_far = [
        base * edges + height / (2 * np.pi) * np.arctan((edges - peak_hour) / 2)
        for base, height, peak_hour in ((8, 200, 17), (7, 180, 7))
    ]
    return np.diff(attempts_so_far) * (bins / HOURS_PER_DAY)


def true_curve(rates: Floats) -> Floats:
    """Return the expected riders lost from each start level of the paper's rack at `rates`."""
    curve: Floats = exact_lost(CAPACITY, rates * (HOURS_PER_DAY / rates.shape[1])).sum(axis=0)
    return curve
