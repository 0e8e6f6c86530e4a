import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from rackstock.clock import now
from rackstock.operations.webhooks import RETRY_SECONDS, deliver
from rackstock.store import systems, webhooks
from tests.feed_server import FeedServer, station
from tests.operating import TRIPS, Operator, june, ok, refused, table
from tests.processes import eventually
from tests.production.receiver import deliveries, delivery
from tests.production.site import Site, jobs, metrics

TRIP = table(TRIPS, f"{june(1)} 08:00,a,{june(1)} 08:10,a")


def verified(webhook, message):
    return Webhook(webhook["secret"]).verify(message.body, message.headers)


def test_recommendations_are_announced_once_when_all_are_ready(http, receiver):
    racks = [f"rack-{number}" for number in range(3)]
    city = Operator(http, dict.fromkeys(racks, 10))
    webhook = receiver.subscribe(city, "recommendations.ready")

    def told():
        """By id. Before any day is posted the default date is another, and may be told of too."""
        events = {m.headers["webhook-id"]: verified(webhook, m) for m in receiver.messages[:]}
        return [event for event in events.values() if event["data"]["date"] == june(2)]

    days = [{"rack": rack, "date": june(1), "start_level": 5} for rack in racks]
    ok(city.call("POST", "/observations", days))

    event = eventually(told, 120)[0]
    assert (event["type"], event["data"]["system"]) == ("recommendations.ready", city.id)
    assert [item["stale"] for item in city.recommendations(wait=0).values()] == [False] * 3
    eventually(lambda: all(job["state"] == "done" for job in jobs(city)))
    eventually(lambda: all(each["state"] == "delivered" for each in deliveries(city, webhook)))
    assert told() == [event]


def test_an_import_that_ends_is_told_to_those_who_asked(http, receiver):
    city = Operator(http, {"a": 10})
    webhook, other = (receiver.subscribe(city, each) for each in ("import.ended", "feed.stale"))

    sent = [city.send("trips", content) for content in (TRIP, b"no,table\nof,trips\n")]

    told = [verified(webhook, receiver.message(number))["data"] for number in (1, 2)]
    assert {(each["id"], each["state"]) for each in told} == {
        (sent[0]["id"], "done"),
        (sent[1]["id"], "failed"),
    }
    assert deliveries(city, other) == []
    with pytest.raises(WebhookVerificationError):
        verified(other, receiver.message(1))


def test_a_feed_that_goes_stale_is_told_once(http, receiver):
    city = Operator(http)
    webhook = receiver.subscribe(city, "feed.stale")
    with FeedServer(station("a")) as feed:
        feed.age_seconds = 7200
        ok(city.call("PUT", "/feed", {"url": feed.url, "poll_seconds": 1}))

        assert verified(webhook, receiver.message(1))["type"] == "feed.stale"
        eventually(lambda: len(jobs(city, "done", "poll")) >= 2)
        assert len(deliveries(city, webhook)) == 1
        assert metrics(http)["rackstock_unhealthy_feeds"] >= 1
        assert city.call("DELETE").status_code == 204


def test_a_refused_delivery_is_sent_again_under_the_same_id(http, receiver):
    city = Operator(http, {"a": 10})
    webhook = receiver.subscribe(city, "import.ended")
    receiver.statuses = [500]

    city.load("trips", TRIP)

    logged = delivery(city, webhook, state="delivered", attempts=2, status=204, error=None)
    first, second = receiver.messages
    assert first.headers["webhook-id"] == second.headers["webhook-id"] == logged["id"]
    assert verified(webhook, first) == verified(webhook, second)


def owe_a_delivery(site, city):
    """Returns the function that makes one attempt at it."""
    with site.backend.database.write() as connection:
        system = systems.get(connection, city.id)
        webhooks.emit(connection, system, "feed.stale", {})
    [(pk,)] = site.sql("SELECT pk FROM deliveries")
    return lambda: deliver(site.backend, system.pk, pk)


def test_retries_back_off_and_then_end(site, receiver):
    city = Operator(site.http)
    webhook = receiver.subscribe(city, "feed.stale")
    attempt = owe_a_delivery(site, city)
    receiver.statuses, delays = [503] * 20, []

    for seconds in (2, 30, 120, 600, 3600, 21_600):
        before = now()
        attempt()
        [(due,)] = site.sql("SELECT next_attempt_at FROM deliveries")
        assert before + seconds * 1000 <= due <= now() + seconds * 1200
        delays.append(due - now() - seconds * 1000)
    assert max(delays) > 0
    attempt()
    attempt()

    assert len(receiver.messages) == len(RETRY_SECONDS) + 1
    logged = delivery(city, webhook, state="failed", status=503, next_attempt_at=None)
    assert "answered 503" in logged["error"]


def test_a_receiver_that_is_gone_is_sent_nothing_more(site, receiver):
    city = Operator(site.http)
    webhook = receiver.subscribe(city, "feed.stale")
    attempt = owe_a_delivery(site, city)
    receiver.statuses = [410]

    def emit_another():
        with site.backend.change(city.id) as change:
            webhooks.emit(change.connection, change.system, "feed.stale", {})

    emit_another()
    attempt()
    emit_another()

    logged = [(each["state"], each["status"]) for each in deliveries(city, webhook)]
    assert logged == [("failed", None), ("failed", 410)]
    assert not city.get("/webhooks")["items"][0]["active"]


def test_a_private_address_is_refused_when_it_is_set_and_again_when_it_is_used(
    sqlite_url, tmp_path, receiver
):
    with Site(sqlite_url, tmp_path) as lenient:
        city = Operator(lenient.http)
        webhook = receiver.subscribe(city, "feed.stale")
    with Site(sqlite_url, tmp_path, allowed_networks="") as strict:
        city.http = strict.http

        owe_a_delivery(strict, city)()

        assert "RACKSTOCK_ALLOWED_NETWORKS" in deliveries(city, webhook)[0]["error"]
        assert receiver.messages == []
        for url in (receiver.url, receiver.url.replace("127.0.0.1", "localhost")):
            assert "not a public" in refused(city.call("POST", "/webhooks", {"url": url}), 422)


def test_secrets_are_not_shown_again_and_a_deleted_webhook_takes_its_log(site, receiver):
    city = Operator(site.http)
    receiver.url += "?token=hush"
    webhook = receiver.subscribe(city, "feed.stale")
    attempt = owe_a_delivery(site, city)
    receiver.statuses = [500]
    attempt()

    shown = str([city.get("/webhooks"), deliveries(city, webhook)])
    assert "/hook answered 500" in shown
    assert "hush" not in shown
    assert webhook["secret"] not in shown

    assert city.call("DELETE", f"/webhooks/{webhook['id']}").status_code == 204
    attempt()
    assert (len(receiver.messages), site.count("deliveries")) == (1, 0)
