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
