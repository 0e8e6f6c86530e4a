"""The part of `rackstock backtest` that puts trucks on the road."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.table import Column, Table

from rackstock.cli.lab.experiments import progress_bar, write_results
from rackstock.limits import MAX_CAPACITY, MAX_ROUTED_RACKS, MAX_TRUCKS

if TYPE_CHECKING:
    from rackstock.lab.recorded import Recorded
    from rackstock.lab.truck_replay import Fleet
    from rackstock.model.decision import PolicySettings

Trucks = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=MAX_TRUCKS,
        help="Replay with so many trucks driving routes, and say how many riders each saves.",
    ),
]
TruckCapacity = Annotated[
    int, typer.Option(min=1, max=MAX_CAPACITY, help="With --trucks: the bikes that one holds.")
]
ShiftMinutes = Annotated[
    int, typer.Option(min=1, max=1440, help="With --trucks: the minutes that one works a day.")
]
Depot = Annotated[
    str | None,
    typer.Option(metavar="LAT,LON", help="With --trucks: where they start; amid the riders."),
]


def depot_at(text: str) -> tuple[float, float]:
    """The latitude and longitude that `--depot` gives."""
    try:
        lat, lon = map(float, text.split(","))
        if abs(lat) <= 90 and abs(lon) <= 180:
            return lat, lon
    except ValueError:
        pass  # Not two numbers: that gets the same message as two out of range.
    message = f"{text!r} is no place; use a latitude and a longitude, such as 40.727,-74.045"
    raise typer.BadParameter(message, param_hint="--depot")


def replay_with_trucks(
    recorded: "Recorded",
    fleet: "Fleet",
    settings: "PolicySettings",
    inputs: Mapping[str, object],
    out: Path,
) -> None:
    """Run the replay, print its summary, and write `trucks.json` and `trucks.html`."""
    from rackstock.lab.truck_replay import replay_trucks
    from rackstock.lab.truck_report import RULES, TIMINGS, truck_page

    places = recorded.places
    placed = sum(rack.rack in places for rack in recorded.racks)
    if not 0 < placed <= MAX_ROUTED_RACKS:
        message = f"{placed:,} racks have coordinates; trucks need from 1 to {MAX_ROUTED_RACKS:,}"
        raise typer.BadParameter(message, param_hint="--stations")
    if unplaced := len(recorded.racks) - placed:
        recorded.notes.append(f"Racks with no coordinates, which no truck visits: {unplaced:,}.")
    with progress_bar("Replaying") as progress:
        result = replay_trucks(recorded.racks, places, fleet, settings, progress)

    days = len(result.dates)
    numbers = (Column(name, justify="right") for name in ("Lost a day", "Saved", "By a truck"))
    table = Table("Routes chosen by", *numbers, box=None)
    table.add_row("No trucks", f"{sum(result.daily_lost_without) / days:,.1f}")
    for who, score in result.scores.items():
        if who.trucks == fleet.trucks:
            totals = (sum(score.daily_lost), score.saved, score.saved / who.trucks)
            name = f"{RULES[who.rule]}, {TIMINGS[who.timing]}"
            table.add_row(name, *(f"{total / days:,.1f}" for total in totals))
    Console().print(table)
    each = [
        f"On our routes by night, truck {number} saves {saved:,.1f} riders a day."
        for number, saved in enumerate(result.saved_by_each_truck(), start=1)
    ]
    typer.echo("\n".join(["", *each, "", *recorded.notes, *result.caveats]))
    inputs = {**inputs, "depot": result.fleet.depot}
    document = {"inputs": inputs, "notes": recorded.notes} | result.as_json()
    write_results(out / "trucks", document, truck_page(result, recorded, inputs))
