"""Polling 2,500 racks through a day, and what that day takes to store."""

import tempfile
import time

import numpy as np
import sqlalchemy as sa

from rackstock.clock import now
from rackstock.lab.simulation import draw_demand, play_day
from rackstock.model.logs import make_readings
from rackstock.model.units import DAY, MINUTE
from rackstock.operations.answers.refresh import refresh
from rackstock.operations.backend import Backend
from rackstock.operations.feeds.polls import close_days, poll_feed
from rackstock.settings import Settings
from rackstock.store import feeds, racks, systems
from rackstock.store.database import batched
from rackstock.store.files import labels
from tests.benchmarks.cities import CAPACITY, rack_id, rack_rates
from tests.benchmarks.rows import at_most
from tests.feed_server import FeedServer, station

_RACKS, _DAYS = 2500, 8


def measure():
    stations = [station(rack_id(number), capacity=CAPACITY) for number in range(_RACKS)]
    with tempfile.TemporaryDirectory() as folder, FeedServer(*stations) as server:
        url = f"sqlite:///{folder}/rackstock.db"
        backend = Backend(Settings(database_url=url, allowed_networks="127.0.0.1"))
        backend.migrate()
        # Two systems, so that they can be polled in turns. Only one has a day's polls behind it.
        fresh, system = (_polled_system(backend, name, server.url) for name in ("fresh", "city"))
        today = system.calendar.start(system.calendar.day_of(now()))
        _add_polls(backend, system, today, minutes=1420)
        turns = [[_poll_seconds(backend, each) for each in (fresh, system)] for _ in range(11)]
        early, late = np.median(turns, axis=0) * 1000
        yield at_most("A poll at the day's end", "at its start", late, early, "ms", 1.25)

        sizes = []
        for day in range(_DAYS):
            _add_polls(backend, system, today + (day + 1) * DAY, minutes=1440)
            close_days(backend, system, before=today + (day + 2) * DAY)
            with backend.database.read() as connection:
                pks = list(racks.keys(connection, system).values())
            for some in batched(pks, 100):
                refresh(backend, system.pk, list(some))
            sizes.append(_bytes_in_use(backend))
        each = (sizes[-1] - sizes[0]) / (_DAYS - 1) / _RACKS / 1000
        yield at_most("Stored for a polled rack-day", "the most allowed", each, 4, "kB", 1)


def _polled_system(backend, name, url):
    """Its day began just under 24 hours ago."""
    day_start = (now() // MINUTE + 15) % 1440
    with backend.database.write() as connection:
        systems.create(connection, name, timezone="UTC", day_start=day_start, settings={})
        system = systems.get(connection, name)
        feeds.register(connection, system.pk, url, {}, 60)
    poll_feed(backend, system.pk)
    return system


def _poll_seconds(backend, system):
    # A poll with the stamp of the one before would not be stored.
    time.sleep(0.5)
    started = time.perf_counter()
    poll_feed(backend, system.pk)
    seconds = time.perf_counter() - started
    with backend.database.read() as connection:
        assert feeds.find(connection, system.pk).state == "ok"
    return seconds


def _add_polls(backend, system, start, minutes):
    """A day of racks with 160 events each, polled each minute, give or take a second or two."""
    random = np.random.default_rng(start)
    hours, levels = np.arange(minutes) / 60, []
    for number in range(_RACKS):
        day = play_day(CAPACITY, CAPACITY // 2, draw_demand(rack_rates(number), random))
        levels.append(
            day.start_level + day.dropoffs.searchsorted(hours) - day.pickups.searchsorted(hours)
        )
    with backend.database.write() as connection:
        pks = np.array([label.pk for label in labels.of_system(connection, system).values()])
        for minute, bikes in enumerate(np.transpose(levels)):
            at = start + minute * MINUTE + int(random.integers(3)) * 1000
            readings = make_readings(np.full(_RACKS, at), bikes, CAPACITY - bikes)
            feeds.add_poll(connection, system.pk, at, feeds.StoredPoll(MINUTE, pks, readings))


def _bytes_in_use(backend):
    """The whole file less its free pages: logs, tallies, recommendations and their indexes."""
    with backend.database.read() as connection:
        pages, free, size = (
            connection.scalar(sa.text(f"PRAGMA {name}"))
            for name in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size
