"""Names and labels: kept as sent, found by search and filter, and of no bearing on an asset's state."""

import pytest

from service.fleet.labels import LONGEST_LABEL, LONGEST_NAME, MOST_LABELS
from tests.service.fleet.plant import LOUD, QUIET, Plant, rows
from tests.stack import run_command


@pytest.fixture
def named(plant):
    plant.register("P-1", name="Kühlwasser [A] 100%", labels={"site": "North", "line": "2"})
    plant.register("P-2", name="Feed pump", labels=["critical", "site:north"])
    plant.register("P-3", labels=["critical", "site=south"])
    plant.register("P-4")
    return plant


def found(plant, **filters):
    return sorted(asset["id"][-1] for asset in plant.listed("/v1/assets", limit=1, **filters))


def test_they_come_back_as_sent(named):
    assert [(asset["name"], asset["labels"]) for asset in map(named.asset, ("P-1", "P-2", "P-4"))] == [
        ("Kühlwasser [A] 100%", {"site": "North", "line": "2"}),
        ("Feed pump", ["critical", "site:north"]),
        (None, []),
    ]


def test_search_and_filters(named):
    searches = {"KÜHL": "1", "ku\u0308hl": "1", "[a]": "1", "*": "", "?": "", "\\": "", "north": "12", "p-": "1234"}
    assert {text: "".join(found(named, search=text)) for text in searches} == searches
    labels = {"critical": "23", "site=north": "12", "Site: North": "12", "site": "123", "north": "", "crit": ""}
    assert {label: "".join(found(named, label=label)) for label in labels} == labels
    assert found(named, label=["critical", "site:north"]) == found(named, label="critical", search="feed") == ["2"]


def test_a_change_replays_nothing_and_moves_the_indexes(named, monkeypatch):
    named.send(rows("P-2", [QUIET, LOUD]))
    before, feed = named.asset("P-2"), named.feed()
    monkeypatch.delattr("service.fleet.assets.calls.replan")
    after = named.register("P-2", name="Spare", labels=["store"])
    assert (after, named.feed()) == (before | {"name": "Spare", "labels": ["store"]}, feed)
    assert (found(named, label="critical"), found(named, search="feed"), found(named, label="store")) == (
        ["3"],
        [],
        ["2"],
    )


def test_they_outlast_a_change_of_system_and_an_export(named, redis_url, make_client, tmp_path):
    named.store(policy={"sampling_interval": 3, "control_limit": 0.5})
    other = redis_url.removesuffix("/0") + "/1"
    assert run_command("export", tmp_path / "fleet.jsonl", "--redis-url", redis_url).code == 0
    assert run_command("import", tmp_path / "fleet.jsonl", "--redis-url", other).code == 0
    for plant in (named, Plant(make_client(redis_url=other))):
        assert (found(plant, label="site=north"), found(plant, search="feed")) == (["1", "2"], ["2"])
        assert plant.asset()["labels"] == {"site": "North", "line": "2"}


def test_no_index_is_left_behind(named, shared_redis):
    named.register("P-1", installed_at=1, name="Other", labels=["other"])
    named.register("P-2")
    for name in ("P-1", "P-3"):
        named.ok("DELETE", f"/v1/assets/{name}")
    assert shared_redis.client.keys("fleet:label*") + shared_redis.client.keys("fleet:captions") == []


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"name": "x" * (LONGEST_NAME + 1)}, str(LONGEST_NAME)),
        ({"name": "two\nlines"}, "control character"),
        ({"labels": "critical"}, "list of texts"),
        ({"labels": ["x"] * (MOST_LABELS + 1)}, f"at most {MOST_LABELS}"),
        ({"labels": {"site": "x" * LONGEST_LABEL}}, f"{LONGEST_LABEL} characters"),
        ({"labels": [" "]}, "not blank"),
        ({"labels": {"line": 2}}, "in quotes"),
    ],
)
def test_what_is_past_the_limits_is_refused(plant, fields, words):
    response = plant.client.put("/v1/assets/P-9", json={"system": "pump", "clock": "meter", "installed_at": 0} | fields)
    assert (response.status_code, words in response.text) == (422, True)
