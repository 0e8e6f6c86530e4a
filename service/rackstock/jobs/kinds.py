"""The operation behind each kind of job.

Jobs outlive an upgrade, so a kind's name and arguments are kept for ever. Each operation is called
with the backend, the system's key, and then the arguments that the job was enqueued with.
"""

from collections.abc import Callable

from rackstock.operations.answers.refresh import answer_ahead, refresh
from rackstock.operations.events.packs import file_events
from rackstock.operations.feeds.polls import poll_feed
from rackstock.operations.imports.job import run_import
from rackstock.operations.shifts.planning import plan_shift
from rackstock.operations.webhooks import deliver
from rackstock.schemas.jobs import JobKind

OPERATIONS: dict[JobKind, Callable[..., None]] = {
    "refresh": refresh,
    "ahead": answer_ahead,
    "import": run_import,
    "poll": poll_feed,
    "events": file_events,
    "deliver": deliver,
    "shift": plan_shift,
}

COMPUTING: frozenset[JobKind] = frozenset({"refresh", "ahead"})
"""The kinds that keep the interpreter busy. A worker runs only one of them at a time.

A shift is not among them: its search is compiled, and leaves the interpreter to the others.
"""
