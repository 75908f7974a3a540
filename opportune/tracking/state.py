"""The state of one machine, and what time, a sample and each event do to it.

Each age is kept as the instant from which it counts. A stop moves those instants forward by its length, so ages gather
no rounding error however many samples come.
"""

import math
from dataclasses import dataclass, fields
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np

from opportune.filter import Belief
from opportune.policy import AGE_TOLERANCE, Action
from opportune.tracking import reasons
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.reports import READING_RANK, Event, EventType, Position, Values

_URGENCY = {Action.CONTINUE: 0, Action.REPLACE_SECONDARY: 1, Action.INSPECT: 2, Action.REPLACE_MONITORED: 3}
_BY_THE_CLOCK = -1
"""The rank of an alarm that time alone raises: before any report at that instant."""
_PACE_WEIGHT = 0.25
_NEGLIGIBLE_POSTERIOR = 0.01


class Cause(StrEnum):
    """What raised an alarm."""

    SAMPLE = "sample"
    SECONDARY_FAILURE = "secondary_failure"
    AGE = "age"
    INSPECTION = "inspection"
    FAILURE = "failure"


class Alarm(NamedTuple):
    """Work that the policy has called for and no event has yet answered."""

    action: Action
    cause: Cause
    raised: Position
    reason: str


class Remark(StrEnum):
    """Something about a sample that its sender should hear."""

    UNEXPLAINED = "unexplained_sample"
    UNFAMILIAR = "unfamiliar_conditions"
    NOT_RUNNING = "not_running"
    ASSUMED_RESTARTED = "assumed_restarted"
    ASSUMED_REPLACED = "assumed_replaced"


@dataclass(slots=True)
class State:
    """All that the reports up to `at` say. Times are on the asset's clock."""

    at: float
    belief: Belief
    monitored_from: float
    secondary_from: float
    sampled_from: float
    sampled_at: float | None = None
    """The instant of the latest sample that had a value."""
    samples: int = 0
    """Every sample so far, used or not."""
    gaps: int = 0
    log_gap: float = 0.0
    """A moving average of the logarithm of the operating time between samples, over so many `gaps`."""
    stopped: bool = False
    restarted_at: float | None = None
    failure: Position | None = None
    """Where the monitored unit failed, until it is replaced."""
    renewed: Position | None = None
    """Where the last monitored unit's life ended."""
    inspected: Position | None = None
    unexplained: bool = False
    witness: Values | None = None
    """The latest sample that pointed to wear, while the belief still shows it."""
    alarm: Alarm | None = None
    settled: Position | None = None
    """Where an event last answered an alarm."""
    approximate: bool = False
    """Whether part of the belief about this unit was lost in a change of its system."""

    @classmethod
    def new(cls, plan: Plan) -> Self:
        start = plan.installed_at
        return cls(start, plan.strategy.filter.start(), start, plan.secondary_installed_at, start)

    def copy(self) -> "State":
        return State(*_ALL_FIELDS(self))

    @property
    def running(self) -> bool:
        return not self.stopped and self.failure is None

    def monitored_age(self, plan: Plan) -> float:
        return (self.at - self.monitored_from) / plan.scale

    def secondary_age(self, plan: Plan) -> float:
        return max(self.at - self.secondary_from, 0.0) / plan.scale


_ALL_FIELDS = attrgetter(*(field.name for field in fields(State)))


def carried(plan: Plan, state: State, to: float) -> State:
    """A copy of the state at a later instant, if nothing is reported until then."""
    later = state.copy()
    if to > state.at:
        _resume_if_meter_moved(plan, later, to)
        _pass_time(plan, later, to)
    return later


def final_instant(plan: Plan, state: State) -> float:
    """When the monitored unit reaches its final age, if it runs on from now."""
    return state.monitored_from + plan.strategy.final_age * plan.scale


