"""A night on PostgreSQL, with one worker and with two, in turns."""

from statistics import median

from tests.benchmarks.cities import build_city, night_body, run_night
from tests.benchmarks.machine import fresh_server, peak_megabytes
from tests.benchmarks.rows import at_least
from tests.postgres import Cluster
from tests.processes import Worker
from tests.production.site import ready

_RACKS = 2500


def measure():
    with Cluster(durable=True) as cluster, fresh_server(cluster.new_database()) as (server, http):
        city, alone, together = build_city(server, http, _RACKS, 365), [], []
        for night in range(0, 6, 2):
            alone.append(run_night(city, night_body(_RACKS, night)))
            with Worker(server.database_url, server.log_path.with_name(f"{night}.log")) as second:
                ready(second)
                together.append(run_night(city, night_body(_RACKS, night + 1)))
                memory = peak_megabytes(server) + peak_megabytes(second)
                second.terminate()
    one, two = median(alone), median(together)
    yield at_least("A night on PostgreSQL, two workers", "one worker", two, one, "s", 1.5, memory)
