"""The methods of `Client` for systems and racks."""

from functools import partial

from rackstock.client.transport import Caller, all_items, parse, route_of
from rackstock.schemas.common import Page
from rackstock.schemas.systems import Rack, System


class SystemCalls(Caller):
    def systems(self) -> list[System]:
        """Every system that the key may see, by id."""
        return all_items(Page[System], partial(self._call, "GET", "/v1/systems"))

    def system(self, system: str) -> System:
        """A system's settings, with its newest observed date and the next one.

        Args:
            system: The system's id.
        """
        return parse(System, self._call("GET", route_of(system)))

    def put_system(self, system: str, timezone: str, **fields: object) -> System:
        """Create a system, or replace its settings: any left out go back to their defaults.

        Args:
            system: An id of your choosing, for one city's scheme.
            timezone: The city's IANA zone, such as "Europe/Oslo".
            **fields: `name`; `day_start`, the local "HH:MM" at which a service day begins;
                `policy` ("adaptive", "paper" or "exact"); `bin_minutes`, from 5 to 240;
                `pickup_cost` and `dropoff_cost`, of one lost rider; `holidays`, dates to treat as
                weekend days; `country`, whose public holidays and weekend apply; `weekend`, a list
                of weekday names that replaces the country's; `seed`; and `sample_scale`
                and `sample_power`, by which "paper" draws scale * days^power paths.
        """
        return parse(System, self._call("PUT", route_of(system), {"timezone": timezone, **fields}))

    def patch_system(self, system: str, **fields: object) -> System:
        """Change some of a system's settings; the others stay.

        Args:
            system: The system's id.
            **fields: `timezone`, or any of the fields of `put_system`.
        """
        return parse(System, self._call("PATCH", route_of(system), fields))

    def delete_system(self, system: str) -> None:
        """Delete a system with all its data, for good.

        Args:
            system: The system's id.
        """
        self._call("DELETE", route_of(system), repeatable=False)

    def racks(self, system: str) -> list[Rack]:
        """All a system's racks, by id.

        Args:
            system: The system's id.
        """
        return all_items(Page[Rack], partial(self._call, "GET", route_of(system, "racks")))

    def rack(self, system: str, rack: str) -> Rack:
        """A rack's description, with the bikes last seen at it.

        Args:
            system: The system's id.
            rack: The rack's id.
        """
        return parse(Rack, self._call("GET", route_of(system, "racks", rack)))

    def put_rack(self, system: str, rack: str, capacity: int | None, **fields: object) -> Rack:
        """Create a rack, or replace its description. Its data stays.

        Args:
            system: The system's id.
            rack: An id of your choosing; best, the one that your files and feed use.
            capacity: Its docks, from 1 to 1,000. With None, its readings give it.
            **fields: `name`; `lat` and `lon` in degrees; `aliases`, other ids that files use for
                it; `overflow`, true if it takes returns when full; `active`, false to stop its
                recommendations; `moved_on`, the date before which its days are of another site;
                and any setting of `put_system` from `policy` on, for this rack alone.
        """
        body = {"capacity": capacity, **fields}
        return parse(Rack, self._call("PUT", route_of(system, "racks", rack), body))

    def patch_rack(self, system: str, rack: str, **fields: object) -> Rack:
        """Change some of a rack's fields; the others stay.

        Args:
            system: The system's id.
            rack: The rack's id.
            **fields: `capacity`, or any of the fields of `put_rack`.
        """
        return parse(Rack, self._call("PATCH", route_of(system, "racks", rack), fields))

    def delete_rack(self, system: str, rack: str) -> None:
        """Delete a rack, with its posted days and its recommendations.

        Args:
            system: The system's id.
            rack: The rack's id.
        """
        self._call("DELETE", route_of(system, "racks", rack), repeatable=False)
