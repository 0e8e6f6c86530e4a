"""A real `osrm-routed` on loopback, for a made-up grid of streets."""

import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from tests.needs import skip_unless
from tests.processes import START_SECONDS, eventually, free_port

SOUTH, WEST, BLOCK, STREETS = 59.895, 10.695, 0.0025, 13
"""The grid's corner and spacing, in degrees. The third street from the south is one-way east."""
ISLAND = {"lat": 60.2, "lon": 10.7}
"""A place on a street that is not connected to any other."""

_PROGRAMS = Path(__file__).parents[1] / ".venv/osrm/osrm"


def _streets():
    """Yield the grid of streets as lines of OpenStreetMap XML."""
    points = [
        (SOUTH + BLOCK * row, WEST + BLOCK * at) for row in range(STREETS) for at in range(STREETS)
    ]
    ways = [range(row * STREETS, (row + 1) * STREETS) for row in range(STREETS)]
    ways += [range(at, STREETS**2, STREETS) for at in range(STREETS)]
    ways.append((len(points), len(points) + 1))
    points += [(ISLAND["lat"], ISLAND["lon"] + east) for east in (-BLOCK, BLOCK)]
    yield '<osm version="0.6">'
    for number, (lat, lon) in enumerate(points, 1):
        yield f'<node id="{number}" lat="{lat:.6f}" lon="{lon:.6f}"/>'
    for number, way in enumerate(ways, 1):
        nodes = "".join(f'<nd ref="{point + 1}"/>' for point in way)
        one_way = '<tag k="oneway" v="yes"/>' * (number == 3)
        yield f'<way id="{number}">{nodes}<tag k="highway" v="residential"/>{one_way}</way>'
    yield "</osm>"


@contextmanager
def osrm_server(folder):
    """Run OSRM, and yield its URL and a function that counts its table requests so far."""
    skip_unless(_PROGRAMS.is_dir(), "OSRM's programs, which `make .venv/osrm` installs")
    programs, profile = _PROGRAMS / "bin", _PROGRAMS / "share/profiles/car.lua"
    (folder / "grid.osm").write_text("\n".join(_streets()))
    for step in (["osrm-extract", "-p", profile, "grid.osm"], ["osrm-contract", "grid.osrm"]):
        subprocess.run(
            [programs / step[0], "-t1", *step[1:]], cwd=folder, check=True, capture_output=True
        )
    port, log = free_port(), folder / "log"
    command = [
        programs / "osrm-routed",
        "-t1",
        "--ip",
        "127.0.0.1",
        "--port",
        str(port),
        "grid.osrm",
    ]
    url = f"http://127.0.0.1:{port}"

    def answers():
        with suppress(httpx.TransportError):
            return httpx.get(
                f"{url}/nearest/v1/driving/{WEST},{SOUTH}", trust_env=False
            ).is_success

    def tables():
        # OSRM logs each request after answering it, in order, so one more request flushes the log.
        answers()
        return log.read_text().count("/table/")

    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as server,
    ):
        try:
            eventually(answers, START_SECONDS)
            yield url, tables
        finally:
            server.kill()
