"""Pages speak the dispatcher's words, whichever of the service's messages they show."""

import ast
import html
import re
from pathlib import Path

import pytest

import rackstock
from rackstock.web.glossary import prose

SHOWN_ON_PAGES = ("ingest", "model", "operations", "store")
FOR_PROGRAMS = re.compile(r"`|/v1/|\b(GET|PUT|POST|PATCH) ")


def messages():
    """Every text in the source that marks a name or gives a route, with x for its values."""
    for folder in SHOWN_ON_PAGES:
        for path in (Path(rackstock.__file__).parent / folder).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_text())))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            parts = {at for node in nodes if isinstance(node, ast.JoinedStr) for at in node.values}
            for node in set(nodes) - docstrings - parts:
                pieces = node.values if isinstance(node, ast.JoinedStr) else [node]
                text = "".join(
                    str(at.value) if isinstance(at, ast.Constant) else "x" for at in pieces
                )
                if FOR_PROGRAMS.search(text) and text.count(" ") > 3:
                    yield text


def test_no_message_reaches_a_page_with_a_route_or_a_marked_name():
    found = list(messages())

    assert len(found) > 20
    assert [text for text in found if FOR_PROGRAMS.search(prose(text))] == []


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Set `date_order` to dmy.", "Set “Order of dates” to dmy."),
        ("Or import with create_racks.", "Or import with “Create unknown racks”."),
        ("There is no system 'x'. Create it with PUT /v1/systems/x.", "There is no system 'x'."),
        ("Its `new_option` is odd; try `date`. Or wait.", "Its “new_option” is odd. Or wait."),
        ("It has no rack 'a. `date` /v1/ 2026-06-01'. Ask again.", None),
        (
            "The racks' `<b>` and the feed's 2026-02-30.",
            "The racks' “<b>” and the feed's 2026-02-30.",
        ),
    ],
)
def test_names_become_labels_and_quoted_text_stays(message, shown):
    assert html.unescape(str(prose(message))) == (shown or message)
    assert "<" not in prose(message)
