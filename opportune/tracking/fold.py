"""What time, a sample and each event do to a machine's state. `alarms` has the part that concerns work orders."""

import math
from dataclasses import replace

from opportune.baseline import Baseline
from opportune.policy import Action
from opportune.tracking import alarms, reasons
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.pulse import felt
from opportune.tracking.reports import READING_RANK, WORK, Event, EventType, Position, Reading, Report, Stamp, Values
from opportune.tracking.state import FIRST_METER, Cause, Meter, Remark, Remarked, State, moved
from opportune.tracking.tally import hazard, life_ahead, secondary_hazard

_PACE_WEIGHT = 0.25
_NEGLIGIBLE_POSTERIOR = 0.01
_SAME_COUNT = 1e-9
_LATE_START_INTERVALS, _LATE_START_LIVES = 5, 0.1


def carried(plan: Plan, state: State, to: float) -> State:
    """A copy of the state at a later instant, if nothing is reported until then."""
    later = state.copy()
    if to > state.at:
        _resume_if_meter_moved(plan, later, to)
        _pass_time(plan, later, to)
    return later


def see_sample(plan: Plan, state: State, at: float, values: Values, stamp: Stamp | None = None) -> Remarked | None:
    """Move the state on by one sample."""
    state.samples += 1
    if at < plan.installed_at:
        return Remark.BEFORE_INSTALLATION
    strategy = plan.strategy
    remark: Remarked | None = None
    idle = strategy.is_idle(values)
    if stamp is not None:
        _note_meter(state, at, stamp)
        _note_time(state, Reading(at, values, stamp))
        idle = idle or (_meter_stands(state, at) and not strategy.is_running(values))
    if not state.running:
        remark = Remark.ASSUMED_RESTARTED if state.failure is None else Remark.ASSUMED_REPLACED
        _resume_if_meter_moved(plan, state, at)
    if idle or not state.running:
        _pass_time(plan, state, at)
        state.idle_at = at
        return Remark.WENT_BACK if stamp and stamp.went_back else Remark.NOT_RUNNING

    sample = strategy.sample(values)
    if at > plan.upgraded_at:
        sample, state.watch = strategy.screen.check(state.watch, state.belief, sample)
        if state.watch.troubled:
            values, remark = values | {strategy.channels[at]: None for at in state.watch.withheld}, state.watch
    elapsed = (at - state.at) / plan.scale
    _tally_run(plan, state, at, readings=1)
    state.belief, log_ratio, state.unexplained = strategy.filter.update(state.belief, elapsed, sample)
    state.at, covered = at, None
    if not all(map(math.isnan, sample.tolist())):  # A dead sensor does not put off the next sample.
        if state.sampled_at is None:
            _begin_monitoring(plan, state)
        covered = _note_pace(plan, state)
        _note_witness(strategy, state, values, log_ratio)
    alarms.check_age(plan, state)
    quiet = not _awaits_work(state)
    alarms.judge_sample(plan, state, (at, READING_RANK), log_ratio, covered)
    if quiet and _awaits_work(state):
        tally = state.tallied(plan)
        state.tally = tally._replace(alarms=tally.alarms + 1)
    if state.dated:
        _apply_dated_work(plan, state)
    if stamp is not None and stamp.went_back:
        return Remark.WENT_BACK
    if remark is None and state.unexplained:
        return Remark.UNFAMILIAR if strategy.filter.conditioner.is_unfamiliar(sample) else Remark.UNEXPLAINED
    return remark


def see_event(plan: Plan, state: State, event: Event) -> None:
    """Move the state on by one event."""
    if event.at < plan.installed_at:
        return
    _note_time(state, event)
    ran = not plan.calendar and moved(state.at, event.at)
    if event.type not in (EventType.RESTARTED, EventType.MONITORED_REPLACED):
        _resume_if_meter_moved(plan, state, event.at)
    _pass_time(plan, state, event.at)
    if state.alarm is not None and alarms.settles(event, state.alarm):
        alarms.settle(state, event.position)
    elif ran or event.type is EventType.RESTARTED:
        alarms.end_opportunity(plan, state, event.position)
    if event.type is EventType.INSPECTED and event.through is None and state.failure is None:
        # Of one with a bare date, the chance at the day's start would leave out the readings that led to it.
        tally = state.tallied(plan)
        findings = tally.findings.after(state.belief.posterior, warning=event.found == "warning")
        state.tally = tally._replace(findings=findings)
    _apply(plan, state, event)
    if state.dated:
        _apply_dated_work(plan, state)
    if state.meters and event.type in WORK and (event.stamp is None or event.stamp.time is None):
        # Readings at its count that carry their times may lie a rounding error later. It answers them too.
        event = event._replace(through=event.at + _SAME_COUNT * abs(event.at))
    if event.through is not None:
        state.dated += (event,)
        if event.type in (EventType.INSPECTED, EventType.MONITORED_REPLACED):
            # An alarm that was announced that day may no longer arise at all, now that the work counts before it.
            state.settled = event.through, event.position[1]


