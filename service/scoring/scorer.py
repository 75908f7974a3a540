"""What scoring needs to know of one system, worked out once."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import from_json

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.filter import Belief, Filter
from opportune.gauge import Gauge
from opportune.policy import Policy, Rule
from opportune.schema import Array
from opportune.signals import label_number
from opportune.system import Staged, System
from opportune.tracking.basis import Basis, converted
from service.bodies import validate
from service.problems import unknown_name
from service.scoring.schemas import (
    MAX_OBSERVATIONS,
    MAX_VALUES,
    SCREENED_SHARE,
    CarriedBelief,
    Observation,
    ScoredSystem,
    Steps,
)

_LIGHT_WORK = 20_000
"""Values that the event loop's own thread may weigh."""
_STAGED_STEP = 100
"""A step through stages takes as long as weighing so many values."""
_SCREENED_STEP = 400
_POLICY: TypeAdapter[Policy] = TypeAdapter(Policy)

_APPROXIMATED = Notice(
    code="belief_approximated",
    message="With wear in stages, a chance of warning does not say which stage a unit is in. The rest was taken to be "
    "as is usual at its `monitored_age`. Send this answer's `belief` with the next call.",
)
_OTHER_BASIS = Notice(
    code="belief_approximated",
    message="The belief comes from a model with other stages or conditions, so only its chance of warning and its ages "
    "were used. For exact figures, score the unit's observations again from new.",
)


class Decider(NamedTuple):
    """A policy, laid out for one system."""

    interval: float | None
    gauge: Gauge
    rule: Rule
    policy: Policy


