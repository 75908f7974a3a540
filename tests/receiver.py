"""A webhook endpoint on loopback, which records each request and answers as the test says."""

import base64
import contextlib
import json
import threading
import time
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from tests.stack import eventually

KEY = bytes(range(32))
SECRET = f"whsec_{base64.b64encode(KEY).decode()}"


class Received(NamedTuple):
    path: str
    headers: Message
    body: bytes
    time: float

    @property
    def entry(self):
        return json.loads(self.body)["data"]


class Receiver(ThreadingHTTPServer):
    """`answer` is given each request. It returns a status, a status and headers, or None to hang up."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls is not None:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.requests, self.answer = [], lambda request: 204
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def wait_for(self, count):
        eventually(lambda: len(self.requests) >= count)
        return list(self.requests)

    def settings(self, path="/hook"):
        return {"webhook_urls": self.url + path, "webhook_secrets": SECRET}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        length = int(self.headers.get("content-length", 0))
        if len(body := self.rfile.read(length)) < length:  # Its sender was killed.
            return
        request = Received(self.path, self.headers, body, time.monotonic())
        self.server.requests.append(request)
        if (answer := self.server.answer(request)) is None:
            return
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        with contextlib.suppress(ConnectionError):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass
