"""Mend what a file's columns were taken to mean."""

from typing import Annotated

from fastapi import Form, Request, Response

from rackstock.api.http.routing import ImportId, SystemId
from rackstock.api.http.service import backend_of, caller_of
from rackstock.operations.imports.lifecycle import read_again
from rackstock.schemas.imports import DateOrder
from rackstock.schemas.systems import Zone
from rackstock.web.links import system_link
from rackstock.web.rendering import redirect
from rackstock.web.routing import SYSTEM, form_of, new_router

router = new_router()


@router.post(SYSTEM + "/imports/{id}/columns")
def mend_columns(
    request: Request,
    system: SystemId,
    import_id: ImportId,
    date_order: Annotated[DateOrder | None, Form()] = None,
    file_timezone: Annotated[Zone | None, Form()] = None,
) -> Response:
    """The form has a `meaning` for each column in turn; it is empty for one that is not used."""
    chosen = enumerate(form_of(request).getlist("meaning"), 1)
    read_again(
        backend_of(request),
        system,
        import_id,
        caller_of(request).id,
        {
            position: meaning
            for position, meaning in chosen
            if meaning and isinstance(meaning, str)
        },
        date_order=date_order,
        file_timezone=file_timezone,
    )
    return redirect(system_link(system, "data"))
