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
_fraction = _checked("a number from 0 to 1", lambda value: 0 <= value <= 1)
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
    sharpness: float = _amount(0.5)
    """How fast trust leaves a candidate that forecasts worse than the best."""

    # --- Scenarios: the days that the coming one might be.
    scenarios: int = _even_count(24)
    """They come in pairs, whose rates err in opposite directions."""
    paths_per_scenario: int = _count(64)
    most_surprise: float = _positive(1.4)
    """No scenario is busier than this multiple of the forecast. A day that was had mostly
    followed a storm or a holiday, which the forecast had taken for the new level."""
    flat_riders: float = _amount(0.05)
    """Levels within this many riders of the best are a flat stretch, whose middle is taken."""

    # --- Past days: played again as they happened, beside the scenarios.
    replays: int = _count(128)
    """How many are played. A day of great weight is played several times."""
    replay_days: float = _positive(1.0)
    """The scenarios' word on how many riders are lost weighs as much as this many past days."""
    replay_shape: float = _fraction(0.5)
    """The most say that past days have in the curve's shape, and so in the level."""
    swing_share: float = _share(0.4)
    """Riders are watched for slackening once the level has swung by this share of the docks."""
    slackening_days: int = _count(180)
    """How many of the latest days are watched for it."""
    slackening_errors: float = _amount(0.75)
    slackening_riders: float = _positive(30.0)
    """A shortfall counts beyond so many standard errors, and is steadied by so many riders."""
    plain_slackening: float = _positive(0.06)
    """A shortfall of this share or more counts in full."""
    slackening_cut: float = _fraction(0.4)
    """The share of a replayed loss that does not come true, where riders plainly slacken."""
    rush_burstiness: float = _positive(1.5)
    rush_gain: float = _amount(0.2)
    """Where bins vary by that multiple of Poisson's variance, the cut begins to give way to this
    gain. It has done so wholly by one multiple more."""

    # --- Days with trips alone, beside days with readings.
    unlogged_weight: float = _share(0.2)
    """Of such a day, beside a day with both."""
    uncensored_chance: float = _fraction(0.4)
    """Before any log is read, the chance that a bin is never empty, or never full."""
    looks_per_day: float = _positive(2.0)
    most_share_days: float = _positive(20.0)
    """A logged day tells as much of a bin's exposed share as this many looks at random instants,
    and all logged days together no more than `most_share_days` of them."""
    restocked_chance: float = _share(0.03)
    limit_chance: float = _fraction(0.8)
    """The chance that a bin was censored quite unlike on the logged days; and what that gains if
    every day without a log ends the bin at its lowest level, or its highest."""
    type_difference: float = _positive(0.03)
    """One day type's log counts for the other's less by a factor of e, each time that their
    squared difference in trips grows by this share of their squares."""
    share_spread: float = _amount(0.6)
    """The variance of a bin's exposed share between days, over that of an all-or-nothing one."""
    redraw_power: float = _amount(3.0)
    """A replay keeps a bin's exposed share, to this power, of what such a day served."""

    # --- Days with readings alone, beside days with trips.
    inferred_weight: float = _share(0.5)
    missed_share: float = _positive(0.2)
    """The weight of such a day; it is less by a factor of e where they miss this share of the
    riders, or show as many too many."""
    takeover_days: float = _positive(42.0)
    """Whatever they miss, their weight grows to 1 by so many days after the last trips."""
    least_weight: float = _share(0.05)
    """With less weight than this, a day only tells when the rack was empty or full."""
    inferred_discount: float = _fraction(0.8)
    """The share of their evidence against a rate above their own that is ignored."""
    most_pairs: float = _amount(4.0)
    """Bounds the riders put back on such days: at 2, a bin gains up to as many as it shows."""
    rush_riders: float = _positive(10.0)
    """A net flow of so many bikes an hour may be mistaken for a truck between two readings."""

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
        if self.restocked_chance + self.limit_chance > 1:
            raise ValueError("restocked_chance and limit_chance must add up to at most 1")
        for prior, choices in ("half_life_prior", "half_lives"), ("likeness_prior", "likenesses"):
            if len(getattr(self, prior)) != len(getattr(self, choices)):
                raise ValueError(f"{prior} must have one weight for each of {choices}")


DEFAULT_PARAMS = AdaptiveParams()
"""What the service and `Planner` use."""
YOUNG_DAYS = DEFAULT_PARAMS.young_days
"""The service keeps a profile only while some rack has fewer usable days than this."""
