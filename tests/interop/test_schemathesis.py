"""Generated requests, valid and not, against a stored fleet: no server error, and no answer outside the schema.

A generated id names nothing, so most requests are aimed at what is stored, and keep the rest of what was generated.
OPPORTUNE_TEST_CASES sets how many are made for each operation and mode.
"""

import os
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from functools import cache
from random import Random

import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.receiver import Receiver
from tests.stack import eventually
from worker.examples import example_system
from worker.kinds.solving import EXAMPLE_POLICY

CASES = int(os.environ.get("OPPORTUNE_TEST_CASES", 6))
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
FLEET_TAGS = {"Systems", "Assets", "Readings and events", "Recommendations"}
SYSTEMS = {
    "pump": {"system": example_system("pump"), "policy": EXAMPLE_POLICY},
    "staged": {"system": example_system("erlang"), "policy": EXAMPLE_POLICY},
}
CHANNELS = SYSTEMS["pump"]["system"]["monitored"]["channels"]
START = datetime.now(UTC).replace(microsecond=0) - timedelta(days=7)
ASSETS = [(f"{system}/{clock}", system, clock) for system in SYSTEMS for clock in ("meter", "calendar")]


def at(clock, day):
    return day if clock == "meter" else (START + timedelta(days=day)).isoformat()


def store_asset(client, name, system, clock):
    """With readings, an event and an open order."""
    setup = {"system": system, "clock": clock, "installed_at": at(clock, 0)}
    client.put(f"/v1/assets/{name}", json=setup).raise_for_status()
    client.post("/v1/events", json={"events": [{"asset": name, "at": at(clock, 1), "type": "secondary_replaced"}]})
    readings = [{"asset": name, "at": at(clock, day), "values": [day, day / 2, 1]} for day in (2, 4, 6)]
    assert client.post("/v1/readings", json={"readings": readings}).json()["results"][-1]["recommendation"]["id"]


@cache
def learn_again(client):
    """A job that has ended, of a system that no other request names."""
    client.put("/v1/systems/learnt", json=SYSTEMS["pump"]).raise_for_status()
    store_asset(client, "learnt/meter", "learnt", "meter")
    return client.post("/v1/systems/learnt/relearn?keep_policy=true", headers={"Prefer": "wait=30"}).json()


def aim(case, client, random):
    """Have a request name what is stored. What it would delete or replace is a spare, stored for it."""
    name, system, clock = random.choice(ASSETS)
    operation, body = case.operation.definition.raw["operationId"], case.body
    if operation in ("put_system", "delete_system"):
        stored, system = SYSTEMS[system], "spare"
        client.put("/v1/systems/spare", json=stored).raise_for_status()
        if isinstance(body, dict):  # Next to no generated system has valid covariances.
            body.update(
                {"system": stored["system"]} | random.choice([{}, {"valid_ranges": None, "running_when": None}])
            )
    elif case.method in ("PUT", "DELETE") and "jobs" not in case.path:
        client.delete(f"/v1/assets/{(name := 'spare')}")
        store_asset(client, name, system, clock)
    known = {"asset": name, "system": system, "number": 1, "type": "secondary_replaced"}
    known |= {"at": at(clock, 1 if "events" in case.path else 6)}
    known |= {"id": {"systems": system, "assets": name, "webhooks": 1}.get(case.path.split("/")[-2], 1)}
    if operation == "resume_webhook":
        known["id"] = client.get("/v1/webhooks").json()["items"][0]["id"]
    if operation == "relearn":
        known["id"] = system
    if operation == "accept_relearning":  # A dry run leaves the system as the job found it.
        known |= {"id": "learnt", "job": learn_again(client)["id"]}
        case.query = {**(case.query or {}), "dry_run": True}
    for place in (case.path_parameters, case.query):
        if isinstance(place, dict):
            place.update({key: known[key] for key in place.keys() & known.keys()})
    if operation in ("list_events", "list_recommendations"):
        case.query = {**(case.query or {}), "asset": name}
    if case.query and random.random() < 0.7:  # These are right only if the service gave them.
        case.query = {key: value for key, value in case.query.items() if key not in ("cursor", "time", "channel")}
    if not isinstance(body, dict):
        return
    if operation == "put_asset":
        body.update(system=system, clock=clock, installed_at=at(clock, 0), timezone=None)
        body.update(random.choice([{}, {"secondary_installed_at": None, "live_from": None, "meter_unit": None}]))
    if isinstance(rows := body.get("readings", body.get("events")), list):
        usual = {"values": [random.gauss(1, 2) for _ in CHANNELS]} if "readings" in body else {"type": "stopped"}
        rows.append(usual)
        for row in (row for row in rows if isinstance(row, dict)):
            row["asset"] = name
            if row is usual or random.random() < 0.8:
                row.update(at=at(clock, random.uniform(0, 7)), time=None)
            if isinstance(row.get("values"), dict):
                row["values"] = dict(zip(CHANNELS, row["values"].values(), strict=False))


def fuzz(operation, mode, cases, client, statuses, rows):
    random = Random(f"{operation.label} {mode}")

    @seed(1)
    @settings(max_examples=cases, phases=[Phase.generate], suppress_health_check=list(HealthCheck), derandomize=False)
    @given(operation.as_strategy(generation_mode=mode))
    def send(case):
        if "jobs" not in case.path and random.random() < 0.85:
            aim(case, client, random)
        response = case.call()
        case.validate_response(response, checks=CHECKS)
        statuses[response.status_code // 100] += 1
        if case.method == "POST" and case.path in ("/v1/readings", "/v1/events") and response.status_code == 200:
            rows[case.path].update(response.json()["counts"])

    send()


def test_every_operation_holds_and_each_of_the_fleets_is_really_exercised(stack):
    with Receiver() as receiver:
        serve = stack.serve(job_time_limit=3, max_queued_jobs=20, log_level="warning", **receiver.settings())
        for name, system in SYSTEMS.items():
            serve.client.put(f"/v1/systems/{name}", json=system).raise_for_status()
        for asset in ASSETS:
            store_asset(serve.client, *asset)
        assert learn_again(serve.client)["status"] == "succeeded"
        eventually(lambda: serve.client.get("/v1/webhooks/deliveries").json()["items"])

        schema = schemathesis.openapi.from_url(f"{serve.url}/openapi.json")
        fleet, others, rows = defaultdict(Counter), defaultdict(Counter), defaultdict(Counter)
        for operation in (each.ok() for each in schema.get_all_operations()):
            of_fleet = not FLEET_TAGS.isdisjoint(operation.tags)
            statuses = (fleet if of_fleet else others)[operation.label]
            arguments = (serve.client, statuses, rows)
            fuzz(operation, GenerationMode.POSITIVE, CASES if of_fleet else CASES // 3, *arguments)
            if operation.query or operation.body:
                fuzz(operation, GenerationMode.NEGATIVE, CASES // 3, *arguments)

    for name, part in {"Fleet": fleet, "Others": others}.items():
        print(name, len(part), "operations, answers by hundreds:", dict(sum(part.values(), Counter())))
    print("Fewest 2xx:", min((each[2], label) for label, each in fleet.items()), "Rows:", dict(rows))
    assert [label for label, statuses in fleet.items() if not statuses[2]] == []
    assert all(rows[path]["accepted"] for path in ("/v1/readings", "/v1/events"))
    assert "Traceback" not in serve.log()
