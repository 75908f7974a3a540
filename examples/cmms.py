"""A tiny CMMS. It registers a pump, sends its readings, and opens and closes a work order as the webhooks say.

docs/cmms.md tells how to run it. It needs httpx and standardwebhooks, and imports nothing of Opportune.
"""

import argparse
import json
import os
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx
from standardwebhooks import Webhook, WebhookVerificationError

ASSET = "TT-100/Pump 7"
SAMPLES = [  # Made up, with a bearing that wears.
    {"vibration": -0.2, "temperature": 0.1, "current": -0.1},
    {"vibration": 1.4, "temperature": "Bad Input", "current": 0.3},
    {"vibration": 4.1, "temperature": 2.2, "current": 0.6},
]

work_orders: dict[str, dict[str, Any]] = {}
"""By recommendation id, the latest that was heard of it. A real CMMS has a table, with that id as a unique key."""


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        secret = os.environ["OPPORTUNE_WEBHOOK_SECRETS"].split(",")[0]
        try:
            entry = Webhook(secret).verify(body, dict(self.headers))["data"]
        except (WebhookVerificationError, ValueError):
            self.send_error(401, "The signature does not match")
            return
        if entry["sequence"] > work_orders.get(entry["id"], {}).get("sequence", 0):  # It may come twice.
            work_orders[entry["id"]] = entry
            print(f"Work order {entry['id']} is {entry['status']}. {entry['reason']}")
        self.send_response(204)  # Only once it is stored.
        self.end_headers()

    def log_request(self, *_: Any) -> None:
        """Only errors are logged."""


def call(client: httpx.Client, method: str, path: str, body: Any) -> Any:
    """Each of these requests is safe to repeat, so a lost connection or a 5xx is simply tried again."""
    for pause in (0, 1, 2, 4, 8):
        time.sleep(pause)
        try:
            response = client.request(method, path, json=body)
        except httpx.TransportError as error:
            fault = repr(error)
            continue
        if response.is_success:
            return response.json()
        fault = response.text
        if response.is_client_error:
            break
    raise SystemExit(f"{method} {client.base_url.join(path)} failed: {fault}")


def report(client: httpx.Client, kind: str, rows: list[dict[str, Any]]) -> Any:
    """Send readings or events, and return the recommendation that they leave. A 200 may still reject some rows."""
    recommendation = None
    for result in call(client, "POST", f"/v1/{kind}", {kind: rows})["results"]:
        if result["status"] == "rejected":
            print(f"Rejected: {result['error']['message']}")
            continue
        recommendation = result["recommendation"]
        notes = [warning["message"] for warning in result["warnings"]]
        print(f"Day {result['at']:g}: {result['posterior']:.1%}, {recommendation['action']}.", *notes)
    return recommendation


def await_status(receiver: HTTPServer, order: str, status: str) -> None:
    deadline = time.monotonic() + 30
    while work_orders.get(order, {}).get("status") != status:
        if time.monotonic() > deadline:
            raise SystemExit("No webhook came. GET /v1/webhooks/deliveries tells why.")
        receiver.handle_request()


def main(client: httpx.Client, receiver: HTTPServer) -> None:
    system = json.loads(Path(__file__).with_name("pump.json").read_bytes())["system"]
    policy = {"sampling_interval": 2, "control_limit": 0.22, "opportunistic_limit": 0.056}
    call(client, "PUT", "/v1/systems/example-pump", {"system": system, "policy": policy})
    setup = {"system": "example-pump", "clock": "meter", "installed_at": 0}
    meter = call(client, "PUT", f"/v1/assets/{quote(ASSET, safe='')}", setup)["as_of"]

    now = datetime.now(UTC).isoformat()  # A real sender gives each row the time at which it was measured.
    readings = [{"asset": ASSET, "at": meter + 2 * n, "time": now, "values": x} for n, x in enumerate(SAMPLES, 1)]
    order = report(client, "readings", readings)["id"]
    await_status(receiver, order, "raised")

    done = {"asset": ASSET, "at": readings[-1]["at"], "time": now, "work_order": "WO-1042"}
    report(client, "events", [done | {"type": "inspected", "found": "warning"}, done | {"type": "monitored_replaced"}])
    await_status(receiver, order, "settled")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://localhost:8000", help="where Opportune listens")
    parser.add_argument("--port", type=int, default=9000, help="where this program listens for webhooks")
    options, key = parser.parse_args(), os.environ.get("OPPORTUNE_API_KEY")
    if not os.environ.get("OPPORTUNE_WEBHOOK_SECRETS"):
        parser.error("set OPPORTUNE_WEBHOOK_SECRETS as it is set for the service")
    with (
        httpx.Client(base_url=options.url, headers={"x-api-key": key} if key else {}, timeout=30) as client,
        HTTPServer(("127.0.0.1", options.port), Receiver) as receiver,
    ):
        receiver.timeout = 1
        main(client, receiver)
