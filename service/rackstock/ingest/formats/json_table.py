"""JSON and JSON Lines as a table: a row for each entry, a column for each field."""

from collections.abc import Iterator, Sequence
from itertools import islice

import polars as pl

from rackstock.ingest.findings import Findings
from rackstock.ingest.formats.decoding import Text
from rackstock.ingest.formats.json_text import check_size, parse_json
from rackstock.ingest.formats.payloads import is_feed_entry, listed_stations, station_fields
from rackstock.ingest.formats.tables import HEAD_ROWS, MAX_COLUMNS, Row, TableFormat
from rackstock.ingest.formats.unpacking import HEAD_BYTES
from rackstock.ingest.records import UnreadableError, WrongKindError
from rackstock.ingest.values import as_text
from rackstock.ingest.vocabulary import concepts

_BATCH_ENTRIES = 20_000
# Fields are often left out, so more entries are searched for names than are kept as the head.
_NAMING_ENTRIES = 5_000
_NO_OBJECT = "the entry is not a JSON object"

Cells = dict[str, str]
Numbered = tuple[int, Cells | str]
"""A line, with its cells or else what is wrong with it."""


class JsonTable:
    """In JSON Lines a row's line is that of the file; otherwise it is the entry's place from 1."""

    def __init__(self, name: str, text: Text, findings: Findings) -> None:
        self.name = name
        self._text = text
        self._findings = findings
        self._is_lines = self._has_value_a_line()
        self._document = None if self._is_lines else self._parse_whole()
        first = [
            (line, cells)
            for line, cells in islice(self._rows(Findings()), _NAMING_ENTRIES)
            if isinstance(cells, dict)
        ]
        names = list(dict.fromkeys(key for _, cells in first for key in cells))[:MAX_COLUMNS]
        if not names:
            raise WrongKindError(
                "The JSON holds no entries. Send a list of objects, one for each row."
            )
        self.head = [Row(0, names)] + [
            Row(line, [cells.get(key, "") for key in names]) for line, cells in first[:HEAD_ROWS]
        ]

    @property
    def form(self) -> TableFormat:
        return TableFormat("jsonl" if self._is_lines else "json", self._text.encoding_used)

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        keys = [self.head[0].cells[position] for position in positions]
        schema = {"line": pl.Int32, "fault": pl.String} | {str(at): pl.String for at in positions}
        rows = (
            (line, None, *map(cells.get, keys))
            if isinstance(cells, dict)
            else (line, cells, *[None] * len(keys))
            for line, cells in self._rows(self._findings)
        )
        while batch := list(islice(rows, _BATCH_ENTRIES)):
            yield pl.DataFrame(batch, schema, orient="row")

    def _rows(self, findings: Findings) -> Iterator[Numbered]:
        if not self._is_lines:
            yield from enumerate(_entries(self._document, findings), 1)
            return
        for line, text in self._lines():
            body = self._text.mend(text)
            try:
                value = parse_json(body)
            except UnreadableError as error:
                yield line, str(error)
            else:
                yield from ((line, cells) for cells in _entries(value, findings))

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        line, pending = 0, bytearray()
        ending = b"\r" if "\r" in self._text.head and "\n" not in self._text.head else b"\n"
        for chunk in self._text.chunks(HEAD_BYTES):
            *ended, rest = chunk.split(ending)
            for piece in ended:
                line += 1
                if text := (bytes(pending) + piece).strip():
                    yield line, text
                pending.clear()
            pending += rest
            check_size(len(pending))
        if pending.strip():
            yield line + 1, bytes(pending)

    def _has_value_a_line(self) -> bool:
        lines = [text for _, text in islice(self._lines(), 3)]
        whole = [text[:1] + text[-1:] in (b"{}", b"[]") for text in lines]
        return len(lines) > 1 and (whole[0] or (len(lines) > 2 and all(whole[1:])))

    def _parse_whole(self) -> object:
        body = bytearray()
        for chunk in self._text.chunks(HEAD_BYTES):
            body += chunk
            check_size(len(body))
        return parse_json(self._text.mend(bytes(body)))


def _entries(value: object, findings: Findings) -> Iterator[Cells | str]:
    """The rows in one JSON value. Each inherits the plain fields of what encloses it."""
    if isinstance(value, list):
        for each in value:
            yield from _entries(each, findings)
    elif not isinstance(value, dict):
        yield _NO_OBJECT
    elif (stations := listed_stations(value)) is not None:
        envelope = _plain_fields(value)
        for entry in stations:
            if isinstance(entry, dict):
                yield envelope | _flat(station_fields(entry, findings))
            else:
                yield _NO_OBJECT
    elif is_feed_entry(value):
        stamps = {key: cell for key, cell in _plain_fields(value).items() if _is_poll_time(key)}
        yield stamps | _flat(station_fields(value, findings))
    elif (inner := _enclosed(value)) is not None:
        envelope = _plain_fields(value)
        for cells in _entries(inner, findings):
            yield envelope | cells if isinstance(cells, dict) else cells
    else:
        yield _flat(value)


def _is_poll_time(key: str) -> bool:
    """Whether a logger added this field to a feed's entry, to say when it was polled."""
    return key in ("time", "last_updated") or "fetched" in concepts(key)


def _enclosed(value: dict[str, object]) -> object:
    """What an envelope holds: its longest list of objects, at any depth. None for a plain row."""
    if "properties" in value or any(key.lower().endswith("station_id") for key in value):
        return None
    lists = [v for v in value.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
    if lists:
        return max(lists, key=len)
    inner = (v for v in value.values() if isinstance(v, dict) and _enclosed(v) is not None)
    return next(inner, None)


def _plain_fields(envelope: dict[str, object]) -> Cells:
    """An envelope's `id` or `name` is that of the system, and would pass for a station's."""
    return {
        as_text(key): as_text(value)
        for key, value in envelope.items()
        if isinstance(value, str | int | float) and key.lower() not in ("id", "name", "status")
    }


def _flat(entry: dict[str, object], prefix: str = "") -> Cells:
    cells: Cells = {}
    for key, value in entry.items():
        name = prefix + as_text(key)
        if isinstance(value, dict):
            cells |= _flat(value, "" if key == "properties" else name + ".")
        elif key == "coordinates" and isinstance(value, list) and len(value) in (2, 3):
            cells |= {prefix + "lon": as_text(value[0]), prefix + "lat": as_text(value[1])}
        elif isinstance(value, list):
            cells[name] = "|".join(filter(None, map(as_text, value)))
        elif value is not None:
            cells[name] = str(value).lower() if isinstance(value, bool) else as_text(value)
    return cells
