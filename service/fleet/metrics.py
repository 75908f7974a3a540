"""The fleet's Prometheus metrics. Counters are one process's own; gauges are the whole fleet's, read from Redis."""

from prometheus_client import CollectorRegistry, Counter, Gauge

from opportune.tracking.intake import RowStatus


class FleetMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        def by_status(name: str) -> dict[str, Counter]:
            counter = Counter(f"opportune_{name}", f"Rows of {name}, by outcome.", ["status"], registry=registry)
            return {status: counter.labels(status) for status in RowStatus}

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"opportune_{name}", meaning, labels, registry=registry)

        self.readings = by_status("readings")
        self.events = by_status("events")
        self.assets = gauge("assets", "Assets, by recommended action.", "action")
        self.overdue = gauge("assets_overdue", "Assets whose next reading is overdue.")
        self.trouble = gauge("assets_in_trouble", "Assets with a faulty, stuck or silent sensor, or a meter gone back.")
        self.reviews = gauge("assets_awaiting_review", "Assets that time or a changed system has left out of date.")
        self.feed = gauge("feed_entries", "Entries in the feed of recommendations.")
        self.webhooks = gauge("webhook_deliveries", "Webhook deliveries that wait, or were given up.", "status")
        self.endpoints = gauge("webhook_endpoints", "Webhook endpoints that are disabled, or slowed.", "status")
