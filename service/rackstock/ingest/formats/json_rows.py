"""Find the rows in a JSON value, and flatten each of them into cells.

The rows are the objects that look most like stations, readings or trips. A path names the fields
that lead to them, as in `data.cities.places`. Lists along the way take no step in the path, `*`
stands for every key of an object that is keyed by id or time, and `.` is the top level.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from rackstock.ingest.values import as_count, as_text, as_timestamp
from rackstock.ingest.vocabulary import concepts, loose_concepts

JsonPath = tuple[str, ...]
Cells = dict[str, str]
"""A field's path -> its value as text."""

ANY_KEY = "*"

_SAMPLE_SIZE = 40
_MAX_PATHS = 200
_IDENTITY = {"id", "number", "station", "rack", "place", "terminal"}
_DEGREES = re.compile(r"-?\d{1,3}\.\d{2,}")
# The score that each category of field adds to a candidate path.
_WEIGHTS = {
    "bikes": 3,
    "docks": 2,
    "start": 3,
    "end": 3,
    "id": 1,
    "name": 1,
    "place": 1,
    "time": 1,
}

_PAIR_KEYS = ("key", "name", "k", "property", "attribute", "field", "clave", "cle", "nom", "type")
_PAIR_VALUES = ("value", "val", "v", "valor", "valeur", "wert", "valore", "waarde", "count")
_MAX_RECORD_FIELDS = 8
_DATED = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d:\d\d|^20\d{6}(\d{4}|\d{6})?$")


class RawRow(NamedTuple):
    """One row, before it is flattened."""

    entry: object
    enclosing: Cells
    """The fields of the enclosing objects. If names clash, the innermost object's is kept."""
    key: Cells
    """The id or time under which the row, or an enclosing object, is keyed."""


def parse_path(text: str) -> JsonPath:
    """Split a dotted path into its steps. JSONPath's `$` and `[*]` are accepted and ignored."""
    return tuple(filter(None, re.sub(r"^\$(?=\.|\[|$)|\[\*?\]", "", text).split(".")))


def path_text(path: JsonPath) -> str:
    return ".".join(path) or "."


def rows_at(value: object, path: JsonPath) -> Iterator[RawRow]:
    """Yield each value at the path. An object that lacks the next field gives a None entry."""
    return _walk(value, path, {}, {})


def _walk(value: object, path: JsonPath, enclosing: Cells, key: Cells) -> Iterator[RawRow]:
    if isinstance(value, list):
        for each in _arrays_to_objects(value):
            yield from _walk(each, path, enclosing, key)
    elif not path or not isinstance(value, dict):
        yield RawRow(value, enclosing, key)
    elif path[0] == ANY_KEY:
        for name, member in value.items():
            own = {"time" if is_time(name) else "key": as_text(name)}
            yield from _walk(member, path[1:], enclosing, key | own)
    else:
        around = flatten({name: member for name, member in value.items() if name != path[0]})
        yield from _walk(_child(value, path[0]), path[1:], enclosing | around, key)


def _is_array_row(value: object) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _arrays_to_objects(rows: list[Any], names: Sequence[object] = ()) -> list[Any]:
    """Convert rows that are arrays into objects.

    The keys are `names` if given, or else a first row of words, or else the column numbers.
    """
    if not rows or not _is_array_row(rows[0]):
        return rows
    if not names and all(isinstance(cell, str) and not cell[:1].isdigit() for cell in rows[0]):
        names, rows = rows[0], rows[1:]
    names = names or [f"column {at + 1}" for at in range(len(rows[0]))]
    keys = [as_text(name) for name in names]
    return [dict(zip(keys, row, strict=False)) if isinstance(row, list) else row for row in rows]


def _child(parent: Mapping[str, object], name: str) -> object:
    """Return `parent[name]`, with array rows keyed by a sibling list such as `columns`."""
    rows = parent.get(name)
    if not isinstance(rows, list) or not rows or not _is_array_row(rows[0]):
        return rows
    lists = (parent.get(word) for word in ("columns", "fields", "header", "headers"))
    names = next((each for each in lists if isinstance(each, list) and _is_array_row(each)), [])
    return _arrays_to_objects(rows, names)


@dataclass
class _PathCandidate:
    """The number of objects seen at one path, and a sample of their fields."""

    count: int = 0
    cells: Cells = field(default_factory=dict)


def best_path(values: Iterable[object]) -> JsonPath:
    """Return the path whose objects look most like rows, given the first values of a file."""
    candidates: dict[JsonPath, _PathCandidate] = {}
    for value in values:
        _collect(value, (), candidates, is_row=True)
    categories = {path: field_categories(each.cells) for path, each in candidates.items()}

    def score(path: JsonPath) -> float:
        own, candidate = categories[path], candidates[path]
        points = sum(_WEIGHTS[category] for category in own) + min(len(candidate.cells), 9) / 6
        above = [other for other in candidates if other != path and path[: len(other)] == other]
        # Readings that are nested under their station also get the station's score.
        if {"time", "bikes"} <= own and not own & {"id", "name"} and above:
            points += score(max(above, key=len))
        encloses = any(other != path and other[: len(path)] == path for other in candidates)
        if candidate.count == 1 and encloses:
            return points / 2
        return points + min(math.log10(candidate.count), 1)

    return max(candidates, key=lambda path: (score(path), candidates[path].count), default=())


