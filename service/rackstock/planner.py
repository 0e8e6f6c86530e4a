"""The service's policies for one rack, in memory."""

from collections.abc import Iterable, Sequence
from datetime import date as Date  # noqa: N812 - the methods' parameters are called `date`
from datetime import datetime

import numpy as np

from rackstock.limits import MAX_CAPACITY, MAX_EVENTS_PER_DAY
from rackstock.model.arguments import amount, whole_number
from rackstock.model.decision import Decision, Policy, PolicySettings
from rackstock.model.history import Basis, History
from rackstock.model.logs import READING
from rackstock.model.policy.policies import decide
from rackstock.model.tallying.exposure import tally_day
from rackstock.model.units import Floats
from rackstock.model.week import SATURDAY_AND_SUNDAY, weekend_of

# The most bikes that a reading can hold.
MAX_LEVEL = int(np.iinfo(READING["bikes"]).max)


class Planner:
    """Learns one rack's demand from the riders it served, and recommends each day's level.

    Call `observe` as each day ends, and `recommend` for the next. Nothing is stored on disk.

    Args:
        capacity: The rack's docks, 1 to 1,000.
        policy: `"adaptive"` follows weekdays, seasons and uneven days. `"paper"` is the published
            algorithm, which assumes that all days are alike. `"exact"` is the same algorithm
            without sampling error.
        seed: Zero or more. The same seed and days give the same answers.
        holidays: Dates that `"adaptive"` treats as days off.
        weekend: Names of the weekdays that `"adaptive"` treats as days off, such as
            `["friday", "saturday"]`. None means Saturday and Sunday.
        bin_minutes: Rates are assumed constant within bins of this width: 5 to 240 minutes, and a
            divisor of the day.
        pickup_cost: What a rider who finds the rack empty costs; zero or more.
        dropoff_cost: What a rider who finds it full costs; zero or more.
        overflow: Whether the rack takes returns when it is full, so that no dropoff is lost.
        sample_scale: After t days `"paper"` draws ceil(sample_scale * t ** sample_power) paths.
        sample_power: See `sample_scale`. The other policies ignore both.

    Raises:
        ValueError: An argument is invalid, here or in a method. The message names it.

    >>> planner = Planner(20, policy="exact")
    >>> planner.recommend(Date(2026, 6, 1)).level
    10
    >>> planner.observe(Date(2026, 6, 1), 10, pickups=[7.2, 7.9, 8.1, 8.4], dropoffs=[17.5])
    >>> planner.recommend(Date(2026, 6, 2)).level > 10
    True
    """

    def __init__(
        self,
        capacity: int,
        policy: Policy = "adaptive",
        seed: int = 0,
        holidays: Iterable[Date] = (),
        *,
        weekend: Iterable[str] | None = None,
        bin_minutes: int = 60,
        pickup_cost: float = 1.0,
        dropoff_cost: float = 1.0,
        overflow: bool = False,
        sample_scale: float = 100.0,
        sample_power: float = 1.0,
    ) -> None:
        self.capacity = whole_number("capacity", capacity, 1, MAX_CAPACITY)
        self._settings = PolicySettings(
            policy=policy,
            bin_minutes=whole_number("bin_minutes", bin_minutes, 5, 240),
            pickup_cost=amount("pickup_cost", pickup_cost),
            dropoff_cost=amount("dropoff_cost", dropoff_cost),
            overflow=overflow,
            holidays=frozenset(_plain_date("holidays", day) for day in holidays),
            weekend=_weekend(weekend),
            seed=whole_number("seed", seed, 0, np.inf),
            sample_scale=amount("sample_scale", sample_scale),
            sample_power=amount("sample_power", sample_power),
        )
        self._history = History.empty(self._settings.bins)

    def observe(
        self,
        date: Date,
        start_level: int,
        pickups: Sequence[float] | Floats,
        dropoffs: Sequence[float] | Floats,
    ) -> None:
        """Record the riders served on a day, replacing any earlier record of that day.

        Days may be recorded in any order. The time spent empty and full is derived from the start
        level and the events, so leave out riders who were turned away.

        Args:
            date: The service day.
            start_level: Bikes in the rack as it began: 0 to the capacity, or more with `overflow`.
            pickups: When each bike was taken, in hours since the day began: 0 to 24, in any order.
            dropoffs: When each bike was returned, likewise.
        """
        day = _plain_date("date", date).toordinal()
        most = MAX_LEVEL if self._settings.overflow else self.capacity
        counts, exposure, _ = tally_day(
            self.capacity,
            whole_number("start_level", start_level, 0, most),
            _hours("pickups", pickups),
            _hours("dropoffs", dropoffs),
            self._settings.bin_minutes,
            self._settings.overflow,
        )
        old = self._history
        before, after = old.days.searchsorted([day, day + 1])
        self._history = History(
            np.concatenate([old.days[:before], [day], old.days[after:]]),
            np.concatenate([old.basis[:before], [Basis.BOTH.value], old.basis[after:]]),
            np.concatenate([old.counts[:before], [counts], old.counts[after:]]),
            np.concatenate([old.exposure[:before], [exposure], old.exposure[after:]]),
        )

    def recommend(self, date: Date) -> Decision:
        """Recommend a day's start level. With no earlier days observed, it is half the capacity.

        Args:
            date: The service day. Only the observed days before it count.
        """
        return decide(self._history, self.capacity, _plain_date("date", date), self._settings)


def _plain_date(name: str, value: object) -> Date:
    """Return a date, or the date of a datetime. Raise `ValueError` for anything else."""
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, Date):
        return value
    raise ValueError(f"{name} has {value!r}; use a datetime.date")


def _weekend(names: Iterable[str] | None) -> frozenset[int]:
    """Validate the `weekend` argument, and return its weekday numbers."""
    if names is None:
        return SATURDAY_AND_SUNDAY
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise ValueError(f'weekend is {names!r}; use a list, such as ["friday", "saturday"]')
    try:
        return weekend_of(names)
    except ValueError as error:
        raise ValueError(f"weekend: {error}") from None


def _hours(name: str, values: Sequence[float] | Floats) -> Floats:
    """Validate a list of times of day, in hours from 0 to 24, and return it as an array."""
    remedy = "use a list of hours since the day began, from 0 to 24"
    try:
        hours = np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} is not a list of numbers; {remedy}") from error
    if hours.ndim != 1:
        raise ValueError(f"{name} is not a flat list; {remedy}")
    if len(hours) > MAX_EVENTS_PER_DAY:
        raise ValueError(f"{name} has {len(hours):,} times; send at most {MAX_EVENTS_PER_DAY:,}")
    outside = hours[~((hours >= 0) & (hours <= 24))]
    if len(outside):
        raise ValueError(f"{name} has {outside[0]}; {remedy}")
    return hours
