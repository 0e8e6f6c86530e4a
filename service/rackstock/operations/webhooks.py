"""Webhooks: their subscriptions, their delivery logs and the job that sends a delivery."""

import base64
import hmac
import random
from http import HTTPStatus

from rackstock import outbound
from rackstock.clock import now
from rackstock.errors import ConflictError
from rackstock.model.calendar import from_millis
from rackstock.model.units import SECOND
from rackstock.operations import paging
from rackstock.operations.backend import Backend
from rackstock.schemas.common import Page
from rackstock.schemas.webhooks import Delivery, NewWebhook, Webhook, WebhookCreate
from rackstock.store import systems, webhooks
from rackstock.store.webhooks import DeliveryAttempt, StoredDelivery, StoredWebhook

_MAX_WEBHOOKS = 20

RETRY_SECONDS = (2, 30, 120, 600, 3600, 6 * 3600)
JITTER = 0.2


def create_webhook(backend: Backend, system_id: str, body: WebhookCreate) -> NewWebhook:
    """Subscribe a URL to a system's events, and return the webhook with its signing secret.

    No other operation reveals the secret.
    """
    outbound.check_given_url(body.url, backend.settings.allowed_networks)
    with backend.change(system_id) as change:
        if len(webhooks.of_system(change.connection, change.system)) >= _MAX_WEBHOOKS:
            raise ConflictError(f"A system may have {_MAX_WEBHOOKS} webhooks. Delete one first.")
        webhook = webhooks.create(change.connection, change.system, body.url, body.events)
    return NewWebhook(**vars(_describe(webhook)), secret=webhook.secret)


def list_webhooks(
    backend: Backend, system_id: str, limit: int, cursor: str | None
) -> Page[Webhook]:
    """Return a page of a system's webhooks in order of id, without their secrets."""
    with backend.database.read() as connection:
        rows = webhooks.of_system(connection, systems.get(connection, system_id))
    position = paging.after(cursor)
    later = [webhook for webhook in rows if webhook.id > position]
    page, next_cursor = paging.cut_page(later, limit, lambda webhook: webhook.id)
    return Page(items=[_describe(webhook) for webhook in page], next=next_cursor)


def delete_webhook(backend: Backend, system_id: str, webhook_id: str) -> None:
    """Delete a webhook, with its delivery log and any pending deliveries."""
    with backend.change(system_id) as change:
        webhooks.delete(
            change.connection, webhooks.get(change.connection, change.system, webhook_id)
        )


def list_deliveries(
    backend: Backend, system_id: str, webhook_id: str, limit: int, cursor: str | None
) -> Page[Delivery]:
    """Return a page of a webhook's deliveries, newest first."""
    with backend.database.read() as connection:
        webhook = webhooks.get(connection, systems.get(connection, system_id), webhook_id)
        rows = webhooks.list_deliveries(
            connection, webhook, before=paging.after_number(cursor), limit=limit + 1
        )
    page, next_cursor = paging.cut_page(rows, limit, lambda delivery: delivery.pk)
    return Page(items=[_describe_delivery(delivery) for delivery in page], next=next_cursor)


def _describe(webhook: StoredWebhook) -> Webhook:
    return Webhook(
        id=webhook.id,
        url=outbound.redact(webhook.url),
        events=webhook.events,
        active=webhook.gone_at is None,
        created_at=from_millis(webhook.created_at),
    )


def _describe_delivery(delivery: StoredDelivery) -> Delivery:
    times = {
        "created_at": from_millis(delivery.created_at),
        "next_attempt_at": delivery.next_attempt_at and from_millis(delivery.next_attempt_at),
    }
    return Delivery.model_validate(vars(delivery) | times)


def deliver(backend: Backend, _system_pk: int, delivery_pk: int) -> None:
    """Send a pending delivery once, signed by the Standard Webhooks scheme, and store the result.

    A failed delivery is due again after the next delay in `RETRY_SECONDS`. The status 410
    deactivates the webhook.
    """
    with backend.database.read() as connection:
        if not (found := webhooks.pending(connection, delivery_pk)):
            return
    webhook, delivery = found
    stamp = str(now() // SECOND)
    key = base64.b64decode(webhook.secret.removeprefix(webhooks.SECRET_PREFIX))
    signature = hmac.digest(key, f"{delivery.id}.{stamp}.{delivery.body}".encode(), "sha256")
    headers = {
        "Content-Type": "application/json",
        "webhook-id": delivery.id,
        "webhook-timestamp": stamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    try:
        allowed, body = backend.settings.allowed_networks, delivery.body.encode()
        status, _ = outbound.request("POST", webhook.url, allowed, headers=headers, content=body)
        attempt = DeliveryAttempt("delivered", status)
    except outbound.OutboundError as error:
        attempt = _failed_attempt(delivery, error)
    with backend.database.write() as connection:
        webhooks.record_attempt(connection, delivery, attempt)
        if attempt.status == HTTPStatus.GONE:
            webhooks.mark_gone(connection, webhook)


def _failed_attempt(delivery: StoredDelivery, error: outbound.OutboundError) -> DeliveryAttempt:
    """Return the record of a failed attempt, with the time of the next one unless it is final."""
    if delivery.attempts >= len(RETRY_SECONDS) or error.status == HTTPStatus.GONE:
        return DeliveryAttempt("failed", error.status, str(error))
    wait = max(RETRY_SECONDS[delivery.attempts], min(error.retry_after, RETRY_SECONDS[-1]))
    # Jitter keeps deliveries that failed together from being retried together.
    wait *= random.uniform(1, 1 + JITTER)
    return DeliveryAttempt("pending", error.status, str(error), now() + int(wait * SECOND))
