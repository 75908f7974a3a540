"""A unit's own level, learnt from its first readings.

Each channel counts its own readings, so one that is missing at first sets its level later. Until a channel has its
level it gives no evidence, as if it were missing.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from opportune.schema import Array, Input, Number, reject
from opportune.system import MAX_BASELINE_READINGS, MAX_CHANNELS

Count = Annotated[int, Field(strict=True, ge=0, le=MAX_BASELINE_READINGS)]


class Baseline(Input):
    """For each channel, the mean of the readings that have gone into its level, and their number."""

    level: Annotated[tuple[Number, ...], Field(max_length=MAX_CHANNELS)]
    readings: Annotated[tuple[Count, ...], Field(max_length=MAX_CHANNELS)]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.level) != len(self.readings):
            reject(("readings",), "Give one count of readings for each level.")
        return self

    @classmethod
    def empty(cls, channels: int) -> Self:
        return cls(level=(0.0,) * channels, readings=(0,) * channels)

    def is_complete(self, needed: int) -> bool:
        return min(self.readings) >= needed

    def absorb(self, samples: Array, needed: int) -> tuple["Baseline", Array]:
        """The baseline after these samples, and their departures from it. Values that went into it come back NaN."""
        level = np.array(self.level)
        if self.is_complete(needed):
            return self, samples - level
        present = ~np.isnan(samples)
        learning = present & (self.readings + present.cumsum(axis=0) <= needed)
        counts = self.readings + learning.sum(axis=0)
        level += np.where(learning, samples - level, 0).sum(axis=0) / np.maximum(counts, 1)
        learnt = Baseline(level=tuple(level.tolist()), readings=tuple(counts.tolist()))
        return learnt, np.where(learning, np.nan, samples - level)
