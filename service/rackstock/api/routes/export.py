"""A system's export."""

from fastapi import Request
from fastapi.responses import StreamingResponse

from rackstock.api.http.parameters import SystemId, backend_of
from rackstock.api.http.routing import SYSTEM, new_router
from rackstock.operations.export import export_lines

router = new_router("systems")


class JsonLines(StreamingResponse):
    media_type = "application/x-ndjson"


@router.get(SYSTEM + "/export", response_class=JsonLines, status_code=200)
def export_system(request: Request, system: SystemId) -> JsonLines:
    """Everything in a system, one JSON object a line.

    Each has one key: `system`, `rack`, `observation`, `recommendation`, `shift` or,
    last of all, `end`.
    The first three hold bodies that can be sent again as they are.
    """
    return JsonLines(export_lines(backend_of(request), system))
