"""How the pages name and spell things."""

import json
import re
from datetime import UTC, datetime, tzinfo

from markupsafe import Markup, escape

from opportune.policy import Action
from opportune.wording import amount, chance, span
from service.fleet.api import AssetView, HistoryEvent, KeptEvent, Order
from service.tables import find_zone
from service.wording import LIMITS

ACTIONS = {
    Action.REPLACE_MONITORED: "Replace",
    Action.INSPECT: "Inspect",
    Action.REPLACE_SECONDARY: "Renew secondary",
    Action.CONTINUE: "Keep running",
}
"""The most urgent first."""

INPUTS = {
    "costs.monitored_preventive": "Planned replacement",
    "costs.monitored_failure": "Replacement after failure",
    "costs.inspection": "Inspection",
    "costs.sample": "Reading",
    "costs.setup": "Set-up of a stop",
    "costs.downtime_rate": "Lost production",
    "costs.secondary_preventive": "Planned secondary renewal",
    "costs.secondary_failure": "Secondary renewal after failure",
    "durations.inspection": "Stop for an inspection",
    "durations.preventive": "Stop for a planned replacement",
    "durations.failure": "Stop after a failure",
    "monitored.rates.healthy_to_warning": "Rate from healthy to warning",
    "monitored.rates.healthy_to_failed": "Rate from healthy to failed",
    "monitored.rates.warning_to_failed": "Rate from warning to failed",
    "monitored.stages.onward": "Rates from stage to stage",
    "monitored.stages.failure": "Rates of failure",
    "secondary.lifetime.shape": "Secondary life: shape",
    "secondary.lifetime.scale": "Secondary life: scale",
    "secondary.lifetime.mu": "Secondary life: mu",
    "secondary.lifetime.sigma": "Secondary life: sigma",
}
"""By their path in a system."""

_EVENTS = {
    "healthy": ("found-healthy", "Inspected: healthy"),
    "warning": ("found-warning", "Inspected: in warning"),
    "monitored_failed": ("failed", "Failed"),
    "monitored_replaced": ("replaced", "Replaced"),
    "secondary_failed": ("secondary-failed", "Secondary failed"),
    "secondary_replaced": ("secondary-replaced", "Secondary renewed"),
    "stopped": ("stopped", "Stopped"),
    "restarted": ("restarted", "Restarted"),
    "deferred": ("deferred", "Order deferred"),
    "dismissed": ("dismissed", "Order dismissed"),
    "sensor_replaced": ("sensor-replaced", "Sensor replaced"),
    "meter_reset": ("meter-reset", "Meter reset"),
}

TROUBLES = {
    "sensor_fault": "Sensor fault",
    "sensor_stuck": "Sensor stuck",
    "sensor_silent": "Sensor silent",
    "meter_went_back": "Meter went back",
}
"""The warnings that someone must go and see to."""


def percent(probability: float) -> str:
    """A chance, without the digits that nobody acts on."""
    if 0 < probability < 1e-4:
        return "<0.01%"
    if probability < 0.01:
        return f"{amount(100 * probability, 2)}%"
    return ">99.9%" if 0.999 < probability < 1 else chance(probability)


def share(fraction: float) -> str:
    """The size of a saving or a loss. Below a twentieth of a percent, it is lost in the numerical error."""
    return "<0.1%" if 0 < abs(fraction) < 5e-4 else f"{100 * abs(fraction):,.1f}%".replace(".0%", "%")


def saving(fraction: float) -> str:
    """The same, with a minus sign for a loss."""
    return "−" * (fraction <= -5e-4) + share(fraction)


def limit(value: float | None) -> str:
    return "never" if value is None or value == 1 else chance(value) if value else "always"


def count(number: int, one: str, many: str = "") -> str:
    """Such as "1 asset" and "1,200 assets"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def expected(number: float) -> str:
    """A count in which doubtful cases stand by their chance."""
    return f"{'about ' * (abs(number - round(number)) > 0.05)}{number:,.0f}"


def shortened(name: str, longest: int) -> str:
    """Less its middle: ids that are paths differ at their ends."""
    return name if len(name) <= longest else f"{name[: longest // 3]}…{name[longest // 3 + 1 - longest :]}"


def event(happening: HistoryEvent | KeptEvent) -> tuple[str, str]:
    """Its marker's shape, and its name."""
    return _EVENTS[happening.found or happening.type]


def particulars(happening: KeptEvent, asset: AssetView) -> str:
    """What an event's name leaves unsaid."""
    with_secondary = happening.type in ("inspected", "monitored_replaced") and asset.secondary_age is not None
    said = (
        happening.planned and "planned",
        happening.age and f"a used spare, {span(happening.age, asset.time_unit)} old",
        with_secondary and happening.secondary_renewed and "secondary renewed too",
        happening.channel,
        happening.to is not None and f"to {amount(happening.to, 8)}",
        happening.until is not None and f"until {moment(happening.until, asset)}",
    )
    return ", ".join(each for each in said if isinstance(each, str))


def naming(happening: KeptEvent) -> dict[str, str]:
    """The parameters by which the API knows an event."""
    known = happening.model_dump(mode="json", include={"at", "type", "time", "channel"}, exclude_none=True)
    return {name: str(value) for name, value in known.items()}


def field_name(path: str) -> str:
    """A field of a stored system, in words if we have any."""
    path = path.removeprefix("system.")
    if path.startswith("costs.") and path in INPUTS:
        return f"{INPUTS[path]} (cost)"
    known = INPUTS.get(path) or LIMITS.get(path.removeprefix("policy."))
    return known or path[0].upper() + path[1:].replace("_", " ").replace(".", ": ")


def setting(value: object) -> str:
    """The value of such a field."""
    if isinstance(value, float):
        return amount(value, 6)
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def zone_of(asset: AssetView | Order) -> tzinfo:
    return find_zone(asset.timezone) if asset.timezone else UTC


def time_of_day(local: datetime) -> str:
    return f"{local.day} {local:%b %Y, %H:%M %Z}"


def moment(at: float | datetime, asset: AssetView | Order | None = None) -> str:
    """An instant on an asset's clock."""
    if isinstance(at, datetime):
        return time_of_day(at.astimezone(UTC if asset is None else zone_of(asset)))
    return f"meter {amount(at, 8)}"


def ticks(message: str) -> Markup:
    """One of the API's messages, with its `names` set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))
