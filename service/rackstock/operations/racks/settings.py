"""A rack's policy settings: its own, then its system's, then the defaults."""

from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any

import holidays

from rackstock.limits import FIRST_YEAR
from rackstock.model.decision import PolicySettings
from rackstock.store.racks import Rack
from rackstock.store.systems import System

_YEARS_AHEAD = 12


def settings_of(system: System, rack: Rack | None = None) -> PolicySettings:
    """What the policy is told for a rack or, with no `rack`, for the system as a whole."""
    values: dict[str, Any] = dict(system.settings)
    if rack:
        values |= rack.settings | {"overflow": rack.overflow}
    days_off = _days_off(tuple(values.pop("holidays", ())), values.pop("country", None))
    return PolicySettings(holidays=days_off, **values)


@lru_cache(maxsize=256)
def _days_off(listed: tuple[str, ...], country: str | None) -> frozenset[date]:
    return frozenset(map(date.fromisoformat, listed)) | (
        public_holidays(country) if country else frozenset()
    )


@lru_cache(maxsize=64)
def public_holidays(country: str) -> frozenset[date]:
    """Of an ISO 3166 country (`NO`) or region (`CA-QC`); `ValueError` if it is unknown."""
    code, _, region = country.partition("-")
    regions = holidays.list_supported_countries()
    if code not in regions or (region and region not in regions[code]):
        raise ValueError(
            f"no public holidays are known for {country!r}; use an ISO 3166 code such as US, NO "
            "or CA-QC, or list the dates in holidays"
        )
    years = range(FIRST_YEAR, datetime.now(UTC).year + _YEARS_AHEAD)
    return frozenset(holidays.country_holidays(code, subdiv=region or None, years=years))
