"""An invalid body is refused faster than a valid one is stored, however large it is."""

import json
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi.exceptions import RequestValidationError
from hypothesis import given
from hypothesis import strategies as st

from rackstock.api import app
from rackstock.api.http import bodies
from rackstock.ingest.formats.json_text import array_items
from rackstock.ingest.records import UnreadableError
from rackstock.schemas.observations import RackObservation
from tests.operating import Operator, june, refused

MANY = 20_000
DAY = {"rack": "a", "date": june(1), "start_level": 1}
KINDS = {
    route.name: route.body_field.field_info.annotation
    for router in app._ROUTERS
    for route in router.routes
    if route.body_field
}
FLOODS = [
    [{"station": 1, "day": None}] * MANY,
    [[None] * 200] * 200,
    {f"key{number}": None for number in range(MANY)},
]


def faults_of(kind, body):
    with pytest.raises(RequestValidationError) as raised:
        bodies.BodyReader(kind)._check(json.dumps(body).encode())
    return raised.value.errors()


@pytest.mark.trial
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_no_route_builds_a_fault_for_each_wrong_item_wherever_they_are(kind):
    [item] = getattr(kind, "__args__", [kind])
    floods = [*FLOODS, *(dict.fromkeys(item.model_fields, flood) for flood in FLOODS[1:])]
    floods.append(dict.fromkeys(item.model_fields, FLOODS[0][:5000]))

    for flood in floods:
        for body in (flood, [flood]):
            assert len(faults_of(kind, body)) < 1000


def test_a_wrong_array_is_given_up_without_being_held_in_memory():
    body = json.dumps([{"station": 1, "day": june(1), "bikes": 3}] * 300_000).encode()
    reader = bodies.BodyReader(list[RackObservation])

    tracemalloc.start()
    with pytest.raises(RequestValidationError):
        reader._check(body)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    # This allows for the text and the brackets' depths. Parsed values would take six times more.
    assert peak < 4 * len(body)


def test_each_bad_item_is_named_by_its_place_and_nothing_is_stored(http):
    city = Operator(http, {"a": 10})

    response = city.call("POST", "/observations", [DAY, DAY | {"x": 1}, DAY, DAY | {"date": 1}])

    assert [each["field"] for each in response.json()["errors"]] == ["[1].x", "[3].date"]
    refused(city.call("GET", f"/racks/a/observations/{june(1)}"), 404)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_the_service_answers_while_a_body_is_checked(site, monkeypatch):
    city, checking, answered = Operator(site.http), threading.Event(), threading.Event()

    def slowly(*_):
        checking.set()
        assert answered.wait(60)
        return []

    monkeypatch.setattr(bodies, "_check_items", slowly)
    with ThreadPoolExecutor() as pool:
        posting = pool.submit(city.call, "POST", "/observations", [DAY])
        assert checking.wait(60)

        assert site.http.get("/healthz", timeout=30).status_code == 200

        answered.set()
        assert posting.result().status_code == 200


@given(st.lists(st.sampled_from([*"[],, \n1", "{}", '"]"', "[2]"]), max_size=8).map("".join))
def test_an_array_is_read_item_by_item_as_json_reads_it_whole(rest):
    text = f" [{rest}"
    try:
        expected = json.loads(text)
    except ValueError:
        with pytest.raises(UnreadableError, match="broken or cut short"):
            list(array_items(text.encode()))
    else:
        assert list(array_items(text.encode())) == expected
