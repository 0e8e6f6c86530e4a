"""Twenty clients write at once, through two API processes."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from tests.operating import Operator, clock, june, ok
from tests.processes import Server

pytestmark = pytest.mark.trial

CLIENTS, ROUNDS = 20, 4


@pytest.fixture(scope="module")
def together(server, tmp_path_factory):
    """Runs `write(http, client)` for each client, all let go at the same moment."""
    log = tmp_path_factory.mktemp("second") / "log"
    with (
        Server(server.database_url, log, workers=0) as second,
        server.client() as one,
        second.client() as other,
    ):

        def run(write):
            start = Barrier(CLIENTS)

            def client(number):
                start.wait()
                write((one, other)[number % 2], number)

            with ThreadPoolExecutor(CLIENTS) as pool:
                list(pool.map(client, range(CLIENTS)))

        yield run


def day_with(pickups, day):
    times = [clock(6 + number / 4) for number in range(pickups)]
    return {"date": june(day), "start_level": 30, "pickups": times, "dropoffs": []}


def test_no_day_is_lost_on_a_shared_rack_or_on_racks_of_their_own(http, together):
    city = Operator(http, {"shared": 40}, policy="exact")

    def write(http, client):
        own = f"{city.path}/racks/own-{client}"
        ok(http.put(own, json={"capacity": 40}))
        for turn in range(ROUNDS):
            ok(http.post(f"{own}/observations", json=day_with(client, 1 + turn)))
            body = day_with(client, 1 + client * ROUNDS + turn)
            ok(http.post(f"{city.path}/racks/shared/observations", json=body))

    together(write)

    answers = city.recommendations()
    assert not any(answer["stale"] for answer in answers.values())
    assert answers["shared"]["days_observed"] == CLIENTS * ROUNDS
    assert city.total("shared", "pickups") == ROUNDS * sum(range(CLIENTS))
    for client in range(CLIENTS):
        assert answers[f"own-{client}"]["days_observed"] == ROUNDS
        assert city.total(f"own-{client}", "pickups") == ROUNDS * client


def test_of_rival_batches_for_the_same_days_one_wins_whole(http, together):
    racks = [f"rack-{number}" for number in range(6)]
    city = Operator(http, dict.fromkeys(racks, 40), policy="exact")

    def write(http, client):
        # Opposite orders are what would deadlock, were racks locked as they come.
        order = racks if client % 4 < 2 else racks[::-1]
        batch = [{"rack": rack, **day_with(1 + client, 1)} for rack in order]
        for _ in range(ROUNDS):
            ok(http.post(f"{city.path}/observations", json=batch))

    together(write)

    [winner] = {len(city.get(f"/racks/{r}/observations/{june(1)}")["pickups"]) for r in racks}
    assert [city.total(rack, "pickups") for rack in racks] == [winner] * len(racks)


def test_changes_to_different_fields_of_one_rack_all_stay(http, together):
    city = Operator(http, {"shared": 40})
    changes = [("seed", 7), ("pickup_cost", 2), ("dropoff_cost", 3), ("policy", "exact")]
    changes += [("bin_minutes", 30), ("country", "NO"), ("sample_scale", 5), ("sample_power", 2)]
    changes += [("name", "Quay"), ("capacity", 12)]

    def write(http, client):
        ok(http.patch(f"{city.path}/racks/shared", json=dict([changes[client // 2]])))

    together(write)

    assert dict(changes).items() <= city.get("/racks/shared").items()


def test_all_may_create_the_same_system_and_rack(http, together):
    path = f"{Operator(http).path}-twin"

    def write(http, _client):
        ok(http.put(path, json={"timezone": "UTC"}))
        ok(http.put(f"{path}/racks/only", json={"capacity": 9}))

    together(write)

    assert [rack["id"] for rack in ok(http.get(f"{path}/racks"))["items"]] == ["only"]
