from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One measurement beside its baseline from the same run."""

    work: str
    baseline: str
    ours: float
    theirs: float
    unit: str
    ratio: float
    target: str
    met: bool
    megabytes: float | None = None
    """Peak memory of our processes."""


def at_most(work, baseline, ours, theirs, unit, limit, megabytes=None):
    """The ratio is ours to theirs. With no limit, it is only reported."""
    target, ratio = f"at most {limit}" if limit else "", ours / theirs
    return Row(
        work, baseline, ours, theirs, unit, ratio, target, ratio <= (limit or ratio), megabytes
    )


def at_least(work, baseline, ours, theirs, unit, floor, megabytes=None):
    """The ratio is how many times as fast we are, whether the figures are times or rates."""
    ratio = theirs / ours if unit in ("s", "ms") else ours / theirs
    target = f"at least {floor}" if floor else ""
    return Row(work, baseline, ours, theirs, unit, ratio, target, ratio >= (floor or 0), megabytes)
