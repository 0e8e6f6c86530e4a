from rackstock.operations.history import tallying
from tests.operating import Operator, june


def test_a_day_that_comes_while_its_rack_is_tallied_is_not_lost(site, monkeypatch):
    city = Operator(site.http, {"a": 10})
    site.run_jobs()
    city.post("a", june(1), start_level=5, pickups=["08:00"])
    compute, late_days = tallying._compute, [june(2)]

    def compute_then_receive(*arguments):
        tallied = list(compute(*arguments))
        if late_days:
            city.post("a", late_days.pop(), start_level=5, pickups=["08:00", "09:00"])
        return tallied

    monkeypatch.setattr(tallying, "_compute", compute_then_receive)
    site.run_jobs()

    assert city.total("a", "pickups") == 3
