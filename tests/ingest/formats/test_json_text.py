import json

import pytest

from rackstock.ingest.formats.json_text import parse_json
from rackstock.ingest.records import UnreadableError
from rackstock.limits import MAX_JSON_DEPTH


def nested(depth):
    return b"[" * depth + b"]" * depth


def test_depth_is_allowed_up_to_the_limit():
    body = b"[[]," + nested(MAX_JSON_DEPTH - 1) + b"]"

    assert parse_json(body) == json.loads(body)


def test_brackets_within_strings_are_not_depth():
    value = ["\\", '"' + "[" * 100, {"{" * 100: '\\"'}]

    assert parse_json(json.dumps(value).encode()) == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_marked_encodings(encoding):
    assert parse_json('["Côte-Vertu"]'.encode(encoding)) == ["Côte-Vertu"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (nested(MAX_JSON_DEPTH + 1), "deeper"),
        (b'{"a":' * 100_000, "deeper"),
        (b"[NaN]", "NaN"),
        (b"[-Infinity]", "Infinity"),
        (b"[1e999]", "too large"),
        (b"9" * 5000, "too large"),
        (b'["\xe9"]', "not UTF-8"),
        (b'{"a": 1,\n}', "line 2"),
        (b"", "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(body, cause):
    with pytest.raises(UnreadableError, match=cause):
        parse_json(body)
