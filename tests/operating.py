"""An operator's view of one system, in few words."""

import csv
import io
import uuid
from datetime import date, timedelta

JUNE_1 = date(2026, 6, 1)
TRIPS = "start_time,start_station_id,end_time,end_station_id"
STATUS = "station_id,time,bikes,docks"


def june(day):
    """An ISO date; June has as many days as a test needs."""
    return (JUNE_1 + timedelta(day - 1)).isoformat()


def table(header, *rows):
    """CSV bytes, from a header and rows that are lines or sequences."""
    text = io.StringIO()
    for row in (header, *rows):
        if isinstance(row, str):
            text.write(row + "\n")
        else:
            csv.writer(text, lineterminator="\n").writerow(row)
    return text.getvalue().encode()


def clock(hours):
    seconds = int(hours * 3600)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def observation(day, played):
    """The JSON of a simulated day."""
    return {
        "date": str(day),
        "start_level": played.start_level,
        "pickups": [clock(hours) for hours in played.pickups],
        "dropoffs": [clock(hours) for hours in played.dropoffs],
    }


def ok(response):
    assert response.status_code in (200, 201), response.text
    return response.json()


def refused(response, status):
    """The detail of a problem document."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]


class Operator:
    """Makes a system of its own. Paths are relative to it, and reads wait for the worker."""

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
        """Simulated racks with all their days."""
        days = []
        for rack in racks:
            self.put_rack(rack.id, rack.capacity, name=rack.name, lat=rack.lat, lon=rack.lon)
            days += [{"rack": rack.id, **observation(*day)} for day in rack.days.items()]
        return ok(self.call("POST", "/observations", days))

    def send(self, kind, content, **options):
        """The result of an import, whether or not it failed."""
        query = {"wait": 120, **options}
        return ok(self.http.post(f"{self.path}/imports/{kind}", content=content, params=query))

    def load(self, kind, content, **options):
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
        return sum(each[field] for each in self.bins(rack))

    def quality(self, rack):
        return next(item for item in self.get("/quality")["items"] if item["rack"] == rack)
