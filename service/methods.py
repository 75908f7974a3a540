"""What RFC 9110 asks of every path, and FastAPI leaves out: `HEAD`, `OPTIONS` and a complete `Allow`."""

from collections.abc import Sequence

from fastapi.routing import iter_route_contexts
from starlette.responses import Response
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send


class Methods:
    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app, self._routes = app, routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method = scope.get("method")
        if method == "HEAD":
            as_get = {**scope, "method": "GET"}  # The server goes by the original, and sends no body.
            try:
                return await self._app(as_get, receive, send)
            finally:
                scope["route"] = as_get.get("route")
        if method == "OPTIONS" and (allow := allowed(self._routes, scope["path"])):
            return await Response(status_code=204, headers={"Allow": allow})(scope, receive, send)
        return await self._app(scope, receive, send)


def allowed(routes: Sequence[BaseRoute], path: str) -> str:
    """The value of `Allow`, which is empty if nothing is at the path. `*` stands for the whole server."""
    methods: set[str] = set()
    for route in iter_route_contexts(routes):
        if path == "*" or route.path_regex.match(path):
            methods |= route.methods or {"GET"}  # A folder of files names none.
    if "GET" in methods:
        methods.add("HEAD")
    return ", ".join(sorted(methods | {"OPTIONS"})) if methods else ""
