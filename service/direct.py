"""A short way to the routes that take most of the traffic. FastAPI's own costs more than their work does."""

from collections.abc import Sequence

from fastapi.routing import APIRoute, iter_route_contexts
from starlette.requests import Request
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send


class DirectRoute(APIRoute):
    """Marks a route whose handler takes only the request, and returns a response."""


class DirectRouting:
    """Finds a `DirectRoute` by its method and path, and calls its handler. All else goes to the router."""

    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._routes: dict[tuple[str, str | None], DirectRoute] = {}
        for found in iter_route_contexts(routes):
            route = found.original_route
            # One with dependencies or path parameters needs the router after all.
            if isinstance(route, DirectRoute) and not found.dependencies and not route.param_convertors:
                self._routes.update({(method, found.path): route for method in found.methods or ()})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._routes.get((scope["method"], scope["path"])) if scope["type"] == "http" else None
        if route is None:
            return await self._app(scope, receive, send)
        scope["route"] = route
        response = await route.endpoint(Request(scope, receive, send))
        return await response(scope, receive, send)  # type: ignore[no-any-return]
