"""Close a feed's service days: turn the polls of all racks into a log for each."""

from dataclasses import replace

from rackstock.model.logs import Span
from rackstock.model.reconciliation.cadence import drop_repeated_polls
from rackstock.model.units import MINUTE
from rackstock.operations.backend import Backend
from rackstock.store import feeds, systems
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
        rows = [
            row
            for label_pk, log in feeds.logs_by_label(polls).items()
            for row in records.log_rows(
                label_pk, replace(log, readings=drop_repeated_polls(log.readings, _KEEP_EVERY))
            )
        ]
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
