"""A dispatcher and a driver for the kill test, in a town of their own."""

import json
from collections import Counter

from tests.processes import eventually
from tests.shifting import DEPOT, DOCKS, TRUCK, Town, drivable, stops_of

_SHIFT = {
    "depot": DEPOT,
    "trucks": [TRUCK],
    "minutes": 120,
    "effort": 0.2,
    "current": {"home-0": 0, "home-1": 0, "office-0": DOCKS, "office-1": DOCKS},
}


class Crew:
    """`reports` holds those that were acknowledged, by shift and rack."""

    def __init__(self, http):
        self.town, self.reports = Town(http, pairs=2), {}
        # At some hours the town has nothing worth a trip, but bounds always draw a truck.
        bound = {"racks": ["office-0", "office-1"], "first_date": "today", "max_level": DOCKS - 3}
        assert self.town.call("POST", "/overrides", bound).is_success

    def work_a_shift(self, insist):
        """Plan it, report a stop, correct that, and plan again. `insist` sends until answered."""
        path = self.town.path + "/shifts"
        shift_id = insist("POST", path, json=_SHIFT)["id"]
        path += f"/{shift_id}"
        self.reports[shift_id] = {}

        def planned():
            shift = insist("GET", path, params={"wait": 5})
            return shift["state"] != "planning" and drivable(shift)

        rack = next(iter(stops_of(eventually(planned, 300))))
        for move in (-1, -2, -2):
            insist("PUT", f"{path}/stops/{rack}", json={"move": move})
        self.reports[shift_id][rack] = move
        insist("POST", f"{path}/replan")

    def check(self):
        """Every shift has its plan and its reports, and each report is one visit."""
        listed = {shift["id"] for shift in self.town.get("/shifts", limit=5000)["items"]}
        assert listed >= self.reports.keys() != set()
        # So too any whose acknowledgement was cut off, and which was therefore sent twice.
        for shift_id in listed:
            done = stops_of(drivable(self.town.get(f"/shifts/{shift_id}")), "done")
            assert {rack: done[rack]["move"] for rack in done} == self.reports.get(shift_id, {})
        lines = map(json.loads, self.town.call("GET", "/export").iter_lines())
        days = (line["observation"] for line in lines if "observation" in line)
        visits = [(day["rack"], each["move"]) for day in days for each in day.get("visits", ())]
        assert Counter(visits) == Counter(
            report for reports in self.reports.values() for report in reports.items()
        )
