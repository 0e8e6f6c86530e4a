"""Find the rows in a JSON value: the things that look most like stations, readings or trips.

A path names the fields that lead to them, as `data.cities.places`. Lists on the way are passed
through without mention, `*` stands for the keys of an object that is keyed by id or time, and `.`
is the top.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from rackstock.ingest.formats.json_fields import Cells, flat, is_keyed, is_time
from rackstock.ingest.values import as_count, as_text
from rackstock.ingest.vocabulary import concepts, loose_concepts

Path = tuple[str, ...]
ANY_KEY = "*"

_SAMPLED = 40
_MOST_PATHS = 200
_IDENTITY = {"id", "number", "station", "rack", "place", "terminal"}
_DEGREES = re.compile(r"-?\d{1,3}\.\d{2,}")
# How much each sort of field speaks for an object being a row.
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


class Found(NamedTuple):
    """One row, before it is flattened."""

    entry: object
    enclosing: Cells
    """The fields of the objects around it; the nearest wins."""
    key: Cells
    """Its key, or theirs, in an object that is keyed by id or time."""


def parse_path(text: str) -> Path:
    """A path as a caller writes it. JSONPath's `$` and `[*]` are let pass."""
    return tuple(filter(None, re.sub(r"^\$(?=\.|\[|$)|\[\*?\]", "", text).split(".")))


def path_text(path: Path) -> str:
    return ".".join(path) or "."


def rows_at(value: object, path: Path) -> Iterator[Found]:
    """Each thing at the path. Where an object lacks the next field, that is a row of None."""
    return _walk(value, path, {}, {})


def _walk(value: object, path: Path, enclosing: Cells, key: Cells) -> Iterator[Found]:
    if isinstance(value, list):
        for each in _with_names(value):
            yield from _walk(each, path, enclosing, key)
    elif not path or not isinstance(value, dict):
        yield Found(value, enclosing, key)
    elif path[0] == ANY_KEY:
        for name, member in value.items():
            own = {"time" if is_time(name) else "key": as_text(name)}
            yield from _walk(member, path[1:], enclosing, key | own)
    else:
        around = flat({name: member for name, member in value.items() if name != path[0]})
        yield from _walk(_named_by_sibling(value, path[0]), path[1:], enclosing | around, key)


def _is_array_row(value: object) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _with_names(rows: list[Any], names: Sequence[object] = ()) -> list[Any]:
    """Rows that are arrays as objects, named by `names`, a first row of words, or position."""
    if not rows or not _is_array_row(rows[0]):
        return rows
    if not names and all(isinstance(cell, str) and not cell[:1].isdigit() for cell in rows[0]):
        names, rows = rows[0], rows[1:]
    names = names or [f"column {at + 1}" for at in range(len(rows[0]))]
    keys = [as_text(name) for name in names]
    return [dict(zip(keys, row, strict=False)) if isinstance(row, list) else row for row in rows]


def _named_by_sibling(parent: Mapping[str, object], name: str) -> object:
    rows = parent.get(name)
    if not isinstance(rows, list) or not rows or not _is_array_row(rows[0]):
        return rows
    lists = (parent.get(word) for word in ("columns", "fields", "header", "headers"))
    names = next((each for each in lists if isinstance(each, list) and _is_array_row(each)), [])
    return _with_names(rows, names)


@dataclass
class _Candidate:
    """The objects seen at one path."""

    count: int = 0
    cells: Cells = field(default_factory=dict)


def best_path(values: Iterable[object]) -> Path:
    """The path to the rows, judged by the first values of a file."""
    candidates: dict[Path, _Candidate] = {}
    for value in values:
        _collect(value, (), candidates, is_row=True)
    aspects = {path: aspects_of(each.cells) for path, each in candidates.items()}

    def score(path: Path) -> float:
        own, candidate = aspects[path], candidates[path]
        points = sum(_WEIGHTS[aspect] for aspect in own) + min(len(candidate.cells), 9) / 6
        above = [other for other in candidates if other != path and path[: len(other)] == other]
        # Readings listed under their station have all that it has.
        if {"time", "bikes"} <= own and not own & {"id", "name"} and above:
            points += score(max(above, key=len))
        encloses = any(other != path and other[: len(path)] == path for other in candidates)
        if candidate.count == 1 and encloses:
            return points / 2
        return points + min(math.log10(candidate.count), 1)

    return max(candidates, key=lambda path: (score(path), candidates[path].count), default=())


def _collect(
    value: object, path: Path, candidates: dict[Path, _Candidate], *, is_row: bool
) -> None:
    if isinstance(value, list):
        for each in _with_names(value[:_SAMPLED]):
            _collect(each, path, candidates, is_row=True)
    elif isinstance(value, dict) and (path in candidates or len(candidates) < _MOST_PATHS):
        if is_row and not is_keyed(value, strictly=True):
            candidate = candidates.setdefault(path, _Candidate())
            candidate.count += 1
            if candidate.count <= _SAMPLED:
                candidate.cells |= {name: cell for name, cell in flat(value).items() if cell}
            elif candidate.count > _SAMPLED**2:
                return
        if is_keyed(value):
            for member in islice(value.values(), _SAMPLED):
                _collect(member, (*path, ANY_KEY), candidates, is_row=True)
        if not is_keyed(value, strictly=True):
            for name in (name for name in value if name != "coordinates"):
                _collect(_named_by_sibling(value, name), (*path, name), candidates, is_row=False)


def aspects_of(cells: Cells) -> set[str]:
    """Which of the things that rows tell these fields tell, by their names and values."""
    aspects = set()
    for name, cell in cells.items():
        words, last = loose_concepts(name), concepts(name.rpartition(".")[2])
        is_count = as_count(cell) is not None and not words & {"id", "type", "other"}
        tells = {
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
        aspects |= {aspect for aspect, told in tells.items() if told}
    return aspects
