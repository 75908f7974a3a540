"""An accepted job is never lost: real workers and a real Redis are killed, frozen and restarted under it."""

import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.reference import ROOT, system_json
from tests.stack import eventually
from tests.worker import scripted_worker as cue
from worker.jobs import keys

WAIT = {"Prefer": "wait=60"}


class Plant:
    """A Redis of its own, an API, and scripted workers."""

    def __init__(self, stack, make_client):
        self.stack, self.redis = stack, stack.redis()
        self.client = make_client(redis_url=self.redis.url)

    def worker(self, wait=True, **settings):
        command = [sys.executable, str(ROOT / "tests/worker/scripted_worker.py"), str(self.stack.folder)]
        return self.stack.worker(wait, command, **{"job_lease": 2, **settings})

    def post(self, seed, **options):
        body = {"system": system_json("paper"), "policy": {}, "cycles": 100, "seed": seed}
        return self.client.post("/v1/jobs/simulate", json=body, **options)

    def submit(self, seed):
        return self.post(seed).raise_for_status().headers["location"]

    def starts(self, seed):
        """The process that began each attempt."""
        file = self.stack.folder / f"started-{seed}"
        return [int(line) for line in file.read_text().split()] if file.exists() else []

    def running(self, seed):
        location = self.submit(seed)
        eventually(lambda: self.starts(seed))
        return location

    def release(self):
        (self.stack.folder / "release").touch()

    def outcome(self, location):
        return self.client.get(location, headers=WAIT).json()


@pytest.fixture
def plant(stack, make_client):
    return Plant(stack, make_client)


def test_jobs_finish_after_their_worker_is_killed(plant):
    worker = plant.worker()
    running, queued = plant.running(1), plant.submit(2)
    worker.kill()
    submitted_meanwhile = plant.submit(3)
    plant.release()
    worker.start()
    jobs = [plant.outcome(location) for location in (running, queued, submitted_meanwhile)]
    assert [(job["status"], job["attempts"]) for job in jobs] == [("succeeded", 2), ("succeeded", 1), ("succeeded", 1)]
    assert 'opportune_jobs_recovered_total{kind="simulate"} 1.0' in plant.client.get("/metrics").text


@pytest.mark.soak
def test_jobs_finish_after_redis_is_killed_and_none_runs_twice(plant):
    plant.worker(job_lease=3, concurrency=2)
    ends_meanwhile, queued = plant.running(1), [plant.running(2), plant.submit(3)]
    plant.redis.kill()
    plant.release()
    time.sleep(3.5)  # Longer than the lease.
    plant.redis.start()
    jobs = [plant.outcome(location) for location in (ends_meanwhile, *queued, plant.submit(cue.PLAIN))]
    assert [job["status"] for job in jobs] == ["succeeded"] * 4
    assert [len(plant.starts(seed)) for seed in cue.HELD] == [1, 1, 1]


def test_a_job_whose_message_is_lost_is_sent_again(plant):
    location = plant.submit(cue.PLAIN)
    eventually(lambda: plant.redis.client.delete(keys.MESSAGES))
    plant.worker()
    assert plant.outcome(location)["status"] == "succeeded"


@pytest.mark.soak
def test_a_job_that_outlasts_its_lease_and_whose_message_comes_again_runs_once(plant):
    """The broker has no visibility timeout, so the test repeats the message as one would."""
    location = plant.submit(1)
    message = eventually(lambda: plant.redis.client.lindex(keys.MESSAGES, 0))
    worker = plant.worker(job_lease=3, concurrency=2, log_level="debug")
    eventually(lambda: plant.starts(1))
    plant.redis.client.lpush(keys.MESSAGES, message)
    eventually(lambda: "succeeded in" in worker.log())
    time.sleep(4.5)  # The lease, and one more round of the recovery.
    plant.release()
    assert plant.outcome(location).items() >= {"status": "succeeded", "attempts": 1}.items()
    assert len(plant.starts(1)) == 1


@pytest.mark.soak
def test_a_worker_goes_on_after_redis_dies_between_a_result_and_its_acknowledgement(plant):
    worker = plant.worker(log_level="debug")
    plant.running(cue.LINGERS)
    eventually(lambda: "job_succeeded" in worker.log())
    plant.redis.kill()
    plant.release()
    eventually(lambda: "succeeded in" in worker.log())
    plant.redis.start()
    assert plant.outcome(plant.submit(cue.PLAIN))["status"] == "succeeded"


