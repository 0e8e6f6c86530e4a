"""The parameters of the `adaptive` policy. The same values are used for all racks and cities.

They are passed to the compiled kernels as arguments, so a change needs no recompilation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple


class Similarity(NamedTuple):
    """Weights for a past day by its similarity to the coming day. Those that apply are added."""

    any_day: float
    """Applies to every day."""
    same_type: float
    """Applies if both are working days, or both are days off."""
    same_weekday: float
    """Applies if both fall on the same day of the week."""


def _checked(remedy: str, is_valid: Callable[[Any], bool]) -> Callable[[Any], Any]:
    """Return a function that makes a dataclass field with the validation rule `is_valid`."""
    return lambda default: field(
        default=default, metadata={"is_valid": is_valid, "remedy": remedy}
    )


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
_similarities = _checked(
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
    """The parameters of the `adaptive` policy.

    The comment above each group gives the formulas, and each field names its symbol in them.
    Half-lives count observed days, not calendar days.

    >>> AdaptiveParams(scenarios=7)
    Traceback (most recent call last):
    ValueError: scenarios is 7; use an even number, 2 or more
    """

    # --- Estimation (`rates`, `scenarios`, `volume`).
    #   rate = count / (exposure + e0)
    #   dispersion = max(1, variance / Poisson variance - z * standard error of that ratio)
    dispersion_errors: float = _amount(2.0)
    """z: the standard errors by which variance must exceed Poisson's to count as
    overdispersion."""
    prior_hours: float = _positive(1 / 60)
    """e0: hours added to each cell's exposure, so that one rider in a few seconds of exposure does
    not give a huge rate."""
    warning_weight: float = _share(0.1)
    """Days with trips only, or with readings only, cause a warning if they have at least this
    share of the total weight."""

    # --- Volume: how busy each day is as a whole (`volume`). Each candidate forecast is a mean of
    # past volumes. It has the squared error E over n days, and the best candidate has E_min.
    #   weight of a day = 2^(-age / h_v) * (1 if it has the coming day's type, else w_o)
    #   weight of a candidate = exp(-eta_v * n * (E - E_min) / E_min)
    volume_half_lives: tuple[float, ...] = _half_lives((1.5, 4.0, 12.0, math.inf))
    """h_v: the half-life of each candidate."""
    volume_sharpness: float = _amount(0.1)
    """eta_v: how strongly the candidates with smaller errors are preferred."""
    other_type_volume: float = _share(0.4)
    """w_o: the weight of a working day in forecasting a day off, and the reverse."""

    # --- Day weights: which past days the rates come from (`day_weights`). Each pair of a
    # half-life and a similarity is a candidate. E is its squared error in cumulative net flow.
    #   weight of a day = 2^(-age / h) * (a + b * [same day type] + c * [same weekday])
    #   weight of a candidate = p_h * p_s * exp(-eta * n * (E - E_min) / E_min)
    half_lives: tuple[float, ...] = _half_lives((6.0, 20.0, 60.0, math.inf))
    """h: the candidate half-lives."""
    similarities: tuple[Similarity, ...] = _similarities(
        (Similarity(1.0, 0.0, 0.0), Similarity(0.02, 1.0, 0.0), Similarity(0.02, 1.0, 3.0))
    )
    """(a, b, c): the candidate similarities."""
    half_life_prior: tuple[float, ...] = _weights((1.0, 1.0, 1.0, 5.0))
    """p_h: the prior weight of each half-life."""
    similarity_prior: tuple[float, ...] = _weights((1.5, 1.0, 0.7))
    """p_s: the prior weight of each similarity."""
    sharpness: float = _amount(0.5)
    """eta: how strongly the candidates with smaller errors are preferred."""

    # --- Scenarios: possible demand for the coming day (`scenarios`).
    #   sample paths = S * P
    #   volume factor of a scenario = min(its past day's volume / that day's forecast, r_max)
    #   level = middle of the levels whose cost is at most the minimum + epsilon * rider_cost
    scenarios: int = _even_count(24)
    """S: the number of scenarios. It is even because they are drawn in antithetic pairs."""
    paths_per_scenario: int = _count(64)
    """P: the number of sample paths drawn for each scenario."""
    max_volume_ratio: float = _positive(1.4)
    """r_max: the cap on a scenario's volume factor. Larger ratios were mostly rebounds after a
    storm or a holiday had lowered the forecast."""
    flat_riders: float = _amount(0.05)
    """epsilon: levels within this many lost riders of the best count as equally good."""

    # --- Replay of past days, which corrects the scenarios' losses (`past_days`, `slowdown`). n is
    # the effective number of days. O and X are the observed and expected riders in the bins that
    # follow a large swing in the level, and phi is the dispersion of a cell's count.
    #   correction = n / (n + k) * (mean loss over R replays - mean loss over the scenarios)
    #   curve that chooses the level = scenario loss + alpha * correction
    #   slowdown = clip((X - O - z_s * sqrt(X)) / (X + X0) / s_full, 0, 1)
    #   rush = clip(phi - phi0, 0, 1)
    #   loss factor = (1 - rush) * (1 - c_s * slowdown) + rush * (1 + g)
    replays: int = _count(128)
    """R: the number of days replayed. A day with a large weight is replayed several times."""
    replay_days: float = _positive(1.0)
    """k: the number of past days at which the replays and the scenarios have equal weight."""
    replay_shape: float = _fraction(0.5)
    """alpha: the share of the correction that is applied to the curve's shape."""
    swing_share: float = _share(0.4)
    """A swing is large once the day's range of levels reaches this share of the capacity."""
    slowdown_days: int = _count(180)
    """O and X are summed over this many of the latest days that have both trips and readings."""
    slowdown_errors: float = _amount(0.75)
    """z_s: the standard errors of the shortfall X - O that are attributed to chance."""
    slowdown_prior_riders: float = _positive(30.0)
    """X0: riders added to X, which shrinks the slowdown toward 0 when there is little data."""
    full_slowdown: float = _positive(0.06)
    """s_full: the relative shortfall at which the slowdown reaches 1."""
    slowdown_cut: float = _fraction(0.4)
    """c_s: the share by which losses are reduced at a slowdown of 1."""
    rush_dispersion: float = _positive(1.5)
    """phi0: the dispersion above which riders are considered to come in rushes."""
    rush_gain: float = _amount(0.2)
    """g: the share by which losses are increased at a rush of 1."""

    # --- Days with trips only, in a history that also has readings (`mixed_days`,
    # `exposed_shares`). s is a cell's exposed share on those days. Its share on the n logged days
    # is s_log. f is the fraction of days with trips only that end the bin at their extreme level.
    #   base(s) = p1 * [s = 1] + (1 - p1) * uniform(s)
    #   m = m1 * n / (1 + n / n_max)
    #   as_logged(s) is proportional to base(s) * s^(m * s_log) * (1.01 - s)^(m * (1 - s_log))
    #   prior(s) = (1 - q) * as_logged(s) + q * uniform(s), where q = q0 + q1 * f
    unlogged_weight: float = _share(0.2)
    """The weight of a day with trips only, relative to a day with trips and readings."""
    uncensored_chance: float = _fraction(0.4)
    """p1: the prior probability that a cell is never censored."""
    observations_per_day: float = _positive(2.0)
    """m1: the number of independent observations of the share that one logged day is worth."""
    max_share_days: float = _positive(20.0)
    """n_max: the limit on the effective number of logged days."""
    restocked_chance: float = _share(0.03)
    """q0: the prior probability that a cell's share is unrelated to that on the logged days."""
    limit_chance: float = _fraction(0.8)
    """q1: the increase in that probability when f is 1."""
    type_difference: float = _positive(0.03)
    """D0 in exp(-D / D0), the weight of logged days of the other day type. D is the relative
    squared difference between the two types' rates of trips."""
    share_spread: float = _amount(0.6)
    """v in v * s * (1 - s), the variance of a cell's exposed share between days. At 1, the cell is
    either wholly exposed or wholly censored on each day."""
    redraw_power: float = _amount(3.0)
    """gamma in s^gamma, the part of a cell that a replay takes from the recorded count. The rest
    is drawn from the forecast rate."""

    # --- Days with readings only, in a history that also has trips (`inferred_days`). u is the
    # share of riders that the readings miss (negative if they overcount), and t is the number of
    # days since the last trips.
    #   weight of such a day = max(w_r * exp(-(u / u0)^2), clip(t / T, 0, 1)^4)
    inferred_weight: float = _share(0.5)
    """w_r: the weight of such a day if the readings miss no riders."""
    missed_share: float = _positive(0.2)
    """u0: the missed share at which that weight falls by a factor of e."""
    takeover_days: float = _positive(42.0)
    """T: the days after the last trips at which the weight reaches 1, whatever is missed."""
    min_weight: float = _share(0.05)
    """A day with a lower weight is used only to estimate when the rack was empty or full."""
    inferred_discount: float = _fraction(0.8)
    """d in 1 - d * (share of logged days with no trips). That factor scales the log likelihood of
    the exposed shares that imply a higher rate than the logged days show."""
    max_pairs: float = _amount(4.0)
    """The cap on c in c * p * d / (p + d), the pairs added to a bin that has p pickups and d
    dropoffs. At 2, a bin's count can at most double."""
    rush_riders: float = _positive(10.0)
    """The net flow, in bikes an hour, at which readings may mistake riders for a truck."""

    # --- Probing: starting with one bike more or fewer, to observe a censored cell (`probe`).
    #   a cell is unseen if its exposure over the last N_u days < s_u * bin width
    #   a cell is rarely seen if its exposure over the last N_r days < s_r * N_r * bin width
    unseen_days: int = _count(5)
    """N_u: the number of recent days, of the coming day's type, that are checked for exposure."""
    unseen_share: float = _amount(0.25)
    """s_u: the total exposure, in bin widths, below which a cell is unseen."""
    probe_gain: float = _share(0.25)
    """A probe must raise the probability that an unseen cell is exposed by at least this much."""
    recent_days: int = _count(4)
    """N_r: the number of recent days from which a rarely seen cell's rate may be re-estimated."""
    rarely_seen_share: float = _share(0.35)
    """s_r: the mean exposed share below which a cell is rarely seen."""
    recent_rate_threshold: float = _amount(2.5)
    """A rarely seen cell takes its recent, higher rate if the log likelihood ratio against its
    usual rate exceeds this threshold times the dispersion."""

    # --- New racks (`profile`). The rack has n usable days.
    #   w = k_p * (1 - n / N_y) * bin width
    #   weight of the system's profile in a cell = w / (w + the cell's exposure)
    young_days: int = _count(7)
    """N_y: the number of usable days at which a rack stops using the profile."""
    profile_days: float = _positive(0.5)
    """k_p: the profile's initial weight, in days of the rack's own data."""
    profile_racks: int = _count(24)
    """The maximum number of racks that the profile keeps."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if not entry.metadata["is_valid"](value):
                raise ValueError(f"{entry.name} is {value!r}; use {entry.metadata['remedy']}")
        if self.restocked_chance + self.limit_chance > 1:
            raise ValueError("restocked_chance and limit_chance must add up to at most 1")
        for prior, choices in (
            ("half_life_prior", "half_lives"),
            ("similarity_prior", "similarities"),
        ):
            if len(getattr(self, prior)) != len(getattr(self, choices)):
                raise ValueError(f"{prior} must have one weight for each of {choices}")


DEFAULT_PARAMS = AdaptiveParams()
"""The values that the service and `Planner` use."""
YOUNG_DAYS = DEFAULT_PARAMS.young_days
"""The service keeps a profile only while some rack has fewer usable days than this."""
