"""The processor time of a night on PostgreSQL, with one worker and with four, in turns.

Workers that waste none on each other would, each with a core, finish that much sooner.
"""

from contextlib import ExitStack

import numpy as np

from tests.benchmarks.cities import await_tomorrow, build_city, night_body, run_night
from tests.benchmarks.machine import busy_seconds, fresh_server, peak_megabytes
from tests.benchmarks.rows import at_most
from tests.postgres import Cluster
from tests.processes import Worker
from tests.production.site import ready

_RACKS, _WORKERS = 2500, 4


def measure():
    with Cluster(durable=True) as cluster, fresh_server(cluster.new_database()) as (server, http):
        city, alone, together = build_city(server, http, _RACKS, 365), [], []
        for night in range(0, 6, 2):
            alone.append(_processor_seconds(city, night))
            with ExitStack() as stack:
                logs = (server.log_path.with_name(f"{night}-{n}.log") for n in range(1, _WORKERS))
                others = [stack.enter_context(Worker(server.database_url, log)) for log in logs]
                for worker in others:
                    ready(worker)
                together.append(_processor_seconds(city, night + 1))
                memory = sum(map(peak_megabytes, [server, *others]))
                for worker in others:
                    worker.terminate()
    one, four = np.median([alone, together], axis=1)
    yield at_most(
        "A night's processor time, four workers", "one worker", four, one, "s", 1.25, memory
    )


def _processor_seconds(city, night):
    """Of the whole machine: the workers, the API and the database."""
    body, before = night_body(_RACKS, night), busy_seconds()
    run_night(city, body)
    seconds = busy_seconds() - before
    await_tomorrow(city)
    return seconds
