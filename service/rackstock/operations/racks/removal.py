"""Delete racks, and find the racks that an import must not delete."""

from collections.abc import Sequence

import sqlalchemy as sa

from rackstock.clock import now
from rackstock.model.logs import Span
from rackstock.model.units import DAY
from rackstock.operations.change import Change
from rackstock.operations.events.appending import delete_events, forget_local_times_if_none_left
from rackstock.store import observations, overrides, racks
from rackstock.store.files import records
from rackstock.store.racks import Rack
from rackstock.store.stream import filed, unfiled
from rackstock.store.systems import System


def racks_with_other_data(
    connection: sa.Connection, system: System, candidates: Sequence[Rack]
) -> set[int]:
    """Return the keys of the racks that have data which did not come from a file.

    That is a posted day, an event, a stop report, a day of the feed, or an override that names
    the rack. Neither undoing an import nor importing a station list may delete such a rack.
    """
    if not candidates:
        return set()
    pks = [rack.pk for rack in candidates]
    named = {
        rack_id
        for override in overrides.of_system(connection, system).rows
        for rack_id in override.racks or ()
    }
    return {
        *observations.extents(connection, pks),
        *filed.extents(connection, pks),
        *unfiled.oldest(connection, system, pks),
        *records.racks_in_feed(connection, pks),
        *(rack.pk for rack in candidates if rack.id in named),
    }


def remove_rack(change: Change, rack: Rack) -> None:
    """Delete a rack with its posted days, events and recommendations, and take it off overrides.

    Rows from files and the feed stay, since they are stored under the file's own label.
    """
    # The events also count toward the days that the stream covers, so they are removed first.
    delete_events(change, rack.pk, Span(0, now() + DAY))
    overrides.remove_rack(change.connection, change.system, rack.id)
    racks.delete(change.connection, [rack.pk])
    forget_local_times_if_none_left(change)
