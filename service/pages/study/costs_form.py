"""From a request to the form of costs, and back. A field is named by its path in a plant, such as `costs.setup`."""

import re
from typing import Any

from opportune.system import Costs, Durations
from service.pages.forms import PageForm
from service.pages.study.sources import Source

SENSITIVITY = 0.2
FAMILIES = {
    "weibull": ("shape", "scale"),
    "gamma": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
    "exponential": ("scale",),
}

_GROUPS = {"costs": tuple(Costs.model_fields), "durations": tuple(Durations.model_fields)}
_LIFE = "secondary.lifetime."
_SECONDARY_COSTS = ("costs.secondary_preventive", "costs.secondary_failure")
_RULES = ("valid_ranges", "running_when")
_NO_SAMPLES = "none"

FIELDS = (
    *(f"{group}.{name}" for group, names in _GROUPS.items() for name in names),
    *(_LIFE + name for name in ("family", "shape", "scale", "mu", "sigma")),
    *("time_unit", "lead_time", "age_limit", "sampling_intervals", "policy_kind", "sensitivity"),
    *("model", "conditions", "baseline_readings"),
)


def field_of(path: str) -> str:
    """The field that holds a path in a request."""
    name = re.sub(r"^(plant|system\.monitored|system)\.", "", path)
    return _LIFE + "family" if name == "secondary.lifetime" else name


def plant_of(source: Source) -> dict[str, Any]:
    given = source.given
    plant: dict[str, Any] = given.get("plant") or given["system"]
    return plant if source.records else {**plant, "age_limit": plant["monitored"].get("age_limit")}


def condition_fields(source: Source) -> dict[str, str]:
    """A box for each channel that could be an operating condition, with that channel's name."""
    names = (source.records.channels or _conditions(source)) if source.records else []
    return {f"conditions.{at}": name for at, name in enumerate(names)} if len(names) > 1 or _conditions(source) else {}


def filled_in(source: Source) -> PageForm:
    given, plant = source.given, plant_of(source)
    values = {f"{group}.{name}": plant.get(group, {}).get(name) for group, names in _GROUPS.items() for name in names}
    values |= {_LIFE + name: value for name, value in (plant.get("secondary") or {}).get("lifetime", {}).items()}
    values |= {
        "lead_time": plant.get("lead_time") or None,
        "age_limit": plant.get("age_limit"),
        "sampling_intervals": " ".join(_written(each) or _NO_SAMPLES for each in given.get("sampling_intervals") or ()),
        "policy_kind": given.get("policy_kind"),
        "model": given.get("model") or plant.get("model"),
        "sensitivity": "on" if given.get("sensitivity", not _may_have_stages(source)) else None,
        "baseline_readings": given.get("baseline_readings") or None,
    }
    values |= {field: "on" for field, name in condition_fields(source).items() if name in _conditions(source)}
    return PageForm({name: _written(value) for name, value in values.items()})


def request_of(form: PageForm, source: Source) -> dict[str, Any]:
    """The request, less its records. An empty field is left out, and so is one that is no number, with an error."""
    is_learnt = source.records is not None and source.records.has_secondary
    family = "" if is_learnt else form.text(_LIFE + "family")
    for name in _SECONDARY_COSTS if is_learnt else ():
        if not form.text(name).strip():
            form.refuse(name, "The secondary unit needs this cost. It may be 0.")
    has_second = is_learnt or family
    plant: dict[str, Any] = {
        group: _numbers(form, f"{group}.", [name for name in names if has_second or not name.startswith("secondary")])
        for group, names in _GROUPS.items()
    }
    if family:
        plant["secondary"] = {"lifetime": {"family": family, **_numbers(form, _LIFE, FAMILIES.get(family, ()))}}
    if time_unit := plant_of(source)["time_unit"] or form.text("time_unit"):
        plant["time_unit"] = time_unit
    plant |= _numbers(form, "", ["lead_time"])
    age_limit, intervals = form.number("age_limit"), _intervals(form)
    search = {
        "sampling_intervals": intervals or None,
        "policy_kind": form.text("policy_kind") or None,
        "cost_surface": not intervals or any(intervals),
        "sensitivity": (source.given.get("sensitivity") or SENSITIVITY) if form.text("sensitivity") else None,
    }
    if source.records is None:
        monitored = {**source.given["system"]["monitored"], "age_limit": age_limit}
        return {"system": {**plant, "monitored": monitored}, **search}
    kept = {name: source.given[name] for name in ("folds", *_RULES) if name in source.given}
    plant |= {name: rule for name in _RULES if (rule := plant_of(source).get(name))}
    model = {
        "model": form.text("model") or "auto",
        "conditions": [name for field, name in condition_fields(source).items() if form.text(field)],
        **_numbers(form, "", ["baseline_readings"]),
    }
    return {"plant": {**plant, "age_limit": age_limit}, **search, **kept, **model}


def _may_have_stages(source: Source) -> bool:
    """Each case of a sensitivity analysis then needs a simulation, which is too slow to do unasked."""
    plant = plant_of(source)
    return "stages" in plant["monitored"] if source.records is None else plant.get("model", "two_state") != "two_state"


def _conditions(source: Source) -> list[str]:
    given: list[str] | None = source.given.get("conditions")
    return plant_of(source).get("conditions", []) if given is None else given


def _numbers(form: PageForm, prefix: str, names: list[str] | tuple[str, ...]) -> dict[str, float]:
    return {name: number for name in names if (number := form.number(prefix + name)) is not None}


def _intervals(form: PageForm) -> list[float | None]:
    """A comma alone could be a decimal comma, so only a space or a semicolon separates."""
    intervals = []
    for text in form.text("sampling_intervals").replace(", ", " ").replace(";", " ").split():
        if "," in text:
            form.refuse("sampling_intervals", "Put spaces between the intervals, and write decimals with a point.")
        intervals.append(None if text.lower() == _NO_SAMPLES else form.parse("sampling_intervals", text))
    return intervals


def _written(value: object) -> str:
    """With every digit, so that a field that is left alone changes nothing."""
    return "" if value is None else str(value).removesuffix(".0")
