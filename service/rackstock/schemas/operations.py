"""Feeds, webhooks and jobs."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from rackstock.schemas.common import Input, Number, PlainText, example

Url = Annotated[str, Field(max_length=2000), PlainText]
HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9!#$%&'*+.^_`|~-]{1,100}$")]
HeaderValue = Annotated[str, Field(max_length=4000, pattern=r"^[!-~]([ -~]*[!-~])?$")]

FeedState = Literal["pending", "ok", "failing", "stale"]
Event = Literal["recommendations.ready", "import.ended", "feed.stale"]
DeliveryState = Literal["pending", "delivered", "failed"]
JobKind = Literal["refresh", "ahead", "import", "poll", "deliver"]
JobState = Literal["queued", "running", "done", "failed"]


class FeedPut(Input):
    model_config = example({"url": "https://gbfs.example/gbfs.json"})

    url: Url = Field(description="The GBFS discovery URL.")
    headers: dict[HeaderName, HeaderValue] = Field(
        {}, max_length=10, description="Sent to that URL's host alone, and never shown again."
    )
    poll_seconds: Annotated[int, Field(ge=1, le=3600), Number] = Field(
        60, description="The feed's own `ttl` is used where it is longer."
    )


class Feed(BaseModel):
    url: str = Field(description="Without its user, password and query.")
    header_names: list[str]
    poll_seconds: int
    state: FeedState = Field(
        description="`stale`: its data is old, or has stopped for 15 minutes."
    )
    error: str | None
    failures: int = Field(description="Polls that have failed in a row.")
    racks: int = Field(description="In its last good poll.")
    polled_at: datetime | None
    fresh_at: datetime | None = Field(description="The time of its newest usable data.")
    next_poll_at: datetime
    warnings: list[str]


class WebhookCreate(Input):
    model_config = example({"url": "https://ops.example/hooks", "events": ["import.ended"]})

    url: Url
    events: list[Event] = Field(
        ["recommendations.ready", "import.ended", "feed.stale"], min_length=1, max_length=10
    )


class Webhook(BaseModel):
    id: str
    url: str = Field(description="Without its user, password and query.")
    events: list[Event]
    created_at: datetime


class NewWebhook(Webhook):
    secret: str = Field(description="To check signatures with. It is not shown again.")


class Delivery(BaseModel):
    id: str = Field(description="Sent as `webhook-id`; the same on each attempt.")
    event: Event
    state: DeliveryState
    attempts: int
    status: int | None = Field(description="The receiver's last answer.")
    error: str | None
    created_at: datetime
    next_attempt_at: datetime | None


class Job(BaseModel):
    id: str
    kind: JobKind
    state: JobState
    error: str | None
    created_at: datetime
    updated_at: datetime
