"""HTTP/1.0 has no chunks, and uvicorn sends them all the same."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send


class Unchunked:
    """Gathers a streamed answer, and sends it with its length. The caller can then also tell if it is cut short."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start: Message = {}
        body = bytearray()

        async def gather(message: Message) -> None:
            if message["type"] == "http.response.start":
                if message["status"] not in (204, 304) and b"content-length" not in dict(message["headers"]):
                    return start.update(message)
            elif start:
                body.extend(message.get("body", b""))
                if message.get("more_body"):
                    return None
                await send({**start, "headers": [*start["headers"], (b"content-length", b"%d" % len(body))]})
                message = {**message, "body": body}
            return await send(message)

        await self._app(scope, receive, gather)
