"""A rack's policy settings: its own, then its system's, then the defaults."""

from datetime import date
from functools import lru_cache
from typing import Any

from rackstock.model.decision import PolicySettings
from rackstock.model.week import weekend_of
from rackstock.notices import Notice
from rackstock.operations.racks.countries import (
    missing_holidays_warning,
    public_holidays,
    usual_weekend,
)
from rackstock.store.racks import Rack
from rackstock.store.systems import System


def settings_of(system: System, rack: Rack | None = None) -> PolicySettings:
    """What the policy is told for a rack or, with no `rack`, for the system as a whole."""
    values: dict[str, Any] = dict(system.settings)
    if rack:
        values |= rack.settings | {"overflow": rack.overflow}
    listed, country = tuple(values.pop("holidays", ())), values.pop("country", None)
    weekend = values.pop("weekend", None)
    return PolicySettings(
        holidays=_holidays(listed, country),
        weekend=usual_weekend(country) if weekend is None else weekend_of(weekend),
        calendar_warnings=_calendar_warnings(listed, country),
        **values,
    )


@lru_cache(maxsize=256)
def _holidays(listed: tuple[str, ...], country: str | None) -> frozenset[date]:
    return frozenset(map(date.fromisoformat, listed)) | (
        public_holidays(country) if country else frozenset()
    )


@lru_cache(maxsize=256)
def _calendar_warnings(listed: tuple[str, ...], country: str | None) -> tuple[Notice, ...]:
    return missing_holidays_warning(country, _holidays(listed, country)) if country else ()
