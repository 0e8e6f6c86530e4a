"""The methods of `Client` for what riders did: posted days, events, files and feeds."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path

from rackstock.client import importing
from rackstock.client.transport import Caller, all_items, parse, route_of
from rackstock.limits import MAX_EVENTS_PER_CALL
from rackstock.schemas.common import Page
from rackstock.schemas.events import EventReceipt
from rackstock.schemas.feeds import Feed
from rackstock.schemas.imports import DateOrder, Import, Kind
from rackstock.schemas.observations import Observation, Receipt


class DataCalls(Caller):
    def post_observations(
        self, system: str, days: Iterable[Mapping[str, object]] | Mapping[str, object]
    ) -> Receipt:
        """Store all the days or none. Each replaces any posted for its rack and date before.

        Args:
            system: The system's id.
            days: One day or many.
                Each has its `rack` and `date`; the times of the `pickups` and `dropoffs` that
                were served; and a `start_level`, or `levels` of `time`, `bikes` and `docks`.
                Totals in `bins` may stand in place of times and levels.
        """
        body = [dict(day) for day in ([days] if isinstance(days, Mapping) else days)]
        return parse(Receipt, self._call("POST", route_of(system, "observations"), body))

    def post_events(
        self, system: str, events: Iterable[Mapping[str, object]] | Mapping[str, object]
    ) -> EventReceipt:
        """Add events to what is held, in any order: all or none. One sent again changes nothing.

        More than 100,000 events are sent in several calls, and "all or none" then holds for each.

        Args:
            system: The system's id.
            events: One event or many. Each has its `rack`, a `time` (ISO text or a datetime,
                local if it has no offset) and an `event`: "pickup" or "dropoff", with an `id` to
                tell two in one second apart; "reading", with `bikes` and perhaps `docks`; or
                "visit", with the bikes added in `move`, the `bikes` afterwards, or both.
        """
        body = [dict(event) for event in ([events] if isinstance(events, Mapping) else events)]
        parts = (
            body[at : at + MAX_EVENTS_PER_CALL]
            for at in range(0, len(body) or 1, MAX_EVENTS_PER_CALL)
        )
        route = route_of(system, "events")
        receipts = [parse(EventReceipt, self._call("POST", route, part)) for part in parts]
        return EventReceipt(
            stored=sum(receipt.stored for receipt in receipts),
            repeated=sum(receipt.repeated for receipt in receipts),
            next_date=receipts[-1].next_date,
            stale=any(receipt.stale for receipt in receipts),
            warnings=list(dict.fromkeys(text for each in receipts for text in each.warnings)),
        )

    def observation(self, system: str, rack: str, date: date) -> Observation:
        """A day as the service holds it, whether it was posted, imported, polled or streamed.

        Args:
            system: The system's id.
            rack: The rack's id.
            date: The service day.
        """
        path = route_of(system, "racks", rack, "observations", date)
        return parse(Observation, self._call("GET", path))

    def delete_observation(self, system: str, rack: str, date: date) -> None:
        """Delete what was posted or streamed of a day. What files and feeds say of that day stays.

        Args:
            system: The system's id.
            rack: The rack's id.
            date: The service day.
        """
        self._call(
            "DELETE", route_of(system, "racks", rack, "observations", date), repeatable=False
        )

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
        rows: str | None = None,
        file_timezone: str | None = None,
        progress: importing.Progress | None = None,
    ) -> Import:
        """Stream a file to the service, and wait for as long as its import moves on.

        A file that cannot be understood raises with status 422, and has changed nothing. Bad rows
        do not raise: see the result's `rows_rejected` and `problems`.

        Args:
            system: The system's id.
            kind: What the file holds: "stations", "trips", "status" or "visits".
            path: The file, which may be compressed.
            dry_run: Report how it would be read, and store nothing.
            create_racks: Create the racks that it names and the system lacks.
            capacity: The docks of each new rack for which the file gives none.
            columns: A heading or a position for each meaning that is not detected, as in
                {"start_time": "Departure"}. The system remembers it, with `rows` and
                `file_timezone`, for the next file with these headings.
            date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
            encoding: Such as "cp1252", where it is not detected.
            rows: The path to the rows of JSON or XML, such as "data.stations".
            file_timezone: The zone of times with no offset, where it is not the system's.
            progress: Called with the stage ("uploading", "queued" or "running"), and how far that
                has come from 0 to 1.
        """
        progress = progress or (lambda stage, share: None)
        begun = importing.send(
            self._transport,
            route_of(system, "imports", kind),
            Path(path),
            progress,
            dry_run=dry_run,
            create_racks=create_racks,
            capacity=capacity,
            columns=[f"{meaning}={column}" for meaning, column in (columns or {}).items()],
            date_order=date_order,
            encoding=encoding,
            rows=rows,
            file_timezone=file_timezone,
        )
        route = route_of(system, "imports", begun.id)
        return importing.follow(self._transport, route, begun, progress)

    def imports(self, system: str) -> list[Import]:
        """A system's imports, newest first.

        Args:
            system: The system's id.
        """
        return all_items(Page[Import], partial(self._call, "GET", route_of(system, "imports")))

    def undo_import(self, system: str, import_id: str) -> Import:
        """Take a file out again. The result is as if it had never been sent.

        Args:
            system: The system's id.
            import_id: The `id` of what `import_file` or `imports` returned.
        """
        return parse(Import, self._call("DELETE", route_of(system, "imports", import_id)))

    def put_feed(self, system: str, url: str, **fields: object) -> Feed:
        """Have the worker poll a live GBFS feed, in place of any that the system had.

        Args:
            system: The system's id.
            url: The feed's discovery URL, which usually ends in gbfs.json.
            **fields: `headers` to send to that URL's host; `poll_seconds`, from 1 to 3,600.
        """
        return parse(Feed, self._call("PUT", route_of(system, "feed"), {"url": url, **fields}))

    def feed(self, system: str) -> Feed:
        """The feed's health, once its first poll has ended.

        Args:
            system: The system's id.
        """
        return parse(Feed, self._answer("GET", route_of(system, "feed")))

    def delete_feed(self, system: str) -> None:
        """Stop polling. What the feed recorded stays.

        Args:
            system: The system's id.
        """
        self._call("DELETE", route_of(system, "feed"), repeatable=False)
