"""Every number that shapes the `adaptive` policy. One set serves all racks and cities.

They are passed to the compiled kernels as arguments, so a change takes effect at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple


class Likeness(NamedTuple):
    """One way of weighing a past day by how like the coming one it is. The parts add up."""

    any_day: float
    same_type: float
    """Gained if both are working days, or both are days off."""
    same_weekday: float


def _checked(remedy: str, holds: Callable[[Any], bool]) -> Callable[[Any], Any]:
    """A maker of dataclass fields that carry their own rule."""
    return lambda default: field(default=default, metadata={"holds": holds, "remedy": remedy})


_amount = _checked("a finite number, zero or more", lambda value: 0 <= value < math.inf)
_positive = _checked("a finite number above zero", lambda value: 0 < value < math.inf)
_share = _checked("a number above 0 and at most 1", lambda value: 0 < value <= 1)
_count = _checked("a whole number, 1 or more", lambda value: isinstance(value, int) and value > 0)
_even_count = _checked(
    "an even number, 2 or more",
    lambda value: isinstance(value, int) and value > 0 and value % 2 == 0,
)
# A shorter half-life would overflow the running sums of `day_weights` within two years of days.
_half_lives = _checked(
    "one or more half-lives of at least a day",
    lambda values: len(values) > 0 and all(value >= 1 for value in values),
)
_weights = _checked(
    "finite weights above zero", lambda values: all(0 < value < math.inf for value in values)
)
_likenesses = _checked(
    "one or more of three finite weights, the first above zero and none negative",
    lambda rows: (
        len(rows) > 0
        and all(
            len(row) == 3 and row[0] > 0 and 0 <= min(row) <= sum(row) < math.inf for row in rows
        )
    ),
)


@dataclass(frozen=True)
class AdaptiveParams:
    """The numbers of the `adaptive` policy. Half-lives count observed days, not calendar days.

    >>> AdaptiveParams(scenarios=7)
    Traceback (most recent call last):
    ValueError: scenarios is 7; use an even number, 2 or more
    """

    # --- Evidence.
    uneven_errors: float = _amount(2.0)
    """Days count as unlike Poisson days only beyond this many standard errors."""
    steadying_hours: float = _positive(1 / 60)
    """Added to every bin's exposure, so that one rider seen in a few seconds is not a crowd."""
    warning_weight: float = _share(0.1)
    """Days of a doubtful basis bring a warning once they carry this share of the weight."""

    # --- Volume: how busy each day is as a whole.
    volume_half_lives: tuple[float, ...] = _half_lives((1.5, 4.0, 12.0, math.inf))
    """Of the running means that compete to forecast the coming day's volume."""
    volume_sharpness: float = _amount(0.1)
    """How fast trust leaves a half-life that forecasts worse than the best."""
    other_type_volume: float = _share(0.4)
    """How much a day's volume says about a day of the other type (working day or day off)."""

    # --- Memory: which past days show how the coming one's riders will be spread.
    half_lives: tuple[float, ...] = _half_lives((6.0, 20.0, 60.0, math.inf))
    likenesses: tuple[Likeness, ...] = _likenesses(
        (Likeness(1.0, 0.0, 0.0), Likeness(0.02, 1.0, 0.0), Likeness(0.02, 1.0, 3.0))
    )
    """Each pair of a half-life and a likeness is one candidate memory."""
    half_life_prior: tuple[float, ...] = _weights((1.0, 1.0, 1.0, 5.0))
    likeness_prior: tuple[float, ...] = _weights((1.5, 1.0, 0.7))
    """Trust in each half-life and each likeness before any has been tested."""
    sharpness: float = _amount(1.0)
    """How fast trust leaves a candidate that forecasts worse than the best."""

    # --- Scenarios: the days that the coming one might be.
    scenarios: int = _even_count(48)
    """They come in pairs, whose rates err in opposite directions."""
    paths_per_scenario: int = _count(64)
    flat_riders: float = _amount(0.05)
    """Levels within this many riders of the best are a flat stretch, whose middle is taken."""

    # --- Probing: one bike more or less, to see a stretch of the day that the level has hidden.
    unseen_days: int = _count(5)
    unseen_share: float = _amount(0.25)
    """A bin is unseen when its last `unseen_days` add up to under this share of one full view."""
    probe_gain: float = _share(0.25)
    """A probe must raise the chance of seeing such a bin by this much."""
    glimpse_days: int = _count(4)
    glimpse_share: float = _share(0.35)
    """A bin is only glimpsed when it was seen for under this share of the last `glimpse_days`."""
    glimpse_evidence: float = _amount(2.5)
    """Such a bin forgets its earlier days if its riders since are too many to be chance: if their
    log likelihood ratio is above this."""

    # --- New racks.
    young_days: int = _count(7)
    """The system's profile helps a rack until it has this many usable days of its own."""
    profile_days: float = _positive(0.5)
    """At first the profile weighs as much as this many of the rack's own days."""
    profile_racks: int = _count(24)
    """The profile keeps at most this many racks."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if not entry.metadata["holds"](value):
                raise ValueError(f"{entry.name} is {value!r}; use {entry.metadata['remedy']}")
        for prior, choices in ("half_life_prior", "half_lives"), ("likeness_prior", "likenesses"):
            if len(getattr(self, prior)) != len(getattr(self, choices)):
                raise ValueError(f"{prior} must have one weight for each of {choices}")


DEFAULT_PARAMS = AdaptiveParams()
"""What the service and `Planner` use."""
YOUNG_DAYS = DEFAULT_PARAMS.young_days
"""The service keeps a profile only while some rack has fewer usable days than this."""
