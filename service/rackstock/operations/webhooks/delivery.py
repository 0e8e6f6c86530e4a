"""Send one webhook delivery, signed by the Standard Webhooks scheme."""

import base64
import hmac

from rackstock import outbound
from rackstock.clock import now
from rackstock.model.units import SECOND
from rackstock.operations.backend import Backend
from rackstock.store import webhooks

RETRY_SECONDS = (2, 30, 120, 600, 3600, 6 * 3600)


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
    values: dict[str, object] = {"attempts": delivery.attempts + 1, "next_attempt_at": None}
    try:
        allowed, body = backend.settings.allowed_networks, delivery.body.encode()
        status, _ = outbound.request("POST", webhook.url, allowed, headers=headers, content=body)
        values |= {"state": "delivered", "status": status, "error": None}
    except outbound.OutboundError as error:
        values |= {"state": "failed", "status": error.status, "error": str(error)}
        if delivery.attempts < len(RETRY_SECONDS):
            wait = max(RETRY_SECONDS[delivery.attempts], min(error.retry_after, RETRY_SECONDS[-1]))
            values |= {"state": "pending", "next_attempt_at": now() + int(wait * SECOND)}
    with backend.database.write() as connection:
        webhooks.update_delivery(connection, delivery_pk, **values)
