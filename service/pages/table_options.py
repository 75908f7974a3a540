"""The options of a table reader as fields of an upload form, each as the API describes it."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel

from service.pages.forms import PageForm
from service.tables.options import is_list


def option_fields(model: type[BaseModel], form: PageForm, first: Iterable[str] = ()) -> list[dict[str, Any]]:
    """What was given, and what a refusal asks for, is `open`. The other options are to be folded away."""
    named = {*form.values, *form.errors, *re.findall(r"`(\w+)", " ".join(form.errors.values()))}
    fields = _fields(model)
    return [{**fields[name], "open": name in named} for name in dict.fromkeys((*first, *fields))]


def form_of_parts(parts: Mapping[str, bytes], names: Iterable[str]) -> PageForm:
    return PageForm({name: text for name in names if (text := parts.get(name, b"").decode(errors="replace").strip())})


def chosen_options(model: type[BaseModel], form: PageForm) -> dict[str, str | list[str]]:
    return {
        name: form.lines(name) if is_list(model, name) else text
        for name, text in form.values.items()
        if name in model.model_fields
    }


@cache
def _fields(model: type[BaseModel]) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "name": name,
            "hint": schema["description"],
            "choices": [(choice, choice) for branch in schema.get("anyOf", ()) for choice in branch.get("enum", ())],
            "lines": is_list(model, name),
        }
        for name, schema in model.model_json_schema()["properties"].items()
    }