def _collect(
    value: object, path: JsonPath, candidates: dict[JsonPath, _PathCandidate], *, is_row: bool
) -> None:
    """Walk a sample of `value`, and add each object that may be a row to `candidates`."""
    if isinstance(value, list):
        for each in _arrays_to_objects(value[:_SAMPLE_SIZE]):
            _collect(each, path, candidates, is_row=True)
    elif isinstance(value, dict) and (path in candidates or len(candidates) < _MAX_PATHS):
        if is_row and not is_keyed(value, strictly=True):
            candidate = candidates.setdefault(path, _PathCandidate())
            candidate.count += 1
            if candidate.count <= _SAMPLE_SIZE:
                candidate.cells |= {name: cell for name, cell in flatten(value).items() if cell}
            elif candidate.count > _SAMPLE_SIZE**2:
                return
        if is_keyed(value):
            for member in islice(value.values(), _SAMPLE_SIZE):
                _collect(member, (*path, ANY_KEY), candidates, is_row=True)
        if not is_keyed(value, strictly=True):
            for name in (name for name in value if name != "coordinates"):
                _collect(_child(value, name), (*path, name), candidates, is_row=False)


def field_categories(cells: Cells) -> set[str]:
    """Return the categories in `_WEIGHTS` that these fields have, judged by name and value."""
    categories = set()
    for name, cell in cells.items():
        words, last = loose_concepts(name), concepts(name.rpartition(".")[2])
        is_count = as_count(cell) is not None and not words & {"id", "type", "other"}
        tests = {
            "bikes": is_count and words & {"bike", "stock", "available"} and "dock" not in words,
            "docks": is_count and words & {"dock", "capacity", "free"},
            "start": "start" in words and (is_time(cell) or words & {"station", "id", "name"}),
            "end": "end" in words and (is_time(cell) or words & {"station", "id", "name"}),
            "id": last & {"id", "number", "station", "rack"}
            and last <= _IDENTITY
            and not is_time(cell),
            "name": last & {"name", "address"},
            "place": _DEGREES.fullmatch(cell),
            "time": is_time(cell),
        }
        categories |= {each for each, passed in tests.items() if passed}
    return categories


def flatten(entry: Mapping[str, object], prefix: str = "") -> Cells:
    """Flatten a JSON object into the cells of one row, giving nested fields dotted names.

    A list of key-value pairs gives a cell per key, a list of bikes gives their number, and a list
    of plain values is joined with `|`. Lists of other records are left out.

    >>> flatten({"at": {"lat": 1.5}, "tags": [{"key": "NbDocks", "value": 20}], "bikes": [{}, {}]})
    {'at.lat': '1.5', 'NbDocks': '20', 'bikes': '2'}
    """
    cells: Cells = {}
    for key, value in entry.items():
        name = prefix + as_text(key)
        if isinstance(value, dict):
            if not is_keyed(value, strictly=True):
                cells |= flatten(value, "" if key == "properties" else name + ".")
        elif not isinstance(value, list):
            if value is not None:
                cells[name] = as_cell(value)
        elif key == "coordinates" and len(value) in (2, 3):
            cells |= {prefix + "lon": as_text(value[0]), prefix + "lat": as_text(value[1])}
        elif value and isinstance(value[0], dict):
            cells |= {k: v for k, v in _flatten_list(name, value).items() if k not in cells}
        elif not value and concepts(as_text(key)) == {"bike"}:
            cells[name] = "0"
        else:
            cells[name] = "|".join(filter(None, map(as_text, value)))
    return cells


def as_cell(value: object) -> str:
    """Convert a JSON value to cell text. Booleans become `true` and `false`."""
    return str(value).lower() if isinstance(value, bool) else as_text(value)


def is_time(text: str) -> bool:
    """Return whether text looks like a date, a time of day or a Unix time."""
    return bool(_DATED.search(text)) or as_timestamp(text) is not None


def is_keyed(value: Mapping[str, object], *, strictly: bool = False) -> bool:
    """Return whether an object is a collection keyed by id or time, rather than a record.

    A few similar objects under keys without digits could be either. They count as a collection
    unless `strictly` is true.
    """
    members = list(value.values())
    if not members or not all(isinstance(member, dict | list) for member in members):
        return False
    if all(any(map(str.isdigit, key)) for key in value):
        return True
    key_sets = [set(member) if isinstance(member, dict) else {"[]"} for member in members[:2]]
    is_alike = len(key_sets) == 2 and 2 * len(key_sets[0] & key_sets[1]) > len(
        key_sets[0] | key_sets[1]
    )
    return is_alike and (not strictly or len(members) > _MAX_RECORD_FIELDS)


def _flatten_list(name: str, objects: list[Any]) -> Cells:
    """Flatten a list of objects, such as key-value pairs, translations or a station's bikes."""
    if not all(isinstance(each, dict) for each in objects):
        return {}
    if "text" in objects[0]:
        return {name: as_text(objects[0]["text"])}
    fields = {str(heading).lower(): heading for heading in objects[0]}
    value = next((fields[word] for word in _PAIR_VALUES if word in fields), None)
    keys = [fields[word] for word in _PAIR_KEYS if word in fields]
    keys += [heading for heading in objects[0] if heading != value and len(fields) == 2]
    if value and keys:
        # Prefix a count with its list's name, which says what is counted.
        prefix = name + "." if value.lower() == "count" else ""
        cells = {prefix + as_text(each.get(keys[0])): as_cell(each.get(value)) for each in objects}
        for heading in objects[0].keys() - {value, keys[0]}:
            stamps = [as_text(each.get(heading)) for each in objects]
            cells |= {as_text(heading): max(stamps)} if is_time(stamps[0]) else {}
        return cells
    if concepts(name.rpartition(".")[2]) == {"bike"}:
        return {name: str(len(objects))}
    merged = {key: member for each in objects for key, member in each.items()}
    return flatten(merged, name + ".") if len(merged) == sum(map(len, objects)) else {}
