"""Reports of the riders lost on past days, and of how often the recommended level was applied."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import sqlalchemy as sa

from rackstock.errors import InvalidError
from rackstock.model.history import History
from rackstock.model.logs import UNKNOWN
from rackstock.model.losses.estimate import MARGIN_DAYS, estimate_losses
from rackstock.model.week import DaysOff
from rackstock.operations.backend import Backend
from rackstock.operations.racks.settings import settings_of
from rackstock.operations.waits import Steps, tallies_ready, waitable
from rackstock.schemas.losses import RackLosses, SystemLosses
from rackstock.store import racks, recommendations, systems, tallies
from rackstock.store.database import batched
from rackstock.store.racks import Days, StoredRack
from rackstock.store.systems import StoredSystem

DEFAULT_DAYS = 28
_MAX_DAYS = 366
_COUNTS = ("days_recommended", "days_applied", "days_within_band")


@waitable
def system_losses(
    backend: Backend, system_id: str, first_date: date | None = None, last_date: date | None = None
) -> Steps[SystemLosses]:
    """Return the estimated riders lost on each day from `first_date` to `last_date`, in all racks.

    By default the report covers the four weeks up to the newest observed day.
    """
    yield tallies_ready(backend, system_id)
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        days = _report_days(system, first_date, last_date)
        return SystemLosses(**_report(connection, system, racks.page(connection, system), days))


@waitable
def rack_losses(
    backend: Backend,
    system_id: str,
    rack_id: str,
    first_date: date | None = None,
    last_date: date | None = None,
) -> Steps[RackLosses]:
    """Return a rack's estimated lost riders, start level and recommended level for each day.

    The dates are as for `system_losses`.
    """
    yield tallies_ready(backend, system_id)
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        rack = racks.get(connection, system, rack_id)
        return RackLosses(
            **_report(connection, system, [rack], _report_days(system, first_date, last_date))
        )


def _report_days(system: StoredSystem, first_date: date | None, last_date: date | None) -> Days:
    """Return a report's first and last day. Raise `InvalidError` if the range is not allowed."""
    last = last_date.toordinal() if last_date else system.next_day - 1
    first = first_date.toordinal() if first_date else last - DEFAULT_DAYS + 1
    if not 0 <= last - first < _MAX_DAYS:
        raise InvalidError(
            f"it must be {date.fromordinal(last)} or up to {_MAX_DAYS - 1} days before",
            field="first_date",
        )
    return first, last


def _report(
    connection: sa.Connection, system: StoredSystem, reported: Sequence[StoredRack], days: Days
) -> dict[str, Any]:
    """Return the fields of a report of lost riders, summed over the `reported` racks."""
    ordinals = np.arange(days[0], days[1] + 1)
    total = estimate_losses(History.empty(24), np.zeros((0, 2, 24)), DaysOff(), ordinals)
    # Each observed day's counts, and the last rack's levels, which only a one-rack report shows.
    observed: dict[int, dict[str, Any]] = defaultdict(lambda: dict.fromkeys(_COUNTS, 0))
    for batch in batched(reported, 100):
        pks = [rack.pk for rack in batch]
        tallied = tallies.load(connection, pks, (days[0] - MARGIN_DAYS, days[1] + MARGIN_DAYS))
        recommended = recommendations.past_levels(connection, pks, days)
        for rack in batch:
            if history := tallied.get(rack.pk):
                days_off = settings_of(system, rack).days_off
                total += estimate_losses(history.history(), history.censored, days_off, ordinals)
                for day, start in history.between(*days).facts[["day", "start_level"]].tolist():
                    _count_levels(observed[day], start, recommended.get((rack.pk, day)))

    low, high = total.daily_intervals()
    shown: list[dict[str, Any]] = [
        observed[day]
        | _loss_fields(total.pickups[at], total.dropoffs[at], (low[at], high[at]))
        | {"date": date.fromordinal(day), "racks": int(total.racks[at])}
        for at, day in enumerate(ordinals.tolist())
        if day in observed
    ]
    return {
        "first_date": date.fromordinal(days[0]),
        "last_date": date.fromordinal(days[1]),
        "days": shown,
        "total": _loss_fields(total.pickups.sum(), total.dropoffs.sum(), total.total_interval())
        | {name: sum(day[name] for day in shown) for name in _COUNTS},
        "stale": system.importing or any(rack.dirty_first for rack in reported),
    }


def _count_levels(
    day: dict[str, Any], start: int, recommended: tuple[int, int, int] | None
) -> None:
    """Record a rack's start level in a day's fields, and count whether it was as recommended.

    `recommended` is the recommended level and the low and high ends of its band, if there was one.
    """
    day["start_level"] = None if start == UNKNOWN else start
    day["recommended_level"] = recommended and recommended[0]
    if recommended and start != UNKNOWN:
        level, low, high = recommended
        day["days_recommended"] += 1
        day["days_applied"] += start == level
        day["days_within_band"] += low <= start <= high


def _loss_fields(pickups: float, dropoffs: float, interval: tuple[float, float]) -> dict[str, Any]:
    return {
        "lost": pickups + dropoffs,
        "lost_pickups": pickups,
        "lost_dropoffs": dropoffs,
        "lost_interval": {"low": interval[0], "high": interval[1]},
    }
