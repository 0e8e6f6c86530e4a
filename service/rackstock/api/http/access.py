"""Tell a request from this machine from one that another site's page has sent."""

from ipaddress import ip_address
from urllib.parse import urlsplit


def is_loopback(host: str) -> bool:
    """Whether a host's name or address means this machine."""
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def foreign_header(host: str, origin: str | None) -> str | None:
    """The header, if any, that shows a request to come from some other site's page.

    Without keys, that is all that stops a page in the operator's browser from using the service.
    """
    try:
        if not is_loopback(urlsplit(f"//{host}").hostname or ""):
            return "Host"
    except ValueError:
        return "Host"
    return None if origin is None or origin.partition("://")[2] == host else "Origin"
