"""Put the API together."""

from functools import cache, partial

from fastapi import FastAPI

from rackstock import __version__
from rackstock.api.http.middleware import Envelope
from rackstock.api.http.openapi import describe_api
from rackstock.api.http.problems import handle_errors
from rackstock.api.http.state import Service
from rackstock.api.routes import (
    demand,
    events,
    export,
    feeds,
    health,
    imports,
    jobs,
    losses,
    observations,
    overrides,
    plans,
    quality,
    racks,
    recommendations,
    shifts,
    solve,
    systems,
    webhooks,
)

_DESCRIPTION = """\
How many bikes should each rack start tomorrow with? Send what riders did, and get a level that \
allows for those who found a rack empty or full and left no record.

Once any key exists, every `/v1` route needs one with at least the role in its `x-role`.
"""
_RESOURCES = (
    recommendations,
    observations,
    events,
    systems,
    racks,
    imports,
    overrides,
    demand,
    plans,
    shifts,
    losses,
    quality,
    export,
    feeds,
    webhooks,
    jobs,
    solve,
    health,
)


def create_app(service: Service) -> FastAPI:
    """The API's routes, with their error handling and middleware. The dashboard is added later."""
    app = FastAPI(
        title="rackstock",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    for resource in _RESOURCES:
        app.include_router(resource.router)
    handle_errors(app)
    app.add_middleware(Envelope, service=service)
    app.openapi = cache(partial(describe_api, app))  # type: ignore[method-assign]
    return app
