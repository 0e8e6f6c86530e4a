"""The methods of `Client` for shifts: trucks' routes, and reports of their stops."""

from collections.abc import Iterable, Mapping
from functools import partial

from rackstock.client.transport import Caller, ServiceError, all_items, parse, route_of
from rackstock.schemas.common import Page
from rackstock.schemas.shifts import Shift, ShiftSummary


class ShiftCalls(Caller):
    def post_shift(
        self, system: str, trucks: Iterable[Mapping[str, object]], **fields: object
    ) -> Shift:
        """Store a shift, and wait for its routes.

        Args:
            system: The system's id.
            trucks: Each has a `capacity`, the `load` aboard at the depot, and perhaps a `name`.
            **fields: `depot`, with its `lat` and `lon`; `start`, by default now; `minutes`, in
                which the trucks must be back; `current`, the bikes at racks by id, in place of
                their latest counts; `racks`, the ids that may be visited; `travel_seconds`,
                driving times between the depot and those; and `stop_seconds`, `bike_seconds`,
                `drive_cost`, `effort` and `seed`, as for `rackstock.plan_routes`.
        """
        body = {"trucks": [dict(truck) for truck in trucks], **fields}
        stored = parse(
            Shift, self._call("POST", route_of(system, "shifts"), body, repeatable=False)
        )
        return self._planned(system, stored.id)

    def shifts(self, system: str, *, limit: int | None = None) -> list[ShiftSummary]:
        """A system's shifts without their routes, newest first.

        Args:
            system: The system's id.
            limit: The most to give, up to 5,000. By default, all of them.
        """
        ask = partial(self._call, "GET", route_of(system, "shifts"))
        if limit is None:
            return all_items(Page[ShiftSummary], ask)
        return parse(Page[ShiftSummary], ask(limit=limit)).items

    def shift(self, system: str, shift: str) -> Shift:
        """A shift with its routes, once any planning of it has ended.

        Args:
            system: The system's id.
            shift: The shift's id.
        """
        return parse(Shift, self._answer("GET", route_of(system, "shifts", shift)))

    def shift_csv(self, system: str, shift: str) -> str:
        """A row for each stop. Its lines end in CRLF, so write it with `newline=""`.

        Args:
            system: The system's id.
            shift: The shift's id.
        """
        return self._answer("GET", route_of(system, "shifts", shift), format="csv").text

    def report_stop(
        self,
        system: str,
        shift: str,
        rack: str,
        move: int | None = None,
        bikes: int | None = None,
        *,
        skipped: bool = False,
    ) -> Shift:
        """Say what a crew did at a stop. A second report of a stop takes the first one's place.

        Args:
            system: The system's id.
            shift: The shift's id.
            rack: The rack's id.
            move: The bikes added to the rack; negative if removed. By default, as planned.
            bikes: The count afterwards. A stop that is done needs this, `move` or both.
            skipped: The crew left the rack as it was.
        """
        body = {"move": move, "bikes": bikes, "skipped": skipped}
        return parse(
            Shift, self._call("PUT", route_of(system, "shifts", shift, "stops", rack), body)
        )

    def replan_shift(self, system: str, shift: str) -> Shift:
        """Plan the rest from each truck's place and load and the latest levels, and wait for it.

        Args:
            system: The system's id.
            shift: The shift's id.
        """
        self._call("POST", route_of(system, "shifts", shift, "replan"))
        return self._planned(system, shift)

    def delete_shift(self, system: str, shift: str) -> None:
        """Delete a shift. The visits that were reported stay with their racks.

        Args:
            system: The system's id.
            shift: The shift's id.
        """
        self._call("DELETE", route_of(system, "shifts", shift), repeatable=False)

    def _planned(self, system: str, shift_id: str) -> Shift:
        shift = self.shift(system, shift_id)
        if shift.error:
            raise ServiceError(f"Shift {shift_id} could not be planned. {shift.error}")
        return shift
