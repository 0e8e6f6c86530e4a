"""Routes for webhooks and their delivery logs."""

from typing import Annotated

from fastapi import Path, Request

from rackstock.api.http.routing import (
    DEFAULT_LIMIT,
    SYSTEM,
    Cursor,
    Limit,
    SystemId,
    needs,
    new_router,
)
from rackstock.api.http.service import backend_of
from rackstock.operations import webhooks
from rackstock.schemas.common import Id, Page
from rackstock.schemas.webhooks import Delivery, NewWebhook, Webhook, WebhookCreate

router = new_router("webhooks")

WebhookId = Annotated[Id, Path(alias="id")]

_ADMIN = needs("admin")


@router.post(SYSTEM + "/webhooks", status_code=201, openapi_extra=_ADMIN)
def create_webhook(request: Request, system: SystemId, body: WebhookCreate) -> NewWebhook:
    """Subscribe a URL to events. Each delivery is signed by the Standard Webhooks scheme."""
    return webhooks.create_webhook(backend_of(request), system, body)


@router.get(SYSTEM + "/webhooks", openapi_extra=_ADMIN)
def list_webhooks(
    request: Request, system: SystemId, limit: Limit = DEFAULT_LIMIT, cursor: Cursor = None
) -> Page[Webhook]:
    """List a system's webhooks, without their secrets."""
    return webhooks.list_webhooks(backend_of(request), system, limit, cursor)


@router.delete(SYSTEM + "/webhooks/{id}", status_code=204, openapi_extra=_ADMIN)
def delete_webhook(request: Request, system: SystemId, webhook_id: WebhookId) -> None:
    """Delete a webhook, with its delivery log and any pending deliveries."""
    webhooks.delete_webhook(backend_of(request), system, webhook_id)


@router.get(SYSTEM + "/webhooks/{id}/deliveries", openapi_extra=_ADMIN)
def list_deliveries(
    request: Request,
    system: SystemId,
    webhook_id: WebhookId,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[Delivery]:
    """List a webhook's deliveries of the last 30 days, newest first."""
    return webhooks.list_deliveries(backend_of(request), system, webhook_id, limit, cursor)