def test_a_job_that_keeps_killing_its_process_fails_and_others_go_on(plant):
    plant.worker(job_lease=600)
    deadly, innocent = plant.submit(cue.KILLS_ITS_PROCESS), plant.submit(cue.PLAIN)
    job = plant.outcome(deadly)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert plant.outcome(innocent)["status"] == "succeeded"
    assert len(plant.starts(cue.KILLS_ITS_PROCESS)) == 3


@pytest.mark.soak
def test_a_job_that_keeps_killing_whole_workers_fails(plant):
    workers = [plant.worker(wait=False, job_attempts=2, job_lease=1) for _ in range(3)]
    job = plant.outcome(plant.submit(cue.KILLS_THE_WORKER))
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 2, "worker_lost")
    assert [worker.process.poll() for worker in workers].count(None) == 1


def test_a_stopped_worker_hands_its_job_back_at_no_cost(plant):
    worker = plant.worker(job_lease=600)
    location = plant.running(1)
    assert worker.stop(signal.SIGTERM) == 0
    assert plant.client.get(location).json().items() >= {"status": "queued", "attempts": 0, "progress": 0}.items()
    assert plant.client.get("/readyz").json()["code"] == "no_worker"
    assert plant.redis.client.llen(keys.MESSAGES) >= 1
    with pytest.raises(ProcessLookupError):
        os.killpg(worker.process.pid, 0)


def test_failures_are_reported_and_not_cached_and_the_worker_goes_on(plant):
    cancelled = plant.submit(2)
    plant.client.delete(cancelled)
    worker = plant.worker(job_time_limit=0.5)
    jobs = {seed: plant.post(seed, headers=WAIT).json() for seed in (1, cue.FAULTY, cue.REFUSED, cue.DEAF)}
    codes = [job["error"]["code"] for job in jobs.values()]
    assert codes == ["time_limit_exceeded", "internal_error", "invalid_input", "time_limit_exceeded"]
    assert jobs[cue.REFUSED]["error"]["errors"][0]["pointer"] == "/seed"
    assert "a private detail" in worker.log()
    assert "a private detail" not in str(jobs)
    plant.release()
    assert plant.post(1, headers=WAIT).json()["status"] == "succeeded"
    assert plant.starts(1)[0] == plant.starts(cue.DEAF)[0] != plant.starts(1)[1]
    assert plant.starts(2) == []


@pytest.mark.parametrize(("fault", "cure"), [("kill", "start"), ("freeze", "thaw")])
def test_without_redis_job_routes_answer_503_at_once_and_scoring_works(stack, make_client, fault, cure):
    redis = stack.redis(requirepass="for-this-test")  # A password makes each new connection wait for an answer.
    client, body = make_client(redis_url=redis.url), {"system": system_json("paper"), "policy": {}}
    location = client.post("/v1/jobs/evaluate", json=body).headers["location"]
    getattr(redis, fault)()
    calls = [
        lambda: client.post("/v1/jobs/simulate", json=body, headers=WAIT),
        lambda: client.get(location, headers=WAIT),
        lambda: client.delete("/v1/jobs/" + "0" * 32),
        lambda: client.get("/readyz"),
    ]
    with ThreadPoolExecutor(8) as pool:
        for response in pool.map(lambda call: call(), calls * 2):
            assert (response.status_code, response.json()["code"]) == (503, "storage_unavailable")
            assert response.elapsed.total_seconds() < 2
            assert "retry-after" in response.headers
    assert client.post("/v1/posterior", json={**body, "interval": 2, "observations": [[0, 0]]}).status_code == 200
    assert client.get("/healthz").status_code == 200
    getattr(redis, cure)()
    assert client.get(location).json()["status"] == "queued"


def test_a_caller_who_is_waiting_when_redis_dies_still_gets_the_id(plant):
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(plant.post, 1, headers=WAIT)
        eventually(lambda: plant.redis.client.llen(keys.MESSAGES))
        plant.redis.kill()
        response = waiting.result(10)
    assert response.status_code == 202
    plant.redis.start()
    assert plant.client.get(response.headers["location"]).json()["status"] == "queued"


def test_a_full_redis_refuses_new_jobs_and_keeps_the_old(plant):
    location = plant.submit(1)
    plant.redis.client.config_set("maxmemory", 1)
    assert plant.post(2).json()["code"] == "storage_full"
    assert plant.client.get(location).json()["status"] == "queued"
