"""Close a feed's service days: turn the polls of all racks into a log for each."""

from itertools import pairwise

import numpy as np

from rackstock.model.logs import READING, Span
from rackstock.model.tallying.cadence import Log, thin
from rackstock.model.units import MINUTE
from rackstock.operations.backend import Backend
from rackstock.store import feeds, systems
from rackstock.store.feeds import StoredPoll
from rackstock.store.files import labels, records
from rackstock.store.systems import System

# Of polls that show no change, one in this long is kept: far less than would look like an outage.
_KEEP_EVERY = 10 * MINUTE


def close_days(backend: Backend, system: System, *, before: int) -> None:
    """Close every day that has polls before an instant, oldest first."""
    calendar = system.calendar
    while True:
        with backend.database.read() as connection:
            first = feeds.first_poll_time(connection, system.pk)
            if first is None or first >= before:
                return
            end = min(calendar.start(calendar.day_of(first) + 1), before)
            polls = feeds.polls_before(connection, system.pk, end)
        last = int(polls[-1].readings["time"][0])
        rows = _by_label(polls, last)
        with backend.change(system.id) as change:
            connection = change.connection
            if feeds.count_polls(connection, system.pk, end) != len(polls):
                continue
            feeds.delete_polls(connection, system.pk, end)
            records.add(connection, None, rows)
            polled = {row.label_pk for row in rows}
            known = labels.of_system(connection, system).values()
            days = change.days_of(Span(first, last + 1))
            change.touch({at.rack_pk for at in known if at.rack_pk and at.pk in polled}, days)
            systems.record_closed_poll(connection, system, last)
            change.observed(days[1])


def _by_label(polls: list[StoredPoll], last: int) -> list[records.Row]:
    interval = int(np.median([poll.interval for poll in polls]))
    label = np.concatenate([poll.labels for poll in polls])
    readings = np.concatenate([poll.readings for poll in polls], dtype=READING)
    order = label.argsort(kind="stable")
    bounds = np.flatnonzero(np.diff(label[order], prepend=-1, append=-1))
    return [
        row
        for start, stop in pairwise(bounds)
        for row in records.log_rows(
            int(label[order[start]]),
            Log(thin(readings.take(order[start:stop]), _KEEP_EVERY), interval, last),
        )
    ]
