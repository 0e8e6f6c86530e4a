"""Clients that write steadily, try again until they are answered, and remember what they sent."""

import itertools
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import httpx
import numpy as np

from rackstock.lab.simulation import draw_demand, play_day
from tests.operating import TRIPS, clock, observation, table
from tests.processes import eventually

CAPACITY = 15
POSTED_RACKS = [f"posted-{number}" for number in range(24)]
IMPORTED_RACKS = ["imported-0", "imported-1"]
STREAMED_RACKS = ["streamed-0", "streamed-1", "streamed-2"]

_FIRST_DAY = date(2020, 1, 1)
_POSTERS = 4
_TRIPS_A_FILE = 40
_CORRECTION_CHANCE = 0.2
_EVENTS_AT_ONCE = 15
_POST_PAUSE, _FILE_PAUSE, _EVENT_PAUSE, _SHIFT_PAUSE = 0.25, 3, 0.1, 1


class Traffic:
    """`days`, `files`, `events`, `overrides` and the ids `deleted` hold what was acknowledged."""

    def __init__(self, urls, system_path, crew, seed):
        self._crew = crew
        self.days, self.files, self.events = {}, {}, []
        self.overrides, self.deleted = {}, set()
        self.answers = Counter()
        self._urls, self._path, self._seed = urls, system_path, seed
        self._stop, self._lock = threading.Event(), threading.Lock()

    def __enter__(self):
        self._http = httpx.Client(timeout=150, trust_env=False)
        self._pool = ThreadPoolExecutor(_POSTERS + 4)
        self._writers = [self._pool.submit(self._post_days, each) for each in range(_POSTERS)]
        self._writers += map(
            self._pool.submit,
            (self._send_files, self._stream_events, self._steer, self._work_shifts),
        )
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._pool.shutdown()
        self._http.close()
        self._raise_failures()

    def await_more(self, writes):
        goal = self.answers["acknowledged"] + writes
        eventually(lambda: self._raise_failures() or self.answers["acknowledged"] >= goal, 300)

    def _raise_failures(self):
        for writer in self._writers:
            if writer.done():
                writer.result()

    def _post_days(self, poster):
        chance = np.random.default_rng([self._seed, poster])
        for newest, rack in (
            (n, r) for n in itertools.count() for r in POSTED_RACKS[poster::_POSTERS]
        ):
            corrected = [chance.integers(newest + 1)] * (chance.random() < _CORRECTION_CHANCE)
            for number in (newest, *corrected):
                demand = draw_demand(chance.uniform(0, 3, (2, 24)), chance)
                played = play_day(CAPACITY, int(chance.integers(CAPACITY + 1)), demand)
                body = observation(_FIRST_DAY + timedelta(int(number)), played)
                self._insist(f"/racks/{rack}/observations", json=body)
                self.days[rack, body["date"]] = body
            if self._stop.wait(_POST_PAUSE):
                return

    def _send_files(self):
        chance = random.Random(self._seed)
        for number in itertools.count():
            day, rows = _FIRST_DAY + timedelta(number), []
            for minute in chance.sample(range(60, 23 * 60), _TRIPS_A_FILE):
                start, end = (f"{day} {clock((minute + ride) / 60)}" for ride in (0, 12))
                origin, destination = chance.sample(IMPORTED_RACKS, 2)
                rows.append((start, origin, end, destination))
            content = table(TRIPS, *rows)
            self.files[self._insist("/imports/trips", content=content)["id"]] = content
            if self._stop.wait(_FILE_PAUSE):
                return

    def _stream_events(self):
        """Past days, shuffled and partly twice, which the worker files as they come."""
        chance = random.Random(self._seed)
        for number in itertools.count():
            day, events = _FIRST_DAY + timedelta(number), []
            for rack in STREAMED_RACKS:
                at = {"rack": rack, "time": f"{day}T00:00:00"}
                events.append(at | {"event": "reading", "bikes": chance.randrange(CAPACITY)})
                events.append(at | {"event": "visit", "time": f"{day}T12:00:00", "move": 3})
                for rider in range(12):
                    time = f"{day}T{clock(chance.uniform(1, 23))}"
                    side = chance.choice(["pickup", "dropoff"])
                    events.append(at | {"event": side, "time": time, "id": f"{day}-{rider}"})
            # And one of the day under way, which stays unpacked.
            events.append(
                at | {"event": "visit", "time": datetime.now(UTC).isoformat(), "move": 1}
            )
            sent = events + chance.sample(events, 5)
            chance.shuffle(sent)
            for start in range(0, len(sent), _EVENTS_AT_ONCE):
                self._insist("/events", json=sent[start : start + _EVENTS_AT_ONCE])
                self._stop.wait(_EVENT_PAUSE)
            self.events += events
            if self._stop.wait(_POST_PAUSE):
                return

    def _steer(self):
        """Overrides that change the answers of the racks whose riders are not counted."""
        chance = random.Random(self._seed)
        for number in itertools.count():
            day = str(_FIRST_DAY + timedelta(chance.randrange(1 + number // 20)))
            bound = {"first_date": day, "max_level": chance.randrange(4, CAPACITY)}
            effect = chance.choice([bound, {"first_date": day, "last_date": day, "ignore": True}])
            body = {"racks": [chance.choice(POSTED_RACKS[1::2])], **effect}
            override = self._insist("/overrides", json=body)
            if number % 2:
                self._request("DELETE", f"{self._path}/overrides/{override['id']}")
                self.deleted.add(override["id"])
            else:
                self.overrides[override["id"]] = override
            if self._stop.wait(_SHIFT_PAUSE):
                return

    def _work_shifts(self):
        while True:
            self._crew.work_a_shift(self._request)
            if self._stop.wait(_SHIFT_PAUSE):
                return

    def _insist(self, path, **body):
        return self._request("POST", self._path + path, **body)

    def _request(self, method, path, **body):
        return eventually(lambda: self._try(method, path, body), 300)

    def _try(self, method, path, body):
        try:
            response = self._http.request(method, random.choice(self._urls) + path, **body)
        except httpx.ConnectError:
            return self._count("refused")
        except httpx.TransportError:
            return self._count("cut off")
        if response.status_code in (429, 503):
            assert "retry-after" in response.headers
            return self._count(f"told {response.status_code}")
        # A deletion whose answer was cut off finds nothing the second time.
        if method == "DELETE" and response.status_code in (204, 404):
            self._count("acknowledged")
            return True
        assert response.is_success, response.text
        if method != "GET":
            self._count("acknowledged")
        return response.json()

    def _count(self, answer):
        with self._lock:
            self.answers[answer] += 1
