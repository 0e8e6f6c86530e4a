"""What setting a rack to a level saves, read from the curve of its answer."""

import numpy as np

from rackstock.model.units import Floats
from rackstock.store import packing
from rackstock.store.recommendations import Answer


def curve_of(answer: Answer) -> Floats:
    """The expected loss from each level, 0 to capacity. The answer must have its curve loaded."""
    return packing.unpack_floats(answer.curve or b"")


def usable_curve(answer: Answer) -> Floats:
    """`curve_of`, as far as the rack has usable docks."""
    assert answer.summary
    return curve_of(answer)[: answer.summary["usable_docks"] + 1].copy()


def unweighted_curve(answer: Answer) -> Floats:
    """`usable_curve` in riders, whatever they cost."""
    assert answer.summary
    if "unweighted_curve" in answer.summary:
        return np.array(answer.summary["unweighted_curve"])
    # Both costs are 1, and this changes nothing; or the answer is from a release that did not keep
    # the riders, and this is right if its two costs were equal.
    curve = usable_curve(answer)
    cost = curve[answer.level or 0]
    return curve * (answer.summary["expected_lost"] / cost) if cost else curve


def saving(curve: Floats, bikes: int | None, level: int) -> float:
    """By starting the day at `level`, not at `bikes` or, if those are unknown, at half full.

    >>> saving(np.array([5.0, 2.0, 0.5]), 0, 2), saving(np.array([5.0, 2.0, 0.5]), None, 2)
    (4.5, 1.5)
    """
    before, after = curve.take(
        [(len(curve) - 1) // 2 if bikes is None else bikes, level], mode="clip"
    )
    return float(before - after)
