"""What setting a rack to a level saves, read from the curve of its answer."""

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


def riders_saved(answer: Answer, bikes: int | None, level: int) -> float:
    """By starting the day at `level`, not at `bikes` or, if those are unknown, at half full."""
    curve = usable_curve(answer)
    before, after = curve.take(
        [(len(curve) - 1) // 2 if bikes is None else bikes, level], mode="clip"
    )
    return float(before - after)
