"""Systems, racks and their settings."""

from datetime import date, datetime
from functools import cache
from typing import Annotated
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, StrictBool

from rackstock.model.decision import Policy, check_bin_minutes
from rackstock.model.week import WeekdayName, weekday_name
from rackstock.schemas.common import (
    Capacity,
    Cost,
    Day,
    Id,
    Input,
    Name,
    Number,
    RackRef,
    Resource,
    Seed,
    example,
)


@cache
def zone_names() -> set[str]:
    """Return the names of the IANA time zones that a system may use."""
    return available_timezones() - {"localtime", "Factory"}


def _check_zone(name: str) -> str:
    if name not in zone_names():
        raise ValueError("use an IANA time zone, such as Europe/Oslo or America/New_York")
    return name


Zone = Annotated[str, AfterValidator(_check_zone)]
Clock = Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9](:00)?$")]
BinMinutes = Annotated[int, AfterValidator(check_bin_minutes), Number]
Holidays = Annotated[list[Day], Field(max_length=5000)]
Country = Annotated[
    str, Field(pattern=r"^[A-Za-z]{2,3}(-[A-Za-z0-9]{1,3})?$"), AfterValidator(str.upper)
]
Weekend = Annotated[
    list[Annotated[WeekdayName, BeforeValidator(weekday_name)]], Field(max_length=7)
]
SampleScale = Annotated[float, Field(gt=0, le=1e6), Number]
SamplePower = Annotated[float, Field(ge=0, le=4), Number]


class SystemSettings(BaseModel):
    """The settings that control how levels are chosen for a system's racks."""

    policy: Policy = Field("adaptive", description="How demand is learnt and the level chosen.")
    bin_minutes: BinMinutes = Field(
        60, description="The width of a time bin: 5 to 240, and a divisor of the day."
    )
    pickup_cost: Cost = Field(1, description="What one lost pickup costs.")
    dropoff_cost: Cost = Field(1, description="What one lost dropoff costs.")
    holidays: Holidays = Field([], description="Dates to treat as weekend days.")
    country: Country | None = Field(
        None,
        description="The country whose public holidays and weekend apply, such as `NO` or "
        "`CA-QC`.",
    )
    weekend: Weekend | None = Field(
        None,
        description="The weekly days off. Null means those of `country`, or else Saturday and "
        "Sunday.",
    )
    seed: Seed = Field(0, description="The random seed for sample paths.")
    sample_scale: SampleScale = Field(100, description="`paper` draws scale * days^power paths.")
    sample_power: SamplePower = Field(1, description="See `sample_scale`.")


class SystemFields(SystemSettings):
    name: Name | None = None
    timezone: Zone = Field(description="An IANA zone, such as `Europe/Oslo`.")
    day_start: Clock = Field("00:00", description="The local time at which a service day begins.")


class SystemPut(SystemFields, Resource):
    model_config = example({"timezone": "Europe/Oslo", "day_start": "04:00", "country": "NO"})
    read_only = frozenset({"newest_date", "next_date", "today", "tomorrow", "warnings"})

    id: Id | None = None


class SystemPatch(SystemPut):
    """The fields to change; the others stay as they are."""

    model_config = example({"day_start": "05:00"})

    timezone: Zone = Field(default_factory=str)


class System(SystemSettings):
    id: str
    name: str | None
    timezone: str
    day_start: str
    newest_date: date | None = Field(description="The newest observed day.")
    next_date: date = Field(description="The default date for recommendations.")
    today: date = Field(description="The service day under way.")
    tomorrow: date = Field(description="The next service day to begin.")
    warnings: list[str] = Field([], description="Possible mistakes in the settings.")


class RackSettings(BaseModel):
    """Settings that replace the system's for one rack. Null means the system's value."""

    policy: Policy | None = None
    bin_minutes: BinMinutes | None = None
    pickup_cost: Cost | None = None
    dropoff_cost: Cost | None = None
    holidays: Holidays | None = None
    country: Country | None = None
    weekend: Weekend | None = None
    seed: Seed | None = None
    sample_scale: SampleScale | None = None
    sample_power: SamplePower | None = None


class FormerCapacity(Input):
    """The size that a rack had up to and including a date."""

    last_date: Day
    capacity: Capacity


class RackPatch(RackSettings, Resource):
    """The fields to change; the others stay as they are. A null setting means the system's."""

    model_config = example({"overflow": True})
    read_only = frozenset({"bikes", "bikes_date", "counted_at", "closed"})

    id: RackRef | None = None
    capacity: Capacity | None = Field(None, description="Null infers it from bikes + docks.")
    capacity_inferred: StrictBool | None = Field(
        None,
        description="The value that a GET returned. If true, an unchanged `capacity` remains "
        "inferred.",
    )
    former_capacities: Annotated[list[FormerCapacity], Field(max_length=1000)] | None = Field(
        None,
        description="The capacities on past days. With null, the service records each "
        "reduction itself.",
    )
    name: Name | None = None
    lat: Annotated[float, Field(ge=-90, le=90), Number] | None = None
    lon: Annotated[float, Field(ge=-180, le=180), Number] | None = None
    aliases: list[RackRef] = Field(
        [], max_length=50, description="Other ids that files use for the rack."
    )
    overflow: StrictBool = Field(
        False, description="Whether the rack takes returns when it is full."
    )
    active: StrictBool = Field(True, description="False stops its recommendations.")
    inactive_reason: Name | None = Field(None, description="Why the rack is not `active`.")
    moved_on: Day | None = Field(
        None,
        description="The date on which the rack moved to its present site. Station lists also "
        "set it.",
    )


class RackPut(RackPatch):
    """The whole rack: a field that is left out goes back to its default, or to the system's."""

    model_config = example({"capacity": 20, "name": "Harbour", "aliases": ["5905.10"]})

    capacity: Capacity | None = Field(description="Null infers it from bikes + docks.")


class Rack(RackSettings):
    id: str
    capacity: int | None
    capacity_inferred: bool = Field(
        description="Whether `capacity` was inferred from bikes + docks."
    )
    former_capacities: list[FormerCapacity] = []
    name: str | None
    lat: float | None
    lon: float | None
    aliases: list[str]
    overflow: bool
    active: bool
    inactive_reason: str | None
    moved_on: date | None
    bikes: int | None = Field(
        description="The latest count of bikes, adjusted for the events since then."
    )
    bikes_date: date | None = Field(description="The service day up to which `bikes` is known.")
    counted_at: datetime | None = Field(None, description="When that count was taken.")
    closed: bool = Field(False, description="Whether the rack was closed at its latest reading.")
