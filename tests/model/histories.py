"""Build a rack's history from plain arrays, as the service does from its tables."""

from rackstock.model.reconciliation.coverage import Coverage
from rackstock.model.reconciliation.entries import NO_ENTRIES
from rackstock.model.reconciliation.reconcile import reconcile
from rackstock.model.reconciliation.sources import (
    covered_spans,
    from_files,
    from_posted,
    from_stream,
)


def history_of(
    calendar,
    posted=(),
    files=(),
    logs=(),
    coverage=None,
    first_trip_day=None,
    streamed=NO_ENTRIES,
    stream_coverage=None,
):
    stream_covers = covered_spans(calendar, stream_coverage or Coverage())
    sources = [
        from_files(calendar, files, logs, (), coverage, first_trip_day),
        *from_stream(calendar, streamed, stream_covers),
        *from_posted(calendar, posted),
    ]
    return reconcile(calendar, sources)
