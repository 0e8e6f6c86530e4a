"""Settings of a running service, from `RACKSTOCK_*` variables."""

import re
from typing import Annotated, Literal

from pydantic import Field, IPvAnyNetwork, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from rackstock import limits
from rackstock.errors import SetupError

# This restricts the characters of a host, because the tile server's host is put in a header.
_SERVER_URL = re.compile(r"https?://([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?([/?]|$)", re.ASCII)


class Settings(BaseSettings):
    """The service's settings. docs/deployment.md describes each one."""

    model_config = SettingsConfigDict(env_prefix="RACKSTOCK_", env_ignore_empty=True, frozen=True)

    database_url: str = Field("sqlite:///rackstock.db", repr=False)
    api_key: SecretStr | None = None
    allowed_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = ()
    """Private networks that the URLs of feeds and webhooks may point to."""
    osrm_url: SecretStr | None = None
    """The OSRM server that provides driving times for shifts."""
    tile_url: str | None = None
    """The URL template of map tiles, with {z}, {x} and {y}."""
    tile_credit: str = ""
    """The attribution to show with the map tiles."""
    max_upload_bytes: int = Field(limits.MAX_UPLOAD_BYTES, gt=0)
    max_queued_jobs: int = Field(100, gt=0)
    worker_timeout_seconds: float = Field(10, ge=1)
    """A worker with no heartbeat for this long is presumed dead, and its jobs are requeued."""
    drain_seconds: int = Field(25, ge=0)
    """How long running requests and jobs may take to end after SIGTERM."""
    keep_jobs_hours: float = Field(72, gt=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal and JSON elsewhere."""

    @field_validator("allowed_networks", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("osrm_url")
    @classmethod
    def _check_osrm_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not _SERVER_URL.match(
            re.sub(r"//[^/]*@", "//", url.get_secret_value(), count=1)
        ):
            raise ValueError("give the address of a server, such as http://127.0.0.1:5000")
        return url

    @field_validator("tile_url")
    @classmethod
    def _check_tile_url(cls, url: str | None) -> str | None:
        if url and not (_SERVER_URL.match(url) and set(re.findall(r"{(.*?)}", url)) == set("zxy")):
            raise ValueError("give an address such as https://tiles.example/{z}/{x}/{y}.png")
        return url

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _lower(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value


def load_settings() -> Settings:
    """Read the settings from the environment. Raise `SetupError` naming any invalid variable."""
    try:
        return Settings()
    except ValidationError as invalid:
        messages = (f"RACKSTOCK_{str(e['loc'][0]).upper()}: {e['msg']}" for e in invalid.errors())
        raise SetupError("; ".join(messages)) from None
