"""A real worker whose `simulate` job misbehaves on cue, by its seed. The argument is a folder for signals.

Each start adds a line with its process id to `started-SEED`.
"""

import dataclasses
import os
import signal
import sys
import time
from pathlib import Path

HELD = (1, 2, 3)
"""These report progress until the file `release` exists."""
KILLS_ITS_PROCESS, KILLS_THE_WORKER, DEAF, FAULTY, REFUSED, PLAIN = 11, 12, 13, 14, 15, 16
LINGERS = 17
"""Its result is stored, and then its task waits for the file `release`."""


def _work(folder):
    from opportune.errors import InvalidInputError
    from worker import execution, main
    from worker.kinds import ALL_KINDS
    from worker.settings import WorkerSettings

    real, execute = ALL_KINDS["simulate"], main.execute

    def run(request, progress):
        seed = request.seed
        with (folder / f"started-{seed}").open("a") as starts:
            print(os.getpid(), file=starts)
        while seed in HELD and not (folder / "release").exists():
            progress(0.5)
            time.sleep(0.01)
        if seed == KILLS_ITS_PROCESS:
            os.kill(os.getpid(), signal.SIGKILL)
        if seed == KILLS_THE_WORKER:
            os.killpg(0, signal.SIGKILL)
        if seed == DEAF:
            time.sleep(60)
        if seed == FAULTY:
            raise ZeroDivisionError("a private detail")
        if seed == REFUSED:
            raise InvalidInputError("Give another.", field=("seed",))
        return real.run(request, progress)

    def execute_and_linger(*arguments):
        execute(*arguments)
        while (folder / f"started-{LINGERS}").exists() and not (folder / "release").exists():
            time.sleep(0.01)

    ALL_KINDS["simulate"], main.execute = dataclasses.replace(real, run=run), execute_and_linger
    execution.GRACE = 1.0  # The wait for a job that is deaf.
    return main.run_worker(WorkerSettings())


if __name__ == "__main__":
    sys.exit(_work(Path(sys.argv[1])))
