"""Every example of /docs, in the order in which they are shown and run.

To add one, write its `Step` where it should run, and record its answer with `python -m tests.tour`. A reader may run
only each operation's first example, so no step may rely on another's second.
"""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from worker.examples import example_system
from worker.kinds import KINDS
from worker.kinds.solving import EXAMPLE_POLICY

SYSTEM, ASSET = "example-pump", "example-1"
FROM = "paste-an-id-from-"
"""Before an operation's name, it stands for the `id` in that operation's answer, or in the answer's first item."""


class Step(NamedTuple):
    operation: str
    parameters: Mapping[str, Any] = {}
    body: Any = None
    title: str = "Example"
    """It tells the examples of one operation apart."""
    varies: bool = False
    """Whether the answer's numbers depend on the day."""


class Section(NamedTuple):
    name: str
    description: str
    steps: list[Step]


def tour() -> list[Section]:
    asset, system = {"asset": ASSET}, {"system": SYSTEM}
    return [
        Section("Store a system", "A kind of machine, with its costs and its policy.", _storing()),
        Section("Register a machine and send its readings", "The third reading raises an order.", _sending()),
        Section(
            "Follow the recommendations",
            "By polling, or by the webhook that is described below. The last two need an endpoint to be set.",
            [
                Step("list_orders"),
                Step("list_recommendations", asset),
                Step("list_webhooks"),
                Step("list_deliveries"),
                Step("retry_delivery", {"id": 1}),
                Step("resume_webhook", {"id": FROM + "list_webhooks"}),
            ],
        ),
        Section(
            "Look at the fleet",
            "Each machine's state, outlook and charts.",
            [
                Step("list_assets", {"search": ASSET}),
                Step("get_asset", {"id": ASSET}),
                Step("get_history", asset),
                Step("get_survival", asset),
                Step("list_readings", asset),
                Step("get_forecast", system | {"horizon": 90, "periods": 3}),
                Step("get_scorecard", system),
            ],
        ),
        Section("Report the work", "The replacement settles the order.", [*_reporting(), Step("list_events", asset)]),
        Section(
            "Learn again from the fleet",
            "Nothing is stored until it is accepted. Three readings are too few to learn from, and the answer says so.",
            [
                Step("relearn", {"id": SYSTEM}),
                Step("accept_relearning", {"id": SYSTEM, "job": FROM + "relearn", "dry_run": True}),
            ],
        ),
        Section(
            "Go back to an earlier system",
            "Each change of a system is kept as a revision.",
            [
                Step("list_revisions", system),
                Step("get_revision", system | {"number": 1}),
                Step("restore_revision", system | {"number": 1, "dry_run": True}),
            ],
        ),
        Section(
            "Find a policy, and learn from records",
            "Jobs. Each answer has an `id`, by which to read or cancel the job.",
            [
                *(Step(name.replace("-", "_"), body=kind.example()) for name, kind in KINDS.items()),
                Step("read_job", {"id": FROM + "evaluate"}),
                Step("cancel_job", {"id": FROM + "evaluate"}),
            ],
        ),
        Section("Score without storing", "For a caller that keeps each machine's state itself.", _scoring()),
        Section("Watch the service", "Probes and metrics.", [Step("liveness"), Step("readiness"), Step("metrics")]),
        Section(
            "Delete",
            "These need the admin role. They remove what the first examples stored.",
            [
                Step("delete_event", asset | {"at": "6", "type": "monitored_replaced"}),
                Step("delete_reading", asset | {"at": "6"}),
                Step("delete_asset", {"id": ASSET}),
                Step("delete_system", {"id": SYSTEM}),
            ],
        ),
    ]


def _storing() -> list[Step]:
    pump = {"system": example_system("pump"), "policy": EXAMPLE_POLICY}
    return [Step("put_system", {"id": SYSTEM}, pump), Step("get_system", {"id": SYSTEM}), Step("list_systems")]


def _sending() -> list[Step]:
    """The asset has no reports yet when it is registered again, so it can change its clock, and change it back."""
    asset = {"id": ASSET}
    meter = {"system": SYSTEM, "clock": "meter", "installed_at": 0, "name": "Feed pump", "labels": {"site": "north"}}
    yesterday = f"{datetime.now(UTC) - timedelta(days=1):%Y-%m-%d} 06:00"
    calendar = {"system": SYSTEM, "clock": "calendar", "installed_at": yesterday, "timezone": "Europe/Berlin"}
    samples = {
        2: {"vibration": -0.2, "temperature": 0.1, "current": -0.1},
        4: {"vibration": 1.4, "temperature": "Bad Input", "current": 0.3},
        6: {"vibration": 4.1, "temperature": 2.2, "current": 0.6},
    }
    readings = [{"asset": ASSET, "at": at, "values": values} for at, values in samples.items()]
    stray = {"asset": "no-such-pump", "at": 2, "values": samples[2]}
    return [
        Step("put_asset", asset, meter, "With an hour meter"),
        Step("put_asset", asset, calendar, "By the calendar (the examples below need the meter)", varies=True),
        Step("put_asset", asset, meter | {"system": "no-such-system"}, "Refused: an unknown system"),
        Step("put_asset", asset, meter, "Back to the meter"),
        Step("send_readings", body={"readings": readings}, title="Three readings"),
        Step("send_readings", body={"readings": [readings[-1], stray]}, title="A repeated row and a rejected one"),
    ]


def _reporting() -> list[Step]:
    done = {"asset": ASSET, "at": 6, "work_order": "WO-1042"}
    events = [done | {"type": "inspected", "found": "warning"}, done | {"type": "monitored_replaced", "cost": 6400}]
    return [Step("send_events", body={"events": events}, title="Wear is found, and the unit replaced")]


def _scoring() -> list[Step]:
    known = {"system": {"monitored": example_system("pump")["monitored"]}, "policy": EXAMPLE_POLICY}
    samples = [[0.1, -0.3, 0.2], [2.4, None, 1.1], {"vibration": 3.1, "temperature": 1.9, "current": 1.4}]
    failure = {"observations": [None], "monitored_age": 120, "secondary_age": 120, "secondary_failed": True}
    bodies = {
        "Three readings and an action": {"prior": 0, "interval": 2, "observations": samples},
        "The secondary unit fails between readings": {"belief": {"log_odds": -1.5}, "interval": 0.7, **failure},
    }
    return [Step("score_observations", body=known | body, title=title) for title, body in bodies.items()]
