"""Fixtures for every test: a real Redis, the app in this process, and whole services in others."""

import os
import re
from contextlib import ExitStack, closing

import pytest


@pytest.fixture(scope="session", autouse=True)
def _own_settings(tmp_path_factory):
    """Keep the developer's own settings and data out of the tests."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if re.match("OPPORTUNE_(?!TEST_)", name)]:
            patch.delenv(name)
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("home")))
        yield


def _stack(tmp_path_factory):
    from tests.stack import Stack

    return closing(Stack(tmp_path_factory.mktemp("stack")))


@pytest.fixture
def stack(tmp_path_factory):
    with _stack(tmp_path_factory) as processes:
        yield processes


@pytest.fixture(scope="session")
def live(tmp_path_factory):
    """One `opportune serve` for all tests. It is never emptied."""
    with _stack(tmp_path_factory) as processes:
        yield processes.serve(concurrency=2)


@pytest.fixture(scope="session")
def shared_redis(tmp_path_factory):
    with _stack(tmp_path_factory) as processes:
        yield processes.redis(appendonly="no")


@pytest.fixture
def redis_url(shared_redis):
    shared_redis.client.flushall()
    return shared_redis.url


@pytest.fixture
def settings(redis_url):
    from service.settings import Settings

    return Settings(redis_url=redis_url)


@pytest.fixture
def make_client(settings):
    """Makes clients, each of its own app in this process. They share one Redis, and have no worker."""
    from starlette.testclient import TestClient

    from service.app import create_app

    with ExitStack() as clients:

        def make(*, caller="127.0.0.1", **changes):
            app = create_app(type(settings)(**{**settings.model_dump(exclude_unset=True), **changes}))
            return clients.enter_context(TestClient(app, base_url="http://localhost", client=(caller, 50000)))

        yield make


@pytest.fixture
def client(make_client):
    return make_client()
