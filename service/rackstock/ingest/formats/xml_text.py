"""Parse XML into JSON-like values, so that its rows can be found in the same way as JSON's."""

import html
from collections import defaultdict
from xml.etree import ElementTree

from rackstock.ingest.records import UnreadableError
from rackstock.limits import MAX_JSON_DEPTH


def parse_xml(text: str) -> object:
    """Parse XML into dicts, lists and strings.

    Attributes and child elements become fields, and repeated elements become a list.

    >>> parse_xml('<all><s id="1"><bikes>3</bikes></s><s id="2"/></all>')
    {'s': [{'id': '1', 'bikes': '3'}, {'id': '2'}]}
    """
    if "<!ENTITY" in text:
        raise UnreadableError("The XML declares entities, which are not read. Save it as CSV.")
    try:
        return _value(ElementTree.fromstring(text.lstrip()), depth=1)
    except (ElementTree.ParseError, ValueError) as error:
        if isinstance(error, UnreadableError):
            raise
        raise UnreadableError(
            f"The XML is broken or cut short ({error}). Correct it, or fetch it again."
        ) from None


def _value(element: ElementTree.Element, depth: int) -> object:
    if depth > MAX_JSON_DEPTH:
        raise UnreadableError(
            f"The XML is nested deeper than the limit of {MAX_JSON_DEPTH} levels. Flatten it."
        )
    # Feeds HTML-escape station names, even within CDATA.
    text = html.unescape((element.text or "").strip())
    if not len(element) and not element.attrib:
        return text
    children = defaultdict(list)
    for child in element:
        children[_local(child.tag)].append(_value(child, depth + 1))
    fields: dict[str, object] = {_local(name): value for name, value in element.attrib.items()}
    fields |= {tag: values if len(values) > 1 else values[0] for tag, values in children.items()}
    return fields | ({"value": text} if text else {})


def _local(name: str) -> str:
    """Return a tag or attribute name without its namespace."""
    return name.rpartition("}")[2]
