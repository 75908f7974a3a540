"""Puts the HTTP service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from service import fleet, health, jobs, pages, scoring, sign_in
from service.access import Guard
from service.context import Context, context_of
from service.direct import DirectRouting
from service.fleet.relearning import routes as relearning
from service.methods import Methods, allowed
from service.openapi import page as docs
from service.openapi.document import describe
from service.problems import problem_response
from service.replication import ConfirmedWrites
from service.settings import Settings
from service.telemetry import Telemetry
from worker.kinds.kind import RELEASE


def create_app(settings: Settings) -> FastAPI:
    app = FastAPIOffline(
        title="Opportune",
        version=RELEASE,
        docs_url=None,
        redoc_url=None,
        static_url="/docs/files",
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        exception_handlers={HTTPException: _answer_problem, RequestValidationError: _answer_problem},
        lifespan=_lifespan,
    )
    context = app.state.context = Context(settings)
    for part in (scoring, jobs, fleet, relearning, health, docs, sign_in, pages):
        app.include_router(part.router)
    app.openapi = cache(lambda: describe(app, keyed=bool(context.keys)))  # type: ignore[method-assign]
    # The last one added is the first that a request meets.
    app.add_middleware(Methods, routes=app.routes)
    app.add_middleware(DirectRouting, routes=app.routes)
    if settings.redis_quorum:
        app.add_middleware(ConfirmedWrites)
    app.add_middleware(Guard, keys=context.keys)
    app.add_middleware(Telemetry, metrics=context.metrics)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    async with context_of(app).open(), fleet.lifespan(app):
        yield


async def _answer_problem(request: Request, error: Exception) -> Response:
    response = problem_response(error)
    if response.status_code == 405:
        response.headers["Allow"] = allowed(request.app.routes, request.scope["path"])
    return response
