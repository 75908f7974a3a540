"""A real Redis on the data folder. It listens on a socket that only its owner can open, and on no port."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from redis.exceptions import BusyLoadingError, RedisError

from opportune.errors import OpportuneError
from service.hosting.children import Child, supervised
from service.hosting.redis_program import redis_command
from worker.connections import connect
from worker.settings import WorkerSettings

_LOCK_PATIENCE = 3.0
_START_PATIENCE = 30.0


@contextmanager
def embedded_redis(settings: WorkerSettings) -> Iterator[None]:
    """Run it at `settings.redis_address`, and start it again if it dies."""
    folder, socket = settings.data_dir, settings.embedded_socket
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        _acquire(lock, folder)
        with _socket_folder(socket.parent, folder):
            log_file = folder / "redis.log"
            command = redis_command(
                folder, port=0, unixsocket=socket, unixsocketperm=700, logfile=log_file, loglevel="warning"
            )
            # Redis shares the lock, so the folder stays locked for as long as either process lives.
            redis = Child("redis", command, pass_fds=[lock.fileno()])
            redis.start()
            try:
                _await_start(redis, settings.redis_address, log_file)
            except BaseException:
                redis.stop()
                raise
            with supervised(redis):
                yield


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


def _await_start(redis: Child, url: str, log_file: Path) -> None:
    deadline = time.monotonic() + _START_PATIENCE
    while redis.exit_status is None and time.monotonic() < deadline:
        try:
            with connect(url) as client:
                client.ping()
            return
        except BusyLoadingError:
            deadline = time.monotonic() + _START_PATIENCE
        except RedisError:
            pass
        time.sleep(0.01)
    last_lines = log_file.read_text(errors="replace").splitlines()[-3:] if log_file.exists() else []
    raise OpportuneError("\n".join([f"The embedded Redis did not start. Its log, {log_file}, ends:", *last_lines]))


def _answers(url: str) -> bool:
    with suppress(RedisError), connect(url) as client:
        return bool(client.ping())
    return False
