"""Simulated machines that run under a policy, and report to the fold what a plant would."""

import numpy as np

from opportune.filter import filter_for
from opportune.policy import Action
from opportune.relearning import Walk
from opportune.tracking.plan import Plan, Strategy
from opportune.tracking.reports import Event, EventType, Reading
from opportune.tracking.timeline import Checkpoint, Stretch, see


def run(strategy, truth, span, random):
    """The reports of one machine on a meter. It wears as the system `truth` says, and follows the strategy's orders."""
    plan, model = Plan.of(strategy, "meter", 0.0), filter_for(truth.monitored).model
    state, reports, one = Stretch.new(plan).state, [], np.array([0])

    def report(entry):
        stretch = Stretch(entry.at, state)
        stretch.put(entry)
        see(plan, state, *stretch.entries(plan))
        reports.append(entry)

    def secondary_life():
        lifetime = truth.secondary and truth.secondary.lifetime
        return lifetime.scale * random.weibull(lifetime.shape) if lifetime else np.inf

    now = born = 0.0
    path, samples, secondary_fails = model.draw_paths(1, random), 1, secondary_life()
    while True:
        due, fails = born + samples * strategy.interval, born + path.failure[0]
        if (now := min(due, fails, secondary_fails)) > span:
            return reports
        if now == fails:
            report(Event(now, EventType.MONITORED_FAILED))
        elif now == secondary_fails:
            report(Event(now, EventType.SECONDARY_FAILED))
            secondary_fails = now + secondary_life()
        else:
            values = model.evidence.draw(path.stage(one, now - born), random)[0].tolist()
            report(Reading(now, dict(zip(strategy.channels, values, strict=True))))
            samples += 1
        if state.alarm and state.alarm.action is Action.INSPECT:
            worn = path.in_warning(one, now - born)[0]
            report(Event(now, EventType.INSPECTED, found="warning" if worn else "healthy"))
            secondary_fails = now + secondary_life()
        if state.alarm and state.alarm.action is Action.REPLACE_MONITORED:
            report(Event(now, EventType.MONITORED_REPLACED))
            born, path, samples, secondary_fails = now, model.draw_paths(1, random), 1, now + secondary_life()


def fleet(system, policy, truth, machines, span, *, kept_from=0.0, seed=0):
    """The monitored and the secondary lives of such machines, whose readings are kept from some time on."""
    strategy, random = Strategy(system, policy), np.random.default_rng(seed)
    plan, monitored, secondary = Plan.of(strategy, "meter", 0.0), [], []
    for machine in range(machines):
        stretch = Stretch.new(plan)
        for report in run(strategy, truth, span, random):
            stretch.put(report)
        floor = stretch.state.copy()
        for entry in stretch.entries(plan):
            if entry.at < kept_from:
                see(plan, floor, entry)
        lives = Walk(f"M-{machine}", plan, stretch.since(Checkpoint(kept_from, floor))).lives(0.0)
        monitored += lives.monitored
        secondary += lives.secondary
    return monitored, secondary