class Scorer:
    """Turns the parts of a request into what one design's filter takes, and its beliefs into part of an answer."""

    def __init__(self, system: System | ScoredSystem) -> None:
        self.system, monitored = system, system.monitored
        self.filter, self.monitored = Filter(monitored), monitored
        self.decider = lru_cache(maxsize=32)(self._decider)
        self._names, basis = monitored.channel_names, Basis.of(monitored)
        self._basis = "-".join(filter(None, (basis.conditions, basis.stages))) or None
        self._is_staged = isinstance(monitored, Staged)
        # With channels missing, a sample can need a factorisation of its own for each state.
        signals, stages = len(monitored.signal_names), len(monitored.states)
        self._width, self._work = len(self._names), signals * (1 + signals // 4)
        if self._is_staged:
            self._width, self._work = self._width + stages * signals, _STAGED_STEP + stages * self._work

    def is_heavy(self, observations: int, *, screened: bool = False) -> bool:
        return observations * (self._work + screened * _SCREENED_STEP) > _LIGHT_WORK

    def check_size(self, observations: int, *, screened: bool = False) -> None:
        if observations > (
            most := min(MAX_OBSERVATIONS, MAX_VALUES // self._width) // (SCREENED_SHARE if screened else 1)
        ):
            stages = f" and {len(self.monitored.states)} stages" if self._is_staged else ""
            stages += ", screened," * screened
            raise LimitExceededError(
                f"There are {observations:,} observations, and with {len(self._names)} channels{stages} the limit is "
                f"{most:,}. Send them in parts, and pass each answer's 'belief' on to the next.",
                field=("observations",),
            )

    def number_labels(self, observations: list[Any]) -> None:
        """In observations that are not validated yet, put each label's number in its place."""
        for at, labels in self.filter.conditioner.labels.items():
            for observation in observations:
                place: Any = self._names[at] if isinstance(observation, dict) else at
                if isinstance(observation, dict | list) and (cell := _cell(observation, place)) is not None:
                    number = label_number(cell, labels) if cell != "" else math.nan
                    observation[place] = None if math.isnan(number) else number

    def samples(self, observations: Sequence[Observation]) -> Array:
        """One row for each observation, with NaN for what is missing."""
        count, rows = len(self._names), []
        blank: dict[str, float | None] = {}
        for index, observation in enumerate(observations):
            if not isinstance(observation, list):
                blank = blank or dict.fromkeys(self._names)
                named = blank | observation if observation else blank
                if len(named) > count:
                    name = list(named)[count]
                    message = unknown_name("channel", name, list(blank))
                    raise InvalidInputError(message, field=("observations", index, name))
                observation = list(named.values())
            elif len(observation) != count:
                raise InvalidInputError(
                    f"This observation has {len(observation)} values, but the system has {count} channels. "
                    "Give one for each, and null for any that is missing.",
                    field=("observations", index),
                )
            rows.append(observation)
        return np.array(rows, dtype=float)

    def prior(self, steps: Steps, age: float, warnings: list[Notice]) -> Belief:
        """The belief before the first step. If it is only approximate, a warning is appended."""
        if steps.belief is not None:
            same_basis = steps.belief.basis == self._basis
            belief = self._read(steps.belief, same_basis=same_basis)
            if same_basis:
                return belief
            warnings.append(_OTHER_BASIS)
            return converted(self.filter, belief, age, same_levels=False)
        if steps.baseline is not None and not self.monitored.baseline_readings:
            message = "This system has no 'baseline_readings', so its readings are scored as they are."
            raise InvalidInputError(f"{message} Leave 'baseline' out.", field=("baseline",))
        if self._is_staged and (steps.prior or steps.prior_log_odds is not None or age):
            warnings.append(_APPROXIMATED)
        return self.filter.start(steps.prior, log_odds=steps.prior_log_odds, baseline=steps.baseline, age=age)

    def spell(self, belief: Belief, monitored_age: float, secondary_age: float) -> dict[str, Any]:
        """A `CarriedBelief`, as plain data."""
        record = belief.to_record()
        if self._basis is not None:
            record["basis"] = self._basis
        record["monitored_age"], record["secondary_age"] = monitored_age, secondary_age
        return record

    def _decider(self, policy_json: bytes) -> Decider:
        policy = validate(_POLICY, from_json(policy_json), under=("policy",))
        rule = Rule(policy, age_limit=self.monitored.age_limit)
        return Decider(policy.sampling_interval, self.filter.gauge(policy), rule, policy)

    def _read(self, sent: CarriedBelief, *, same_basis: bool) -> Belief:
        stages, memory = (None if part is None else tuple(part) for part in (sent.stages, sent.memory))
        belief, advice = Belief(sent.log_odds, sent.baseline, stages, memory), "Send an answer's 'belief' unchanged"
        if not self.filter.fits(belief) or () in (stages, memory):
            message = f"The belief holds {_parts(belief)}, but one for this system holds {_parts(self.filter.start())}."
            raise InvalidInputError(f"{message} {advice}, with the system that it came from.", field=("belief",))
        if memory is not None and memory[0] < 0:
            raise InvalidInputError(
                f"The age in the belief's memory is negative. {advice}.", field=("belief", "memory")
            )
        if stages is not None and same_basis:
            log_odds, _ = self.filter.model.pack(self.filter.state(belief))
            if max(stages) != 0 or not math.isclose(log_odds, sent.log_odds, rel_tol=1e-6, abs_tol=1e-6):
                raise InvalidInputError(f"The belief's stages and log-odds disagree. {advice}.", field=("belief",))
        return belief


def _cell(observation: Any, place: int | str) -> str | float | None:
    """None if it is absent, or could be no label. Validation deals with those."""
    try:
        cell = observation[place]
    except LookupError:
        return None
    return cell if isinstance(cell, str | int) or (isinstance(cell, float) and math.isfinite(cell)) else None


def _parts(belief: Belief) -> str:
    parts = ["no stages" if belief.stages is None else f"{len(belief.stages):,} stages"]
    if belief.memory is not None:
        parts.append(f"a memory of {len(belief.memory):,} values")
    if belief.baseline is not None:
        parts.append(f"a baseline of {len(belief.baseline.level)} channels")
    return " and ".join(parts)
