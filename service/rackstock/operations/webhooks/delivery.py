"""Send one webhook delivery, signed by the Standard Webhooks scheme."""

import base64
import hmac
import random
from http import HTTPStatus

from rackstock import outbound
from rackstock.clock import now
from rackstock.model.units import SECOND
from rackstock.operations.backend import Backend
from rackstock.store import webhooks
from rackstock.store.webhooks import Attempt, Delivery

RETRY_SECONDS = (2, 30, 120, 600, 3600, 6 * 3600)
JITTER = 0.2


def deliver(backend: Backend, _system_pk: int, delivery_pk: int) -> None:
    """Try a delivery once. If it fails, it comes due again after the next of `RETRY_SECONDS`."""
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
        attempt = Attempt("delivered", status)
    except outbound.OutboundError as error:
        attempt = _failed(delivery, error)
    with backend.database.write() as connection:
        webhooks.record_attempt(connection, delivery, attempt)
        if attempt.status == HTTPStatus.GONE:
            webhooks.mark_gone(connection, webhook)


def _failed(delivery: Delivery, error: outbound.OutboundError) -> Attempt:
    if delivery.attempts >= len(RETRY_SECONDS) or error.status == HTTPStatus.GONE:
        return Attempt("failed", error.status, str(error))
    wait = max(RETRY_SECONDS[delivery.attempts], min(error.retry_after, RETRY_SECONDS[-1]))
    # Messages that failed together must not all come back together.
    wait *= random.uniform(1, 1 + JITTER)
    return Attempt("pending", error.status, str(error), now() + int(wait * SECOND))
