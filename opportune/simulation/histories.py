"""Synthetic histories from a known model, for examples and for checking a fit."""

import numpy as np
from numpy.typing import ArrayLike

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.filter import filter_for
from opportune.histories.history import MAX_READINGS, History
from opportune.system import MonitoredUnit, Staged


def draw_histories(
    monitored: MonitoredUnit, count: int, *, interval: float, suspend_at: ArrayLike | None = None, seed: int = 0
) -> tuple[History, ...]:
    """Lives of units that are sampled and left alone. `suspend_at` is one age, or one for each unit."""
    if not interval > 0:
        raise InvalidInputError(f"The interval is {interval}. Give a time above 0.", field=("interval",))
    if monitored.conditions is not None or (isinstance(monitored, Staged) and monitored.index is not None):
        message = "This model describes readings only after its conditions or its wear index, so it cannot draw them."
        raise InvalidInputError(message, field=("monitored",))
    random, model = np.random.default_rng(seed), filter_for(monitored).model
    paths = model.draw_paths(count, random)
    ends = paths.failure if suspend_at is None else np.minimum(paths.failure, suspend_at)
    if ends.sum() / interval > MAX_READINGS:
        message = f"These lives hold more than {MAX_READINGS:,} readings. Draw fewer, or sample less often."
        raise LimitExceededError(message, field=("count",))
    histories = []
    for life, (failure, end) in enumerate(zip(paths.failure, ends, strict=True)):
        ages = interval * np.arange(1, end // interval + 1)
        ages = ages[ages <= end]
        record = {"ages": ages, "observations": model.evidence.draw(paths.stage(np.array([life]), ages), random)}
        histories.append(
            History.model_validate({"id": f"unit-{life + 1}", "end_age": end, "failed": bool(failure == end), **record})
        )
    return tuple(histories)
