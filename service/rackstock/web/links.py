"""Addresses of pages. An id may hold any character, so each part of a path is escaped whole."""

from urllib.parse import quote, urlencode


def link(*parts: str, **query: object) -> str:
    """Query values that are None or empty are left out, and so is the date that pages open on."""
    path = "/" + "/".join(quote(part, safe="") for part in parts)
    given = {
        name: value
        for name, value in query.items()
        if value not in (None, "") and (name, value) != ("date", "tomorrow")
    }
    return f"{path}?{urlencode(given)}" if given else path


def system_link(system_id: str, *parts: str, **query: object) -> str:
    return link("systems", system_id, *parts, **query)
