"""The Python client of a running service. docs/api.md describes each route's fields."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Self
from urllib.parse import quote

import httpx

from rackstock.client import importing
from rackstock.client.transport import Model, ServiceError, Transport, parse
from rackstock.schemas.common import Page
from rackstock.schemas.feeds import Feed
from rackstock.schemas.history import Quality, RackLosses, SystemLosses
from rackstock.schemas.imports import DateOrder, Import, Kind
from rackstock.schemas.observations import Observation, Receipt
from rackstock.schemas.recommendations import Outlook, Plan, Rates, Recommendation, Recommendations
from rackstock.schemas.solve import SolveResult
from rackstock.schemas.systems import Rack, System

__all__ = ["Client", "ServiceError"]


class Client:
    """A connection to a service. Threads may share one. A failed call raises `ServiceError`.

    A write returns once it is stored. A read of what the worker computes waits up to `wait`
    seconds for it to take in all that was written; after that it returns the older answer, marked
    `stale`, or raises if there is none. Lists are whole: the client follows the pages.

    `**fields` are those of the route's JSON body. Dates, times and NumPy arrays may stand in it.
    """

    def __init__(self, base_url: str, api_key: str | None = None, *, wait: float = 600) -> None:
        self._transport = Transport(base_url, api_key, wait)
        self._call, self._answer = self._transport.call, self._transport.answer

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Systems and racks

    def systems(self) -> list[System]:
        """Those that the key may see."""
        return _items(Page[System], partial(self._call, "GET", "/v1/systems"))

    def system(self, system: str) -> System:
        return parse(System, self._call("GET", _path(system)))

    def put_system(self, system: str, timezone: str, **fields: object) -> System:
        """Create a system, or replace its settings: any left out go back to their defaults."""
        return parse(System, self._call("PUT", _path(system), {"timezone": timezone, **fields}))

    def delete_system(self, system: str) -> None:
        """With all its data, for good."""
        self._call("DELETE", _path(system), repeatable=False)

    def racks(self, system: str) -> list[Rack]:
        return _items(Page[Rack], partial(self._call, "GET", _path(system, "racks")))

    def rack(self, system: str, rack: str) -> Rack:
        return parse(Rack, self._call("GET", _path(system, "racks", rack)))

    def put_rack(self, system: str, rack: str, capacity: int | None, **fields: object) -> Rack:
        """Create a rack, or replace its description. With no capacity, readings give it."""
        body = {"capacity": capacity, **fields}
        return parse(Rack, self._call("PUT", _path(system, "racks", rack), body))

    def patch_rack(self, system: str, rack: str, **fields: object) -> Rack:
        """Change some fields; the others stay."""
        return parse(Rack, self._call("PATCH", _path(system, "racks", rack), fields))

    def delete_rack(self, system: str, rack: str) -> None:
        self._call("DELETE", _path(system, "racks", rack), repeatable=False)

    # Data

    def post_observations(self, system: str, days: Iterable[Mapping[str, object]]) -> Receipt:
        """Store all the days or none. Each has its `rack` and `date`, and replaces any before."""
        body = [dict(day) for day in days]
        return parse(Receipt, self._call("POST", _path(system, "observations"), body))

    def observation(self, system: str, rack: str, date: date) -> Observation:
        """A day as the service holds it, whether it was posted, imported or polled."""
        path = _path(system, "racks", rack, "observations", date)
        return parse(Observation, self._call("GET", path))

    def delete_observation(self, system: str, rack: str, date: date) -> None:
        """Delete a posted day."""
        self._call("DELETE", _path(system, "racks", rack, "observations", date), repeatable=False)

    def import_file(
        self,
        system: str,
        kind: Kind,
        path: str | PathLike[str],
        *,
        dry_run: bool = False,
        create_racks: bool = False,
        capacity: int | None = None,
        columns: Mapping[str, str | int] | None = None,
        date_order: DateOrder | None = None,
        encoding: str | None = None,
        progress: importing.Progress | None = None,
    ) -> Import:
        """Stream a file to the service, and wait for as long as its import moves on.

        A file that cannot be understood raises with status 422, and has changed nothing. Bad rows
        do not raise: see the result's `rows_rejected` and `problems`.
        """
        progress = progress or (lambda stage, share: None)
        begun = importing.send(
            self._transport,
            _path(system, "imports", kind),
            Path(path),
            progress,
            dry_run=dry_run,
            create_racks=create_racks,
            capacity=capacity,
            columns=[f"{meaning}={column}" for meaning, column in (columns or {}).items()],
            date_order=date_order,
            encoding=encoding,
        )
        route = _path(system, "imports", begun.id)
        return importing.follow(self._transport, route, begun, progress)

    def imports(self, system: str) -> list[Import]:
        """Newest first."""
        return _items(Page[Import], partial(self._call, "GET", _path(system, "imports")))

    def undo_import(self, system: str, import_id: str) -> Import:
        """The result is as if the file had never been sent."""
        return parse(Import, self._call("DELETE", _path(system, "imports", import_id)))

    def put_feed(self, system: str, url: str, **fields: object) -> Feed:
        """Have the worker poll a GBFS discovery URL."""
        return parse(Feed, self._call("PUT", _path(system, "feed"), {"url": url, **fields}))

    def feed(self, system: str) -> Feed:
        """The feed's health, once its first poll has ended."""
        return parse(Feed, self._answer("GET", _path(system, "feed")))

    def delete_feed(self, system: str) -> None:
        """Stop polling. What the feed recorded stays."""
        self._call("DELETE", _path(system, "feed"), repeatable=False)

    # Answers. With no `date`, they are for the day after the system's newest observed day.

    def recommendation(self, system: str, rack: str, date: date | None = None) -> Recommendation:
        """One rack's level, with its curve."""
        path = _path(system, "racks", rack, "recommendation")
        return parse(Recommendation, self._answer("GET", path, date=date))

    def recommendations(self, system: str, date: date | None = None) -> Recommendations:
        """Every rack's level in `items`, and in `skipped` the racks that get none."""
        ask = partial(self._answer, "GET", _path(system, "recommendations"))
        whole = parse(Recommendations, ask(date=date))
        while whole.next:
            # New data may move the default date between pages.
            page = parse(Recommendations, ask(date=whole.date, cursor=whole.next))
            whole.items += page.items
            whole.skipped += page.skipped
            whole.next = page.next
        return whole

    def recommendations_csv(self, system: str, date: date | None = None) -> str:
        """The crews' sheet. Its lines end in CRLF, so write it with `newline=""`."""
        return self._answer("GET", _path(system, "recommendations"), date=date, format="csv").text

    def rates(self, system: str, rack: str, date: date | None = None) -> Rates:
        """Demand by bin, corrected for the time that the rack was empty or full."""
        path = _path(system, "racks", rack, "rates")
        return parse(Rates, self._answer("GET", path, date=date))

    def outlook(
        self, system: str, rack: str, date: date | None = None, *, level: int | None = None
    ) -> Outlook:
        """The chance of being empty or full by bin, from `level` or the recommended one."""
        path = _path(system, "racks", rack, "outlook")
        return parse(Outlook, self._answer("GET", path, date=date, level=level))

    def plan(self, system: str, date: date | None = None, **fields: object) -> Plan:
        """The best split of `bikes` or, given `current` levels, the best moves."""
        return parse(Plan, self._answer("POST", _path(system, "plans"), {"date": date, **fields}))

    def losses(
        self, system: str, first_date: date | None = None, last_date: date | None = None
    ) -> SystemLosses:
        """Estimated riders lost on past days; by default the newest 28."""
        path = _path(system, "losses")
        response = self._answer("GET", path, first_date=first_date, last_date=last_date)
        return parse(SystemLosses, response)

    def rack_losses(
        self, system: str, rack: str, first_date: date | None = None, last_date: date | None = None
    ) -> RackLosses:
        """The same for one rack, beside each day's start level and the recommended one."""
        path = _path(system, "racks", rack, "losses")
        response = self._answer("GET", path, first_date=first_date, last_date=last_date)
        return parse(RackLosses, response)

    def quality(self, system: str) -> list[Quality]:
        """How complete and consistent each rack's data is."""
        return _items(Page[Quality], partial(self._answer, "GET", _path(system, "quality")))

    def solve(
        self,
        capacity: int,
        pickup_rates: Iterable[float],
        dropoff_rates: Iterable[float],
        **fields: object,
    ) -> SolveResult:
        """`rackstock.solve`, run by the service. Nothing is stored."""
        rates = {"pickup_rates": list(pickup_rates), "dropoff_rates": list(dropoff_rates)}
        body = {"capacity": capacity, **rates, **fields}
        return parse(SolveResult, self._call("POST", "/v1/solve", body))


def _path(*parts: str | date) -> str:
    """Under /v1/systems. Dots are escaped too, or an id of `..` would name its parent."""
    escaped = (quote(str(part), safe="").replace(".", "%2E") for part in parts)
    return "/".join(["/v1/systems", *escaped])


def _items(model: type[Page[Model]], ask: Callable[..., httpx.Response]) -> list[Model]:
    pages = [parse(model, ask())]
    while cursor := pages[-1].next:
        pages.append(parse(model, ask(cursor=cursor)))
    return [item for page in pages for item in page.items]
