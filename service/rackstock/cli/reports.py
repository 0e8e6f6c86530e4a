"""`rackstock plan` and `rackstock quality`."""

from typing import TYPE_CHECKING, Annotated

import typer

from rackstock.cli.connections import chosen_system, connect
from rackstock.cli.options import DEFAULT_URL, DEFAULT_WAIT, AsJson, ForDate, SystemId, Url, Wait
from rackstock.cli.output import counted, note, note_if_begun, print_json, print_table, waiting

if TYPE_CHECKING:
    from rackstock.schemas.quality import Quality
    from rackstock.schemas.recommendations import Plan

_SPLIT_COLUMNS = ("rack", "name", "level", "recommended_level", "riders_saved")
_MOVE_COLUMNS = ("rack", "name", "current", "move", "level", "riders_saved")


def plan(
    system: SystemId = None,
    bikes: Annotated[int | None, typer.Option(min=0, help="The most bikes to place.")] = None,
    max_visits: Annotated[
        int | None, typer.Option(min=0, help="Plan moves that visit at most this many racks.")
    ] = None,
    max_bikes_moved: Annotated[
        int | None, typer.Option(min=0, help="Plan moves of at most this many bikes.")
    ] = None,
    day: ForDate = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    wait: Wait = DEFAULT_WAIT,
) -> None:
    """Allocate a limited fleet, or plan limited moves starting from the latest levels."""
    moves = max_visits is not None or max_bikes_moved is not None
    with connect(url, wait) as client, waiting("Waiting for the worker"):
        system = chosen_system(client, system)
        fleet_plan = client.plan(
            system,
            day,
            bikes=bikes,
            current="latest" if moves else None,
            max_visits=max_visits,
            max_bikes_moved=max_bikes_moved,
        )
        note_if_begun(fleet_plan.date, client.system(system).today)
    if as_json:
        print_json(fleet_plan)
    else:
        _print_plan(fleet_plan, moves)


def quality(
    system: SystemId = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    wait: Wait = DEFAULT_WAIT,
) -> None:
    """Show how complete each rack's data is, and its hours empty, full and unknown."""
    with connect(url, wait) as client, waiting("Waiting for the worker"):
        racks = client.quality(chosen_system(client, system))
    if as_json:
        print_json(racks)
    elif racks:
        print_table([_quality_row(each) for each in racks])
    else:
        typer.echo("There are no racks. Add some with `rackstock import`.")


def _print_plan(fleet_plan: "Plan", moves: bool) -> None:
    """Print a plan's totals and its table. With `moves`, list only the racks to visit."""
    from rackstock.schemas.recommendations import in_riders

    fleet_plan = in_riders(fleet_plan)
    shown = [item for item in fleet_plan.items if item.move or not moves]
    work = f"{counted(len(shown), 'visit')}, " if moves else ""
    typer.echo(
        f"Plan for {fleet_plan.date:%A %Y-%m-%d}: {work}"
        f"{counted(fleet_plan.bikes, 'bike')} in the racks, "
        f"{fleet_plan.expected_lost:.1f} riders lost if no truck calls during the day\n"
    )
    if shown:
        names = _MOVE_COLUMNS if moves else _SPLIT_COLUMNS
        print_table([{name: getattr(item, name) for name in names} for item in shown])
    if fleet_plan.skipped:
        note(f"The plan leaves out {counted(len(fleet_plan.skipped), 'rack')}: --json says why.")
    for warning in fleet_plan.warnings:
        note(warning)
    if fleet_plan.stale:
        note("The worker has not yet processed the newest data.")


def _quality_row(rack: "Quality") -> dict[str, object]:
    """Return one rack's row of the data quality table, by column heading."""
    return {
        "rack": rack.rack,
        "up_to": rack.last_date,
        "days": rack.days_covered,
        "missing": rack.days_missing,
        "empty_h": rack.empty_hours,
        "full_h": rack.full_hours,
        "unknown_h": rack.unknown_hours,
        "unexplained": rack.unexplained_bikes,
    }
