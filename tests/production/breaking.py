"""Find the changes to an OpenAPI document that could break a client. Additions break none."""

import math

_ROLES = [None, "read", "crew", "write", "admin"]
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")


def breaking_changes(old, new):
    old, new = _inline(old["paths"], old), _inline(new["paths"], new)
    return [
        f"{method.upper()} {path}: {change}"
        for path, operations in old.items()
        for method, operation in operations.items()
        for change in _operation(operation, new.get(path, {}).get(method))
    ]


def _inline(node, document):
    if isinstance(node, list):
        return [_inline(each, document) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _inline(document["components"]["schemas"][node["$ref"].split("/")[-1]], document)
    return {name: _inline(value, document) for name, value in node.items()}


def _operation(old, new):
    if new is None:
        yield "it is gone"
        return
    if _ROLES.index(new.get("x-role")) > _ROLES.index(old.get("x-role")):
        yield "it needs a higher role"
    yield from _schema(_inputs(old), _inputs(new), "request", sent=True)
    yield from _schema(_outputs(old), _outputs(new), "response", sent=False)


def _inputs(operation):
    """Parameters and bodies, as the properties of one object."""
    parameters, body = operation.get("parameters", []), operation.get("requestBody", {})
    properties = {each["name"]: each["schema"] for each in parameters} | {"body": _bodies(body)}
    required = [each["name"] for each in parameters if each.get("required")]
    return {"properties": properties, "required": required + ["body"] * body.get("required", 0)}


def _outputs(operation):
    return {"properties": {code: _bodies(each) for code, each in operation["responses"].items()}}


def _bodies(message):
    content = message.get("content", {})
    return {"properties": {media: each.get("schema", {}) for media, each in content.items()}}


def _schema(old, new, where, *, sent):
    """What a client sent must still be taken, and what it gets must be as it expects."""
    olds, news = _by_type(old), _by_type(new)
    narrow, wide = (olds, news) if sent else (news, olds)
    for kind in narrow:
        if not wide.keys() & {kind, None, "number" if kind == "integer" else kind}:
            yield f"{where} {'no longer takes' if sent else 'may now be'} {kind or 'anything'}"
    for kind in olds.keys() & news.keys():
        # A union may have several arms of one type. Each needs only one that it fits.
        for arm in narrow[kind]:
            pairs = ((arm, other) if sent else (other, arm) for other in wide[kind])
            yield from min((list(_alike(*pair, where, sent=sent)) for pair in pairs), key=len)


def _by_type(schema):
    arms = {}
    for arm in schema.get("anyOf", [schema]):
        arms.setdefault(arm.get("type"), []).append(arm)
    return arms


def _alike(old, new, where, *, sent):
    required = set(new.get("required", ())), set(old.get("required", ()))
    for name in required[0] - required[1] if sent else required[1] - required[0]:
        yield f"{where}.{name} is now {'required' if sent else 'optional'}"
    for name, schema in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from _schema(schema, new["properties"][name], f"{where}.{name}", sent=sent)
        else:
            yield f"{where}.{name} is gone"
    for part in ("items", "additionalProperties"):
        if isinstance(old.get(part), dict) and isinstance(new.get(part), dict):
            yield from _schema(old[part], new[part], f"{where}[]", sent=sent)
    if old.get("format") != new.get("format"):
        yield f"{where} has another format"
    if sent:
        yield from (f"{where} has a stricter {rule}" for rule in _stricter(old, new))


def _stricter(old, new):
    yield from (rule for rule in _UPPER if new.get(rule, math.inf) < old.get(rule, math.inf))
    yield from (rule for rule in _LOWER if new.get(rule, -math.inf) > old.get(rule, -math.inf))
    if "enum" in new and not ("enum" in old and set(old["enum"]) <= set(new["enum"])):
        yield "enum"
    if new.get("pattern") not in (None, old.get("pattern")):
        yield "pattern"
