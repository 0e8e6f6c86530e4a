"""Kill API and worker processes at random under steady writes, then check what is left.

The tests run a short form. The long one is `python -m tests.production.chaos`.
"""

import argparse
import json
import random
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tests.operating import Operator, ok
from tests.postgres import Cluster
from tests.processes import START_SECONDS, Server, Worker, eventually
from tests.production.crew import Crew
from tests.production.traffic import (
    CAPACITY,
    IMPORTED_RACKS,
    POSTED_RACKS,
    STREAMED_RACKS,
    Traffic,
)

_KILLS_PER_RESTART = 10
_WRITES_BETWEEN_KILLS = 8
# Its rates are plain sums over all days, so they show a rider who was lost or counted twice.
_COUNTING_RACKS = [*POSTED_RACKS[::2], *IMPORTED_RACKS, *STREAMED_RACKS[:2]]


def run(folder, calm_http, *, kills, copies, seed, cluster=None):
    """On `cluster`, which is crashed too, or else on SQLite. Returns what happened, in figures.

    There are `copies` API processes and as many workers. `calm_http` is of another service.
    """
    url = cluster.new_database() if cluster else f"sqlite:///{folder}/chaos.db"
    with ExitStack() as stack:
        workers = [
            stack.enter_context(Worker(url, folder / f"worker-{n}.log", worker_timeout_seconds=2))
            for n in range(copies)
        ]
        apis = [
            stack.enter_context(Server(url, folder / f"api-{n}.log", workers=0))
            for n in range(copies)
        ]
        city = _new_city(stack.enter_context(apis[0].client()))
        crew = Crew(city.http)
        with Traffic([api.url for api in apis], city.path, crew, seed) as traffic:
            crashes = _wreak(apis + workers, cluster, traffic, kills, random.Random(seed))
        _check_nothing_is_lost(city, traffic)
        _check_each_event_is_held_once(city, traffic)
        _check_nothing_counts_twice(city, traffic)
        _check_overrides(city, traffic)
        crew.check()
        _check_against_calm_run(city, traffic, _new_city(calm_http, city.id))
    return {
        "kills": kills,
        "database crashes": crashes,
        **traffic.answers,
        "rack-days": len(traffic.days),
        "files": len(traffic.files),
        "events": len(traffic.events),
        "overrides": len(traffic.overrides) + len(traffic.deleted),
        "shifts": len(crew.reports),
        "takeovers": sum(worker.log.count("its jobs are handed on") for worker in workers),
    }


def _new_city(http, system=None):
    city = Operator(http, system=system)
    for rack in (*POSTED_RACKS, *IMPORTED_RACKS, *STREAMED_RACKS):
        city.put_rack(rack, CAPACITY, policy="exact" if rack in _COUNTING_RACKS else "adaptive")
    return city


def _wreak(processes, cluster, traffic, kills, chance):
    """Each round kills every process once, in a new order. Returns the database's crashes."""
    starts = dict.fromkeys(processes, 0)

    def await_ready(process):
        def is_ready():
            assert process.process.poll() is None, process.log[-3000:]
            return _times_ready(process) > starts[process]

        eventually(is_ready, START_SECONDS)

    victims, crashes = [], 0
    for kill in range(kills):
        victims = victims or chance.sample(processes, len(processes))
        victim = victims.pop()
        await_ready(victim)
        traffic.await_more(_WRITES_BETWEEN_KILLS)
        time.sleep(chance.random() / 2)
        if cluster and kill % _KILLS_PER_RESTART == 0:
            # A process that finds no database as it starts gives up, by design.
            for process in processes:
                await_ready(process)
            cluster.stop()
            time.sleep(chance.random())
            cluster.start()
            crashes += 1
        victim.kill()
        starts[victim] = _times_ready(victim)
        victim.start()
    for process in processes:
        await_ready(process)
    traffic.await_more(_WRITES_BETWEEN_KILLS)
    return crashes


def _times_ready(process):
    return process.log.count("is ready" if isinstance(process, Worker) else "Serving")


