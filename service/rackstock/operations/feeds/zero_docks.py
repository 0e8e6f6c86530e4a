"""Tell a station that is full from one that has no docks: feeds write zero for both."""

import numpy as np

from rackstock.ingest.placeholders import LastPoll, unproven_zeros
from rackstock.ingest.records import Poll
from rackstock.model.logs import UNKNOWN
from rackstock.operations.change import Change
from rackstock.store import feeds, racks
from rackstock.store.files.labels import StoredLabel


def clear_false_zeros(change: Change, poll: Poll, stored: list[StoredLabel]) -> None:
    """Make unknown, in place, the zeros that neither a capacity nor the last poll bears out.

    `stored` has the label for each of the poll's.
    """
    log = poll.log
    if not len(rows := np.flatnonzero(log.docks == 0)):
        return
    labels = [stored[position] for position in log.label[rows]]
    rack_pks = [label.rack_pk for label in labels if label.rack_pk]
    capacities = {rack.pk: rack.capacity for rack in racks.by_pk(change.connection, rack_pks)}
    usable = [
        max(capacity - poll.blocked_docks.get(label.id, 0), 0)
        if (capacity := capacities.get(label.rack_pk or 0))
        else UNKNOWN
        for label in labels
    ]
    before = {}
    # Of two, the first is the last that was not stale.
    for last in feeds.newest_polls(change.connection, change.system.pk)[:1]:
        before = dict(
            zip(last.labels.tolist(), last.readings[["bikes", "docks"]].tolist(), strict=True)
        )
    bikes, docks = np.array([before.get(label.pk, (UNKNOWN, UNKNOWN)) for label in labels]).T
    unproven = unproven_zeros(log.bikes[rows], np.array(usable), LastPoll(bikes, docks))
    log.docks[rows[unproven]] = UNKNOWN
