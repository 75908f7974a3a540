"""Real processes for tests: Redis, the API and workers, which a test may kill, freeze and start again."""

import contextlib
import io
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import httpx
from redis.exceptions import RedisError

from service.hosting.redis_program import redis_command
from worker.connections import connect

OPPORTUNE = [sys.executable, "-P", "-m", "service"]


def eventually(condition, timeout=30.0, step=0.02):
    """The first true value of `condition()`. Connection errors count as not yet."""
    deadline = time.monotonic() + timeout
    while True:
        with contextlib.suppress(httpx.TransportError, RedisError):
            if value := condition():
                return value
        assert time.monotonic() < deadline, f"not within {timeout} s"
        time.sleep(step)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("OPPORTUNE_")}
    return inherited | {f"OPPORTUNE_{name.upper()}": str(value) for name, value in settings.items()}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def run_command(*arguments):
    """Run the `opportune` command in this process."""
    from service.cli.app import run

    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            run([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())


class Process:
    """A command in a process group of its own."""

    def __init__(self, command, log_file, env=None, cwd=None):
        self.command, self.log_file, self.env, self.cwd = command, log_file, env, cwd
        self.process = None

    def start(self, wait=True):
        with self.log_file.open("ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self.env,
                cwd=self.cwd,
                process_group=0,
            )
        return self.wait_until_ready() if wait else self

    def wait_until_ready(self):
        eventually(lambda: self.process.poll() is not None or self.is_ready(), timeout=90)
        assert self.process.poll() is None, self.log()
        return self

    def is_ready(self):
        return True

    def log(self):
        return self.log_file.read_text()

    def log_since_start(self):
        return self.log_file.read_bytes()[self._log_start :].decode()

    def signal_group(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def kill(self):
        if self.process.returncode is None:
            self.signal_group(signal.SIGKILL)
            self.process.wait()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(30)

    def freeze(self):
        self.signal_group(signal.SIGSTOP)

    def thaw(self):
        self.signal_group(signal.SIGCONT)

    def close(self):
        self.kill()


class RedisServer(Process):
    def __init__(self, folder, program=None, **options):
        folder.mkdir(parents=True, exist_ok=True)
        port = free_port()
        password = quote(options.get("requirepass", ""), safe="")
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{port}/0"
        self.client = connect(self.url)
        usual, *arguments = redis_command(folder, port=port, bind="127.0.0.1", **options)
        super().__init__([program or usual, *arguments], folder / "log")

    def is_ready(self):
        return self.client.ping()

    @contextlib.contextmanager
    def full(self):
        self.client.config_set("maxmemory", 1)
        try:
            yield
        finally:
            self.client.config_set("maxmemory", 0)

    def close(self):
        self.client.close()
        super().close()


class Worker(Process):
    def is_ready(self):
        return "worker_ready" in self.log_since_start()


class Api(Process):
    """`opportune api`, or `opportune serve`, which is ready once jobs can run."""

    def __init__(self, command, log_file, settings, probe="/healthz", cwd=None):
        settings = {"port": free_port(), **settings}
        self.url, self._probe = f"http://127.0.0.1:{settings['port']}", probe
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        super().__init__(command, log_file, environment(**settings), cwd)

    def is_ready(self):
        return self.client.get(self._probe, timeout=5).status_code == 200

    def run_job(self, kind, body):
        """The result of a job that must succeed."""
        response = self.client.post(f"/v1/jobs/{kind}", json=body, headers={"Prefer": "wait=110"})
        assert response.status_code == 200, response.text
        assert response.json()["status"] == "succeeded", response.text
        return response.json()["result"]

    def close(self):
        self.client.close()
        super().close()


class Stack:
    """Starts processes, and ends them all. APIs and workers use the last Redis that it started."""

    def __init__(self, folder: Path):
        self.folder, self.processes, self.redis_url = folder, [], None

    def redis(self, **options):
        server = self.add(RedisServer(self._path("redis"), **options))
        self.redis_url = server.url
        return server

    def api(self, wait=True, **settings):
        return self.add(Api([*OPPORTUNE, "api"], self._path("api"), self._settings(settings)), wait)

    def worker(self, wait=True, command=(*OPPORTUNE, "worker"), **settings):
        return self.add(Worker(command, self._path("worker"), environment(**self._settings(settings))), wait)

    def serve(self, wait=True, command=(*OPPORTUNE, "serve"), cwd=None, **settings):
        return self.add(Api(command, self._path("serve"), self._settings(settings), "/readyz", cwd), wait)

    def add(self, process, wait=True):
        self.processes.append(process)
        return process.start(wait)

    def close(self):
        for process in reversed(self.processes):
            process.close()

    def _path(self, name):
        return self.folder / f"{name}-{len(self.processes)}"

    def _settings(self, settings):
        shared = {"redis_url": self.redis_url} if self.redis_url else {}
        return {"data_dir": self.folder / "data", "concurrency": 1, **shared, **settings}
