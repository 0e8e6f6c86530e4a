from datetime import date

from rackstock.operations.answers.refresh import answer_ahead
from tests.operating import Operator


def test_a_late_job_does_not_rewrite_what_was_recommended_for_a_day_long_past(site):
    city = Operator(site.http, {"a": 10}, policy="exact")
    city.post("a", "2021-06-01", start_level=5, pickups=["08:00"])
    site.run_jobs()
    then = city.recommendation("a")
    for day in ("2021-06-01", "2021-06-02"):
        city.post("a", day, start_level=5, dropoffs=["08:00"] * 5)
    site.run_jobs()
    [(system_pk, rack_pk)] = site.sql("SELECT system_pk, pk FROM racks")

    answer_ahead(site.backend, system_pk, [rack_pk], date(2021, 6, 2).toordinal())

    assert city.recommendation("a", date="2021-06-02")["curve"] == then["curve"]
