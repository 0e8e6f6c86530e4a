"""Parameters that many routes take, and what a request gives a route to work with."""

from typing import Annotated, Literal

from fastapi import Path, Query, Request

from rackstock.api.http.state import Service
from rackstock.operations.backend import Backend
from rackstock.schemas.common import GivenDate, Id
from rackstock.store.keys import Key

SystemId = Annotated[Id, Path(description="The system's id.", examples=["oslo"])]
RackId = Annotated[Id, Path(description="The rack's id.", examples=["harbour"])]
ImportId = Annotated[Id, Path(alias="id")]
Wait = Annotated[
    float, Query(ge=0, le=120, description="Seconds to hold the call until the worker is done.")
]
ForDate = Annotated[
    GivenDate | None,
    Query(
        description="A date, `today` or `tomorrow`. By default, the day after the system's "
        "newest observed day."
    ),
]
Limit = Annotated[int, Query(ge=1, le=5000, description="The most items on a page.")]
Cursor = Annotated[str | None, Query(description="The `next` of the page before.")]
Format = Annotated[Literal["json", "csv"], Query(alias="format")]

DEFAULT_LIMIT = 1000


def service_of(request: Request) -> Service:
    """What the requests of this process share."""
    service: Service = request.app.state.service
    return service


def backend_of(request: Request) -> Backend:
    """The first argument of every operation."""
    return service_of(request).backend


def caller_of(request: Request) -> Key:
    """The key that the request was admitted with."""
    key: Key = request.scope["caller"]
    return key
