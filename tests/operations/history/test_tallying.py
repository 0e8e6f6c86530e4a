from collections import Counter

import pytest

from rackstock.operations.history import tallies
from tests.operating import TRIPS, Operator, june, table


def test_a_day_that_comes_while_its_rack_is_tallied_is_not_lost(site, monkeypatch):
    city = Operator(site.http, {"a": 10})
    site.run_jobs()
    city.post("a", june(1), start_level=5, pickups=["08:00"])
    compute, late_days = tallies._compute, [june(2)]

    def compute_then_receive(*arguments):
        tallied = list(compute(*arguments))
        if late_days:
            city.post("a", late_days.pop(), start_level=5, pickups=["08:00", "09:00"])
        return tallied

    monkeypatch.setattr(tallies, "_compute", compute_then_receive)
    site.run_jobs()

    assert city.total("a", "pickups") == 3


@pytest.mark.trial
@pytest.mark.parametrize("stray", ["posted", "imported"])
def test_one_racks_stray_date_does_not_make_the_others_walk_the_years(site, monkeypatch, stray):
    city = Operator(site.http, {"a": 10, "b": 10, "stray": 10})
    for rack in ("a", "b", "stray"):
        city.post(rack, june(1), start_level=5, pickups=["08:00"])
    site.run_jobs()
    tally_rack, walked = tallies.tally_rack, Counter()

    def count_days(system, rack, evidence, days):
        walked[rack.id] += days[1] - days[0]
        return tally_rack(system, rack, evidence, days)

    monkeypatch.setattr(tallies, "tally_rack", count_days)
    if stray == "posted":
        city.post("stray", "2006-06-01", start_level=5, pickups=["08:00"])
        city.configure(bin_minutes=30)
    else:
        trips = (f"{day} 08:00,stray,{day} 08:20,stray" for day in ("2006-06-01", june(2)))
        site.http.post(f"{city.path}/imports/trips", content=table(TRIPS, *trips))
    site.run_jobs()

    assert max(walked["a"], walked["b"]) < 30
    assert city.total("a", "pickups") == 1
