import gzip
import os
import socket
import ssl
import time
from ipaddress import ip_address, ip_network

import pytest
import trustme

from rackstock import outbound
from rackstock.limits import MAX_JSON_BYTES
from rackstock.outbound import OutboundError, check_url, is_allowed, request
from tests.feed_server import FeedServer

LOOPBACK = [ip_network("127.0.0.1")]


@pytest.fixture
def feed():
    with FeedServer() as running:
        yield running


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1",
        "10.1.2.3",
        "172.16.0.1",
        "192.168.1.1",
        "169.254.169.254",
        "100.64.0.1",
        "0.0.0.0",
        "224.0.0.1",
        "255.255.255.255",
        "::",
        "::1",
        "fe80::1",
        "fc00::1",
        "fec0::1",
        "ff02::1",
        "::ffff:10.0.0.1",
        "64:ff9b::a00:1",
        "2002:7f00:1::",
    ],
)
def test_addresses_that_are_not_public_are_refused(address):
    assert not is_allowed(ip_address(address), [])


@pytest.mark.parametrize("address", ["93.184.216.34", "2606:2800:220:1::1", "64:ff9b::5db8:d822"])
def test_public_addresses_are_allowed(address):
    assert is_allowed(ip_address(address), [])


def test_an_allowed_network_opens_that_network_alone():
    allowed = [ip_network("10.1.0.0/16")]

    assert is_allowed(ip_address("10.1.2.3"), allowed)
    assert not is_allowed(ip_address("10.2.2.3"), allowed)


@pytest.mark.parametrize(
    "url",
    [
        "file:///etc/passwd",
        "ftp://feed.example",
        "feed.example/gbfs.json",
        "http://",
        "http://feed.example:99999",
        "http://localhost/",
        "http://127.1/",
        "http://2130706433/",
        "http://0x7f.1/",
        "http://[::1]/",
    ],
)
def test_urls_are_refused_without_asking_the_network(url):
    with pytest.raises(OutboundError):
        check_url(url, [])


def test_loopback_is_not_asked_unless_it_is_allowed(feed):
    with pytest.raises(OutboundError, match="not a public address"):
        request("GET", feed.url, [], headers={})
    assert not feed.requests

    assert request("GET", feed.url, LOOPBACK, headers={})[0] == 200


def test_a_redirect_is_held_to_the_same_rule(feed):
    with FeedServer(host="127.0.0.2") as private:
        feed.answers["/gbfs.json"] = lambda reply: reply.answer(302, Location=private.url)

        with pytest.raises(OutboundError, match="not a public address"):
            request("GET", feed.url, LOOPBACK, headers={})

        assert not private.requests


def test_headers_do_not_follow_a_redirect_to_another_origin(feed):
    with FeedServer() as other:
        feed.answers["/gbfs.json"] = lambda reply: reply.answer(302, Location=other.url)

        request("GET", feed.url, LOOPBACK, headers={"X-Key": "secret"})

        assert [server.requests[0][1]["X-Key"] for server in (feed, other)] == ["secret", None]


def test_an_unchanged_answer_is_not_fetched_again(feed):
    def answer(reply):
        unchanged = reply.headers["If-None-Match"] == '"1"'
        reply.answer(*((304,) if unchanged else (200, b"body")), ETag='"1"')

    feed.answers["/gbfs.json"], copy = answer, outbound.CachedResponse()

    answers = [request("GET", feed.url, LOOPBACK, headers={}, cached=copy) for _ in range(2)]

    assert answers == [(200, b"body"), (304, b"body")]


@pytest.fixture
def secure_feed(monkeypatch):
    """Its authority is among the machine's own, as OpenSSL finds them."""
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    monkeypatch.setattr(
        ssl.SSLContext, "load_default_certs", lambda own: authority.configure_trust(own)
    )
    outbound._tls.cache_clear()
    with FeedServer(tls=tls) as running:
        yield running
    outbound._tls.cache_clear()


def test_credentials_follow_a_redirect_to_https_on_the_same_host_and_never_back(feed, secure_feed):
    feed.answers["/gbfs.json"] = lambda reply: reply.answer(301, Location=secure_feed.url)
    secure_feed.answers["/down"] = lambda reply: reply.answer(
        301, Location=feed.listed["station_status"]
    )

    for url in (feed.url.replace("//", "//me:hush@"), f"{secure_feed.address}/down"):
        request("GET", url, LOOPBACK, headers={"X-Key": "secret"})

    upgraded, downgraded = secure_feed.requests[0][1], feed.requests[-1][1]
    assert (upgraded["X-Key"], upgraded["Authorization"]) == ("secret", "Basic bWU6aHVzaA==")
    assert downgraded["X-Key"] is None


@pytest.fixture
def proxy(feed, monkeypatch):
    """A proxy on a machine that knows one private name, and no public ones."""

    def look_up(host, *arguments, **options):
        known = {"office.example": "127.0.0.2", "127.0.0.1": "127.0.0.1"}
        if not (address := known.get(os.fsdecode(host))):
            raise socket.gaierror
        return real(address, *arguments, **options)

    real = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    monkeypatch.setenv("http_proxy", feed.address)
    monkeypatch.setenv("no_proxy", "")
    feed.answers["http://feed.example/gbfs.json"] = lambda reply: reply.answer(200, b"relayed")
    return feed


def test_a_proxy_carries_requests_for_names_that_only_it_can_find(proxy, monkeypatch):
    assert request("GET", "http://feed.example/gbfs.json", [], headers={}) == (200, b"relayed")

    monkeypatch.setenv("no_proxy", "feed.example")

    with pytest.raises(OutboundError, match="was not found"):
        request("GET", "http://feed.example/gbfs.json", [], headers={})


def test_a_proxy_is_no_way_into_a_private_network(proxy):
    with pytest.raises(OutboundError, match="not a public address"):
        request("GET", "http://office.example/", [], headers={})

    assert not proxy.requests


def _drip(reply):
    reply.answer(200)
    for _ in range(600):
        reply.wfile.write(b" ")
        time.sleep(0.05)


def _bomb(reply):
    reply.answer(200, gzip.compress(bytes(MAX_JSON_BYTES + 1), 1), Content_Encoding="gzip")


@pytest.mark.parametrize(
    ("answer", "seconds", "cause"),
    [
        (_drip, 0.3, "took more than"),
        (_bomb, 60, "sent more than"),
        (lambda reply: reply.answer(302, Location="/gbfs.json"), 60, "redirects more"),
        (lambda reply: reply.answer(302, Location="file:///feed"), 60, "must begin with http"),
        (lambda reply: reply.answer(200, Content_Encoding="gzip, gzip"), 60, "encoding"),
    ],
)
def test_an_answer_without_end_is_cut_off(feed, answer, seconds, cause):
    feed.answers["/gbfs.json"] = answer

    with pytest.raises(OutboundError, match=cause):
        request("GET", feed.url, LOOPBACK, headers={}, timeout_seconds=seconds)
