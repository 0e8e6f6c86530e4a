"""A night on PostgreSQL, with one worker and with two."""

from tests.benchmarks.cities import time_nights
from tests.benchmarks.rows import at_least
from tests.postgres import Cluster


def measure():
    with Cluster(durable=True) as cluster:
        one, _, _ = time_nights(2500, 365, cluster.new_database(), workers=1)
        two, memory, _ = time_nights(2500, 365, cluster.new_database(), workers=2)
    yield at_least("A night on PostgreSQL, two workers", "one worker", two, one, "s", 1.5, memory)
