"""Gathers the document's schemas, and words them so that generators of clients read them as they are meant."""

from collections.abc import Iterator
from typing import Any

from service.openapi.bodies import Json


def settle_schemas(document: Json) -> None:
    named = document["components"]["schemas"]
    for stock in ("HTTPValidationError", "ValidationError"):
        named.pop(stock, None)
    used = list(_used_in([document["paths"], document["webhooks"]]))
    for schema in used:
        for name, definition in schema.pop("$defs", {}).items():
            named[name] = _wider(name, named.get(name, definition), definition)
    for root in (*used, *named.values()):
        for schema in within(root):
            # Generators name a class by its title, and pydantic titles every field called `status` alike.
            schema.pop("title", None)
            _give_items(schema)
    document["components"]["schemas"] = {name: {"title": name} | named[name] for name in sorted(named)}


def within(schema: Any) -> Iterator[Json]:
    """A schema, and all that are written out inside it."""
    if not isinstance(schema, dict):
        return
    yield schema
    inner = [schema.get(key) for key in ("items", "additionalProperties", "propertyNames")]
    inner += [each for key in ("anyOf", "oneOf", "allOf", "prefixItems") for each in schema.get(key, ())]
    for each in (*inner, *schema.get("properties", {}).values()):
        yield from within(each)


def _used_in(part: Any) -> Iterator[Json]:
    """The schemas of parameters, headers, bodies and answers."""
    if isinstance(part, list):
        for each in part:
            yield from _used_in(each)
    elif isinstance(part, dict):
        for key, value in part.items():
            yield from [value] if key == "schema" else _used_in(value)


def _wider(name: str, first: Json, second: Json) -> Json:
    """A model may accept a field that it never answers with. One schema serves both, so it needs that field."""
    one, other = ({*each.get("properties", ()), *each.get("enum", ())} for each in (first, second))
    if one >= other:
        return first
    if one < other:
        return second
    raise ValueError(f"Two different models are called {name}. Rename one.")


def _give_items(schema: Json) -> None:
    """Most generators know no tuples, and need the `items` of every array."""
    if "prefixItems" not in schema or "items" in schema:
        return
    places = schema["prefixItems"]
    if all(place == places[0] for place in places):
        schema["items"] = schema.pop("prefixItems")[0]
    elif all(place.get("type") == "number" for place in places):
        schema["items"] = {"type": "number"}
    else:
        schema["items"] = {"anyOf": places}
