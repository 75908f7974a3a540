"""Every change of a system is a revision, and a dry run foretells exactly what the change then does."""

from collections import Counter

import numpy as np
import pytest

from service.fleet.storage.revisions import KEPT
from tests.reference import system_json
from tests.service.fleet.plant import ADAPTIVE, LOUD, POLICY, QUIET, RAISED, Plant, rows
from tests.stack import run_command


def limit(value):
    return POLICY | {"control_limit": value, "opportunistic_limit": 0.001}


def dry_run(plant, policy, **params):
    body = {"system": system_json("pump"), "policy": policy}
    return plant.ok("PUT", "/v1/systems/pump", json=body, params={"dry_run": True, **params})


def numbers(plant, system="pump"):
    return [item["revision"] for item in plant.get("/v1/revisions", system=system)["items"]]


@pytest.fixture
def mixed(plant):
    random = np.random.default_rng(1)
    for number in range(24):
        plant.register(f"M-{number}", installed_at=0)
        plant.send(rows(f"M-{number}", [QUIET] * 30 + [(random.uniform(0.3, 1.3) * np.array(RAISED)).tolist()]))
    return plant


def test_changes_are_numbered_and_going_back_is_one_more(plant):
    name = "site/a/revisions"
    first = plant.store(name)
    for policy in (POLICY, limit(0.5)):
        plant.store(name, policy)
    read = plant.get("/v1/revisions/1", system=name)
    assert (read.items() > first.items(), numbers(plant, name)) == (True, [2, 1])
    back = plant.ok("POST", "/v1/revisions/1/restore", params={"system": name})
    assert back == plant.get(f"/v1/systems/{name}") == plant.ok("PUT", f"/v1/systems/{name}", json=read) == first
    assert numbers(plant, name) == [3, 2, 1]

    newest, _, oldest = plant.get("/v1/revisions", system=name)["items"]
    assert {"field": "policy.control_limit", "before": 0.5, "after": 0.4} in newest["differences"]
    assert (newest["restored_from"], oldest["differences"], oldest["revised_at"]) == (1, [], read["revised_at"])
    plant.ok("DELETE", f"/v1/systems/{name}")
    plant.store(name)
    assert numbers(plant, name) == [1]


def test_only_the_latest_are_kept(plant):
    for step in range(KEPT + 1):
        plant.store(policy=limit(0.01 * (step + 1)))
    assert numbers(plant) == list(range(KEPT + 2, 2, -1))
    response = plant.client.post("/v1/revisions/2/restore?system=pump")
    assert (response.status_code, f"from 3 to {KEPT + 2}" in response.text) == (404, True)


def test_a_system_with_no_log_is_revision_one_and_the_log_is_exported(
    plant, shared_redis, redis_url, make_client, tmp_path
):
    shared_redis.client.delete("fleet:revisions:pump")
    first = plant.get("/v1/revisions/1", system="pump")
    plant.store(policy=limit(0.5))
    assert (first["revised_at"], numbers(plant)) == (None, [2, 1])
    other = redis_url.removesuffix("/0") + "/1"
    assert run_command("export", tmp_path / "fleet.jsonl", "--redis-url", redis_url).code == 0
    assert run_command("import", tmp_path / "fleet.jsonl", "--redis-url", other).code == 0
    new = Plant(make_client(redis_url=other))
    assert new.get("/v1/revisions", system="pump") == plant.get("/v1/revisions", system="pump")
    assert new.get("/v1/revisions/1", system="pump") == first


def test_a_dry_run_stores_nothing_and_foretells_the_feed(mixed, shared_redis):
    def everything():
        return {key: shared_redis.client.dump(key) for key in shared_redis.client.keys("fleet:*")}

    def told(entries):
        return sorted((entry["asset"], entry["status"], entry["action"], entry["reason"]) for entry in entries)

    seen = Counter()
    for policy in (limit(0.02), ADAPTIVE, limit(0.99), None):
        before, length = everything(), len(mixed.feed())
        restore = {"method": "POST", "path": "/v1/revisions/2/restore"}
        foreseen = dry_run(mixed, policy) if policy else mixed.ok(**restore, params={"system": "pump", "dry_run": 1})
        assert (everything(), foreseen["checked"]) == (before, 25)
        mixed.store(policy=policy) if policy else mixed.ok(**restore, params={"system": "pump"})
        entries = mixed.feed()[length:]
        counts = Counter(entry["status"] for entry in entries)
        assert told(foreseen["orders"]) == told(entries)
        assert Counter({status: foreseen[status] for status in ("raised", "changed", "withdrawn")}) == counts
        seen += counts
    assert seen.keys() == {"raised", "changed", "withdrawn"}


def test_a_long_dry_run_says_so_and_goes_on_from_its_cursor(mixed, monkeypatch):
    whole = dry_run(mixed, limit(0.02))
    monkeypatch.setattr("service.fleet.revisions.previews.LISTED", 2)
    short = dry_run(mixed, limit(0.02))
    assert (short["raised"], short["orders"]) == (whole["raised"], whole["orders"][:2])
    monkeypatch.setattr("service.fleet.revisions.previews.TIME_LIMIT", 0)
    parts = [dry_run(mixed, limit(0.02))]
    while parts[-1]["next_cursor"]:
        assert parts[-1]["warnings"][0]["code"] == "preview_incomplete"
        parts.append(dry_run(mixed, limit(0.02), cursor=parts[-1]["next_cursor"]))
    assert (len(parts), [order for part in parts for order in part["orders"]]) == (25, whole["orders"])


@pytest.mark.parametrize(
    ("query", "policy", "status"),
    [
        ("dry_run=true", None, 409),
        ("dryRun=true", ADAPTIVE, 422),
        ("dry-run=1", ADAPTIVE, 422),
        ("cursor=x", ADAPTIVE, 422),
    ],
)
def test_a_dry_run_refuses_what_the_change_would_and_a_misspelt_one_changes_nothing(plant, query, policy, status):
    plant.read(2, LOUD)
    response = plant.client.put(f"/v1/systems/pump?{query}", json={"system": system_json("pump"), "policy": policy})
    assert (response.status_code, numbers(plant)) == (status, [1])
