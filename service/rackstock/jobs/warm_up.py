"""Compile the worker's kernels, or load them from the disk cache, before a job needs them."""

import gc
from zoneinfo import ZoneInfo

from rackstock.ingest import files
from rackstock.model.calendar import EPOCH_DAY, Calendar
from rackstock.model.logs import make_events, make_readings
from rackstock.model.policy import policies
from rackstock.model.reconciliation.cadence import Log
from rackstock.model.reconciliation.reconcile import reconcile
from rackstock.model.reconciliation.sources import from_files
from rackstock.model.tallying.tally import tally


def warm_up() -> None:
    """Compile the kernels for recommendations and file reading, as when building an image."""
    warm_up_answers()
    files.warm_up()


def warm_up_answers() -> None:
    """Compile the kernels that a recommendation needs. A worker does this before taking jobs."""
    policies.warm_up()
    calendar, events = Calendar(ZoneInfo("UTC")), make_events([0], 0)
    source = from_files(calendar, [events, events], [Log(make_readings([0], 1), None, 0)])
    tally(reconcile(calendar, [source]), calendar.grid(EPOCH_DAY, EPOCH_DAY, 60), 1, False)
    # Everything loaded so far is permanent. Scanning it would add 0.1 s to each collection.
    gc.freeze()
