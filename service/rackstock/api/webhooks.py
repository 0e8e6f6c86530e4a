"""Webhooks, and their delivery logs."""

from typing import Annotated, Any

from fastapi import Path, Request

from rackstock.api import parameters as given
from rackstock.api.feeds import check_url
from rackstock.api.parameters import DEFAULT_LIMIT, Cursor, Limit, SystemId, service_of
from rackstock.api.routing import SYSTEM, needs, new_router
from rackstock.errors import ConflictError
from rackstock.jobs import outbound
from rackstock.model.calendar import from_millis
from rackstock.schemas.common import Id, Page
from rackstock.schemas.webhooks import Delivery, NewWebhook, Webhook, WebhookCreate
from rackstock.store import systems, webhooks

router = new_router("webhooks")

WebhookId = Annotated[Id, Path(alias="id")]

_ADMIN = needs("admin")
_MOST_WEBHOOKS = 20


@router.post(SYSTEM + "/webhooks", status_code=201, openapi_extra=_ADMIN)
def create_webhook(request: Request, system: SystemId, body: WebhookCreate) -> NewWebhook:
    """Have a URL told of events, signed by the Standard Webhooks scheme."""
    backend = service_of(request).backend
    check_url(body.url, backend.settings)
    with backend.change(system) as change:
        if len(webhooks.of_system(change.connection, change.system)) >= _MOST_WEBHOOKS:
            raise ConflictError(f"A system may have {_MOST_WEBHOOKS} webhooks. Delete one first.")
        made = webhooks.create(change.connection, change.system, body.url, body.events)
    return NewWebhook(**_fields(made), secret=made.secret)


@router.get(SYSTEM + "/webhooks", openapi_extra=_ADMIN)
def list_webhooks(
    request: Request, system: SystemId, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[Webhook]:
    """A system's webhooks, without their secrets."""
    with service_of(request).database.read() as connection:
        every = webhooks.of_system(connection, systems.get(connection, system))
    position = given.after(cursor)
    page, next_cursor = given.cut_page(
        [w for w in every if w.id > position], limit, lambda w: w.id
    )
    return Page(items=[Webhook(**_fields(webhook)) for webhook in page], next=next_cursor)


@router.delete(SYSTEM + "/webhooks/{id}", status_code=204, openapi_extra=_ADMIN)
def delete_webhook(request: Request, system: SystemId, webhook_id: WebhookId) -> None:
    """Delete a webhook, with its log and any deliveries still owed."""
    with service_of(request).backend.change(system) as change:
        webhooks.delete(
            change.connection, webhooks.get(change.connection, change.system, webhook_id)
        )


@router.get(SYSTEM + "/webhooks/{id}/deliveries", openapi_extra=_ADMIN)
def list_deliveries(
    request: Request,
    system: SystemId,
    webhook_id: WebhookId,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[Delivery]:
    """What was sent in the last 30 days, newest first."""
    with service_of(request).database.read() as connection:
        webhook = webhooks.get(connection, systems.get(connection, system), webhook_id)
        found = webhooks.log(
            connection, webhook, before=given.after_number(cursor), limit=limit + 1
        )
    page, next_cursor = given.cut_page(found, limit, lambda each: each.pk)
    items = [
        Delivery.model_validate(
            vars(each)
            | {
                "created_at": from_millis(each.created_at),
                "next_attempt_at": each.next_attempt_at and from_millis(each.next_attempt_at),
            }
        )
        for each in page
    ]
    return Page(items=items, next=next_cursor)


def _fields(webhook: webhooks.Webhook) -> dict[str, Any]:
    return {
        "id": webhook.id,
        "url": outbound.shown(webhook.url),
        "events": webhook.events,
        "created_at": from_millis(webhook.created_at),
    }
