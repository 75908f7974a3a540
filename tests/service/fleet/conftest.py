import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from starlette.testclient import TestClient

from service.app import create_app
from service.settings import Settings
from tests.receiver import Receiver
from tests.service.fleet.fan import Fan
from tests.service.fleet.plant import Plant
from worker.webhooks import deliver


@pytest.fixture(scope="module")
def lasting_client(shared_redis):
    with TestClient(
        create_app(Settings(redis_url=shared_redis.url)), base_url="http://localhost", client=("127.0.0.1", 50000)
    ) as client:
        yield client


@pytest.fixture
def plant(lasting_client, redis_url):
    """An emptied Redis with the pump, and one meter asset of it: P-1."""
    plant = Plant(lasting_client)
    plant.store()
    plant.register()
    return plant


@pytest.fixture
def calendar(plant):
    """The same, and a calendar asset in Berlin: C-1."""
    plant.store("ageless", monitored__age_limit=None)
    plant.register("C-1", system="ageless", clock="calendar", installed_at="2020-01-01", timezone="Europe/Berlin")
    return plant


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def dispatcher(redis_url, monkeypatch):
    """Starts a worker's webhook thread in this process, with short pauses. It returns a function that stops it."""
    monkeypatch.setattr("worker.webhooks.sending.FIRST_PAUSE", 0.05)
    monkeypatch.setattr("worker.webhooks.dispatcher._POLL", 0.02)
    with ThreadPoolExecutor(4) as threads, ExitStack() as stops:

        def start(**settings):
            stopping = threading.Event()
            running = threads.submit(deliver, Settings(**{"redis_url": redis_url, **settings}), stopping)

            def stop():
                stopping.set()
                running.result(10)

            return stops.callback(stop)

        yield start


@pytest.fixture(params=["two_state", "stages"])
def model(request):
    return request.param


@pytest.fixture(params=["meter", "timed", "calendar"])
def fan(request, plant, model):
    """On a meter, on a meter whose rows carry their times, and on the calendar."""
    return Fan(plant, model, request.param)
