"""A request that is not HTTP never reaches the app. This gives it a problem document all the same."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service.problems import MEDIA_TYPE, Problem

_DETAIL = (
    "The request is not valid HTTP. In its address, percent-encode spaces and other special characters, "
    "and stay under 64 KiB."
)


class Protocol(HttpToolsProtocol):
    def send_400_response(self, msg: str) -> None:
        body = Problem.of(400, "invalid_http", _DETAIL).model_dump_json().encode()
        head = f"HTTP/1.1 400 Bad Request\r\ncontent-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\n"
        self.transport.write(f"{head}connection: close\r\n\r\n".encode() + body)
        self.transport.close()
