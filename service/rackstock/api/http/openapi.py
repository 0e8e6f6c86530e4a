"""The OpenAPI schema: FastAPI's own, with our keys and problem documents."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from rackstock.api.http.problems import MEDIA_TYPE
from rackstock.schemas.common import Problem

_REFERENCE = "#/components/schemas/{model}"
_CONTENT = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
_PROBLEMS = {
    "4XX": {"description": "Refused. Nothing was stored.", "content": _CONTENT},
    "503": {"description": "The database is not answering. See Retry-After.", "content": _CONTENT},
    "507": {"description": "The disk is full. Nothing was stored.", "content": _CONTENT},
}


def describe_api(app: FastAPI) -> dict[str, Any]:
    """The document that /openapi.json serves."""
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
