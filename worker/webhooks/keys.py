"""The Redis keys of the feed, and of its deliveries."""

FEED = "fleet:feed"
"""List: every change of a recommendation, as JSON. An entry's sequence number is its place, from 1."""
IMPORTING = "fleet:importing"
"""The checksum of an export whose import has begun and not ended. The feed is not whole until then."""

ENDPOINTS = "webhooks:endpoints"
"""Hash: by endpoint id, its address without anything secret."""
CURSORS = "webhooks:cursors"
"""Hash: by endpoint id, how many of the feed's entries have been made into deliveries."""
DISABLED = "webhooks:disabled"
"""Hash: by endpoint id, when it answered 410. Nothing is sent to it, and its cursor rests, until it is resumed."""
PACE = "webhooks:pace:"
"""Hash, by the id of an overloaded endpoint: how often running it has said so (`strain`), the end of its rest
(`rest_until`), and the end of the lease on the one attempt that it may have under way (`trial_until`)."""

COUNTER = "webhooks:counter"
DELIVERY = "webhooks:delivery:"
"""Hash, by number: one entry of the feed on its way to one endpoint."""
LOG = {status: f"webhooks:log:{status}" for status in ("pending", "delivered", "failed")}
"""Sorted sets: the numbers of the deliveries with each status."""
LINE = "webhooks:line:"
"""Sorted set, by endpoint id and asset: the numbers of its pending deliveries. Only the first is ever due."""
DUE = "webhooks:due:"
"""Sorted set, by endpoint id: the first delivery of each line, scored by the time of its next attempt."""