def see_sample(plan: Plan, state: State, at: float, values: Values) -> Remark | None:
    """Move the state on by one sample."""
    state.samples += 1
    remark = None
    if not state.running or at < plan.installed_at:
        remark = Remark.ASSUMED_RESTARTED if state.failure is None else Remark.ASSUMED_REPLACED
        _resume_if_meter_moved(plan, state, at)
        if not state.running or at < plan.installed_at:
            _pass_time(plan, state, at)
            return Remark.NOT_RUNNING

    strategy = plan.strategy
    sample = strategy.sample(values)
    state.belief, log_ratio, state.unexplained = strategy.filter.update(
        state.belief, (at - state.at) / plan.scale, sample
    )
    state.at = at
    if not (math.isnan(sample[0]) and np.isnan(sample).all()):  # A dead sensor does not put off the next sample.
        _note_pace(plan, state)
        _note_witness(strategy, state, values, log_ratio)
    _check_age(plan, state)
    _decide(plan, state, (at, READING_RANK), Cause.SAMPLE)
    if remark is None and state.unexplained:
        return Remark.UNFAMILIAR if strategy.filter.conditioner.is_unfamiliar(sample) else Remark.UNEXPLAINED
    return remark


def see_event(plan: Plan, state: State, event: Event) -> None:
    """Move the state on by one event."""
    if event.at < plan.installed_at:
        return
    if event.type not in (EventType.RESTARTED, EventType.MONITORED_REPLACED):
        _resume_if_meter_moved(plan, state, event.at)
    _pass_time(plan, state, event.at)
    if state.alarm is not None and settles(event, state.alarm):
        state.alarm, state.settled = None, event.position
    match event.type:
        case EventType.RESTARTED:
            _assume_replaced(plan, state, event.position)
            state.stopped, state.restarted_at = False, event.at
        case EventType.STOPPED:
            state.stopped = event.at != state.restarted_at
        case EventType.SECONDARY_REPLACED:
            state.secondary_from = event.at
        case EventType.SECONDARY_FAILED:
            state.secondary_from = event.at
            _decide(plan, state, event.position, Cause.SECONDARY_FAILURE)
        case EventType.INSPECTED:
            _inspect(plan, state, event)
        case EventType.MONITORED_FAILED:
            state.failure = event.position
            state.belief = plan.strategy.filter.inspected(state.belief, warning=True)
            _insist(state, Cause.FAILURE, event.position, reasons.FAILED)
        case EventType.MONITORED_REPLACED:
            _renew(plan, state, event.position, secondary=event.secondary_renewed)


def settles(event: Event, alarm: Alarm) -> bool:
    """Whether an event is the work that an alarm called for, or makes that work needless."""
    match event.type:
        case EventType.MONITORED_REPLACED:
            return True
        case EventType.MONITORED_FAILED:
            return alarm.action is not Action.REPLACE_MONITORED
        case EventType.INSPECTED if alarm.action is Action.REPLACE_MONITORED:
            return event.found == "healthy" and alarm.cause not in (Cause.AGE, Cause.FAILURE)
        case EventType.INSPECTED:
            return alarm.action is Action.INSPECT or event.secondary_renewed
        case EventType.SECONDARY_FAILED | EventType.SECONDARY_REPLACED:
            return alarm.action is Action.REPLACE_SECONDARY
    return False


def _pass_time(plan: Plan, state: State, to: float) -> None:
    elapsed = to - state.at
    if elapsed <= 0:
        return
    if state.running:
        state.belief = plan.strategy.filter.advance(state.belief, elapsed / plan.scale)
    else:
        state.monitored_from += elapsed
        state.sampled_from += elapsed
        state.secondary_from += max(to - max(state.at, state.secondary_from), 0.0)
    state.at = to
    _check_age(plan, state)


def _resume_if_meter_moved(plan: Plan, state: State, to: float) -> None:
    """A meter that has moved shows that the machine runs, even if no one reported the restart or the new unit."""
    if plan.calendar or to <= state.at:
        return
    state.stopped = False
    _assume_replaced(plan, state, Event(state.at, EventType.MONITORED_REPLACED).position)


