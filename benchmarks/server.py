"""Starts the service for a benchmark: the API, workers and a Redis that syncs every write, each in its own process.

The API is the real one, logs and metrics included, with one route added: `GET /empty`, an async FastAPI route that
does nothing. It is the first that the router tries, so no other route's matching is charged to it.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from tests.stack import Api, Stack

ROOT = Path(__file__).parents[1]


@dataclass
class Server:
    url: str
    client: httpx.Client
    redis_url: str
    stack: Stack


@contextmanager
def running(workers: int = 1, **settings: object) -> Iterator[Server]:
    """Each worker runs one job at a time, unless `concurrency` says otherwise."""
    with tempfile.TemporaryDirectory() as folder, closing(Stack(Path(folder))) as stack:
        redis = stack.redis()
        command = [sys.executable, "-m", "benchmarks.server"]
        api = Api(command, Path(folder, "api.log"), {"redis_url": redis.url, **settings}, cwd=ROOT)
        starting = [stack.add(api, wait=False), *(stack.worker(wait=False, **settings) for _ in range(workers))]
        for process in starting:
            process.wait_until_ready()
        yield Server(api.url, api.client, redis.url, stack)


def _serve() -> None:
    from service.app import create_app
    from service.hosting import run_api
    from service.settings import Settings

    async def empty() -> dict[str, str]:
        return {}

    settings = Settings()
    app = create_app(settings)
    app.add_api_route("/empty", empty)
    app.router.routes.insert(0, app.router.routes.pop())
    run_api(settings, app)


if __name__ == "__main__":
    _serve()
