"""A small town for tests of shifts, and a check that a shift's routes are feasible."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from tests.operating import Operator, ok

OSLO = ZoneInfo("Europe/Oslo")
EVENING = datetime(2026, 6, 8, 22, 0, tzinfo=OSLO)
DEPOT = {"lat": 59.9, "lon": 10.7}
TRUCK = {"name": "North", "capacity": 15, "load": 0}
DOCKS = 20


class Town(Operator):
    """A system in which riders go from each home rack to an office rack at 08:00.

    The day starts at 05:00. A reading from just now shows the homes empty and the offices full.
    """

    def __init__(self, http, pairs=3, **settings):
        given = {"timezone": "Europe/Oslo", "day_start": "05:00", "policy": "exact"} | settings
        super().__init__(http, **given)
        for number in range(pairs):
            lon = round(10.7 + 0.004 * (number + 1), 3)
            self.add_rack(f"home-{number}", 0, lat=59.905, lon=lon, pickups={8: 12})
            self.add_rack(f"office-{number}", DOCKS, lat=59.9, lon=lon, dropoffs={8: 12})

    def add_rack(self, rack, bikes, *, pickups=(), dropoffs=(), **fields):
        """Create a rack with two days of history and, unless `bikes` is None, a recent reading.

        `pickups` and `dropoffs` map an hour of the day to its number of riders.
        """
        self.put_rack(rack, DOCKS, **{"name": rack.title(), "lat": 59.91, "lon": 10.7} | fields)
        bins = [
            {"pickups": dict(pickups).get(hour, 0), "dropoffs": dict(dropoffs).get(hour, 0)}
            for hour in (*range(5, 24), *range(5))
        ]
        today = (datetime.now(OSLO) - timedelta(hours=5)).date()
        days = [
            {"rack": rack, "date": str(today - timedelta(ago)), "bins": bins} for ago in (1, 2)
        ]
        ok(self.call("POST", "/observations", days))
        if bikes is not None:
            self.count(rack, bikes)

    def count(self, rack, bikes, ago=timedelta(seconds=5), **fields):
        """Send a reading of a rack's bikes, timed `ago` before now."""
        time = (datetime.now(UTC) - ago).isoformat()
        reading = {"rack": rack, "time": time, "event": "reading", "bikes": bikes, **fields}
        ok(self.call("POST", "/events", [reading]))

    def ask(self, wait=0, **fields):
        """Post a shift, and return the response."""
        body = {"depot": DEPOT, "trucks": [TRUCK], "effort": 0.2} | fields
        return self.call("POST", "/shifts", body, wait=wait)

    def plan(self, **fields):
        """Post a shift, wait for its routes, check them and return the shift."""
        return drivable(ok(self.ask(120, **fields)))

    def report(self, shift, rack, **report):
        return ok(self.call("PUT", f"/shifts/{shift['id']}/stops/{rack}", report))

    def replan(self, shift):
        return drivable(ok(self.call("POST", f"/shifts/{shift['id']}/replan", wait=120)))

    def bikes(self, rack):
        return self.get(f"/racks/{rack}")["bikes"]


def stops_of(shift, state=None):
    """Return a shift's stops by rack id, in route order, optionally only those in one state."""
    stops = (stop for route in shift["routes"] for stop in route["stops"])
    return {stop["rack"]: stop for stop in stops if state in (None, stop["state"])}


def reasons(shift):
    """Return the reason that each skipped rack was left out of a shift, by rack id."""
    return {each["rack"]: each["reason"] for each in shift["skipped"]}


def drivable(shift):
    """Assert that a shift is ready and within its trucks' capacities and time. Return it."""
    assert (shift["state"], shift["error"]) == ("ready", None)
    assert len(stops_of(shift)) == sum(len(route["stops"]) for route in shift["routes"])
    for truck, route in zip(shift["trucks"], shift["routes"], strict=True):
        load, time = truck["load"], datetime.fromisoformat(shift["start"])
        end = time + timedelta(minutes=shift["minutes"])
        for stop in route["stops"]:
            load -= stop["move"]
            assert 0 <= stop["load"] == load <= truck["capacity"]
            if stop["state"] == "planned":
                before, time = time, datetime.fromisoformat(stop["arrival"])
                assert before <= time <= end
                assert stop["move"] != 0
                assert min(stop["level"], stop["level"] - stop["move"]) >= 0
                assert route["minutes"] <= shift["minutes"]
    return shift