def _assume_replaced(plan: Plan, state: State, position: Position) -> None:
    """A machine that runs after its monitored unit has failed must have a new one."""
    if state.failure is not None:
        state.alarm, state.settled = None, position
        _renew(plan, state, state.failure, secondary=True)


def _renew(plan: Plan, state: State, position: Position, *, secondary: bool) -> None:
    state.belief = plan.strategy.filter.start()
    state.monitored_from = state.sampled_from = state.at
    if secondary:
        state.secondary_from = state.at
    state.renewed, state.failure, state.witness, state.unexplained = position, None, None, False
    state.approximate = False


def _inspect(plan: Plan, state: State, event: Event) -> None:
    if event.secondary_renewed:
        state.secondary_from = event.at
    if state.failure is not None:
        return
    warning = event.found == "warning"
    state.belief = plan.strategy.filter.inspected(state.belief, warning=warning)
    state.inspected, state.witness, state.unexplained = event.position, None, False
    if warning:
        _insist(state, Cause.INSPECTION, event.position, reasons.FOUND_WARNING)


def _note_witness(strategy: Strategy, state: State, values: Values, log_ratio: float) -> None:
    """A policy on the risk or on a signal may call for work while the posterior is still negligible."""
    negligible = state.belief.posterior < _NEGLIGIBLE_POSTERIOR
    if strategy.policy.kind == "alarm" or state.belief.memory is not None:
        state.witness = values  # An alarm limit and a wear index both speak of the latest sample.
    elif log_ratio > 0 and not (negligible and strategy.gauge.is_posterior):
        state.witness = values
    elif negligible:
        state.witness = None


def _note_pace(plan: Plan, state: State) -> None:
    gap = (state.at - state.sampled_from) / plan.scale
    if gap > 0 and state.sampled_from != state.monitored_from:
        state.gaps += 1
        state.log_gap += (math.log(gap) - state.log_gap) * max(_PACE_WEIGHT, 1 / state.gaps)
    state.sampled_from = state.sampled_at = state.at


def _check_age(plan: Plan, state: State) -> None:
    if state.monitored_age(plan) * (1 + AGE_TOLERANCE) >= plan.strategy.final_age and (
        state.alarm is None or state.alarm.cause not in (Cause.AGE, Cause.FAILURE)
    ):
        reached = min(final_instant(plan, state), state.at), _BY_THE_CLOCK
        _insist(state, Cause.AGE, reached, reasons.of_age(plan.strategy))


def _insist(state: State, cause: Cause, position: Position, reason: str) -> None:
    """Call for a new monitored unit on grounds that outrank any posterior."""
    if state.alarm is None:
        state.alarm = Alarm(Action.REPLACE_MONITORED, cause, position, reason)
    elif cause is Cause.FAILURE or state.alarm.cause is not Cause.AGE:
        state.alarm = Alarm(Action.REPLACE_MONITORED, cause, state.alarm.raised, reason)


def _decide(plan: Plan, state: State, position: Position, cause: Cause) -> None:
    """Apply the policy. An alarm that stands can only grow more urgent."""
    strategy, standing = plan.strategy, state.alarm
    ages = state.monitored_age(plan), state.secondary_age(plan)
    failed = cause is Cause.SECONDARY_FAILURE
    action = strategy.rule.action(strategy.gauge.level(state.belief), *ages, secondary_failed=failed)
    if action is Action.CONTINUE or (standing is not None and _URGENCY[action] <= _URGENCY[standing.action]):
        return
    reason = reasons.of_decision(strategy, action, state.belief, ages, secondary_failed=failed)
    if action is not Action.REPLACE_SECONDARY:
        reason += " " + reasons.of_channels(strategy, state.belief, state.witness, unexplained=state.unexplained)
    state.alarm = Alarm(action, cause, position if standing is None else standing.raised, reason)
