"""`kill -9` of the API, the worker and Redis, in turn and then all at once, under senders that retry."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import httpx
import pytest

from tests.service.fleet.plant import LOUD, QUIET, Plant, statuses
from tests.stack import eventually

SENDERS = 4


class Sender:
    """Reports on two assets. It repeats a request until it is answered, and never after that."""

    def __init__(self, number, url):
        self.assets, self.url, self.draw = [f"{number}a", f"{number}b"], url, random.Random(number)
        self.acknowledged = {"readings": [], "events": []}
        self.heard, self.rounds, self.retries = set(), 0, 0

    def run(self, finishing, aborting):
        """In each round both assets raise one alarm, which an inspection settles."""
        meter = count(2, 2)
        with httpx.Client(base_url=self.url, timeout=5, trust_env=False) as client:
            while not finishing.is_set():
                for samples in [[QUIET]] * 8 + [[LOUD], [QUIET, LOUD, QUIET]]:
                    readings = []
                    for sample, at in zip(samples, meter, strict=False):
                        readings += [{"asset": name, "at": at, "values": self._noisy(sample)} for name in self.assets]
                    self._send(client, "readings", readings, aborting)
                events = [{"asset": name, "at": at, "type": "inspected", "found": "healthy"} for name in self.assets]
                self._send(client, "events", events, aborting)
                self.rounds += 1

    def _noisy(self, sample):
        return [value + self.draw.uniform(0, 0.2) for value in sample]

    def _send(self, client, kind, rows, aborting):
        while not aborting.is_set():
            with suppress(httpx.TransportError):
                response = client.post(f"/v1/{kind}", json={kind: rows})
                if response.status_code != 503:
                    results = response.raise_for_status().json()["results"]
                    assert set(statuses(results)) <= {"accepted", "duplicate"}
                    self.acknowledged[kind] += rows
                    self.heard |= {result["recommendation"]["id"] for result in results} - {None}
                    time.sleep(self.draw.uniform(0, 0.02))
                    return
            self.retries += 1
            time.sleep(0.05)


@pytest.mark.soak
def test_nothing_acknowledged_is_lost_or_applied_twice(stack, receiver, plant):
    redis = stack.redis()
    worker = stack.worker(wait=False, webhook_timeout=1, **receiver.settings())
    api = stack.api()
    worker.wait_until_ready()
    shaken = Plant(api.client)
    senders = [Sender(number, api.url) for number in range(SENDERS)]
    for each in (shaken, plant):
        each.store(monitored__age_limit=None)
        for name in (name for sender in senders for name in sender.assets):
            each.register(name)
    eventually(lambda: [each for each in shaken.get("/v1/webhooks")["items"] if each["enqueued"] == 0])

    finishing, aborting = threading.Event(), threading.Event()
    with ThreadPoolExecutor(SENDERS) as pool:
        running = [pool.submit(sender.run, finishing, aborting) for sender in senders]
        try:
            for victims in ([api], [worker], [redis], [redis, api, worker]):
                await_progress(senders, running, receiver)
                for process in victims:
                    process.kill()
                for process in victims:
                    process.start(wait=False)
            await_progress(senders, running, receiver)
            finishing.set()
            for sender in running:
                sender.result(30)
        finally:
            finishing.set()
            aborting.set()

    feed = shaken.feed(limit=1000)
    for sender in senders:
        assert sender.retries
        plant.report_all(sender.acknowledged["events"])
        plant.send(sender.acknowledged["readings"])
        for name in sender.assets:
            assert shaken.everything(name) == plant.everything(name)
            assert [entry["status"] for entry in feed if entry["asset"] == name] == [
                "raised",
                "settled",
            ] * sender.rounds
        assert sender.heard == {entry["id"] for entry in feed if entry["asset"] in sender.assets}
    eventually(lambda: len({request.headers["webhook-id"] for request in receiver.requests}) == len(feed), timeout=90)
    assert {request.entry["sequence"]: request.entry for request in receiver.requests} == dict(enumerate(feed, 1))


def await_progress(senders, running, receiver):
    """Every part is at work again, so the next kill meets requests and webhooks under way."""
    rounds, webhooks = [sender.rounds + 1 for sender in senders], len(receiver.requests) + 8

    def has_moved_on():
        for future in running:
            if future.done():
                future.result()
        return len(receiver.requests) > webhooks and all(s.rounds > n for s, n in zip(senders, rounds, strict=True))

    eventually(has_moved_on, timeout=90)
