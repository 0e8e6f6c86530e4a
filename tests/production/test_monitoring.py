import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from rackstock.clock import now
from tests.operating import TRIPS, Operator, june, ok, table
from tests.processes import eventually
from tests.production.site import metrics


@pytest.mark.parametrize("path", ["/racks/a/recommendation", "/recommendations"])
def test_an_etag_holds_until_the_answer_changes(http, path):
    city = Operator(http, {"a": 10})
    city.post("a", june(1), start_level=5, pickups=["08:00"])
    tag = city.call("GET", path, wait=120).headers["etag"]

    def ask(held):
        return http.get(city.path + path, params={"wait": 120}, headers={"If-None-Match": held})

    for held in (tag, f'"other", W/{tag}'):
        assert (ask(held).status_code, ask(held).content) == (304, b"")
    city.post("a", june(1), start_level=5, pickups=["08:00", "09:00", "10:00"])
    assert ask(tag).status_code == 200
    assert ask(tag).headers["etag"] != tag


def test_metrics_show_the_work_that_waits(site, receiver):
    city = Operator(site.http, {"a": 10, "b": 10})
    site.http.post(f"{city.path}/imports/trips", content=table(TRIPS))
    ok(city.call("PUT", "/feed", {"url": receiver.url}))
    site.sql("UPDATE feeds SET fresh_at = :then", then=now() - 3_600_000)
    site.sql(f"UPDATE {site.job_table} SET created_at = :then", then=now() - 600_000)
    site.http.get("/no/such/route")

    found = metrics(site.http)

    assert {
        "rackstock_database_up": 1,
        'rackstock_queue_depth{kind="refresh"}': 2,
        'rackstock_queue_depth{kind="import"}': 1,
        "rackstock_stale_racks": 2,
        "rackstock_workers": 0,
        'rackstock_requests_total{method="other",route="other",status="404"}': 1,
        'rackstock_request_seconds_count{method="PUT",route="/v1/systems/{system}"}': 1,
    }.items() <= found.items()
    assert 600 <= found["rackstock_queue_age_seconds"] < 3600
    assert 3600 <= found["rackstock_feed_age_seconds"] < 7200


def test_metrics_show_the_workers_and_their_time(http):
    done = 'rackstock_job_seconds_{}{{kind="refresh",outcome="done"}}'
    before = metrics(http).get(done.format("count"), 0)

    Operator(http, {"a": 10}).recommendation("a")

    eventually(lambda: metrics(http).get(done.format("count"), 0) > before)
    eventually(lambda: metrics(http)["rackstock_workers"] >= 1)
    assert metrics(http)[done.format("sum")] > 0
    families = {each.name for each in text_string_to_metric_families(http.get("/metrics").text)}
    assert {"rackstock_requests", "rackstock_job_seconds"} <= families


@pytest.mark.parametrize(
    ("sent", "kept"), [("night-run.7", True), ('"bad" id', False), ("", False)]
)
def test_a_request_has_an_id_in_its_answer_and_in_the_log(server, http, sent, kept):
    response = http.get("/v1/systems/nowhere?secret=hush", headers={"X-Request-Id": sent})

    own_id = response.headers["x-request-id"]
    assert (own_id == sent) == kept
    [line] = eventually(lambda: [each for each in server.log.splitlines() if own_id in each])
    wanted = {"level": "info", "request_id": own_id, "path": "/v1/systems/nowhere", "status": 404}
    assert wanted.items() <= json.loads(line).items()
    assert "hush" not in line


def test_a_fault_of_our_own_is_a_problem_document_that_names_the_request(site, caplog):
    site.sql("DROP TABLE feeds")

    response = Operator(site.http).call("GET", "/feed")

    assert response.status_code == 500
    assert response.headers["x-request-id"] in response.json()["detail"]
    assert "feeds" not in response.text
    assert "feeds" in caplog.text
