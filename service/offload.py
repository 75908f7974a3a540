"""Helper processes for heavy requests. A thread would not do: parsing holds the interpreter's lock throughout."""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar, TypeVarTuple

from service.problems import ProblemError
from service.settings import Settings
from worker.logs import configure_logs

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_PROCESSES = 2


class Helpers:
    """They start at first use. Their number also bounds the memory that heavy requests take."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pool: ProcessPoolExecutor | None = None

    async def run(self, function: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Call a pure top-level function. It, its arguments and its answer must pickle."""
        for _ in range(2):  # A helper may have died before this call, or through another one.
            if self._pool is None:
                spawn = multiprocessing.get_context("spawn")
                self._pool = ProcessPoolExecutor(_PROCESSES, spawn, _start_helper, (self._settings,))
            pool = self._pool
            try:
                return await asyncio.get_running_loop().run_in_executor(pool, function, *arguments)
            except BrokenProcessPool:
                if self._pool is pool:
                    self.close()
            except MemoryError:
                break
        raise ProblemError(503, "out_of_memory", "There was too little memory for this request. Send it in parts.")

    def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            for process in list((pool._processes or {}).values()):  # Python offers `kill_workers` from 3.14.
                process.kill()
            pool.shutdown(cancel_futures=True)


def _start_helper(settings: Settings) -> None:
    """Log as the API does, leave Ctrl-C to it, and end with it however it ends."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    configure_logs(settings)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
