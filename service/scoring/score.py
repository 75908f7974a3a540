"""From a request's body to its answer's. It touches nothing else, so it can run in a helper process."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import from_json, to_json

from opportune.errors import InvalidInputError, Notice
from opportune.filter import Belief, Filter
from opportune.policy import Action, Rule
from opportune.policy.rule import ACTIONS
from opportune.schema import Array
from opportune.tracking.outlook import life_figures
from service.batches import Body, Stored
from service.bodies import parse_json, validate
from service.scoring.schemas import ScoredSystem, ScoreRequest, Steps
from service.scoring.scorer import Decider, Scorer
from service.scoring.screened import Screened, screen_all, take_out_idle

_STATES_AT_ONCE = 1 << 21
"""Observations times stages. A long batch is filtered in parts of this size, which bounds its memory."""
_NAMES = ScoreRequest.model_fields.keys()


class _Filtered(NamedTuple):
    """The last belief, and what each sample left behind."""

    belief: Belief
    posteriors: list[float]
    unexplained: list[int]
    levels: Sequence[Array] = ()
    """In parts. There are none without a policy, or for a single sample."""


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
    return _scorer(data["system"], stored).is_heavy(len(observations), screened=data.get("screen") is True)


def score(data: dict[str, Any], stored: Stored | None) -> bytes:
    """The JSON of a `Score`. `stored` is the system that the request names, if it names one."""
    scorer, policy = _scorer(data.pop("system"), stored), data.pop("policy", None)
    decider = None if policy is None else scorer.decider(to_json(policy))
    screened, idle = data.get("screen") is True, set[int]()
    if isinstance(observations := data.get("observations"), list):
        scorer.check_size(len(observations), screened=screened)
        if screened:
            idle = take_out_idle(scorer, observations)
        scorer.number_labels(observations)
    return to_json(_answer(scorer, decider, validate(Steps, data), idle))


def score_body(body: Body, stored: Stored | None) -> bytes:
    return score(read_request(body), stored)


def _scorer(system: Any, stored: Stored | None) -> Scorer:
    if stored is not None:
        return _stored_scorer(stored)
    size = len(text := to_json(system))
    return (_small_scorer if size < 4000 else _medium_scorer if size < 32_000 else _large_scorer)(text)


def _inline_scorer(text: bytes) -> Scorer:
    return Scorer(validate(ScoredSystem, from_json(text), under=("system",)))


# Checking and factorising a system takes far longer than scoring a sample. The larger they are, the fewer are kept.
_small_scorer, _medium_scorer, _large_scorer = (lru_cache(size)(_inline_scorer) for size in (512, 64, 8))


@lru_cache(maxsize=64)
def _stored_scorer(stored: Stored) -> Scorer:
    return Scorer(stored.system)


def _answer(scorer: Scorer, decider: Decider | None, steps: Steps, idle: set[int]) -> dict[str, Any]:
    interval, samples = _interval(steps, decider), scorer.samples(steps.observations)
    ages = _ages(steps)
    warnings: list[Notice] = []
    prior, watch = scorer.prior(steps, ages[0], warnings), None
    if steps.screen:
        screened = screen_all(scorer, decider, steps, prior, interval, samples, idle)
        samples, watch = screened.samples, screened.watch
        warnings += _screen_warnings(screened, idle)
    filtered = _filter(scorer.filter, decider, prior, interval, samples)
    belief, elapsed = filtered.belief, math.fsum(interval) if isinstance(interval, list) else interval * len(samples)
    monitored_age, secondary_age = ages[0] + elapsed, ages[1] + elapsed
    if filtered.unexplained or belief.baseline is not None:
        warnings += _warnings(scorer.filter, belief, samples, filtered.unexplained)
    carried = scorer.spell(belief, monitored_age, 0.0 if steps.secondary_failed else secondary_age)
    if watch is not None:
        carried["watch"] = watch.to_record()
    answer = {
        "posteriors": filtered.posteriors,
        "posterior": belief.posterior,
        "log_odds": belief.log_odds,
        "belief": carried,
        "remaining_life": life_figures(scorer.filter, belief),
        "warnings": warnings,
    }
    if decider is not None:
        level, failed = decider.gauge.level(belief), steps.secondary_failed
        action = str(decider.rule.action(level, monitored_age, secondary_age, secondary_failed=failed))
        earlier = _earlier_actions(decider.rule, filtered.levels, interval, ages) if filtered.levels else ()
        actions = [*earlier, action] if len(samples) else []
        answer.update(action=action, actions=actions, monitored_age=monitored_age, secondary_age=secondary_age)
    if belief.baseline is not None:
        answer["baseline"] = belief.baseline
    return answer


def _ages(steps: Steps) -> tuple[float, float]:
    """Those of both units, before the first step."""
    monitored, secondary, belief = steps.monitored_age, steps.secondary_age, steps.belief
    if belief is None:
        return monitored or 0.0, secondary or 0.0
    return (
        belief.monitored_age if monitored is None else monitored,
        belief.secondary_age if secondary is None else secondary,
    )


def _interval(steps: Steps, decider: Decider | None) -> float | list[float]:
    interval = decider.interval if steps.interval is None and decider is not None else steps.interval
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


def _filter(
    engine: Filter, decider: Decider | None, belief: Belief, interval: float | list[float], samples: Array
) -> _Filtered:
    if len(samples) == 1:
        belief, _, strange = engine.update(belief, interval[0] if isinstance(interval, list) else interval, samples[0])
        return _Filtered(belief, [belief.posterior], [0] if strange else [])
    posteriors, unexplained, levels = list[float](), list[int](), []
    at_once = _STATES_AT_ONCE // len(engine.monitored.states)
    for start in range(0, len(samples), at_once):
        part = slice(start, start + at_once)
        track = engine.run(belief, interval[part] if isinstance(interval, list) else interval, samples[part])
        belief = track.belief
        posteriors += [*track.posteriors[:-1].tolist(), belief.posterior]
        unexplained += (start + np.flatnonzero(track.unexplained)).tolist()
        if decider is not None:
            levels.append(decider.gauge.levels(track.states, track.signals))
    return _Filtered(belief, posteriors, unexplained, levels)


def _earlier_actions(
    rule: Rule, parts: Sequence[Array], interval: float | list[float], ages: tuple[float, float]
) -> list[str]:
    """At each sample but the last, which alone may end in a failure of the secondary unit."""
    levels = np.concatenate(parts)[:-1]
    elapsed = np.cumsum(interval[:-1]) if isinstance(interval, list) else interval * np.arange(1.0, len(levels) + 1)
    due, codes = rule.due(levels, ages[0] + elapsed, ages[1] + elapsed)
    actions = np.full(len(levels), Action.CONTINUE.value, dtype=object)
    actions[due] = np.array([action.value for action in ACTIONS], dtype=object)[codes]
    return list(actions)


def _warnings(engine: Filter, belief: Belief, samples: Array, flagged: Sequence[int]) -> Iterator[Notice]:
    if flagged:
        unfamiliar = [index for index in flagged if engine.conditioner.is_unfamiliar(samples[index])]
        if unfamiliar:
            yield Notice(
                code="unfamiliar_conditions",
                message=f"In {_listed(unfamiliar)} the operating conditions are missing, or unlike any that the model "
                "knows, so the channels that depend on them were not weighed. Check their values and units.",
            )
        if unexplained := sorted(set(flagged).difference(unfamiliar)):
            yield Notice(
                code="unexplained_sample",
                message=f"No state explains {_listed(unexplained)}, so the chance of warning is doubtful. "
                "Check the sensors, their units and their order, and send null for a value that is bad.",
            )
    needed = engine.monitored.baseline_readings
    if belief.baseline is not None and not belief.baseline.is_complete(needed):
        yield Notice(
            code="baseline_incomplete",
            message=f"The unit's level is set by its first {needed:,} readings, and a channel has "
            f"had only {min(belief.baseline.readings):,}. Until it has had all, it gives no evidence. "
            "Send this answer's 'belief' with the next call.",
        )


def _screen_warnings(screened: Screened, idle: set[int]) -> Iterator[Notice]:
    yield from screened.troubles
    if screened.withheld:
        message = f"Some values of {_listed(screened.withheld)} were not believed, and gave no evidence."
        yield Notice(code="values_withheld", message=message)
    if idle:
        message = f"By `running_when` the machine stood still in {_listed(sorted(idle))}, which gave no evidence."
        yield Notice(code="not_running", message=message)


def _listed(indexes: Sequence[int]) -> str:
    more = f" and {len(indexes) - 5:,} more" if len(indexes) > 5 else ""
    return ", ".join(f"observations[{index}]" for index in indexes[:5]) + more
