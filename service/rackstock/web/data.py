"""Where a system's data comes from: files and a live feed."""

from typing import Annotated, get_args

from fastapi import Form, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from rackstock.api import feeds, imports
from rackstock.api.parameters import Cursor, SystemId, caller_of, service_of
from rackstock.api.recommendations import recommendations_page
from rackstock.api.uploads import pieces_of, upload
from rackstock.errors import InvalidError, NotFoundError
from rackstock.limits import MAX_CAPACITY
from rackstock.schemas.common import Id, Name
from rackstock.schemas.feeds import Feed, FeedPut
from rackstock.schemas.imports import DateOrder, Kind, Options, column_mapping
from rackstock.web.links import system_link
from rackstock.web.rendering import redirect, render
from rackstock.web.routing import SYSTEM, AdminRoute, UploadRoute, new_router
from rackstock.web.systems import find_system

router = new_router()
_uploads, _admin = new_router(UploadRoute), new_router(AdminRoute)

_IMPORTS_A_PAGE = 20


@router.get(SYSTEM + "/data")
async def data_page(request: Request, system: SystemId, cursor: Cursor = None) -> Response:
    # Imports first: once they have ended, the levels read next show all that they left to do.
    sent = await run_in_threadpool(imports.list_imports, request, system, _IMPORTS_A_PAGE, cursor)
    return render(
        request,
        "data.html",
        system=await find_system(request, system),
        imports=sent,
        feed=await find_feed(request, system),
        levels=await recommendations_page(request, system),
    )


@_uploads.post(SYSTEM + "/imports")
async def import_files(
    request: Request,
    system: SystemId,
    create_racks: Annotated[bool, Form()] = False,
    capacity: Annotated[int | None, Form(ge=1, le=MAX_CAPACITY)] = None,
    columns: Annotated[Name, Form()] = "",
    date_order: Annotated[DateOrder | None, Form()] = None,
    encoding: Annotated[Id | None, Form()] = None,
) -> Response:
    """The form has a field of files for each kind. Station lists go first: the rest name them."""
    form = await request.form()
    files = [
        (kind, file)
        for kind in get_args(Kind)
        for file in form.getlist(kind)
        if isinstance(file, UploadFile) and file.filename
    ]
    if not files:
        raise InvalidError("Choose at least one file, then send the form again.")
    for _, file in files:
        if not file.size:
            raise InvalidError(f"{file.filename!r} is empty, so nothing was stored. Leave it out.")
    options = Options(
        columns=column_mapping([pair.strip() for pair in columns.split(",") if pair]),
        date_order=date_order,
        encoding=encoding,
        create_racks=create_racks,
        capacity=capacity,
    )
    backend = service_of(request).backend
    for kind, file in files:
        await upload(backend, system, kind, caller_of(request).id, options, pieces_of(file))
    return _back(system)


@router.post(SYSTEM + "/imports/{id}/undo")
async def undo_import(request: Request, system: SystemId, import_id: imports.ImportId) -> Response:
    await imports.undo_import(request, system, import_id)
    return _back(system)


@_admin.post(SYSTEM + "/feed")
async def set_feed(request: Request, system: SystemId, url: Annotated[str, Form()]) -> Response:
    await feeds.put_feed(request, system, FeedPut(url=url.strip()))
    return _back(system)


@_admin.post(SYSTEM + "/feed/stop")
def stop_feed(request: Request, system: SystemId) -> Response:
    feeds.delete_feed(request, system)
    return _back(system)


async def find_feed(request: Request, system_id: str) -> Feed | None:
    try:
        return await feeds.get_feed(request, system_id)
    except NotFoundError:
        return None


def _back(system_id: str) -> Response:
    return redirect(system_link(system_id, "data"))


router.include_router(_uploads)
router.include_router(_admin)
