"""Reports of how complete and consistent the data is, for each rack and for a whole system."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import sqlalchemy as sa

from rackstock.model.demand.usable_days import usable_days
from rackstock.model.history import Basis
from rackstock.model.tallying.tally import Facts, unlogged_hours
from rackstock.operations import paging
from rackstock.operations.backend import Backend
from rackstock.operations.racks.settings import settings_of
from rackstock.operations.waits import Steps, tallies_ready, waitable
from rackstock.schemas.common import Page
from rackstock.schemas.quality import Gap, Quality
from rackstock.store import racks, systems, tallies
from rackstock.store.racks import ALL_DAYS, StoredRack
from rackstock.store.systems import StoredSystem

_LISTED_GAPS = 50
_WORST_RACKS = 10


@dataclass(frozen=True)
class DataHealth:
    """A summary of which of a system's active racks lack data."""

    days_old: int
    """The number of days from the newest observed day to today."""
    active: list[Quality]
    behind: list[Quality]
    """The racks with no data on the system's newest observed day."""
    with_gaps: list[Quality]
    worst: list[Quality]
    """The few racks that lack the most days, worst first."""
    names: dict[str, str | None]
    """Each rack's name, by its id."""


@waitable
def list_quality(
    backend: Backend, system_id: str, limit: int, cursor: str | None
) -> Steps[Page[Quality]]:
    """Return a page of reports on the quality of each rack's data.

    A report gives the days covered, the gaps, the hours spent empty, full, closed or unknown, and
    the changes in level that trips do not explain.
    """
    yield tallies_ready(backend, system_id)
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        rows = racks.page(connection, system, after=paging.after(cursor), limit=limit + 1)
        page, next_cursor = paging.cut_page(rows, limit, lambda rack: rack.id)
        return Page(items=_qualities(connection, system, page), next=next_cursor)


def data_health(backend: Backend, system_id: str) -> DataHealth:
    """Return which of a system's active racks lack data, and how old the newest data is."""
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        rows = [rack for rack in racks.page(connection, system) if rack.inactive is None]
        active = _qualities(connection, system, rows)

    def days_behind(quality: Quality) -> int:
        return system.next_day - 1 - (quality.last_date.toordinal() if quality.last_date else 0)

    def days_lacking(quality: Quality) -> int:
        return days_behind(quality) + quality.days_missing

    return DataHealth(
        days_old=system.today - system.next_day + 1,
        active=active,
        behind=list(filter(days_behind, active)),
        with_gaps=[quality for quality in active if quality.days_missing],
        worst=sorted(filter(days_lacking, active), key=days_lacking, reverse=True)[:_WORST_RACKS],
        names={rack.id: rack.name for rack in rows},
    )


def _qualities(
    connection: sa.Connection, system: StoredSystem, rows: Sequence[StoredRack]
) -> list[Quality]:
    facts = tallies.load_facts(connection, [rack.pk for rack in rows], ALL_DAYS)
    return [_quality(system, rack, facts.get(rack.pk)) for rack in rows]


def _quality(system: StoredSystem, rack: StoredRack, facts: Facts | None) -> Quality:
    """Return the quality report of one rack from its tallies' daily `facts`, if it has any."""
    stale = system.has_pending_data or rack.dirty_first is not None
    if facts is None:
        return Quality(rack=rack.id, stale=stale)
    days, basis = facts["day"].astype(np.int64), facts["basis"].astype(np.int64)
    first, last = int(days[0]), int(days[-1])
    usable = days[
        usable_days(days, basis, settings_of(system, rack).policy, unlogged_hours(facts))
    ]
    padded = np.concatenate([[first - 1], usable, [last + 1]])
    before_gap = np.flatnonzero(np.diff(padded) > 1)[-_LISTED_GAPS:]
    hours = {
        name: float(facts[name].sum(dtype=np.float64))
        for name in ("empty_hours", "full_hours", "closed_hours", "unknown_hours")
    }
    hours["unknown_hours"] += 24 * (last - first + 1 - len(days))
    return Quality(
        rack=rack.id,
        first_date=date.fromordinal(first),
        last_date=date.fromordinal(last),
        days_covered=len(days),
        days_with_trips=int(np.sum(basis != Basis.READINGS)),
        days_with_readings=int(np.sum(basis != Basis.TRIPS)),
        days_missing=last - first + 1 - len(usable),
        gaps=[
            Gap(
                first_date=date.fromordinal(padded[at] + 1),
                last_date=date.fromordinal(padded[at + 1] - 1),
            )
            for at in before_gap
        ],
        unexplained_bikes=int(facts["unexplained"].sum()),
        stale=stale,
        **hours,
    )
