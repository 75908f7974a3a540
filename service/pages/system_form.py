"""The form that changes the plain numbers of a stored system. Anything else is changed as JSON."""

from typing import Any, NamedTuple

from service.fleet import api
from service.pages.forms import PageForm
from service.wording import LIMITS


class NumberField(NamedTuple):
    """`name` is the path to a number in the system, by which the API's refusals point at it."""

    name: str
    label: str
    hint: str = ""


def number_fields(stored: api.StoredSystem) -> list[NumberField]:
    unit, policy = f"In {stored.system.time_unit}s.", stored.policy
    known = {
        "sampling_interval": ("Sampling interval", unit),
        **{name: (label, "A chance from 0 to 1. Empty is never.") for name, label in LIMITS.items()},
        "above": ("Alarm at or above", ""),
        "below": ("Alarm at or below", ""),
        "replacement_age": ("Replacement age", unit),
        "secondary_renewal_age": ("Secondary renewal age", unit),
    }
    if stored.system.secondary is None:
        known = {name: words for name, words in known.items() if not name.startswith(("opportunistic", "secondary"))}
    of_policy = [NumberField(f"policy.{name}", *words) for name, words in known.items() if hasattr(policy, name)]
    return [*of_policy, NumberField("horizon", "Horizon of the risk shown", f"{unit} Empty is the sampling interval.")]


def content(stored: api.StoredSystem) -> dict[str, Any]:
    return stored.model_dump(mode="json", exclude={"id", "assets"})


def filled_in(stored: api.StoredSystem) -> dict[str, str]:
    document, values = content(stored), {}
    for field in number_fields(stored):
        holder, key = _place(document, field.name)
        values[field.name] = _spelt(holder.get(key))
    return values


def edited(stored: api.StoredSystem, form: PageForm) -> dict[str, Any]:
    """The system with the form's numbers. A field that was left as it was shown keeps every digit."""
    document = content(stored)
    for field in number_fields(stored):
        holder, key = _place(document, field.name)
        if form.text(field.name).strip() != _spelt(holder.get(key)):
            holder[key] = form.number(field.name)
    return document


def _place(document: dict[str, Any], path: str) -> tuple[dict[str, Any], str]:
    part, _, key = path.rpartition(".")
    return document[part] if part else document, key


def _spelt(number: float | None) -> str:
    return "" if number is None else f"{number:.6g}"
