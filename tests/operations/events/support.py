import json

import pytest

from tests.operating import Operator, june, ok

TODAY = 21
on_sqlite = pytest.mark.parametrize("service", ["sqlite"], indirect=True)


def event(kind, day, time, rack="a", **fields):
    return {"rack": rack, "time": f"{june(day)}T{time}", "event": kind, **fields}


def send(city, *events, wait=60):
    return ok(city.call("POST", "/events", list(events), wait=wait))


def times(city, rack, day, side="pickups"):
    return [moment[11:19] for moment in city.get(f"/racks/{rack}/observations/{june(day)}")[side]]


def exposure(city, rack="a"):
    """Return the exposure of pickups, in hours, by the hour of the day."""
    return [round(each["pickup_exposure_hours"], 2) for each in city.bins(rack)]


def trips(day, hours=range(6, 22), each=2):
    """Return trip rows from rack a to rack b, with times that are not rounded."""
    starts = (f"{hour:02}:{7 + 11 * n:02}" for hour in hours for n in range(each))
    return [(f"{june(day)} {at}:13", "a", f"{june(day)} {at}:59", "b") for at in starts]


def streamed(rows):
    """Return the pickup and dropoff events of trip rows."""
    return [
        {"rack": rack, "time": time, "event": kind}
        for start, origin, end, destination in rows
        for rack, time, kind in ((origin, start, "pickup"), (destination, end, "dropoff"))
    ]


def restored(city):
    """Return a new system that is restored from this one's export."""
    lines = [json.loads(line) for line in city.call("GET", "/export").iter_lines()]
    copy = Operator(city.http, **lines[0]["system"] | {"id": None})
    for rack in (line["rack"] for line in lines if "rack" in line):
        ok(copy.call("PUT", f"/racks/{rack['id']}", rack))
    for override in (line["override"] for line in lines if "override" in line):
        ok(copy.call("POST", "/overrides", override))
    days = [line["observation"] for line in lines if "observation" in line]
    ok(copy.call("POST", "/observations", days, wait=60))
    return copy
