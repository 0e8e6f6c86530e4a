"""Signing in, roles, and forms that did not come from our pages."""

import socket

import pytest

from tests.operating import Operator, refused, table
from tests.processes import eventually
from tests.web.support import ADMIN_KEY, MOST_UPLOAD_BYTES, Visitor, text_of, token_in

STATIONS = {"stations": ("stations.csv", table("station_id,name,capacity", "quay,Quay,10"))}
PAGES = ["", "/map", "/losses", "/health", "/sheet", "/plan", "/data", "/racks/a"]
PAGES += ["/racks/a/history", "/levels.csv", "/plan.csv", "/settings", "/overrides", "/stations"]
PAGES += ["/racks/a/edit"]
FORMS = ["/imports", "/imports/1/undo", "/feed", "/feed/stop", "/settings", "/stations"]
FORMS += ["/overrides", "/overrides/1/remove", "/racks/a/edit", "/racks/a/switch"]


@pytest.fixture
def operator(servers):
    with servers.keyed.client() as http:
        made = Operator(http, {"a": 10})
        made.recommendations(date="tomorrow")
        yield made


@pytest.fixture
def home(operator):
    return f"/systems/{operator.id}"


@pytest.fixture
def visitor(servers):
    with Visitor(servers.keyed) as client:
        yield client


def test_with_no_key_every_page_and_form_leads_to_sign_in(visitor, home):
    answers = [visitor.get(path) for path in ["/", *(home + page for page in PAGES)]]
    answers += [visitor.post(path) for path in ["/systems", *(home + form for form in FORMS)]]

    assert {answer.status_code for answer in answers} == {303}
    assert {answer.next_request.url.path for answer in answers} == {"/sign-in"}


def test_sign_in_returns_to_the_page_that_was_wanted(visitor, home):
    wanted = f"{home}/racks/a%2Fb?date=2026-06-01"
    then = visitor.get(wanted).next_request.url.params["then"]

    assert visitor.sign_in(ADMIN_KEY, then=then).headers["location"] == wanted


@pytest.mark.parametrize("then", ["//other.example", "/\\other.example", "/\t/x", "https://x"])
def test_sign_in_never_leads_to_another_site(visitor, then):
    assert visitor.sign_in(ADMIN_KEY, then=then).headers["location"] == "/"


def test_a_wrong_key_is_refused_and_not_echoed(visitor):
    answer = visitor.sign_in("rsk_mistyped")

    assert answer.status_code == 401
    assert "unknown or revoked" in answer.text
    assert "rsk_mistyped" not in answer.text
    assert visitor.get("/").status_code == 303


def test_the_cookie_is_hidden_from_scripts_and_other_sites(visitor):
    flags = visitor.sign_in(ADMIN_KEY).headers["set-cookie"].split("; ")

    assert {"HttpOnly", "SameSite=lax"} <= set(flags)
    assert "Secure" not in flags


def test_behind_https_the_cookies_are_secure(visitor):
    proxied = {"X-Forwarded-Proto": "https"}
    page = visitor.get("/sign-in", headers=proxied)
    proxied["Cookie"] = page.headers["set-cookie"].partition(";")[0]

    form = {"csrf": token_in(page), "key": ADMIN_KEY}
    answer = visitor.post("/sign-in", data=form, headers=proxied)

    for cookie in (page.headers["set-cookie"], answer.headers["set-cookie"]):
        assert cookie.startswith("__Host-")
        assert "Secure" in cookie.split("; ")


def test_the_api_does_not_take_the_cookie(visitor):
    visitor.sign_in(ADMIN_KEY)

    assert visitor.get("/").status_code == 200
    assert "needs a key" in refused(visitor.get("/v1/systems"), 401)


def test_a_sign_in_holds_in_another_process_until_its_key_is_revoked(servers, keys, visitor, home):
    key, twin = keys.create("write"), servers.twin.url
    visitor.sign_in(key)
    eventually(lambda: visitor.get(twin + home).status_code == 200)

    sent = visitor.submit(f"{twin}{home}/imports", files=STATIONS)
    keys.revoke(key)

    assert sent.headers["location"] == f"{home}/data"
    assert visitor.get(home).status_code == 303
    eventually(lambda: visitor.get(twin + home).status_code == 303)


