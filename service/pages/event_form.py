"""The forms that report an event: what they offer, and how their fields become a row of `POST /v1/events`."""

from typing import Any, NamedTuple

from service.fleet import api
from service.pages.forms import WHOLE_FORM, PageForm


class Choice(NamedTuple):
    """One choice on a form, the event that it reports, and the fields that only it takes."""

    label: str
    event: dict[str, object]
    fields: tuple[str, ...] = ()


WORK = {
    "healthy": Choice("Inspected: healthy", {"type": "inspected", "found": "healthy"}, ("secondary_renewed",)),
    "warning": Choice("Inspected: in warning", {"type": "inspected", "found": "warning"}, ("secondary_renewed",)),
    "monitored_replaced": Choice(
        "Monitored unit replaced", {"type": "monitored_replaced"}, ("secondary_renewed", "age")
    ),
    "secondary_replaced": Choice("Only the secondary unit renewed", {"type": "secondary_replaced"}),
    "sensor_replaced": Choice("Sensor replaced", {"type": "sensor_replaced"}, ("channel",)),
    "meter_reset": Choice("Meter swapped or reset", {"type": "meter_reset"}, ("to",)),
    "monitored_failed": Choice("Monitored unit broke down", {"type": "monitored_failed"}),
    "secondary_failed": Choice("Secondary unit broke down", {"type": "secondary_failed"}),
    "stopped": Choice("Stopped", {"type": "stopped"}),
    "planned_stop": Choice("Stopped for planned work", {"type": "stopped", "planned": True}),
    "restarted": Choice("Restarted", {"type": "restarted"}),
}
HOLDS = {
    "deferred": Choice("Defer it", {"type": "deferred"}, ("until",)),
    "dismissed": Choice("Dismiss it", {"type": "dismissed"}),
}

_OF_ANY_EVENT = ("at", "time", "work_order", "note", "cost")


def offered(asset: api.AssetView) -> dict[str, str]:
    """The labels of the work that makes sense for an asset. One that has failed waits for its repair."""
    return {
        name: choice.label
        for name, choice in WORK.items()
        if (asset.secondary_age is not None or not name.startswith("secondary"))
        and (asset.clock == "meter" or name != "meter_reset")
        and (asset.state != "failed" or name in ("monitored_replaced", "secondary_replaced"))
    }


def present(asset: api.AssetView) -> float | str:
    return asset.as_of if isinstance(asset.as_of, int | float) else asset.as_of.isoformat()


async def report(fleet: api.Fleet, asset: api.AssetView, choice: Choice, form: PageForm) -> dict[str, Any] | None:
    """The event's receipt. None if it was rejected, and the form then says why."""
    names = (*_OF_ANY_EVENT, *choice.fields)
    given: dict[str, object] = {name: text for name in names if (text := form.text(name).strip().replace("\r\n", "\n"))}
    if "secondary_renewed" in names and asset.secondary_age is not None:
        given["secondary_renewed"] = "secondary_renewed" in given
    else:
        given.pop("secondary_renewed", None)
    event = {"asset": asset.id, "at": present(asset), **given, **choice.event}
    results: list[dict[str, Any]] = (await api.take_events(fleet, [event]))["results"]
    if results[0]["status"] != "rejected":
        return results[0]
    error = results[0]["error"]
    form.refuse(error["field"] if error["field"] in names else WHOLE_FORM, error["message"])
    return None
