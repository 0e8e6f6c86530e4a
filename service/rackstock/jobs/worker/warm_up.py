"""Compile every kernel, or load it from disk, before any job or request needs it."""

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
    """Every kernel that a worker loads unasked, as for an image that is to start warm."""
    warm_up_answers()
    files.warm_up()


def warm_up_answers() -> None:
    """Those that a recommendation needs. A worker takes no job before it has them."""
    policies.warm_up()
    calendar, events = Calendar(ZoneInfo("UTC")), make_events([0], 0)
    source = from_files(calendar, [events, events], [Log(make_readings([0], 1), None, 0)])
    tally(reconcile(calendar, [source]), calendar.grid(EPOCH_DAY, EPOCH_DAY, 60), 1, False)
    # What has been loaded by now stays for good. Walking it would add 0.1 s to each collection.
    gc.freeze()
