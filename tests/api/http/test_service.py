"""Requests that wait for the worker do not hold up the others."""

from concurrent.futures import ThreadPoolExecutor

from rackstock.api.http import service
from tests.operating import Operator, june
from tests.processes import eventually

# More than the 40 threads of the API's pool, and the 15 connections of PostgreSQL's.
WAITERS = 45


def test_a_waiting_request_holds_no_thread_and_no_connection(site, monkeypatch):
    city = Operator(site.http, {"a": 10})
    city.post("a", june(1), start_level=5, pickups=["08:00"])
    waiting, poll = set(), service._poll

    async def watched_poll(backend, condition, deadline):
        waiting.add(condition)
        try:
            return await poll(backend, condition, deadline)
        finally:
            waiting.remove(condition)

    monkeypatch.setattr(service, "_poll", watched_poll)
    path = f"/v1/systems/{city.id}/quality?wait=120"
    with ThreadPoolExecutor(WAITERS) as clients:
        replies = [clients.submit(site.http.get, path) for _ in range(WAITERS)]
        try:
            eventually(lambda: len(waiting) == WAITERS)
            assert city.get("/racks/a")["capacity"] == 10
            assert not any(reply.done() for reply in replies)
        finally:
            site.run_jobs()

    assert {reply.result().json()["items"][0]["stale"] for reply in replies} == {False}
