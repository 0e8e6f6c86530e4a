"""The API's reference page, rendered from its OpenAPI schema."""

from collections import defaultdict
from typing import Any

from fastapi import Request, Response

from rackstock.web.rendering import render
from rackstock.web.routing import PublicRoute, new_router

router = new_router(PublicRoute)


@router.get("/docs")
def reference_page(request: Request) -> Response:
    """It needs no key, as the schema needs none."""
    document = request.app.openapi()
    groups: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            groups[operation["tags"][0]].append(operation | {"method": method, "path": path})
    models = document["components"]["schemas"]
    return render(request, "reference.html", info=document["info"], groups=groups, models=models)
