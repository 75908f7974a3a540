"""An event's fields: first as far as the row alone tells, and then on its asset's clock."""

from difflib import get_close_matches
from typing import Any, NamedTuple

from opportune.errors import InvalidInputError
from opportune.schema import LARGEST, printable
from opportune.tracking.reports import WORK, Event, EventType
from service.fleet.ids import is_text
from service.fleet.intake.times import RefusalError, is_bare_date, read_time
from service.fleet.storage.records import Asset
from service.tables import CellOptions, parse_value

LONGEST_TEXTS = {"work_order": 200, "note": 2000, "channel": 200}

_OWN_FIELDS = {
    "found": EventType.INSPECTED,
    "planned": EventType.STOPPED,
    "age": EventType.MONITORED_REPLACED,
    "channel": EventType.SENSOR_REPLACED,
    "to": EventType.METER_RESET,
    "until": EventType.DEFERRED,
}
"""Each belongs to one type, which needs it unless it is one of these two:"""
_OPTIONAL = ("planned", "age")

EVENT_FIELDS = frozenset({"asset", "at", "time", "type", "secondary_renewed", "cost", *LONGEST_TEXTS, *_OWN_FIELDS})

DAY = 86_400.0

_TYPES = {kind.value: kind for kind in EventType}
_OF_SECONDARY = (EventType.SECONDARY_FAILED, EventType.SECONDARY_REPLACED)


class WrittenEvent(NamedTuple):
    """The event's own `at` is not set yet, and `until` is as it was written."""

    event: Event
    until: object


def read_event(row: dict[str, Any], options: CellOptions) -> WrittenEvent:
    written = row.get("type")
    if (kind := _TYPES.get(written) if isinstance(written, str) else None) is None:
        nearest = get_close_matches(str(written)[:80].lower(), _TYPES, n=1)
        hint = f" The nearest is '{nearest[0]}'." if nearest else ""
        raise _invalid("type", f"An event's `type` is one of {', '.join(EventType)}.{hint}")
    given = {name: value for name, value in row.items() if value is not None and value != ""}
    if kind is EventType.INSPECTED and given.get("found") not in ("healthy", "warning"):
        raise _invalid("found", "An inspection needs `found`: 'healthy' or 'warning'.")
    for name, owner in _OWN_FIELDS.items():
        if kind is owner and name not in given and name not in _OPTIONAL:
            raise _invalid(name, f"An event of the type '{owner}' needs `{name}`.")
    if kind is not EventType.INSPECTED and "found" in given:
        raise _invalid("found", "Only an event of the type 'inspected' has `found`.")
    # Generated clients fill every field, so one that belongs to another type is passed over.
    given = {name: value for name, value in given.items() if _OWN_FIELDS.get(name, kind) is kind}
    event = Event(
        0.0,
        kind,
        given.get("found"),
        _flag(row, "secondary_renewed", usual=True),
        planned=_flag(given, "planned", usual=False),
        age=_number(given, "age", options, least=0.0) or None,
        channel=_text(given, "channel"),
        to=_number(given, "to", options),
        work_order=_text(given, "work_order"),
        note=_text(given, "note"),
        cost=_number(given, "cost", options),
    )
    return WrittenEvent(event, given.get("until"))


def on_its_clock(written: WrittenEvent, asset: Asset, at: float, bare_date: bool, options: CellOptions) -> Event:
    """The event at `at`, once it is known to make sense for its asset."""
    event, strategy = written.event._replace(at=at), asset.plan.strategy
    if event.type in _OF_SECONDARY and strategy.system.secondary is None:
        raise _invalid("type", "This asset's system has no secondary unit.")
    if event.type is EventType.METER_RESET and asset.plan.calendar:
        raise _invalid("type", "This asset goes by the calendar, and has no meter.")
    if event.channel is not None:
        alike = [name for name in strategy.channels if name.casefold() == event.channel.casefold()]
        if event.channel not in alike and len(alike) != 1:
            known = ", ".join(f"'{printable(name)}'" for name in strategy.channels[:10])
            raise _invalid("channel", f"'{printable(event.channel)}' is not among the system's channels: {known}.")
        event = event if event.channel in alike else event._replace(channel=alike[0])
    if written.until is not None:
        event = _with_end(event, written.until, asset, options)
    return event._replace(through=at + DAY) if bare_date and event.type in WORK else event


def _with_end(event: Event, until: object, asset: Asset, options: CellOptions) -> Event:
    """A meter asset's order may be deferred to a count, or to a time of day."""
    by_meter = not asset.plan.calendar and not is_bare_date(until) and parse_value(until, options.decimal) is not None
    end = read_time(until, "meter" if by_meter else "calendar", asset.setup.timezone, options, float("inf"), "until")
    if (by_meter or asset.plan.calendar) and end <= event.at:
        raise _invalid("until", "A deferral's `until` must come after its `at`.")
    return event._replace(until=end) if by_meter else event._replace(until_time=end)


def _flag(row: dict[str, Any], name: str, *, usual: bool) -> bool:
    if not isinstance(value := row.get(name), bool | None):
        raise _invalid(name, f"Give `{name}` as true or false.")
    return usual if value is None else value


def _number(row: dict[str, Any], name: str, options: CellOptions, least: float = -LARGEST) -> float | None:
    if name not in row:
        return None
    if isinstance(row[name], InvalidInputError):  # Its table could not settle it.
        raise _invalid(name, str(row[name]))
    try:
        number = parse_value(row[name], options.decimal)
    except InvalidInputError as error:
        raise _invalid(name, str(error)) from None
    if number is None or not least <= number <= LARGEST:
        raise _invalid(name, f"Give `{name}` as a number{' of 0 or more' * (least == 0)}.")
    return number + 0.0


def _text(row: dict[str, Any], name: str) -> str | None:
    if (value := row.get(name)) is None:
        return None
    text = str(value) if type(value) is int else value
    if not isinstance(text, str) or len(text) > LONGEST_TEXTS[name] or not is_text(" ".join(text.split()) or "-"):
        raise _invalid(name, f"Give `{name}` as a text of at most {LONGEST_TEXTS[name]:,} characters.")
    return text


def _invalid(field: str, message: str) -> RefusalError:
    return RefusalError("invalid_event", field, message)
