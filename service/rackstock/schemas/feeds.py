"""A system's live GBFS feed."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from rackstock.schemas.common import Input, Number, Url, example

HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9!#$%&'*+.^_`|~-]{1,100}$")]
HeaderValue = Annotated[str, Field(max_length=4000, pattern=r"^[!-~]([ -~]*[!-~])?$")]

FeedState = Literal["pending", "ok", "failing", "stale"]


class FeedPut(Input):
    model_config = example({"url": "https://gbfs.example/gbfs.json"})

    url: Url = Field(description="The GBFS discovery URL.")
    headers: dict[HeaderName, HeaderValue] = Field(
        {}, max_length=10, description="Sent only to that URL's host. The values are never shown."
    )
    poll_seconds: Annotated[int, Field(ge=1, le=3600), Number] = Field(
        60,
        description="The time between polls. A longer `ttl` in the feed replaces it, up to 300.",
    )


class Feed(BaseModel):
    url: str = Field(description="The URL without its user, password and query.")
    header_names: list[str]
    poll_seconds: int
    state: FeedState = Field(
        description="`stale` means that the data is old, or has stopped for 15 minutes."
    )
    error: str | None
    failures: int = Field(description="The number of consecutive failed polls.")
    racks: int = Field(description="The number of racks in the last successful poll.")
    polled_at: datetime | None
    fresh_at: datetime | None = Field(description="The time of its newest usable data.")
    next_poll_at: datetime
    warnings: list[str]
