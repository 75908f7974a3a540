"""A real Redis on the data folder. It listens on a socket that only its owner can open, and on no port."""

import fcntl
import os
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import structlog
from redis.exceptions import BusyLoadingError, RedisError

from opportune.errors import OpportuneError
from service.hosting import redis_log
from service.hosting.children import Child, supervised
from service.hosting.redis_program import redis_command
from worker.connections import connect
from worker.settings import WorkerSettings

_LOCK_PATIENCE = 3.0
_START_PATIENCE = 30.0
_REFUSED = 1
"""The exit status of a Redis that cannot load its log."""
_STRICT = {"aof-load-truncated": "no"}  # Redis would cut the log itself, with no copy, and at a damaged length too.

log = structlog.get_logger()


class _Redis(Child):
    """A server that is ready once it has started, on a log that is mended if need be."""

    def __init__(self, settings: WorkerSettings, lock: IO[str]) -> None:
        self._folder, self._url = settings.data_dir, settings.redis_address
        self._log_file = self._folder / "redis.log"
        options = {"unixsocket": settings.embedded_socket, "unixsocketperm": 700, "logfile": self._log_file, **_STRICT}
        # Redis shares the lock, so the folder stays locked for as long as either process lives.
        command = redis_command(self._folder, port=0, loglevel="warning", **options)
        super().__init__("redis", command, pass_fds=[lock.fileno()])

    def open(self) -> None:
        """Start it, and wait until it answers. The log is only read through if something is wrong with it."""
        if redis_log.ends_badly(self._folder):
            redis_log.mend(self._folder)
        if not (self._comes_up() or (redis_log.mend(self._folder) and self._comes_up())):
            lines = self._log_file.read_text(errors="replace").splitlines()[-3:] if self._log_file.exists() else []
            summary = f"The embedded Redis did not start. Its log, {self._log_file}, ends:"
            # Redis's own advice names a tool that may not be here.
            reasons = (re.sub(r"(?i)[:.] (make a backup|you can).*", ".", line) for line in lines)
            raise OpportuneError("\n".join([summary, *reasons, f"Is the data damaged? {redis_log.RESTORE_ADVICE}"]))

    def start(self) -> None:
        """Start it again after it died, which may have cut a write off."""
        if redis_log.ends_badly(self._folder) or self.exit_status == _REFUSED:
            try:
                redis_log.mend(self._folder)
            except (OpportuneError, OSError) as error:
                log.error("redis_log_damaged", reason=str(error))
        super().start()

    def _comes_up(self) -> bool:
        super().start()
        with ExitStack() as unless_up:
            unless_up.callback(self.stop)
            deadline = time.monotonic() + _START_PATIENCE
            while self.exit_status is None and time.monotonic() < deadline:
                try:
                    with connect(self._url) as client:
                        client.ping()
                    unless_up.pop_all()
                    return True
                except BusyLoadingError:
                    deadline = time.monotonic() + _START_PATIENCE
                except RedisError:
                    pass
                time.sleep(0.01)
        return False


@contextmanager
def embedded_redis(settings: WorkerSettings) -> Iterator[None]:
    """Run it at `settings.redis_address`, and start it again if it dies."""
    folder = settings.data_dir
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with locked(folder) as lock, _socket_folder(settings.embedded_socket.parent, folder):
        redis = _Redis(settings, lock)
        redis.open()
        with supervised(redis):
            yield


@contextmanager
def locked(folder: Path) -> Iterator[IO[str]]:
    """Be the only user of a data folder."""
    with (folder / "lock").open("a") as lock:
        _acquire(lock, folder)
        yield lock


@contextmanager
def redis_for(settings: WorkerSettings) -> Iterator[str]:
    """The URL of the configured Redis, or of the data folder's, which is started if no `serve` is running on it."""
    if settings.redis_url is not None or _answers(settings.redis_address):
        yield settings.redis_address
    else:
        with embedded_redis(settings):
            yield settings.redis_address


def _acquire(lock: IO[str], folder: Path) -> None:
    """A Redis whose parent was just killed may need a moment to go."""
    deadline = time.monotonic() + _LOCK_PATIENCE
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)
    raise OpportuneError(f"Another Opportune is using the data folder {folder}. Stop it, or give another --data-dir.")


@contextmanager
def _socket_folder(folder: Path, data_dir: Path) -> Iterator[None]:
    if folder == data_dir:
        yield
        return
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise OpportuneError(f"The folder {folder} belongs to another user. Remove it, or give a shorter --data-dir.")
    try:
        yield
    finally:
        with suppress(OSError):
            folder.rmdir()


def _answers(url: str) -> bool:
    with suppress(RedisError), connect(url) as client:
        return bool(client.ping())
    return False
