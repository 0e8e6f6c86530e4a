"""`rackstock demo`: the real service on a temporary database, with a simulated city's data."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from statistics import fmean
from time import sleep
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from rackstock.cli.cleanup import interrupted_once, temporary_folder, when_parent_ends
from rackstock.cli.connections import connect, settings_with
from rackstock.cli.options import DEFAULT_WAIT
from rackstock.cli.output import note, waiting
from rackstock.cli.recommend import print_levels
from rackstock.cli.shifts import print_shift
from rackstock.clock import next_occurrence
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client
    from rackstock.lab.city import CityRack
    from rackstock.schemas.shifts import Shift

USUAL_PORT = 8000

_HOST = "127.0.0.1"
_CHILD = "import sys, rackstock.cli.demo as demo; demo.run_server(*sys.argv[1:])"
_SYSTEM, _ZONE = "demo", "Europe/Amsterdam"
_RACKS, _DAYS, _DAYS_ONE_BY_ONE = 24, 56, 7

_TRUCKS = [{"name": name, "capacity": 20, "load": 10} for name in ("Van 1", "Van 2")]
_SHIFT_START, _SHIFT_MINUTES = time(22), 90

_LEGEND = """
level: bikes to start the day with. band: levels that are nearly as good.
lost: riders expected to find the rack empty or full, if no truck calls during the day.
saved: fewer riders lost than if the rack started half full.
"""
_INSTRUCTIONS = """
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
    port = port or free_port(USUAL_PORT)
    with suppress(KeyboardInterrupt), temporary_service(port) as (url, client, process):
        note(f"Sending {_DAYS} days of a simulated city with {_RACKS} racks.")
        with waiting("Waiting for the worker to load its kernels"):
            _post_city(client)
        typer.echo()
        print_levels(client, _SYSTEM, None, "table")
        with waiting("Planning the routes of two trucks"):
            shift = _plan_shift(client)
        typer.echo(_LEGEND)
        print_shift(client, _SYSTEM, shift)
        typer.echo(_INSTRUCTIONS.format(url=url, system=_SYSTEM))
        raise SetupError(f"The service ended by itself, with status {process.wait()}.")


def _post_city(client: "Client") -> None:
    """Create the demo's system and racks, and post their simulated days.

    The last week is posted one day at a time, as an operator would post it each night.
    """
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
        # Wait, since a day has a past recommendation only if it was made before its data came.
        client.recommendations(_SYSTEM)


def _plan_shift(client: "Client") -> "Shift":
    """Plan tonight's shift for the demo's trucks, with the depot at the centre of the racks."""
    racks = client.racks(_SYSTEM)
    depot = {
        name: round(fmean(getattr(rack, name) for rack in racks), 4) for name in ("lat", "lon")
    }
    start = next_occurrence(_SHIFT_START, ZoneInfo(_ZONE))
    return client.post_shift(_SYSTEM, _TRUCKS, depot=depot, start=start, minutes=_SHIFT_MINUTES)


def _observation(rack: "CityRack", day: date) -> dict[str, object]:
    """Return a rack's simulated day in the form that `Client.post_observations` takes."""
    simulated = rack.days[day]
    return {
        "rack": rack.id,
        "date": day,
        "start_level": simulated.start_level,
        "pickups": _clock_times(simulated.pickups),
        "dropoffs": _clock_times(simulated.dropoffs),
    }


def _clock_times(hours: Iterable[float]) -> list[str]:
    """Format hours since midnight as HH:MM:SS."""
    seconds = (int(each * 3600) for each in hours)
    return [f"{each // 3600:02}:{each // 60 % 60:02}:{each % 60:02}" for each in seconds]


def free_port(wanted: int = 0) -> int | None:
    """Return the port `wanted` if it is free, and otherwise None. With 0, return any free port."""
    with suppress(OSError), socket.create_server((_HOST, wanted)) as probe:
        return int(probe.getsockname()[1])
    return None


@contextmanager
def temporary_service(port: int | None) -> Iterator[tuple[str, "Client", subprocess.Popen[bytes]]]:
    """Run the service on a temporary database, and yield its URL, a client and its process.

    It listens on `port`, or on any free port if that is None.
    """
    port = port or free_port()
    if port is None:
        raise SetupError(f"Cannot listen on any port of {_HOST}, which this command needs.")
    note("Starting a temporary service. The first start compiles its kernels: half a minute.")
    with interrupted_once(), temporary_folder() as folder:
        process = _start_server(folder, port)
        try:
            with waiting("Loading the kernels"):
                _wait_until_listening(process, port)
            url = f"http://{_HOST}:{port}"
            with connect(url, DEFAULT_WAIT) as client:
                yield url, client, process
        finally:
            # This closes the server's input, and waits until the server and its worker have ended.
            process.communicate()


def run_server(folder: str, port: str) -> None:
    """Serve a database in `folder`, as the child process of the demo.

    When the parent ends for any reason, delete the folder and kill the server and its worker.
    """

    def end_with_parent() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        # The data is disposable, and a graceful stop would wait for any compilation to finish.
        if os.name == "posix":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)

    when_parent_ends(end_with_parent)
    from rackstock import server

    server.serve(settings_with(f"sqlite:///{folder}/rackstock.db"), _HOST, int(port), workers=1)


def _start_server(folder: Path, port: int) -> subprocess.Popen[bytes]:
    """Start `run_server` in a child process.

    The child inherits no `RACKSTOCK_*` variable, so it cannot affect a real database.
    """
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("RACKSTOCK_")
    }
    settings = {
        "RACKSTOCK_LOG_LEVEL": "warning",
        "RACKSTOCK_LOG_FORMAT": "text",
        "TMPDIR": str(folder),
    }
    return subprocess.Popen(
        [sys.executable, "-c", _CHILD, folder, str(port)],
        env=inherited | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


def _wait_until_listening(process: subprocess.Popen[bytes], port: int) -> None:
    """Wait until the server accepts connections. Raise `SetupError` if it exits first."""
    while process.poll() is None:
        with suppress(OSError), socket.create_connection((_HOST, port)):
            return
        sleep(0.1)
    raise SetupError("The temporary service did not start. Its own error is above.")
