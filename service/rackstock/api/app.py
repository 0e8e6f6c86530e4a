"""The FastAPI application and its OpenAPI schema."""

from functools import cache, partial
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from rackstock import __version__
from rackstock.api.http.middleware import RequestMiddleware
from rackstock.api.http.problems import MEDIA_TYPE, handle_errors
from rackstock.api.http.service import Service
from rackstock.api.routes import (
    history,
    monitoring,
    observations,
    overrides,
    recommendations,
    shifts,
    sources,
    systems,
    webhooks,
)
from rackstock.schemas.common import Problem

_DESCRIPTION = """\
How many bikes should each rack start tomorrow with? Send what riders did, and get a level that \
allows for those who found a rack empty or full and left no record.

Once any key exists, every `/v1` route needs one with at least the role in its `x-role`.
"""
_ROUTERS = (
    recommendations.router,
    observations.router,
    observations.events_router,
    systems.router,
    systems.racks_router,
    sources.imports_router,
    overrides.router,
    recommendations.details_router,
    shifts.router,
    history.router,
    sources.feeds_router,
    webhooks.router,
    monitoring.jobs_router,
    recommendations.solve_router,
    monitoring.health_router,
)

_REFERENCE = "#/components/schemas/{model}"
_CONTENT = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
_PROBLEMS = {
    "4XX": {"description": "The request was refused. Nothing was stored.", "content": _CONTENT},
    "503": {"description": "The database is not answering. See Retry-After.", "content": _CONTENT},
    "507": {"description": "The disk is full. Nothing was stored.", "content": _CONTENT},
}


def create_app(service: Service) -> FastAPI:
    """Return the application with the API's routes, error handlers and middleware.

    The caller adds the dashboard's pages.
    """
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
    for router in _ROUTERS:
        app.include_router(router)
    handle_errors(app)
    app.add_middleware(RequestMiddleware, service=service)
    app.openapi = cache(partial(_openapi_schema, app))  # type: ignore[method-assign]
    return app


def _openapi_schema(app: FastAPI) -> dict[str, Any]:
    """Return FastAPI's OpenAPI schema, with bearer keys and our error responses added."""
    document = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    models = document["components"]["schemas"]
    del models["HTTPValidationError"], models["ValidationError"]
    problem = Problem.model_json_schema(ref_template=_REFERENCE)
    models |= problem.pop("$defs") | {"Problem": problem}
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for operations in document["paths"].values():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"] |= _PROBLEMS
            if "x-role" in operation:
                operation["security"] = [{"key": []}]
    return document
