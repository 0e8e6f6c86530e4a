"""Helpers for driving one system through the API, as an operator would."""

import csv
import io
import uuid
from datetime import date, timedelta

JUNE_1 = date(2026, 6, 1)
TRIPS = "start_time,start_station_id,end_time,end_station_id"
STATUS = "station_id,time,bikes,docks"


def june(day):
    """Return the ISO date of a day of June 2026. Days past 30 continue into later months."""
    return (JUNE_1 + timedelta(day - 1)).isoformat()


def table(header, *rows):
    """Return CSV bytes from a header and rows, each a line of text or a sequence of cells."""
    text = io.StringIO()
    for row in (header, *rows):
        if isinstance(row, str):
            text.write(row + "\n")
        else:
            csv.writer(text, lineterminator="\n").writerow(row)
    return text.getvalue().encode()


def clock(hours):
    """Format hours since midnight as HH:MM:SS."""
    seconds = int(hours * 3600)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def observation(day, played):
    """Return the request body that posts a simulated day."""
    return {
        "date": str(day),
        "start_level": played.start_level,
        "pickups": [clock(hours) for hours in played.pickups],
        "dropoffs": [clock(hours) for hours in played.dropoffs],
    }


def ok(response):
    """Assert that a response has status 200 or 201, and return its JSON."""
    assert response.status_code in (200, 201), response.text
    return response.json()


def refused(response, status):
    """Assert that a response is a problem document with this status, and return its detail."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


class Operator:
    """Creates a new system and calls its API.

    Paths are relative to it, and `get` waits for the worker.
    """

    def __init__(self, http, racks=(), *, system=None, **settings):
        self.http = http
        self.id = system or f"city-{uuid.uuid4().hex[:8]}"
        self.path = f"/v1/systems/{self.id}"
        self._settings = {"timezone": "UTC"}
        self.configure(**settings)
        for rack, capacity in dict(racks).items():
            self.put_rack(rack, capacity)

    def call(self, method, path="", body=None, **query):
        return self.http.request(method, self.path + path, json=body, params=query)

    def get(self, path="", **query):
        return ok(self.call("GET", path, **{"wait": 120, **query}))

    def configure(self, **settings):
        self._settings |= settings
        return ok(self.call("PUT", body=self._settings))

    def put_rack(self, rack, capacity, **fields):
        return ok(self.call("PUT", f"/racks/{rack}", {"capacity": capacity, **fields}))

    def post(self, rack, day, **fields):
        return ok(self.call("POST", f"/racks/{rack}/observations", {"date": day, **fields}))

    def post_city(self, racks):
        """Create simulated racks, and post all their days."""
        days = []
        for rack in racks:
            self.put_rack(rack.id, rack.capacity, name=rack.name, lat=rack.lat, lon=rack.lon)
            days += [{"rack": rack.id, **observation(*day)} for day in rack.days.items()]
        return ok(self.call("POST", "/observations", days))

    def send(self, kind, content, **options):
        """Import a file and return the result, even if the import failed."""
        query = {"wait": 120, **options}
        return ok(self.http.post(f"{self.path}/imports/{kind}", content=content, params=query))

    def load(self, kind, content, **options):
        """Import a file, assert that the import succeeded, and return the result."""
        result = self.send(kind, content, **options)
        assert result["state"] == "done", result["error"]
        return result

    def recommendation(self, rack, **query):
        return self.get(f"/racks/{rack}/recommendation", **query)

    def recommendations(self, **query):
        items = self.get("/recommendations", limit=5000, **query)["items"]
        return {item["rack"]: item for item in items}

    def bins(self, rack, **query):
        return self.get(f"/racks/{rack}/rates", **query)["bins"]

    def total(self, rack, field):
        """Return the sum of one field over the bins of a rack's rates."""
        return sum(each[field] for each in self.bins(rack))

    def quality(self, rack):
        return next(item for item in self.get("/quality")["items"] if item["rack"] == rack)