def _apply(plan: Plan, state: State, event: Event) -> None:
    match event.type:
        case EventType.RESTARTED:
            _assume_replaced(plan, state, event.position)
            state.stopped, state.restarted_at = False, event.at
        case EventType.STOPPED:
            state.stopped = event.at != state.restarted_at
            if event.planned and state.failure is None:
                alarms.judge_opportunity(plan, state, event.position, Cause.PLANNED_STOP)
        case EventType.SECONDARY_REPLACED:
            _renew_secondary(plan, state)
        case EventType.SECONDARY_FAILED:
            _renew_secondary(plan, state)
            alarms.judge_opportunity(plan, state, event.position, Cause.SECONDARY_FAILURE)
        case EventType.INSPECTED:
            _inspect(plan, state, event)
        case EventType.MONITORED_FAILED:
            state.failure = event.position
            state.belief = plan.strategy.filter.inspected(state.belief, warning=True)
            alarms.insist(plan, state, Cause.FAILURE, event.position, reasons.FAILED)
        case EventType.MONITORED_REPLACED:
            _renew(plan, state, event.position, secondary=event.secondary_renewed, age=event.age or 0.0)
        case EventType.DISMISSED | EventType.DEFERRED:
            alarms.hold(plan, state, event)
        case EventType.SENSOR_REPLACED if event.channel in plan.strategy.channels:
            _replace_sensor(plan.strategy, state, plan.strategy.channels.index(event.channel))
        case EventType.METER_RESET if event.to is not None:
            state.meters = (*(state.meters or [FIRST_METER]), Meter(event.at, event.at - event.to))
            state.went_back = False


def _apply_dated_work(plan: Plan, state: State) -> None:
    """Work with a bare date counts at that day's start. An alarm later that day shows that it was done later still."""
    state.dated = tuple(event for event in state.dated if state.at < (event.through or 0))
    if (alarm := state.alarm) is None or not any(alarms.answers(event, state) for event in state.dated):
        return
    for event in state.dated:
        if state.alarm is not None and alarms.settles(event, state.alarm):
            alarms.settle(state, (state.at, max(event.position[1], alarm.raised[1] + 1)))
        _apply(plan, state, event._replace(at=state.at))


def _note_meter(state: State, at: float, stamp: Stamp) -> None:
    state.meters = state.meters or (FIRST_METER,)
    if stamp.offset != state.meters[-1].offset and at > state.meters[-1].start:
        state.meters += (Meter(state.at, stamp.offset),)
        state.went_back = True


def _note_time(state: State, report: Report) -> None:
    if report.stamp is not None and report.stamp.time is not None:
        state.pulse = felt(state.pulse, report, report.stamp.time)


def _meter_stands(state: State, at: float) -> bool:
    """Whether this is a later reading at the count of the last report. The first after a restart is not."""
    just_restarted = state.restarted_at == state.at and (state.sampled_at is None or moved(state.sampled_at, at))
    return at > state.at and not moved(state.at, at) and not just_restarted


def _replace_sensor(strategy: Strategy, state: State, channel: int) -> None:
    if state.watch is not None:
        state.watch = strategy.screen.forget(state.watch, channel)
    if (baseline := state.belief.baseline) is not None:
        level, readings = list(baseline.level), list(baseline.readings)
        level[channel], readings[channel] = 0.0, 0
        state.belief = replace(state.belief, baseline=Baseline(level=tuple(level), readings=tuple(readings)))


def _pass_time(plan: Plan, state: State, to: float) -> None:
    elapsed = to - state.at
    if elapsed <= 0:
        return
    if state.running:
        _tally_run(plan, state, to, readings=0)
        state.belief = plan.strategy.filter.advance(state.belief, elapsed / plan.scale)
    else:
        state.monitored_from += elapsed
        state.sampled_from += elapsed
        state.secondary_from += max(to - max(state.at, state.secondary_from), 0.0)
    state.at = to
    alarms.check_age(plan, state)