def _check_nothing_is_lost(city, traffic):
    for import_id in traffic.files:
        assert city.get(f"/imports/{import_id}")["state"] == "done"
    # So too any whose acknowledgement was cut off, and which was therefore sent twice.
    for each in city.get("/imports", limit=5000)["items"]:
        assert city.get(f"/imports/{each['id']}")["state"] == "done"
    lines = (json.loads(line) for line in city.call("GET", "/export").iter_lines())
    days = (line["observation"] for line in lines if "observation" in line)
    held = {(day["rack"], day["date"]): day for day in days if day["rack"] in POSTED_RACKS}
    assert held.keys() == traffic.days.keys()
    for key, sent in traffic.days.items():
        assert held[key]["levels"][0]["bikes"] == sent["start_level"], key
        for side in ("pickups", "dropoffs"):
            assert [moment[11:19] for moment in held[key][side]] == sent[side], key


def _check_each_event_is_held_once(city, traffic):
    lines = (json.loads(line) for line in city.call("GET", "/export").iter_lines())
    held = Counter()
    for day in (line["observation"] for line in lines if "observation" in line):
        if day["rack"] in STREAMED_RACKS:
            times = {kind: day.get(f"{kind}s", ()) for kind in ("pickup", "dropoff")}
            for kind, part in (("reading", "levels"), ("visit", "visits")):
                times[kind] = [each["time"] for each in day.get(part, ())]
            held.update((day["rack"], kind, at[:19]) for kind in times for at in times[kind])
    assert held == Counter((at["rack"], at["event"], at["time"][:19]) for at in traffic.events)
    for rack in set(_COUNTING_RACKS) & set(STREAMED_RACKS):
        for side in ("pickup", "dropoff"):
            sent = sum((at["rack"], at["event"]) == (rack, side) for at in traffic.events)
            assert city.total(rack, f"{side}s") == sent, rack


def _check_nothing_counts_twice(city, traffic):
    trips = sum(content.count(b"\n") - 1 for content in traffic.files.values())
    for side in ("pickups", "dropoffs"):
        assert sum(city.total(rack, side) for rack in IMPORTED_RACKS) == trips
        for rack in set(_COUNTING_RACKS) & set(POSTED_RACKS):
            sent = sum(len(day[side]) for (own, _), day in traffic.days.items() if own == rack)
            assert city.total(rack, side) == sent, rack


def _check_overrides(city, traffic):
    held = {each["id"]: each for each in city.get("/overrides", limit=5000)["items"]}
    assert traffic.overrides
    assert traffic.overrides.items() <= held.items()
    assert traffic.deleted.isdisjoint(held)


def _check_against_calm_run(city, traffic, calm):
    for content in traffic.files.values():
        calm.load("trips", content)
    days = [{"rack": rack, **day} for (rack, _), day in traffic.days.items()]
    ok(calm.call("POST", "/observations", days))
    ok(calm.call("POST", "/events", traffic.events))
    # With any whose acknowledgement was cut off, and which was therefore stored twice.
    for override in city.get("/overrides", limit=5000)["items"]:
        ok(calm.call("POST", "/overrides", override))
    for rack in (*POSTED_RACKS, *IMPORTED_RACKS, *STREAMED_RACKS):
        answer = city.recommendation(rack)
        assert not answer["stale"]
        assert answer == calm.recommendation(rack), rack


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=["postgresql", "sqlite"])
    given = parser.parse_args()
    for database in [given.only] if given.only else ["postgresql", "sqlite"]:
        folder = Path(tempfile.mkdtemp(prefix="rackstock-chaos-"))
        print(f"{database}: logs are in {folder}", flush=True)
        with ExitStack() as stack:
            cluster = stack.enter_context(Cluster(durable=True)) if database != "sqlite" else None
            calm = stack.enter_context(Server(f"sqlite:///{folder}/calm.db", folder / "calm.log"))
            http = stack.enter_context(calm.client())
            figures = run(
                folder, http, kills=given.kills, copies=2, seed=given.seed, cluster=cluster
            )
        for name, value in figures.items():
            print(f"  {name:<18}{value:>8,}")
        print(
            "  Nothing lost, nothing counted twice, and the calm run's recommendations.",
            flush=True,
        )


if __name__ == "__main__":
    main()
