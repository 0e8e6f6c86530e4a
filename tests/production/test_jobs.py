"""Whatever becomes of a job, its rack is caught up, or its failure is there to see."""

from datetime import UTC, datetime, timedelta

import pytest

from rackstock.operations import upkeep
from rackstock.store.racks import MAX_ATTEMPTS
from tests.operating import TRIPS, Operator, june, refused, table
from tests.processes import eventually
from tests.production.site import Site, jobs, metrics

OF_RACK = "id = :rack AND system_pk = (SELECT pk FROM systems WHERE id = :system)"
DAY = {"start_level": 5, "pickups": ["08:00", "09:00"], "dropoffs": ["17:00"]}


def is_idle(city):
    return all(job["state"] in ("done", "failed") for job in jobs(city))


@pytest.mark.trial
def test_a_rack_that_always_fails_is_tried_only_so_often_and_holds_up_no_other(staffed_site):
    site = staffed_site
    city = Operator(site.http, {"before": 10, "damaged": 10, "later": 10})
    for rack in ("before", "damaged", "later"):
        city.post(rack, june(1), **DAY)
    city.recommendations()
    damaged = {"rack": "damaged", "system": city.id}
    site.sql(
        "UPDATE observations SET events = :junk "
        f"WHERE rack_pk = (SELECT pk FROM racks WHERE {OF_RACK})",
        junk=b"junk",
        **damaged,
    )

    city.configure(bin_minutes=30)
    city.post("later", june(2), **DAY)

    page = city.get("/recommendations")
    assert [(item["rack"], item["stale"]) for item in page["items"]] == [
        ("before", False),
        ("later", False),
    ]
    assert "The worker failed on it" in page["skipped"][0]["reason"]
    assert "The worker failed" in refused(city.call("GET", "/racks/damaged/recommendation"), 409)

    attempts = f"SELECT attempts FROM racks WHERE {OF_RACK}"
    eventually(lambda: site.sql(attempts, **damaged)[0][0] >= MAX_ATTEMPTS and is_idle(city), 120)
    failed = jobs(city, "failed")
    assert failed
    assert all("Failed 3 times" in job["error"] for job in failed)
    assert metrics(site.http)["rackstock_failed_jobs"] >= len(failed)
    eventually(lambda: is_given_no_more_jobs(site, city))

    city.post("damaged", june(1), **DAY)
    assert city.recommendation("damaged")["days_observed"] == 1


def is_given_no_more_jobs(site, city):
    ended = jobs(city, "done") + jobs(city, "failed")
    upkeep.catch_up(site.backend)
    return len(jobs(city)) == len(ended)


def test_a_rack_that_is_behind_is_caught_up_though_it_has_no_job(staffed_site):
    city = Operator(staffed_site.http, {"a": 10})
    city.post("a", june(1), **DAY)
    city.recommendation("a")
    eventually(lambda: is_idle(city))

    # The mark of a waiting job, but no job: a write enqueues none.
    staffed_site.sql(f"UPDATE racks SET queued_at = 1 WHERE {OF_RACK}", rack="a", system=city.id)
    city.post("a", june(2), **DAY)

    answer = city.recommendation("a")
    assert (answer["days_observed"], answer["stale"]) == (2, False)


def test_a_job_that_a_living_worker_dropped_is_run_again(staffed_site):
    city = Operator(staffed_site.http, {"a": 10, "b": 10})
    city.load("trips", table(TRIPS, f"{june(1)} 08:00,a,{june(1)} 08:10,b"))
    [job] = eventually(lambda: jobs(city, "done", "import"))

    staffed_site.sql(
        f"UPDATE {staffed_site.job_table} SET status = 'PENDING' WHERE workflow_uuid = :id",
        id=job["id"],
    )

    # A system's files are read one at a time, so this one waits behind the dropped job.
    city.load("trips", table(TRIPS, f"{june(2)} 08:00,a,{june(2)} 08:10,b"))
    assert job["id"] in [each["id"] for each in jobs(city, "done")]


def test_catching_up_replaces_each_lost_job_once_while_others_wait(site):
    city = Operator(site.http, {"lost": 10})
    site.sql(f"DELETE FROM {site.job_table}")
    city.put_rack("waiting", 10)
    other = Operator(site.http)
    site.http.post(f"{other.path}/imports/trips", content=table(TRIPS))
    site.sql(f"DELETE FROM {site.job_table} WHERE workflow_uuid LIKE '%:import:%'")

    upkeep.catch_up(site.backend)
    upkeep.catch_up(site.backend)

    assert (len(jobs(city, "queued", "refresh")), len(jobs(other, "queued", "import"))) == (2, 1)


@pytest.mark.trial
def test_a_worker_prunes_old_jobs_and_leftover_uploads(sqlite_url, tmp_path):
    with Site(sqlite_url, tmp_path) as site:
        city = Operator(site.http, {"a": 10})
        site.http.post(f"{city.path}/imports/trips", content=table(TRIPS))
        site.sql("UPDATE imports SET state = 'done'")

        site.start_worker(keep_jobs_hours=0.0002)

        assert not city.recommendation("a")["stale"]
        eventually(lambda: not jobs(city) and not site.count("upload_chunks"))


def test_pruning_keeps_what_is_recent_or_unfinished(site):
    city = Operator(site.http, dict.fromkeys("abcde", 10))
    ages = [("SUCCESS", 0.5), ("ERROR", 71), ("ENQUEUED", 999), ("SUCCESS", 1.5), ("ERROR", 73)]
    ids = [job["id"] for job in jobs(city)]
    for job_id, (status, hours) in zip(ids, ages, strict=True):
        site.sql(
            f"UPDATE {site.job_table} SET status = :status, created_at = :made "
            "WHERE workflow_uuid = :id",
            id=job_id,
            status=status,
            made=int((datetime.now(UTC) - timedelta(hours=hours)).timestamp() * 1000),
        )
    waiting, ended, abandoned = (
        site.http.post(f"{city.path}/imports/trips", content=table(TRIPS)).json()["id"]
        for _ in range(3)
    )
    site.sql("UPDATE imports SET updated_at = 0 WHERE id = :id", id=waiting)
    site.sql("UPDATE imports SET state = 'failed' WHERE id = :id", id=ended)
    site.sql("UPDATE imports SET state = 'uploading', updated_at = 0 WHERE id = :id", id=abandoned)

    upkeep.prune(site.backend)

    assert {job["id"] for job in jobs(city, kind="refresh")} == set(ids[:3])
    assert site.sql("SELECT id FROM imports JOIN upload_chunks ON pk = import_pk") == [(waiting,)]
    assert set(site.sql("SELECT id FROM imports")) == {(waiting,), (ended,)}
