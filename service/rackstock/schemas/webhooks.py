"""Webhooks, and the log of their deliveries."""

from datetime import datetime
from typing import Literal, get_args

from pydantic import BaseModel, Field

from rackstock.schemas.common import Input, Url, example

WebhookEvent = Literal["recommendations.ready", "import.ended", "feed.stale", "shift.ready"]
DeliveryState = Literal["pending", "delivered", "failed"]


class WebhookCreate(Input):
    model_config = example({"url": "https://ops.example/hooks", "events": ["import.ended"]})

    url: Url
    events: list[WebhookEvent] = Field(list(get_args(WebhookEvent)), min_length=1, max_length=10)


class Webhook(BaseModel):
    id: str
    url: str = Field(description="The URL without its user, password and query.")
    events: list[WebhookEvent]
    active: bool = Field(
        True, description="False once the receiver has responded with status 410."
    )
    created_at: datetime


class NewWebhook(Webhook):
    secret: str = Field(description="The secret for checking signatures. It is not shown again.")


class Delivery(BaseModel):
    id: str = Field(description="Sent as `webhook-id`; the same on each attempt.")
    event: WebhookEvent
    state: DeliveryState
    attempts: int
    status: int | None = Field(description="The HTTP status of the receiver's last response.")
    error: str | None
    created_at: datetime
    next_attempt_at: datetime | None
