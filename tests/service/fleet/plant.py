"""A small client for the fleet's routes, and the systems that its tests share."""

import time
from datetime import UTC, datetime
from urllib.parse import quote

from tests.reference import system_json

POLICY = {"sampling_interval": 2, "control_limit": 0.4, "opportunistic_limit": 0.1}
ADAPTIVE = {
    "kind": "adaptive",
    "sampling_interval": 2,
    "table": [
        {
            "monitored_age": 0,
            "at_sample": [
                {"secondary_age": 0, "bands": [[0, "continue"], [0.5, "inspect"]]},
                {"secondary_age": 20, "bands": [[0, "replace_secondary"], [0.3, "inspect"]]},
            ],
            "at_secondary_failure": [[0, "continue"], [0.1, "inspect"]],
        },
        {
            "monitored_age": 50,
            "at_sample": [{"secondary_age": 0, "bands": [[0, "continue"], [0.2, "replace_monitored"]]}],
            "at_secondary_failure": [[0, "continue"], [0.05, "replace_monitored"]],
        },
    ],
}
QUIET, RAISED, LOUD = [-0.2, 0.1, -0.1], [3.0, 1.8, 1.0], [6.0, 3.0, 0.5]
"""Samples of the pump. One that is raised passes the opportunistic limit; one that is loud, the control limit."""
DAY = 86_400


def days_ago(days):
    return datetime.fromtimestamp(round(time.time() - days * DAY), UTC).isoformat()


class Plant:
    def __init__(self, client):
        self.client = client

    def ok(self, method, path, **options):
        response = self.client.request(method, path, **options)
        assert response.status_code in (200, 204), response.text
        return response.json() if response.content else None

    def get(self, path, **params):
        return self.ok("GET", path, params=params)

    def store(self, name="pump", policy=POLICY, case="pump", withdraw_after=None, **changes):
        body = {"system": system_json(case, **changes), "policy": policy, "withdraw_after": withdraw_after}
        return self.ok("PUT", f"/v1/systems/{name}", json=body)

    def register(self, name="P-1", /, **fields):
        body = {"system": "pump", "clock": "meter", "installed_at": 0, **fields}
        return self.ok("PUT", f"/v1/assets/{quote(name, safe='')}", json=body)

    def asset(self, name="P-1", **params):
        return self.get(f"/v1/assets/{quote(name, safe='')}", **params)

    def send(self, rows, **params):
        return self.ok("POST", "/v1/readings", json={"readings": rows}, params=params)["results"]

    def read(self, at, values, asset="P-1", **fields):
        return self.send([{"asset": asset, "at": at, "values": values, **fields}])[0]

    def upload(self, table, **params):
        return self.ok("POST", "/v1/readings", content=table, params=params)

    def report_all(self, rows):
        return self.ok("POST", "/v1/events", json={"events": rows})["results"]

    def report(self, at, type, asset="P-1", **fields):
        return self.report_all([{"asset": asset, "at": at, "type": type, **fields}])[0]

    def listed(self, path, **params):
        """Every item of a list, page by page."""
        items, cursor = [], {}
        while True:
            page = self.get(path, **params, **cursor)
            items += page["items"]
            if page["next_cursor"] is None:
                return items
            cursor = {"cursor": page["next_cursor"]}

    def feed(self, **params):
        return self.listed("/v1/recommendations", **params)

    def feed_entries(self, **params):
        return [(entry["status"], entry["action"]) for entry in self.feed(**params)]

    def deliveries(self, **params):
        """The webhooks' log, oldest first."""
        return self.listed("/v1/webhooks/deliveries", **params)[::-1]

    def state(self, name="P-1"):
        """All that the reports alone decide: a meter asset, less its own id and that of its recommendation."""
        asset = self.asset(name)
        return asset | {"id": None, "recommendation": asset["recommendation"] | {"id": None}}

    def everything(self, name):
        """Its state, its control chart, and the reports that it keeps."""
        kept = [item for path in ("/v1/readings", "/v1/events") for item in self.listed(path, asset=name, limit=1000)]
        return self.state(name), [each | {"asset": None} for each in (self.get("/v1/history", asset=name), *kept)]


def rows(asset, samples, start=2, step=2):
    return [{"asset": asset, "at": start + step * n, "values": values} for n, values in enumerate(samples)]


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def statuses(results):
    return [result["status"] for result in results]
