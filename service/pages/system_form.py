"""The form for a stored system's plain numbers and its rules for sensors. Anything else is changed as JSON."""

from typing import Any, NamedTuple

from opportune.tracking.plan import WITHDRAW_AFTER
from service.fleet import api
from service.pages.forms import PageForm
from service.wording import LIMITS

_ENDS = ("above", "below")
_MOST_RANGES = 60
_LEAD_TIME = "system.lead_time"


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
    return [
        *of_policy,
        NumberField(_LEAD_TIME, "Lead time", f"{unit} How long it takes to get parts and a crew. Empty is none."),
        NumberField("horizon", "Horizon of the risk shown", f"{unit} Empty is the sampling interval."),
        NumberField(
            "withdraw_after",
            "Withdraw an order after",
            f"So many {stored.system.time_unit}s of readings against it. Empty is {WITHDRAW_AFTER} sampling intervals.",
        ),
    ]


def ranged_channels(stored: api.StoredSystem) -> list[str]:
    """Those that get fields for a valid range."""
    return list(stored.system.monitored.channel_names[:_MOST_RANGES])


def content(stored: api.StoredSystem) -> dict[str, Any]:
    return stored.model_dump(mode="json", exclude={"id", "assets"})


def filled_in(stored: api.StoredSystem) -> dict[str, str]:
    running = content(stored).get("running_when") or {}
    return {"running.channel": running.get("channel", "")} | {name: _spelt(x) for name, x in _numbers(stored).items()}


def edited(stored: api.StoredSystem, form: PageForm) -> dict[str, Any]:
    """The system with the form's numbers. A field that was left as it was shown keeps every digit."""
    document = content(stored)
    numbers = {name: x if form.text(name) == _spelt(x) else form.number(name) for name, x in _numbers(stored).items()}
    for field in number_fields(stored):
        holder, key = _place(document, field.name)
        holder[key] = numbers[field.name]
    document["system"]["lead_time"] = numbers[_LEAD_TIME] or 0

    ranges = document.get("valid_ranges") or {}
    for channel in ranged_channels(stored):
        ranges[channel] = [numbers[name] for name in _ends_of(channel)]
    running: dict[str, object] = {"channel": form.text("running.channel").strip() or None}
    given = {
        key: value
        for key, value in (running | {end: numbers[f"running.{end}"] for end in _ENDS}).items()
        if value is not None
    }
    document["valid_ranges"] = {channel: ends for channel, ends in ranges.items() if ends != [None, None]} or None
    document["running_when"] = given or None
    return document


def _numbers(stored: api.StoredSystem) -> dict[str, float | None]:
    """Every number on the form, by its field."""
    document, numbers = content(stored), {}
    for field in number_fields(stored):
        holder, key = _place(document, field.name)
        numbers[field.name] = holder.get(key)
    ranges, running = (document.get(name) or {} for name in ("valid_ranges", "running_when"))
    for channel in ranged_channels(stored):
        numbers.update(zip(_ends_of(channel), ranges.get(channel, (None, None)), strict=True))
    return numbers | {f"running.{end}": running.get(end) for end in _ENDS}


def _ends_of(channel: str) -> tuple[str, str]:
    return f"range.{channel}.low", f"range.{channel}.high"


def _place(document: dict[str, Any], path: str) -> tuple[dict[str, Any], str]:
    part, _, key = path.rpartition(".")
    return document[part] if part else document, key


def _spelt(number: float | None) -> str:
    return "" if number is None else f"{number:.6g}"
