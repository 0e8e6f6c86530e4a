"""A night on PostgreSQL, with one worker and with two, in turns."""

import numpy as np

from tests.benchmarks.cities import build_city, night_body, run_night
from tests.benchmarks.machine import busy_seconds, fresh_server, peak_megabytes
from tests.benchmarks.rows import at_least, at_most
from tests.postgres import Cluster
from tests.processes import Worker
from tests.production.site import ready

_RACKS = 2500


def measure():
    with Cluster(durable=True) as cluster, fresh_server(cluster.new_database()) as (server, http):
        city, alone, together = build_city(server, http, _RACKS, 365), [], []
        for night in range(0, 6, 2):
            alone.append(_night(city, night))
            with Worker(server.database_url, server.log_path.with_name(f"{night}.log")) as second:
                ready(second)
                together.append(_night(city, night + 1))
                memory = peak_megabytes(server) + peak_megabytes(second)
                second.terminate()
    (one, _), (two, busy) = np.median([alone, together], axis=1)
    yield at_least("A night on PostgreSQL, two workers", "one worker", two, one, "s", 1.5, memory)
    yield at_most("Processor time taken in that night", "two cores", busy, 2 * two, "s", None)


def _night(city, night):
    """Its length, and the processor time that the whole machine spent on it."""
    body, before = night_body(_RACKS, night), busy_seconds()
    return run_night(city, body), busy_seconds() - before
