"""Every Redis key of the fleet. An id always comes last, so no id can spell another key."""

from opportune.policy import Action
from worker.webhooks.keys import FEED, IMPORTING

__all__ = ["FEED", "IMPORTING"]

SYSTEMS = "fleet:systems"
"""Sorted set: the ids of all systems."""
SYSTEM = "fleet:system:"
"""Hash: a system's `document` and its `revision`."""
MEMBERS = "fleet:members:"
"""Set: the ids of the assets that use a system."""
REVISIONS = "fleet:revisions:"
"""List: a system's latest revisions, oldest first."""
LABEL = "fleet:label:"
"""Set: the assets with a label, or with a label's key."""
CAPTIONS = "fleet:captions"
"""Set: for each asset with a name or labels, its id and those in one text, for searching."""

ASSET = "fleet:asset:"
"""Hash: an asset's `version`, `system`, `setup` and `record`, and `floor` once readings have left the window."""
READINGS = "fleet:readings:"
EVENTS = "fleet:events:"
CHECKPOINTS = "fleet:checkpoints:"
"""These three are sorted sets, scored by time on the asset's clock."""
ASSET_FEED = "fleet:news:"
"""Sorted set: the sequence numbers of an asset's entries in the feed."""

RANKING = "fleet:ranking"
"""Sorted set: every asset, scored by minus its urgency."""
BY_ACTION: dict[str, str] = {action.value: f"{RANKING}:{action}" for action in Action}
"""The same, for the assets with one recommended action."""
HELD = "fleet:held:"
"""The same, for the assets whose order is put off in one way: `deferred:inspect`, say."""
OVERDUE = "fleet:overdue"
"""Set: the assets whose next sample is overdue."""
TROUBLED = "fleet:troubled"
"""Set: the assets whose sensors or meter need attention."""
REVIEWS = "fleet:reviews"
"""Sorted set: assets, scored by the time of day at which they must be looked at though nothing was reported."""
