"""A city of 2,500 racks that streams 50 events a second."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from itertools import count, islice

import numpy as np
import sqlalchemy as sa
import time_machine

from rackstock.clock import now
from rackstock.limits import MAX_EVENTS_PER_CALL
from rackstock.model.units import DAY, MINUTE
from rackstock.operations.answers.refresh import refresh
from rackstock.operations.backend import Backend
from rackstock.operations.events.packs import pack_ended_days
from rackstock.operations.events.stream import append_events
from rackstock.operations.events.validation import validate_events
from rackstock.operations.history.stocks import stock_now
from rackstock.schemas.events import Event
from rackstock.settings import Settings
from rackstock.store import racks, systems
from rackstock.store.database import batched
from tests import release
from tests.benchmarks.cities import CAPACITY, await_tomorrow, build_city, rack_id
from tests.benchmarks.machine import (
    fresh_server,
    last_release,
    peak_megabytes,
    reset_peak_memory,
    worker_seconds,
)
from tests.benchmarks.rows import at_most
from tests.operating import Operator, ok, refused

_RACKS, _A_SECOND, _SECONDS = 2500, 50, 40
_A_RACK_DAY = _A_SECOND * 86_400 // _RACKS
_KINDS = ("pickup", "dropoff", "pickup", "dropoff", "reading")


def measure():
    yield _one_event()
    yield from _largest_call()
    yield _while_streaming()
    yield from _through_a_day()


def _events(seed):
    random = np.random.default_rng(seed)
    for number in count():
        kind = _KINDS[number % len(_KINDS)]
        yield {
            "rack": rack_id(int(random.integers(_RACKS))),
            "time": datetime.now(UTC).isoformat(),
            "event": kind,
            **({"bikes": number % CAPACITY} if kind == "reading" else {"id": f"t{number}"}),
        }


def _one_event():
    """Time a request with one event, in turns with the last release."""
    with ExitStack() as stack:
        cities = [build_city(*stack.enter_context(fresh_server()), _RACKS, 28)]
        with release.in_use(stack.enter_context(last_release())):
            cities.append(build_city(*stack.enter_context(fresh_server()), _RACKS, 28))
        for city in cities:
            city.recommendations()
            await_tomorrow(city)
        turns = [
            [_call_seconds(city, [event]) for city in cities] for event in islice(_events(2), 2000)
        ]
    ours, theirs = np.median(turns, axis=0) * 1000
    return at_most(
        "A request with one event", f"release {release.COMMIT}", ours, theirs, "ms", 1.1
    )


def _largest_call():
    """Send the most events that a call may hold, while another system keeps sending its own."""
    with fresh_server() as (server, http), server.client() as other_http:
        city = build_city(server, http, _RACKS, 28)
        city.recommendations()
        await_tomorrow(city)
        other = Operator(other_http, {rack_id(0): CAPACITY})
        small_calls = ([event | {"rack": rack_id(0)}] for event in _events(3))
        events, waits = list(islice(_events(4), 4 * MAX_EVENTS_PER_CALL)), []
        reset_peak_memory(server)
        with ThreadPoolExecutor(1) as thread:
            large = thread.submit(_call_seconds, city, events[:MAX_EVENTS_PER_CALL])
            while not large.done():
                waits.append(_call_seconds(other, next(small_calls)))
                time.sleep(0.02)
        memory, started = peak_megabytes(server), time.perf_counter()
        refused(city.call("POST", "/events", events), 413)
        refusal = time.perf_counter() - started
    work, seconds = "The largest call of events", large.result()
    yield at_most("Another system's longest wait", work, max(waits), seconds, "s", 0.5, memory)
    yield at_most("Refusing four times as many", work, refusal, seconds, "s", 0.5)


def _call_seconds(city, events):
    started = time.perf_counter()
    # A few of the random readings are equal, and so are repeats.
    assert ok(city.call("POST", "/events", events))["stored"] > 0.99 * len(events)
    return time.perf_counter() - started


def _while_streaming():
    """A request for each event, to a real service whose racks have four weeks of history."""
    with fresh_server() as (server, http):
        city = build_city(server, http, _RACKS, 28)
        # The day must not end meanwhile: that is measured apart.
        if datetime.now(UTC).hour == 23:
            city.configure(day_start="12:00")
        city.recommendations()
        await_tomorrow(city)
        events, busy, started = _events(0), worker_seconds(server), time.perf_counter()
        for sent in range(_A_SECOND * _SECONDS):
            time.sleep(max(started + sent / _A_SECOND - time.perf_counter(), 0))
            assert ok(city.call("POST", "/events", [next(events)]))["stored"] == 1
        busy, seconds = worker_seconds(server) - busy, time.perf_counter() - started
    return at_most("The worker, under 50 events a second", "the time", busy, seconds, "s", 0.1)


def _through_a_day():
    """Two databases in turns: one is empty, and one holds all the day's 4.3 million events."""
    evening = datetime(2026, 6, 1, 23, 50, tzinfo=UTC)
    with tempfile.TemporaryDirectory() as folder, time_machine.travel(evening) as clock:
        early, late = (_city(f"sqlite:///{folder}/{name}.db") for name in ("early", "late"))
        _fill_the_day(late)
        events = (Event(**event) for event in _events(1))
        turns = [
            [_event_seconds(each, next(events)) for each in (early, late)] for _ in range(1000)
        ]
        at_start, at_end = np.median(turns, axis=0) * 1000
        yield at_most("An event at the day's end", "at its start", at_end, at_start, "ms", 1.25)

        clock.shift(timedelta(minutes=15))
        started = time.process_time()
        with late.database.read() as connection:
            system = systems.get(connection, "city")
            rows = racks.page(connection, system)
            assert len(stock_now(connection, system, rows)) == _RACKS
        pack_ended_days(late, system.pk)
        for batch in batched([rack.pk for rack in rows], 100):
            refresh(late, system.pk, list(batch))
        seconds = time.process_time() - started
        yield at_most("Packing that day and answering", "a day", seconds, DAY / 1000, "s", 0.01)


def _city(url):
    backend = Backend(Settings(database_url=url))
    backend.migrate()
    with backend.database.write() as connection:
        systems.create(connection, "city", timezone="UTC", day_start=0, settings={})
        rows = [{"id": rack_id(number), "capacity": CAPACITY} for number in range(_RACKS)]
        racks.create(connection, systems.get(connection, "city"), rows)
    return backend


def _fill_the_day(backend):
    """By SQL, since a request for each would take the day that it stands for."""
    fill = """
        WITH RECURSIVE steps(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM steps WHERE n + 1 < :each)
        INSERT INTO entries
        SELECT pk, :start + n * :step + pk, CASE WHEN n % 5 = 4 THEN 2 ELSE n % 5 % 2 END,
            CASE WHEN n % 5 = 4 THEN 0 ELSE abs(random() % 4294967296) END,
            CASE WHEN n % 5 = 4 THEN 15 ELSE -1 END, -1, CASE WHEN n % 5 = 4 THEN 3 ELSE 0 END, 0
        FROM racks CROSS JOIN steps
    """
    step = (DAY - 15 * MINUTE) // _A_RACK_DAY
    with backend.database.write() as connection:
        values = {"each": _A_RACK_DAY, "start": now() // DAY * DAY, "step": step}
        connection.execute(sa.text(fill), values)


def _event_seconds(backend, event):
    started = time.perf_counter()
    with backend.change("city") as change:
        assert (
            append_events(change, validate_events(change.connection, change.system, [event])) == 1
        )
    return time.perf_counter() - started
