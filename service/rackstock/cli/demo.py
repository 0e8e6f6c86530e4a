"""`rackstock demo`: the real service, fed a simulated city through its API."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from statistics import fmean
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from rackstock.cli.output import note, waiting
from rackstock.cli.recommend import print_levels
from rackstock.cli.shifts import print_shift
from rackstock.cli.temporary import free_port, temporary_service
from rackstock.clock import next_occurrence
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client
    from rackstock.lab.city import CityRack
    from rackstock.schemas.shifts import Shift

USUAL_PORT = 8000

_SYSTEM, _ZONE = "demo", "Europe/Amsterdam"
_RACKS, _DAYS, _DAYS_ONE_BY_ONE = 24, 56, 7

_TRUCKS = [{"name": name, "capacity": 20, "load": 10} for name in ("Van 1", "Van 2")]
_SHIFT_START, _SHIFT_MINUTES = time(22), 90

_LEVEL_WORDS = """
level: bikes to start the day with. band: levels that are nearly as good.
lost: riders expected to find the rack empty or full, if no truck calls during the day.
saved: riders, against starting half full.
"""
_INVITATION = """
The demo is running at {url}
Open that in a browser, see the shift at {url}/systems/{system}/shifts, or try:

  curl {url}/v1/systems/{system}/racks/001/recommendation

Press Ctrl-C to stop. Nothing is kept."""


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="By default 8000, or another if that is taken."),
    ] = None,
) -> None:
    """Run the service on a simulated city, until Ctrl-C. Nothing is kept."""
    if port and not free_port(port):
        raise SetupError(f"Cannot listen on port {port}. Choose another --port, or leave it out.")
    with suppress(KeyboardInterrupt), temporary_service(port or free_port(USUAL_PORT)) as service:
        note(f"Sending {_DAYS} days of a simulated city with {_RACKS} racks.")
        with waiting("Waiting for the worker, which has kernels of its own to load"):
            _feed_city(service.client)
        typer.echo()
        print_levels(service.client, _SYSTEM, None, "table")
        with waiting("Planning the routes of two trucks"):
            shift = _plan_shift(service.client)
        typer.echo(_LEVEL_WORDS)
        print_shift(service.client, _SYSTEM, shift)
        typer.echo(_INVITATION.format(url=service.url, system=_SYSTEM))
        raise SetupError(f"The service ended by itself, with status {service.process.wait()}.")


def _feed_city(client: "Client") -> None:
    """Post the simulated days; the last week's one by one, as an operator would each night."""
    from rackstock.lab.city import simulate_city

    first_day = datetime.now(ZoneInfo(_ZONE)).date() - timedelta(_DAYS - 1)
    racks = list(simulate_city(_RACKS, first_day, _DAYS, seed=0))
    client.put_system(_SYSTEM, _ZONE, name="Demo city")
    for rack in racks:
        client.put_rack(
            _SYSTEM, rack.id, rack.capacity, name=rack.name, lat=rack.lat, lon=rack.lon
        )
    days = list(racks[0].days)
    for batch in (days[:-_DAYS_ONE_BY_ONE], *([day] for day in days[-_DAYS_ONE_BY_ONE:])):
        client.post_observations(
            _SYSTEM, (_observation(rack, day) for rack in racks for day in batch)
        )
        # A day keeps a recommendation only if that was made before its own data came.
        client.recommendations(_SYSTEM)


def _plan_shift(client: "Client") -> "Shift":
    """For tonight, from the bikes that the last simulated day ends with."""
    racks = client.racks(_SYSTEM)
    depot = {
        name: round(fmean(getattr(rack, name) for rack in racks), 4) for name in ("lat", "lon")
    }
    start = next_occurrence(_SHIFT_START, ZoneInfo(_ZONE))
    return client.post_shift(_SYSTEM, _TRUCKS, depot=depot, start=start, minutes=_SHIFT_MINUTES)


def _observation(rack: "CityRack", day: date) -> dict[str, object]:
    played = rack.days[day]
    return {
        "rack": rack.id,
        "date": day,
        "start_level": played.start_level,
        "pickups": _clock_times(played.pickups),
        "dropoffs": _clock_times(played.dropoffs),
    }


def _clock_times(hours: Iterable[float]) -> list[str]:
    seconds = (int(each * 3600) for each in hours)
    return [f"{each // 3600:02}:{each // 60 % 60:02}:{each % 60:02}" for each in seconds]
