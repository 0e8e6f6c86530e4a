"""Large systems to measure on."""

import json
import time
from datetime import date, timedelta
from statistics import median
from types import SimpleNamespace

import numpy as np
import sqlalchemy as sa

from rackstock.lab.simulation import draw_demand, play_day
from rackstock.store.database import Database
from tests.benchmarks.machine import fresh_server, peak_megabytes, reset_peak_memory
from tests.operating import Operator, observation, ok
from tests.production.site import metrics

CAPACITY, EVENTS_A_DAY = 30, 160
TONIGHT = date(2026, 6, 2)
PATTERNS = 25
# Older raw days are never read by a night, and would only fill the disk.
_RAW_DAYS_COPIED = 7
_COPIED = ("tallies", "observations", "recommendations")


def rack_rates(pattern):
    """Commuter demand, shape (2, 24): one peak out and one in, at hours that vary by pattern."""
    hours = np.arange(24) + 0.5
    peaks = np.array([[7.5 + pattern % 3], [16.5 + pattern % 4]])[:: 1 if pattern % 2 else -1]
    shape = (
        0.1 + np.exp(-(((hours - 13) / 6) ** 2)) + 1.5 * np.exp(-(((hours - peaks) / 1.5) ** 2))
    )
    return shape / shape.sum(axis=1, keepdims=True) * EVENTS_A_DAY / 2


def rack_id(number):
    return f"r{number:05}"


def day_of(number, day, random):
    demand = draw_demand(rack_rates(number % PATTERNS), random)
    return {"rack": rack_id(number), **observation(day, play_day(CAPACITY, CAPACITY // 2, demand))}


def build_city(server, http, racks, days):
    """A system with history up to `TONIGHT`: a few racks are posted, then copied by SQL."""
    random = np.random.default_rng(0)
    city = Operator(http, {rack_id(number): CAPACITY for number in range(PATTERNS)})
    for number in range(PATTERNS):
        history = [day_of(number, TONIGHT - timedelta(ago), random) for ago in range(days, 0, -1)]
        ok(city.call("POST", "/observations", history))
    city.recommendations()
    await_tomorrow(city)

    database = Database(server.database_url)
    with database.write() as connection:
        # As the server made them: it may be an earlier release.
        made = sa.MetaData()
        made.reflect(connection, only=["systems", "racks", *_COPIED])
        tables = SimpleNamespace(**made.tables)
        query = sa.select(tables.racks).join(tables.systems).where(tables.systems.c.id == city.id)
        patterns = connection.execute(query.order_by(tables.racks.c.id)).mappings().all()
        for number in range(PATTERNS, racks):
            _copy_rack(connection, tables, dict(patterns[number % PATTERNS]), rack_id(number))
    if not database.is_sqlite:
        with database.autocommit() as connection:
            connection.exec_driver_sql("VACUUM ANALYZE")
    database.close()
    return city


def _copy_rack(connection, tables, rack, new_id):
    old_pk = rack.pop("pk")
    pk = connection.scalar(
        tables.racks.insert().returning(tables.racks.c.pk), rack | {"id": new_id}
    )
    for table in (getattr(tables, name) for name in _COPIED):
        others = [column for column in table.c if column.name != "rack_pk"]
        rows = sa.select(sa.literal(pk), *others).where(table.c.rack_pk == old_pk)
        if "day" in table.c:
            rows = rows.where(table.c.day >= TONIGHT.toordinal() - _RAW_DAYS_COPIED)
        connection.execute(table.insert().from_select([table.c.rack_pk, *others], rows))


def night_body(racks, night):
    """The JSON of every rack's new day."""
    random = np.random.default_rng([1, night])
    days = [day_of(number, TONIGHT + timedelta(night), random) for number in range(racks)]
    return json.dumps(days, separators=(",", ":")).encode()


def run_night(city, body):
    """Seconds from the POST until every answer is fresh."""
    started = time.perf_counter()
    receipt = ok(city.http.post(f"{city.path}/observations", content=body, params={"wait": 120}))
    # The largest night may outlast the longest wait.
    while receipt["stale"] and metrics(city.http)["rackstock_stale_racks"]:
        time.sleep(1)
    seconds = time.perf_counter() - started
    answers = city.get("/recommendations", wait=0, limit=5000)["items"]
    assert len(answers) == min(receipt["stored"], 5000)
    assert {(each["date"], each["stale"]) for each in answers} == {(receipt["next_date"], False)}
    return seconds


def await_tomorrow(city):
    """Seconds until the answers for tomorrow are fresh too. The release makes none."""
    started = time.perf_counter()
    while "tomorrow" in city.get():
        page = city.call("POST", "/plans", {"date": "tomorrow"}, wait=120)
        if page.status_code == 200 and not page.json()["stale"]:
            break
        assert page.is_success, page.text
    return time.perf_counter() - started


def time_nights(racks, days, nights=3):
    """The median night in seconds, and peak megabytes."""
    with fresh_server() as (server, http):
        city = build_city(server, http, racks, days)
        reset_peak_memory(server)
        seconds = []
        for night in range(nights):
            seconds.append(run_night(city, night_body(racks, night)))
            await_tomorrow(city)
        return median(seconds), peak_megabytes(server)
