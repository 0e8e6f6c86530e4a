"""When a rack is made smaller, its past days are still judged by the size that it had."""

import sqlalchemy as sa

from rackstock.operations.history.loading import load_histories, observed_days
from rackstock.operations.history.tallying import tally_rack
from rackstock.store.racks import Rack, RackColumns
from rackstock.store.systems import System


def remember(
    connection: sa.Connection, system: System, rack: Rack, capacity: int | None
) -> RackColumns:
    """The rack's `former_capacities` as they must be once it has `capacity`, if they change.

    A new capacity may be a rebuilt rack or a corrected mistake, and the data tells which. The old
    one is kept up to the last day on which the rack held more bikes than the new one allows.
    """
    if capacity == rack.capacity:
        return {}
    before = rack.former_capacities or []
    former = [pair for pair in before if capacity and pair[1] > capacity]
    if capacity and rack.capacity and capacity < rack.capacity and not rack.overflow:
        last_day = _last_day_above(connection, system, rack, capacity)
        if last_day and not (former and last_day <= former[-1][0]):
            former.append([last_day, rack.capacity])
    return {} if former == before else {"former_capacities": former or None}


def _last_day_above(
    connection: sa.Connection, system: System, rack: Rack, level: int
) -> int | None:
    if not (days := observed_days(connection, system, [rack.pk]).get(rack.pk)):
        return None
    [history] = load_histories(connection, system, [rack.pk], days)
    facts = tally_rack(system, rack, history, days).facts
    return int(facts["day"][facts["peak_level"] > level].max(initial=0)) or None