def test_sign_out_ends_it(visitor):
    visitor.sign_in(ADMIN_KEY)

    visitor.submit("/sign-out")

    assert visitor.get("/").status_code == 303


def test_a_read_key_sees_everything_and_changes_nothing(keys, visitor, operator, home):
    visitor.sign_in(keys.create("read"))

    forms = ["/systems", *(home + form for form in FORMS)]

    assert {visitor.get(home + page).status_code for page in PAGES} == {200}
    assert {visitor.submit(form, files=STATIONS).status_code for form in forms} == {403}
    assert 'type="file"' not in visitor.read(f"{home}/data")
    assert operator.get("/imports")["items"] == []


def test_only_an_admin_changes_the_feed(keys, visitor, home):
    visitor.sign_in(keys.create("write"))

    for form in ("/feed", "/feed/stop"):
        assert "role admin" in visitor.submit(home + form).text
    assert "GBFS URL" not in visitor.read(f"{home}/data")


def test_a_key_for_one_system_reaches_no_other(keys, visitor, operator, home):
    own = f"{operator.id}-own"
    visitor.sign_in(keys.create("admin", own))

    def create(system):
        return visitor.submit("/systems", {"id": system, "timezone": "UTC"}).status_code

    assert {visitor.get(home + page).status_code for page in PAGES} == {403}
    assert {visitor.submit(home + form).status_code for form in FORMS} == {403}
    assert [create(system) for system in (operator.id, "another", own)] == [403, 403, 303]
    assert f'href="{home}-own"' in visitor.read("/")
    assert f'href="{home}"' not in visitor.read("/")


def test_every_form_needs_this_browsers_token(servers, visitor, operator, home):
    before_sign_in = visitor.token("/sign-in")
    visitor.sign_in(ADMIN_KEY)
    with Visitor(servers.keyed) as other:
        other.sign_in(ADMIN_KEY)
        tokens = [{}, {"csrf": "é"}, {"csrf": before_sign_in}, {"csrf": other.token()}]

    for action in ["/sign-in", "/sign-out", "/systems", *(home + form for form in FORMS)]:
        for token in tokens:
            answer = visitor.post(action, data={"key": ADMIN_KEY, **token}, files=STATIONS)
            assert answer.status_code == 403
            assert "Reload its page" in answer.text
    assert operator.get("/imports")["items"] == []


@pytest.mark.parametrize(
    ("site", "status"), [("same-origin", 303), ("same-site", 403), ("cross-site", 403)]
)
def test_a_form_must_come_from_this_origin(visitor, site, status):
    visitor.headers["Sec-Fetch-Site"] = site

    assert visitor.sign_in(ADMIN_KEY).status_code == status


def test_an_upload_is_refused_before_its_body_is_read(keys, visitor, home):
    visitor.sign_in(keys.create("read"))
    head = (
        f"POST {home}/imports HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000\r\n"
        f"Cookie: rackstock_key={visitor.cookies['rackstock_key']}\r\n"
        "Content-Type: multipart/form-data; boundary=b\r\n\r\n"
    )

    with socket.create_connection((visitor.base_url.host, visitor.base_url.port), 60) as line:
        line.sendall(head.encode())
        assert line.recv(12) == b"HTTP/1.1 403"


def test_an_upload_is_limited_even_if_it_gives_no_length(visitor, home):
    visitor.sign_in(ADMIN_KEY)
    part = b'--b\r\nContent-Disposition: form-data; name="trips"; filename="t"\r\n\r\n'

    answer = visitor.post(
        f"{home}/imports",
        content=iter([part, b"x" * MOST_UPLOAD_BYTES]),
        headers={"Content-Type": "multipart/form-data; boundary=b"},
    )

    assert answer.status_code == 413
    assert "compress the files" in text_of(answer.text)
