"""The layer that makes a request which changes something wait for replicas. It is there only if that is asked for."""

from starlette.types import ASGIApp, Receive, Scope, Send

from worker.connections.replicas import confirmed


class ConfirmedWrites:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") not in ("POST", "PUT", "PATCH", "DELETE"):
            return await self._app(scope, receive, send)
        with confirmed():
            return await self._app(scope, receive, send)
