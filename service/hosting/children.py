"""Child processes that cannot outlive this one, even if it is killed with signal 9."""

import subprocess
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import structlog

_TETHER = ("/bin/sh", "-c", "read _; kill -KILL 0")
"""Waits for the end of its input, which the kernel closes when this process ends. Then it kills its own group."""
_LONGEST_PAUSE = 10.0

log = structlog.get_logger()


class Child:
    """A command in a process group of its own. Ctrl-C does not reach it, so its parent can stop things in order."""

    def __init__(
        self, name: str, command: Sequence[str], *, env: Mapping[str, str] | None = None, pass_fds: Sequence[int] = ()
    ) -> None:
        self.name, self._command, self._env, self._pass_fds = name, command, env, pass_fds

    def start(self) -> None:
        self._tether = subprocess.Popen(_TETHER, stdin=subprocess.PIPE, process_group=0)
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            env=self._env,
            pass_fds=self._pass_fds,
            process_group=self._tether.pid,
        )

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def stop(self, patience: float = 8.0) -> None:
        """Ask it to end, and then kill whatever is left of its group."""
        try:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(patience)
        finally:
            self._tether.communicate()
            self._process.kill()
            self._process.wait()


@contextmanager
def supervised(child: Child) -> Iterator[None]:
    """Keep a started child running, and stop it at the end."""
    stopping = threading.Event()
    watcher = threading.Thread(target=_restart_when_dead, args=(child, stopping), name=child.name, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stopping.set()
        watcher.join()
        child.stop()


def _restart_when_dead(child: Child, stopping: threading.Event) -> None:
    pause, started = 0.0, time.monotonic()
    while not stopping.wait(0.2):
        if (status := child.exit_status) is not None:
            log.error("process_died", process=child.name, status=status)
            child.stop()
            pause = 0.1 if time.monotonic() - started > _LONGEST_PAUSE else min(2 * pause + 0.1, _LONGEST_PAUSE)
            if not stopping.wait(pause):
                child.start()
                started = time.monotonic()
