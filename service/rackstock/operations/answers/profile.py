"""Keep a system's profile, the demand that its new racks start from, in step with its data."""

import zlib
from functools import partial

import sqlalchemy as sa

from rackstock.model.demand.params import YOUNG_DAYS
from rackstock.model.demand.profile import system_profile
from rackstock.model.units import Floats
from rackstock.operations.answers.cases import RECENT_DAYS, load_cases
from rackstock.operations.backend import Backend
from rackstock.operations.history.loader import run_isolating_failures
from rackstock.operations.history.tallies import tally_racks
from rackstock.operations.racks.settings import settings_of
from rackstock.store import packing, racks, systems
from rackstock.store.systems import System

_SAMPLE_RACKS = 60


def update_profile(backend: Backend, system_pk: int) -> None:
    """Does nothing unless some rack is young enough to need it.

    The sample of racks depends on their ids alone, and is tallied here, so the profile is the
    same whatever order the jobs run in.
    """
    with backend.database.read() as connection:
        system = systems.by_pk(connection, system_pk)
        if not system or system.profile_revision == system.revision:
            return
        if not racks.any_young(connection, system):
            return
    tally_sample(backend, system_pk)
    with backend.database.read() as connection:
        profile = profile_before(connection, system, system.next_day)
    packed = None if profile is None else packing.pack_floats(profile)

    with backend.change(system.id) as change:
        if change.system.pk != system_pk or change.system.profile_revision >= system.revision:
            return
        revision = system.revision
        if packed != systems.profile(change.connection, system):
            change.touch(racks.keys(change.connection, system, young=True).values())
            # That touch is itself a revision, but one that leaves the profile as it is.
            revision += change.system.revision == system.revision
        systems.update(change.connection, system, profile=packed, profile_revision=revision)


def tally_sample(backend: Backend, system_pk: int) -> None:
    """Bring the tallies of the racks that a profile is made from up to date."""
    with backend.database.read() as connection:
        system = systems.by_pk(connection, system_pk)
        sample = _sample(connection, system) if system else []
    tally_racks(backend, system_pk, sample)


def profile_before(connection: sa.Connection, system: System, day: int) -> Floats | None:
    """The profile of the weeks before `day`, once `tally_sample` has run, if there is one."""
    tallied = [
        rack
        for rack in racks.by_pk(connection, _sample(connection, system))
        if rack.dirty_first is None
    ]
    load = partial(load_cases, connection, system, day=day, window_days=RECENT_DAYS)
    established = [
        (case.capacity, case.history)
        for case in run_isolating_failures(load, tallied, failures={})
        if case.capacity and case.days_observed >= YOUNG_DAYS and not case.rack.inactive
    ]
    return system_profile(established, settings_of(system).days_off)


def _sample(connection: sa.Connection, system: System) -> list[int]:
    keys = racks.keys(connection, system)
    ids = sorted(keys, key=lambda rack_id: (zlib.crc32(rack_id.encode()), rack_id))
    return [keys[rack_id] for rack_id in ids[:_SAMPLE_RACKS]]
