"""The export of a system: all its data, without credentials, in the forms that the API accepts."""

from collections.abc import Iterator
from datetime import date

import sqlalchemy as sa
from pydantic_core import to_json

from rackstock.operations.backend import Backend
from rackstock.operations.history.loader import load_histories, observed_days
from rackstock.operations.history.stocks import bounds_of
from rackstock.operations.observations.views import DayViews
from rackstock.operations.overrides import describe_override
from rackstock.operations.racks.inventory import as_given
from rackstock.operations.shifts.progress import load_progress
from rackstock.schemas.recommendations import Recommendation
from rackstock.store import overrides, packing, racks, recommendations, shifts, systems
from rackstock.store.database import Database
from rackstock.store.files import imports
from rackstock.store.racks import Days, StoredRack
from rackstock.store.systems import StoredSystem

_DAYS_AT_ONCE = 32


def export_lines(backend: Backend, system_id: str) -> Iterator[bytes]:
    """Return an iterator over a system's export, as chunks of whole JSON lines.

    An unknown system raises `NotFoundError` at once, before any chunk is read.
    """
    with backend.database.read() as connection:
        system = systems.get(connection, system_id)
        all_racks = racks.page(connection, system)
    return _lines(backend.database, system, all_racks)


def _lines(
    database: Database, system: StoredSystem, all_racks: list[StoredRack]
) -> Iterator[bytes]:
    """Yield a system's export in chunks of whole JSON lines.

    No transaction is open at a `yield`, so a slow reader holds no connection.
    """
    about = {"id": system.id, "name": system.name, "timezone": system.timezone}
    yield _line("system", about | {"day_start": system.calendar.clock(0)} | system.settings)
    for rack in all_racks:
        yield _line("rack", as_given(system, rack))
    with database.read() as connection:
        stored = overrides.of_system(connection, system).rows
        confirmed = imports.confirmed_mappings(connection, system)
    yield b"".join(_line("override", describe_override(override)) for override in stored)
    yield b"".join(_line("mapping", {"kind": kind, **mapping}) for kind, mapping in confirmed)
    yield b"".join(line for rack in all_racks for line in _former_site_lines(system, rack))
    for rack in all_racks:
        with database.read() as connection:
            observed = observed_days(connection, system, [rack.pk], unpacked=True).get(rack.pk)
            recommended = b"".join(_recommendation_lines(connection, rack))
        # A day that was posted under another day start reaches into the day before or after it.
        for days in _split_days((observed[0] - 1, observed[1] + 1)) if observed else ():
            with database.read() as connection:
                part = b"".join(_observation_lines(connection, system, rack, days))
            yield part
        yield recommended
    yield from _shift_lines(database, system)
    yield _line("end", {"racks": len(all_racks)})


def _former_site_lines(system: StoredSystem, rack: StoredRack) -> Iterator[bytes]:
    for lat, lon, moved_at in rack.former_sites or ():
        moved_on = moved_at and date.fromordinal(system.calendar.day_of(moved_at))
        yield _line("former_site", {"rack": rack.id, "lat": lat, "lon": lon, "moved_on": moved_on})


def _split_days(days: Days) -> Iterator[Days]:
    """Split a range of days into consecutive ranges of at most `_DAYS_AT_ONCE` days."""
    for first in range(days[0], days[1] + 1, _DAYS_AT_ONCE):
        yield first, min(first + _DAYS_AT_ONCE - 1, days[1])


def _observation_lines(
    connection: sa.Connection, system: StoredSystem, rack: StoredRack, days: Days
) -> Iterator[bytes]:
    """Yield an export line for each day in a range on which the rack has data."""
    [history] = load_histories(connection, system, [rack.pk], days, unpacked=True)
    views = DayViews(history, bounds_of(system, rack), for_export=True)
    for day in range(days[0], days[1] + 1):
        # A day that has ended may only be waiting for the worker to pack its events.
        is_waiting = system.awaits_packing and day < system.today
        is_observed = day <= (system.newest_day or 0) or is_waiting
        if observation := views.show(day, **({} if is_observed else {"observed": False})):
            fields = observation.model_dump(exclude_unset=True)
            yield _line("observation", {"rack": rack.id, **fields})


def _recommendation_lines(connection: sa.Connection, rack: StoredRack) -> Iterator[bytes]:
    for day, level, summary, curve in recommendations.history(connection, rack.pk):
        fields = {"rack": rack.id, "date": date.fromordinal(day), "level": level}
        fields |= {
            name: value for name, value in summary.items() if name in Recommendation.model_fields
        }
        yield _line("recommendation", fields | {"curve": packing.unpack_floats(curve).tolist()})


def _shift_lines(database: Database, system: StoredSystem) -> Iterator[bytes]:
    """Yield an export line for each shift, with its routes and the inputs it was created from."""
    with database.read() as connection:
        keys = shifts.keys(connection, system).values()
    for pk in keys:
        with database.read() as connection:
            if not (shift := shifts.by_pk(connection, pk)):
                continue
            fields = vars(shift.terms) | vars(load_progress(connection, shift).describe(system))
            travel = shifts.travel_seconds(connection, shift)
        yield _line(
            "shift", fields | {"travel_seconds": None if travel is None else travel.tolist()}
        )


def _line(kind: str, body: object) -> bytes:
    return to_json({kind: body}) + b"\n"
