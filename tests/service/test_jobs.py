"""The job routes. `client` has no worker, so its jobs stay queued; `live` has a real one."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.reference import system_json
from tests.stack import eventually
from worker.kinds import KINDS, kind

POLICY = {"sampling_interval": 2, "control_limit": 0.38, "opportunistic_limit": 0.26}
WAIT = {"Prefer": "wait=60"}


def simulation(seed, cycles=100):
    return {"system": system_json("paper"), "policy": POLICY, "cycles": cycles, "seed": seed}


def test_a_job_is_accepted_with_a_location(client):
    response = client.post("/v1/jobs/simulate", json=simulation(1))
    job = response.json()
    assert (response.status_code, response.headers["location"]) == (202, f"/v1/jobs/{job['id']}")
    expected = {"kind": "simulate", "status": "queued", "progress": 0, "cached": False, "result": None, "error": None}
    assert job.items() >= expected.items()
    assert client.get(response.headers["location"]).json() == job


def test_requests_of_one_meaning_share_one_job(client):
    def respelt(value):
        if isinstance(value, dict):
            return {name: respelt(value[name]) for name in reversed(value)}
        if isinstance(value, list):
            return [respelt(each) for each in value]
        return float(value) if isinstance(value, int) else value

    def job(kind, body):
        return client.post(f"/v1/jobs/{kind}", json=body).json()["id"]

    first = job("simulate", simulation(0))
    assert job("simulate", respelt(simulation(0))) == first
    assert (
        job("simulate", {"system": system_json("paper"), "policy": {**POLICY, "kind": "limits"}, "cycles": 1e2})
        == first
    )
    assert job("simulate", simulation(1)) != first
    system = {"system": system_json("paper")}
    assert job("optimize", {**system, "sampling_intervals": [2, None, 1, 2.0]}) == job(
        "optimize", {**system, "sampling_intervals": [1, 2, None], "policy_kind": "limits"}
    )


def test_identical_requests_at_once_in_two_processes_share_one_job(make_client):
    clients = [make_client(), make_client()]
    with ThreadPoolExecutor(8) as pool:
        jobs = pool.map(lambda client: client.post("/v1/jobs/simulate", json=simulation(1)).json(), clients * 8)
        assert len({job["id"] for job in jobs}) == 1


def test_another_solver_version_does_not_share_the_cache(monkeypatch):
    before = KINDS["evaluate"].meaning(b"{}")
    assert KINDS["simulate"].meaning(b"{}") != before
    monkeypatch.setattr(kind, "SOLVER_VERSION", "next")
    assert KINDS["evaluate"].meaning(b"{}") != before


def test_a_stored_system_means_what_it_holds_now(client):
    def job(**body):
        return client.post("/v1/jobs/evaluate", json=body).json()["id"]

    client.put("/v1/systems/p", json={"system": system_json("paper"), "policy": POLICY}).raise_for_status()
    inline = job(system=system_json("paper"), policy=POLICY)
    assert job(system="p", policy=POLICY) == job(system="p") == inline != job(system="p", policy={})
    client.put("/v1/systems/p", json={"system": system_json("paper", costs__setup=1), "policy": POLICY})
    assert job(system="p") != inline
    assert client.post("/v1/jobs/evaluate", json={"system": "q"}).json()["code"] == "unknown_system"


def test_a_wait_that_runs_out_gives_the_job_as_it_stands(client):
    response = client.post("/v1/jobs/simulate", json=simulation(1), headers={"Prefer": "respond-async, wait=0.2"})
    assert response.status_code == 202
    assert response.elapsed.total_seconds() >= 0.2
    for preference in ("wait=0", "wait=-1", "wait=soon", "wait=nan"):
        assert client.get(response.headers["location"], headers={"Prefer": preference}).json()["status"] == "queued"


def test_cancelling_wakes_a_waiter_and_frees_the_request(client):
    location = client.post("/v1/jobs/simulate", json=simulation(1)).headers["location"]
    with ThreadPoolExecutor(1) as pool:
        waiter = pool.submit(client.get, location, headers=WAIT)
        assert client.delete(location).json()["status"] == "cancelled"
        assert waiter.result(10).json()["status"] == "cancelled"
    assert client.delete(location).json()["status"] == "cancelled"
    assert client.post("/v1/jobs/simulate", json=simulation(1)).headers["location"] != location


def test_a_mistyped_or_expired_id_is_not_found(make_client):
    client = make_client(job_retention=1)
    location = client.post("/v1/jobs/simulate", json=simulation(1)).headers["location"]
    for wrong in (location[:-1], "/v1/jobs/" + "0" * 32, "/v1/jobs/*", "/v1/jobs/%00"):
        assert client.get(wrong).json()["code"] == client.delete(wrong).json()["code"] == "unknown_job"
    client.delete(location)
    eventually(lambda: client.get(location).status_code == 404, step=0.1)


def test_a_full_queue_refuses_only_new_work(make_client):
    client = make_client(max_queued_jobs=2)
    responses = [client.post("/v1/jobs/simulate", json=simulation(seed)) for seed in (1, 2, 3, 1)]
    assert [response.status_code for response in responses] == [202, 202, 429, 202]
    assert "OPPORTUNE_MAX_QUEUED_JOBS" in responses[2].json()["detail"]
    assert "retry-after" in responses[2].headers
    client.delete(responses[0].headers["location"])
    assert client.post("/v1/jobs/simulate", json=simulation(3)).status_code == 202


@pytest.mark.parametrize(
    ("kind", "changes", "field", "words"),
    [
        ("optimize", {"sampling_interval": [1]}, "sampling_interval", "'sampling_intervals'"),
        ("optimize", {"sampling_intervals": []}, "sampling_intervals", "at least 1"),
        ("optimize", {"sampling_intervals": [1, 0]}, "sampling_intervals[1]", "at least"),
        ("optimize", {"sampling_intervals": list(range(1, 1000))}, "sampling_intervals", "the limit is"),
        ("optimize", {"sampling_intervals": [1, 1e-25]}, "sampling_intervals", "At 1e-25"),
        ("optimize", {"sampling_intervals": [1e-5], "policy_kind": "adaptive"}, "sampling_intervals", "longer"),
        ("optimize", {"policy_kind": "best"}, "policy_kind", "'limits', 'adaptive' or 'risk'"),
        ("optimize", {"system": system_json("paper", costs__set_up=1)}, "system.costs.set_up", "'setup'"),
        (
            "optimize",
            {"system": system_json("paper", secondary__lifetime={"family": "gamma", "shape": 2})},
            "system.secondary.lifetime.scale",
            "required",
        ),
        ("evaluate", {}, "policy", "required"),
        ("simulate", {"policy": POLICY, "cycles": True}, "cycles", "whole number"),
        ("simulate", {"policy": POLICY, "cycles": 10**12}, "cycles", "at most"),
        ("simulate", {"policy": {"sampling_interval": 1e-3}, "cycles": 10**8}, "cycles", "Ask for at most"),
    ],
)
def test_bad_or_excessive_work_is_refused_before_it_is_queued(client, kind, changes, field, words):
    response = client.post(f"/v1/jobs/{kind}", json={"system": system_json("paper"), **changes})
    assert response.status_code == 422
    assert response.json()["errors"][0]["field"] == field
    assert words in response.json()["detail"]


def test_an_unknown_kind_names_the_nearest(client):
    response = client.post("/v1/jobs/optimise", json={})
    assert response.status_code == 404
    assert "'optimize'" in response.json()["detail"]


def test_a_result_is_cached(live):
    first = live.client.post("/v1/jobs/simulate", json=simulation(901), headers=WAIT)
    again = live.client.post("/v1/jobs/simulate", content=json.dumps(simulation(901.0), sort_keys=True))
    assert (first.status_code, again.status_code) == (200, 200)
    assert first.json().items() >= {"status": "succeeded", "progress": 1, "cached": False, "attempts": 1}.items()
    assert again.json() == {**first.json(), "cached": True}
    assert live.client.delete(first.headers["location"]).json() == first.json()


def test_a_running_job_shows_progress_and_stops_when_cancelled(live):
    location = live.client.post("/v1/jobs/simulate", json=simulation(902, cycles=50_000_000)).headers["location"]
    early = eventually(lambda: live.client.get(location).json()["progress"])
    eventually(lambda: early < live.client.get(location).json()["progress"] < 1)
    job = live.client.delete(location).json()
    eventually(lambda: f'"job_dropped","job":"{job["id"]}"' in live.log(), timeout=10)
    assert live.client.get(location).json() == job
    assert (job["status"], job["result"]) == ("cancelled", None)
