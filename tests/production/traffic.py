"""Clients that write steadily, try again until they are answered, and remember what they sent."""

import itertools
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import httpx
import numpy as np

from rackstock.lab.simulate import draw_demand, play_day
from tests.operating import TRIPS, clock, observation, table
from tests.processes import eventually

CAPACITY = 15
POSTED_RACKS = [f"posted-{number}" for number in range(24)]
FILED_RACKS = ["filed-0", "filed-1"]

_FIRST_DAY = date(2020, 1, 1)
_POSTERS = 4
_TRIPS_A_FILE = 40
_CORRECTION_CHANCE = 0.2
_POST_PAUSE, _FILE_PAUSE = 0.25, 3


class Traffic:
    """`days` and `files` hold what was acknowledged, which is never sent again."""

    def __init__(self, urls, system_path, seed):
        self.days, self.files = {}, {}
        self.answers = Counter()
        self._urls, self._path, self._seed = urls, system_path, seed
        self._stop, self._lock = threading.Event(), threading.Lock()

    def __enter__(self):
        self._http = httpx.Client(timeout=150, trust_env=False)
        self._pool = ThreadPoolExecutor(_POSTERS + 1)
        self._writers = [self._pool.submit(self._post_days, each) for each in range(_POSTERS)]
        self._writers.append(self._pool.submit(self._send_files))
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
                origin, destination = chance.sample(FILED_RACKS, 2)
                rows.append((start, origin, end, destination))
            content = table(TRIPS, *rows)
            self.files[self._insist("/imports/trips", content=content)["id"]] = content
            if self._stop.wait(_FILE_PAUSE):
                return

    def _insist(self, path, **body):
        return eventually(lambda: self._try(path, body), 300)

    def _try(self, path, body):
        try:
            response = self._http.post(random.choice(self._urls) + self._path + path, **body)
        except httpx.ConnectError:
            return self._count("refused")
        except httpx.TransportError:
            return self._count("cut off")
        if response.status_code in (429, 503):
            assert "retry-after" in response.headers
            return self._count(f"told {response.status_code}")
        assert response.is_success, response.text
        self._count("acknowledged")
        return response.json()

    def _count(self, answer):
        with self._lock:
            self.answers[answer] += 1
