"""Build the content of the API reference page from the OpenAPI document.

A route's curl command uses the first example of its body and of each required parameter.
"""

import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

Schema = Mapping[str, Any]

_JSON, _FILE = "application/json", "application/octet-stream"
_LINE_LENGTH = 80
_DEEPEST = 3


class Field(NamedTuple):
    """A parameter, or a field of a body. A nested field has a name such as `levels[].bikes`."""

    name: str
    kind: str
    """Its type, range and default, with code in backticks."""
    required: bool
    description: str


class Contents(NamedTuple):
    """The description of a request's or a response's body."""

    kind: str
    description: str
    fields: list[Field]


@dataclass(frozen=True)
class ApiOperation:
    """The description of one route, as the reference page shows it."""

    name: str
    method: str
    path: str
    tag: str
    role: str | None
    description: str
    parameters: list[Field]
    body: Contents | None
    results: dict[str, Contents]
    """The successful responses by status. Errors are left out: all routes share them."""
    curl: str


class Reference:
    """Describes the routes of an OpenAPI `document`.

    Its curl commands call the service at `address`, and send an API key if `needs_key` is true.
    """

    def __init__(self, document: Schema, address: str, *, needs_key: bool) -> None:
        self._paths, self._models = document["paths"], document["components"]["schemas"]
        self._address, self._needs_key = address.rstrip("/"), needs_key

    def routes(self) -> list[ApiOperation]:
        """Return the description of every route in the document."""
        return [self.route(method, path) for path in self._paths for method in self._paths[path]]

    def route(self, method: str, path: str, **query: object) -> ApiOperation:
        """Return the description of one route. `query` is added to the URL of its curl command."""
        operation = self._paths[path][method]
        body = operation.get("requestBody")
        return ApiOperation(
            name=operation["operationId"],
            method=method.upper(),
            path=path,
            tag=operation["tags"][0],
            role=operation.get("x-role"),
            description=operation.get("description", ""),
            parameters=[
                self._field(each["name"], each["schema"], required=each["required"])
                for each in operation.get("parameters", [])
            ],
            body=body and self._contents(body),
            results={
                status: self._contents(response)
                for status, response in operation["responses"].items()
                if status.startswith("2")
            },
            curl=self._curl(method, path, query),
        )

    def model_fields(self, name: str) -> list[Field]:
        """Return the fields of the named schema, including nested ones."""
        return list(self._fields(self._models[name]))

    def _resolved(self, schema: Schema) -> Schema:
        """Return a schema with its `$ref`, if any, replaced by the schema that it refers to."""
        if "$ref" not in schema:
            return schema
        own = {key: value for key, value in schema.items() if key != "$ref"}
        return {**self._models[schema["$ref"].rpartition("/")[2]], **own}

    def _contents(self, message: Schema) -> Contents:
        content = message.get("content", {})
        schema = self._resolved(content.get(_JSON, {}).get("schema", {}))
        kinds = [f"JSON {self._type(schema)}"] if schema else []
        kinds += [f"`{media_type}`" for media_type in content if media_type != _JSON]
        described = message.get("description", "").removeprefix("Successful Response")
        return Contents(
            " or ".join(kinds),
            described or schema.get("description", ""),
            list(self._fields(self._resolved(schema.get("items", schema)))),
        )

    def _fields(self, schema: Schema, within: str = "", depth: int = 0) -> Iterator[Field]:
        """Yield a schema's fields, required ones first, each followed by its nested fields."""
        schema = self._resolved(schema)
        for option in schema.get("anyOf", []):
            yield from self._fields(option, within, depth)
        if isinstance(schema.get("items"), dict):
            yield from self._fields(schema["items"], f"{within}[]", depth)
        properties = schema.get("properties", {}) if depth < _DEEPEST else {}
        required = schema.get("required", [])
        for name in sorted(properties, key=lambda name: name not in required):
            path = f"{within}.{name}" if within else name
            yield self._field(path, properties[name], required=name in required)
            yield from self._fields(properties[name], path, depth + 1)

    def _field(self, name: str, schema: Schema, *, required: bool) -> Field:
        kind = self._type(schema)
        if schema.get("default") is not None:
            kind += f"; default `{json.dumps(schema['default'])}`"
        return Field(name, kind, required, self._resolved(schema).get("description", ""))

    def _type(self, schema: Schema) -> str:
        """Return a schema's type in words, such as "list of integer (0 to 10)"."""
        schema = self._resolved(schema)
        if "anyOf" in schema:
            return " or ".join(dict.fromkeys(map(self._type, schema["anyOf"])))
        if "enum" in schema or "const" in schema:
            return ", ".join(f"`{value}`" for value in schema.get("enum") or [schema["const"]])
        if isinstance(schema.get("items"), dict):
            return f"list of {self._type(schema['items'])}"
        if isinstance(schema.get("additionalProperties"), dict):
            return f"map to {self._type(schema['additionalProperties'])}"
        kind: str = schema.get("format") or schema.get("type", "any")
        if "minimum" in schema and "maximum" in schema:
            kind += f" ({schema['minimum']:,.16g} to {schema['maximum']:,.16g})"
        return kind

    def _example(self, schema: Schema) -> Any:
        """Return a schema's first example or enum value, or None if it has neither."""
        schema = self._resolved(schema)
        if given := schema.get("examples") or schema.get("enum"):
            return given[0]
        item = self._example(schema["items"]) if "items" in schema else None
        return None if item is None else [item]

    def _curl(self, method: str, path: str, query: Mapping[str, object]) -> str:
        """Return an example curl command for a route, with `query` added to its URL."""
        operation = self._paths[path][method]
        values = {
            each["name"]: self._example(each["schema"])
            for each in operation.get("parameters", [])
            if each["required"]
        }
        query = {name: values[name] for name in values if f"{{{name}}}" not in path} | {**query}
        # An id that the service gave out has no example, and is left to a shell variable.
        route = path.format_map(
            {
                name: f"${name.upper()}" if value is None else quote(str(value), safe="")
                for name, value in values.items()
            }
        ) + (f"?{urlencode(query)}" if query else "")
        address = self._address + route
        verb = "" if method == "get" else f"-X {method.upper()} "
        lines = [f'curl {verb}"{address}"' if set("$?") & set(route) else f"curl {verb}{address}"]
        if self._needs_key and "x-role" in operation:
            lines.append('-H "Authorization: Bearer $RACKSTOCK_API_KEY"')
        content = operation.get("requestBody", {}).get("content", {})
        if _FILE in content:
            lines.append(f"--data-binary @{values.get('kind', 'file')}.csv")
        elif _JSON in content:
            body = self._example(content[_JSON]["schema"])
            lines.append(f"-d {'@body.json' if body is None else shlex.quote(_format_json(body))}")
        return " \\\n  ".join(lines)


def _format_json(body: Any, indent: str = "  ") -> str:
    """Format a value as JSON: on one line if it fits, and otherwise with one item to a line."""
    text = json.dumps(body, ensure_ascii=False)
    if len(text) <= _LINE_LENGTH or not isinstance(body, dict | list):
        return text
    inner = indent + "  "
    if isinstance(body, dict):
        parts = [
            f"{json.dumps(name)}: {_format_json(value, inner)}" for name, value in body.items()
        ]
    else:
        parts = [_format_json(item, inner) for item in body]
    return f"{text[0]}\n{inner}" + f",\n{inner}".join(parts) + f"\n{indent}{text[-1]}"