def _awaits_work(state: State) -> bool:
    """Whether an alarm stands that concerns the monitored unit."""
    return state.alarm is not None and state.alarm.action is not Action.REPLACE_SECONDARY


def _tally_run(plan: Plan, state: State, to: float, *, readings: int) -> None:
    """Count the run from the state's instant, before the belief has moved on."""
    time, overdue = (to - state.at) / plan.scale, 0.0
    if state.alarm is not None and _awaits_work(state) and time:
        late_by = (to - (state.alarm.raised[0] if state.alarm.due is None else state.alarm.due.at)) / plan.scale
        overdue = min(max(late_by / time, 0.0), 1.0)
    state.tally = state.tallied(plan).ran(time, hazard(plan.strategy, state.belief, time), readings, overdue)


def _begin_monitoring(plan: Plan, state: State) -> None:
    """A machine that is first read long after its installation was not watched until then: nobody told of failures."""
    strategy = plan.strategy
    prompt = max(_LATE_START_INTERVALS * strategy.interval, _LATE_START_LIVES * strategy.mean_life)
    if state.tallied(plan).time > prompt:
        state.open_tally(plan)


def _renew_secondary(plan: Plan, state: State) -> None:
    tally, run = state.tallied(plan), secondary_hazard(plan.strategy, state.secondary_age(plan))
    state.tally, state.secondary_from = tally._replace(secondary_hazard=tally.secondary_hazard + run), state.at


def _resume_if_meter_moved(plan: Plan, state: State, to: float) -> None:
    """A meter that has moved shows that the machine runs, even if no one reported the restart or the new unit."""
    if plan.calendar or not moved(state.at, to):
        return
    state.stopped = False
    _assume_replaced(plan, state, Event(state.at, EventType.MONITORED_REPLACED).position)


def _assume_replaced(plan: Plan, state: State, position: Position) -> None:
    """A machine that runs after its monitored unit has failed must have a new one."""
    if state.failure is not None:
        alarms.settle(state, position)
        _renew(plan, state, state.failure, secondary=True)


def _renew(plan: Plan, state: State, position: Position, *, secondary: bool, age: float = 0.0) -> None:
    engine, tally, (left, _) = plan.strategy.filter, state.tallied(plan), state.life_ahead(plan)
    state.belief = engine.advance(engine.start(), age) if age else engine.start()
    ahead, doubt = life_ahead(plan.strategy, state.belief)
    state.tally = tally._replace(life_used=tally.life_used + ahead - left, life_variance=tally.life_variance + doubt)
    state.monitored_from, state.sampled_from = state.at - age * plan.scale, state.at
    if secondary:
        _renew_secondary(plan, state)
    state.renewed, state.failure, state.witness, state.unexplained = position, None, None, False
    state.approximate = state.went_back = False
    alarms.check_age(plan, state)


def _inspect(plan: Plan, state: State, event: Event) -> None:
    if event.secondary_renewed:
        _renew_secondary(plan, state)
    if state.failure is not None:
        return
    warning = event.found == "warning"
    state.belief = plan.strategy.filter.inspected(state.belief, warning=warning)
    state.inspected, state.witness, state.unexplained = event.position, None, False
    if warning:
        alarms.insist(plan, state, Cause.INSPECTION, event.position, reasons.FOUND_WARNING)
    else:
        alarms.note_found_healthy(plan, state)


def _note_witness(strategy: Strategy, state: State, values: Values, log_ratio: float) -> None:
    """A policy on the risk or on a signal may call for work while the posterior is still negligible."""
    negligible = state.belief.posterior < _NEGLIGIBLE_POSTERIOR
    if strategy.policy.kind == "alarm" or state.belief.memory is not None:
        state.witness = values  # An alarm limit and a wear index both speak of the latest sample.
    elif log_ratio > 0 and not (negligible and strategy.gauge.is_posterior):
        state.witness = values
    elif negligible:
        state.witness = None


def _note_pace(plan: Plan, state: State) -> float:
    """Returns the operating time since the last sample."""
    gap = (state.at - state.sampled_from) / plan.scale
    if gap > 0 and state.sampled_from != state.monitored_from:
        state.gaps += 1
        state.log_gap += (math.log(gap) - state.log_gap) * max(_PACE_WEIGHT, 1 / state.gaps)
    state.sampled_from = state.sampled_at = state.at
    return gap
