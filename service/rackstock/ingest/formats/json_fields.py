"""Flatten one JSON object into the cells of a row."""

import re
from collections.abc import Mapping
from typing import Any

from rackstock.ingest.values import as_text, as_timestamp
from rackstock.ingest.vocabulary import concepts

Cells = dict[str, str]
"""Field's path -> its value as text."""

_PAIR_KEYS = ("key", "name", "k", "property", "attribute", "field", "clave", "cle", "nom", "type")
_PAIR_VALUES = ("value", "val", "v", "valor", "valeur", "wert", "valore", "waarde", "count")
_MOST_FIELDS = 8
_DATED = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d:\d\d|^20\d{6}(\d{4}|\d{6})?$")


def flat(entry: Mapping[str, object], prefix: str = "") -> Cells:
    """Nested fields get dotted names. Lists that hold no fields of the entry are left out.

    >>> flat({"at": {"lat": 1.5}, "props": [{"key": "NbDocks", "value": 20}], "bikes": [{}, {}]})
    {'at.lat': '1.5', 'NbDocks': '20', 'bikes': '2'}
    """
    cells: Cells = {}
    for key, value in entry.items():
        name = prefix + as_text(key)
        if isinstance(value, dict):
            if not is_keyed(value, strictly=True):
                cells |= flat(value, "" if key == "properties" else name + ".")
        elif not isinstance(value, list):
            if value is not None:
                cells[name] = as_cell(value)
        elif key == "coordinates" and len(value) in (2, 3):
            cells |= {prefix + "lon": as_text(value[0]), prefix + "lat": as_text(value[1])}
        elif value and isinstance(value[0], dict):
            cells |= {k: v for k, v in _from_objects(name, value).items() if k not in cells}
        elif not value and concepts(as_text(key)) == {"bike"}:
            cells[name] = "0"
        else:
            cells[name] = "|".join(filter(None, map(as_text, value)))
    return cells


def as_cell(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else as_text(value)


def is_time(text: str) -> bool:
    """Whether text looks like a date, a clock or an epoch."""
    return bool(_DATED.search(text)) or as_timestamp(text) is not None


def is_keyed(value: Mapping[str, object], *, strictly: bool = False) -> bool:
    """Whether an object is a collection whose keys are ids or times, not names of fields.

    A few objects under words could be either; `strictly` says no to those.
    """
    members = list(value.values())
    if not members or not all(isinstance(member, dict | list) for member in members):
        return False
    if all(any(map(str.isdigit, key)) for key in value):
        return True
    shapes = [set(member) if isinstance(member, dict) else {"[]"} for member in members[:2]]
    is_alike = len(shapes) == 2 and 2 * len(shapes[0] & shapes[1]) > len(shapes[0] | shapes[1])
    return is_alike and (not strictly or len(members) > _MOST_FIELDS)


def _from_objects(name: str, objects: list[Any]) -> Cells:
    """The fields in a list of key-value pairs, of translations, or of the bikes at a station."""
    if not all(isinstance(each, dict) for each in objects):
        return {}
    if "text" in objects[0]:
        return {name: as_text(objects[0]["text"])}
    fields = {str(field).lower(): field for field in objects[0]}
    value = next((fields[word] for word in _PAIR_VALUES if word in fields), None)
    keys = [fields[word] for word in _PAIR_KEYS if word in fields]
    keys += [field for field in objects[0] if field != value and len(fields) == 2]
    if value and keys:
        # A count needs its list's name to say what it counts.
        prefix = name + "." if value.lower() == "count" else ""
        cells = {prefix + as_text(each.get(keys[0])): as_cell(each.get(value)) for each in objects}
        for field in objects[0].keys() - {value, keys[0]}:
            stamps = [as_text(each.get(field)) for each in objects]
            cells |= {as_text(field): max(stamps)} if is_time(stamps[0]) else {}
        return cells
    if concepts(name.rpartition(".")[2]) == {"bike"}:
        return {name: str(len(objects))}
    merged = {key: member for each in objects for key, member in each.items()}
    return flat(merged, name + ".") if len(merged) == sum(map(len, objects)) else {}
