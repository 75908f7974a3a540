"""Timing a call."""

import statistics
import time
from collections.abc import Callable


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The mean time of so many calls in a row."""
    started = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - started) / repeats


def race(*calls: Callable[[], object], rounds: int, repeats: int = 1) -> list[float]:
    """The median time of each call. They take turns, so that a slow spell of the machine hits them alike."""
    times = [[seconds(call, repeats) for call in calls] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]
