"""Fetch and read the files of a GBFS feed. Nothing is stored here."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache

from rackstock import outbound
from rackstock.clock import now
from rackstock.ingest import gbfs
from rackstock.ingest.records import FileReport, Poll, Stations, UnreadableError
from rackstock.ingest.vehicles import read_other_vehicles
from rackstock.model.units import MINUTE
from rackstock.outbound import Copy, Networks, OutboundError
from rackstock.store.feeds import Feed
from rackstock.store.systems import System

SHOWN_PROBLEMS = 10
_LIST_EVERY = 10 * MINUTE


@dataclass
class Fetched:
    """One poll. Every ten minutes it has the feed's other files as well, and so `stations`."""

    poll: Poll
    urls: dict[str, str]
    """Each file's URL by its name, as discovery lists them."""
    other_vehicles: list[str]
    stations: Stations | None = None
    warnings: list[str] = field(default_factory=list)


def fetch(system: System, feed: Feed, allowed: Networks) -> Fetched:
    """Raises `OutboundError` or `UnreadableError`."""

    def get(name: str) -> bytes:
        return _get(feed, name, urls[name], allowed)

    others = feed.other_vehicles or []
    if feed.listed_urls and feed.listed_at and now() - feed.listed_at < _LIST_EVERY:
        urls = feed.listed_urls
        poll = gbfs.read_poll(get("station_status"), datetime.now(UTC), others)
        return Fetched(poll, urls, others)

    urls = gbfs.read_discovery(_get(feed, "gbfs", feed.url, allowed)).feeds
    for name in ("station_information", "station_status"):
        if name not in urls:
            raise UnreadableError(
                f"The feed lists no {name}; rackstock needs a system with racks."
            )
    stations = gbfs.read_information(get("station_information"))
    warnings = remarks(stations.report)
    try:
        about = gbfs.read_system_information(get("system_information"))
    except (KeyError, OutboundError, UnreadableError):
        warnings.append("The feed's system_information could not be read.")
    else:
        warnings += about.warnings
        if about.zone and about.zone.key != system.timezone:
            warnings.append(
                f"The feed is in {about.zone.key}, but the system in {system.timezone}."
            )
    try:
        others = read_other_vehicles(get("vehicle_types")) if "vehicle_types" in urls else []
    except (OutboundError, UnreadableError):
        warnings.append("The feed's vehicle_types could not be read: a new type counts as a bike.")
    poll = gbfs.read_poll(get("station_status"), datetime.now(UTC), others)
    return Fetched(poll, urls, others, stations, warnings)


def remarks(report: FileReport) -> list[str]:
    """What the feed's health shows of one file's report."""
    problems = report.problems[:SHOWN_PROBLEMS]
    return [*report.warnings, *(f"Entry {each.line}: {each.message}" for each in problems)]


def _get(feed: Feed, name: str, address: str, allowed: Networks) -> bytes:
    home, url = (outbound.check_url(each, allowed) for each in (feed.url, address))
    headers: Mapping[str, str] = {}
    # Credentials are for the discovery URL's own host, whatever others it lists. They may be in
    # the headers, or in that URL's user or query.
    if outbound.may_share(home, url):
        headers = feed.headers
        lacking = [
            pair
            for pair in home.query.split(b"&")
            if pair and pair.partition(b"=")[0].decode() not in url.params
        ]
        query = b"&".join(filter(None, [url.query, *lacking]))
        url = url.copy_with(userinfo=url.userinfo or home.userinfo, query=query or None)
    copy = _copies(feed.system_pk, feed.url, *feed.headers.items())[name]
    return outbound.request("GET", str(url), allowed, headers=headers, copy=copy)[1]


@lru_cache(maxsize=32)
def _copies(*_feed: object) -> dict[str, Copy]:
    """This worker's copy of each of one feed's files."""
    return defaultdict(Copy)
