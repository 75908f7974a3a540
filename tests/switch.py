"""One address in front of several servers, as a load balancer or a floating IP gives."""

import socket
import threading
from contextlib import suppress
from urllib.parse import urlsplit


def port_of(server):
    return urlsplit(server.url).port


class Switch:
    """New connections go to `target`. Old ones stay where they are."""

    def __init__(self, target):
        self.target, self.swallow_answer_to = target, None
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}/0"

    def start(self, wait=True):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=self._listener.accept()[:1], daemon=True).start()

    def _join(self, client):
        with client, suppress(OSError), socket.create_connection(("127.0.0.1", port_of(self.target))) as server:
            cut = threading.Event()
            threading.Thread(target=self._ask, args=(client, server, cut), daemon=True).start()
            while (data := server.recv(1 << 16)) and not cut.is_set():
                client.sendall(data)
            client.shutdown(socket.SHUT_RDWR)

    def _ask(self, client, server, cut):
        with suppress(OSError):
            while data := client.recv(1 << 16):
                if self.swallow_answer_to and self.swallow_answer_to in data:
                    self.swallow_answer_to = None
                    cut.set()
                server.sendall(data)
        with suppress(OSError):
            server.shutdown(socket.SHUT_RDWR)
