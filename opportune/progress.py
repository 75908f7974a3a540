"""Progress reports from long calls. To cancel a call, raise from the callback."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called often with the share of the work that is done, from 0 to 1."""


def silent(_share: float) -> None:
    """Ignore progress."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a part of the work that runs from `start` to `end` of the whole."""
    return lambda share: progress(start + (end - start) * share)
