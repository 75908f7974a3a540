"""The service with a simulated fleet. It has a Redis of its own, in a folder that goes when it stops."""

import asyncio
import os
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import APIRouter, FastAPI

from service import hosting
from service.app import create_app
from service.demo.plant import run_plant
from service.fleet.api import fleet_of
from service.settings import Settings
from worker.settings import PREFIX

_OF_THE_REAL_PLANT = ("redis_url", "data_dir", "webhook_urls", "webhook_secrets")


def forget_real_plant() -> None:
    """Unset the variables that lead to real data or to a real CMMS. The worker inherits this environment."""
    for variable in [name for name in os.environ if name.upper().startswith(PREFIX)]:
        if variable[len(PREFIX) :].lower() in _OF_THE_REAL_PLANT:
            del os.environ[variable]


def serve(settings: Settings) -> None:
    """Run until told to stop."""
    with tempfile.TemporaryDirectory(prefix="opportune-demo-") as folder:
        settings = settings.model_copy(update={"data_dir": Path(folder)})
        app = create_app(settings)
        app.title, app.state.demo = f"{app.title} demo, with a simulated fleet", True
        app.include_router(APIRouter(lifespan=_simulating))
        hosting.serve(settings, app)


@asynccontextmanager
async def _simulating(app: FastAPI) -> AsyncIterator[None]:
    plant = asyncio.create_task(run_plant(fleet_of(app)))
    try:
        yield
    finally:
        while plant.cancel():  # The Redis client can swallow a cancellation that meets its own timeout.
            await asyncio.wait([plant], timeout=0.2)
