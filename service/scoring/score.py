"""From a request's body to its answer's. It touches nothing else, so it can run in a helper process."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.filter import Belief, Filter, filter_for
from opportune.policy import Policy, decide
from opportune.schema import Array
from opportune.system import Monitored
from service.batches import Body, Stored
from service.bodies import parse_json, validate
from service.problems import unknown_name
from service.scoring.schemas import MAX_OBSERVATIONS, MAX_VALUES, Observation, ScoredSystem, ScoreRequest, Steps

T = TypeVar("T")

_LIGHT_WORK = 20_000
"""Values that the event loop's own thread may weigh."""
_NAMES = ScoreRequest.model_fields.keys()
_POLICY: TypeAdapter[Policy] = TypeAdapter(Policy)


def read_request(body: Body) -> dict[str, Any]:
    """A `ScoreRequest` as JSON data. Only the names of its fields are checked yet."""
    data: dict[str, Any] = parse_json(body.read())
    if not (isinstance(data, dict) and "system" in data and data.keys() <= _NAMES):
        validate(ScoreRequest, data)  # It fails, and says why.
    return data


def system_named(body: Body) -> str | None:
    """The id of the stored system that a request names, if it names one."""
    system = read_request(body)["system"]
    return system if isinstance(system, str) else None


def is_heavy(data: dict[str, Any], stored: Stored | None) -> bool:
    """Whether scoring would take long, however short the body."""
    observations = data.get("observations")
    if not isinstance(observations, list) or len(observations) < 2:
        return False
    channels = _engine(data["system"], stored).monitored.channel_count
    # With channels missing, a sample can need a factorisation of its own.
    return len(observations) * channels * (1 + channels // 4) > _LIGHT_WORK


def score(data: dict[str, Any], stored: Stored | None) -> bytes:
    """The JSON of a `Score`. `stored` is the system that the request names, if it names one."""
    engine, policy = _engine(data.pop("system"), stored), data.pop("policy", None)
    policy = None if policy is None else _policy(policy)
    if isinstance(observations := data.get("observations"), list):
        _check_size(len(observations), engine.monitored.channel_count)
    return to_json(_answer(engine, policy, validate(Steps, data)))


def score_body(body: Body, stored: Stored | None) -> bytes:
    return score(read_request(body), stored)


def _engine(system: Any, stored: Stored | None) -> Filter:
    return _filter(system) if stored is None else filter_for(stored[0].monitored)


def _remembering(make: Callable[[Any], T]) -> Callable[[Any], T]:
    """Cache a function of JSON data. Checking and factorising a system takes far longer than scoring a sample."""
    small, large = (lru_cache(size)(lambda text: make(from_json(text))) for size in (512, 8))

    def remembered(data: Any) -> T:
        text = to_json(data)
        return (small if len(text) < 32_000 else large)(text)

    return remembered


@_remembering
def _filter(system: Any) -> Filter:
    return Filter(validate(ScoredSystem, system, under=("system",)).monitored)


@_remembering
def _policy(policy: Any) -> Policy:
    return validate(_POLICY, policy, under=("policy",))


def _check_size(observations: int, channels: int) -> None:
    most = min(MAX_OBSERVATIONS, MAX_VALUES // channels)
    if observations > most:
        raise LimitExceededError(
            f"There are {observations:,} observations, and with {channels} channels the limit is {most:,}. Send them "
            "in parts, and pass each answer's 'log_odds' on as 'prior_log_odds'.",
            field=("observations",),
        )


def _answer(engine: Filter, policy: Policy | None, steps: Steps) -> dict[str, Any]:
    monitored = engine.monitored
    if steps.baseline is not None and not monitored.baseline_readings:
        message = "This system has no 'baseline_readings', so its samples are scored as they are. Leave 'baseline' out."
        raise InvalidInputError(message, field=("baseline",))
    interval, samples = _interval(steps, policy), _samples(steps.observations, monitored)
    belief = engine.start(steps.prior, log_odds=steps.prior_log_odds, baseline=steps.baseline)
    if len(samples) == 1:
        belief, _, strange = engine.update(belief, interval[0] if isinstance(interval, list) else interval, samples[0])
        posteriors, unexplained = [belief.posterior], [0] if strange else []
    else:
        track = engine.run(belief, interval, samples)
        belief, unexplained = track.belief, np.flatnonzero(track.unexplained).tolist()
        posteriors = [*track.posteriors[:-1].tolist(), belief.posterior] if len(samples) else []
    answer = {
        "posteriors": posteriors,
        "posterior": belief.posterior,
        "log_odds": belief.log_odds,
        "warnings": list(_warnings(monitored, belief, unexplained)),
    }
    if policy is not None:
        elapsed = math.fsum(interval) if isinstance(interval, list) else interval * len(samples)
        ages = {"monitored_age": steps.monitored_age + elapsed, "secondary_age": steps.secondary_age + elapsed}
        failed = steps.secondary_failed
        action = decide(policy, belief.posterior, **ages, secondary_failed=failed, age_limit=monitored.age_limit)
        answer.update(action=action, **ages)
    if belief.baseline is not None:
        answer["baseline"] = belief.baseline
    return answer


def _interval(steps: Steps, policy: Policy | None) -> float | list[float]:
    interval = policy.sampling_interval if steps.interval is None and policy is not None else steps.interval
    if interval is None:
        message = "Give the operating time before each observation: one number for all, or one for each."
        raise InvalidInputError(message, field=("interval",))
    if isinstance(interval, list) and len(interval) != len(steps.observations):
        raise InvalidInputError(
            f"There are {len(interval):,} intervals for {len(steps.observations):,} observations. "
            "Give one number for all, or one for each.",
            field=("interval",),
        )
    return interval


def _samples(observations: Sequence[Observation], monitored: Monitored) -> Array:
    """One row for each observation, with NaN for what is missing."""
    count, rows = monitored.channel_count, []
    blank: dict[str, float | None] = {}
    for index, observation in enumerate(observations):
        if not isinstance(observation, list):
            blank = blank or dict.fromkeys(monitored.channel_names)
            named = blank | observation if observation else blank
            if len(named) > count:
                name = list(named)[count]
                raise InvalidInputError(unknown_name("channel", name, list(blank)), field=("observations", index, name))
            observation = list(named.values())
        elif len(observation) != count:
            raise InvalidInputError(
                f"This observation has {len(observation)} values, but the system has {count} channels. "
                "Give one for each, and null for any that is missing.",
                field=("observations", index),
            )
        rows.append(observation)
    return np.array(rows, dtype=float)


def _warnings(monitored: Monitored, belief: Belief, unexplained: Sequence[int]) -> Iterator[Notice]:
    if unexplained:
        which = ", ".join(f"observations[{index}]" for index in unexplained[:5])
        more = f" and {len(unexplained) - 5:,} more" if len(unexplained) > 5 else ""
        yield Notice(
            code="unexplained_sample",
            message=f"Neither state explains {which}{more}, so the posterior is doubtful. "
            "Check the sensors, their units and their order, and send null for a value that is bad.",
        )
    if belief.baseline is not None and not belief.baseline.is_complete(monitored.baseline_readings):
        yield Notice(
            code="baseline_incomplete",
            message=f"The unit's level is set by its first {monitored.baseline_readings:,} readings, and a channel has "
            f"had only {min(belief.baseline.readings):,}. Until it has had all, it gives no evidence. "
            "Send this answer's 'baseline' with the next call.",
        )
