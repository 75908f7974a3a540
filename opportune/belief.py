"""What is known of one working unit, and how to keep it between calls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from opportune.baseline import Baseline
from opportune.model.transitions import exp_or_zero
from opportune.schema import Array


@dataclass(frozen=True, slots=True)
class Belief:
    """All that is known of one working unit. Get it from a `Filter`, and keep it with `to_record`."""

    log_odds: float
    baseline: Baseline | None = None
    stages: tuple[float, ...] | None = None
    """With wear in stages: the log of each one's probability, over that of the likeliest."""
    memory: tuple[float, ...] | None = None
    """With a wear index: the unit's age, and then what the index remembers of its readings."""
    signals: Array | None = field(default=None, compare=False, repr=False)
    """Straight after a sample: that sample as the model saw it. Only an alarm limit reads it, and it is not kept."""
    _shares: Array | None = field(default=None, compare=False, repr=False, init=False)

    @property
    def posterior(self) -> float:
        """The probability of warning."""
        odds = math.exp(-abs(self.log_odds))
        return 1 / (1 + odds) if self.log_odds > 0 else odds / (1 + odds)

    def expect(self, by_stage: Array) -> float:
        """The mean of a figure that each stage has. A model of two states has two stages."""
        if self.stages is None:
            (healthy, warning), odds = by_stage.tolist(), math.exp(-abs(self.log_odds))
            likely, unlikely = (warning, healthy) if self.log_odds > 0 else (healthy, warning)
            return float((likely + odds * unlikely) / (1 + odds))
        if (shares := self._shares) is None:  # Deciding, explaining and ranking all ask, so it is kept.
            shares = exp_or_zero(np.fromiter(self.stages, float, len(self.stages)))
            shares /= np.add.reduce(shares)
            object.__setattr__(self, "_shares", shares)
        return float(by_stage.dot(shares))

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values, which `from_record` takes back without loss."""
        record: dict[str, Any] = {"log_odds": self.log_odds}
        if self.baseline is not None:
            record["baseline"] = self.baseline.model_dump(mode="json")
        if self.stages is not None:
            record["stages"] = list(self.stages)
        if self.memory is not None:
            record["memory"] = list(self.memory)
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        baseline, stages, memory = map(record.get, ("baseline", "stages", "memory"))
        return cls(
            record["log_odds"],
            None if baseline is None else Baseline.model_validate(baseline),
            None if stages is None else tuple(stages),
            None if memory is None else tuple(memory),
        )
