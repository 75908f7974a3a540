"""How much work a simulation is, known before it starts.

Work is counted in samples of a few channels and two states. Each step of a batch also has a fixed price,
however few cycles it still holds, and a batch steps on until its longest cycle ends.
"""

import math

import numpy as np

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.filter import filter_for
from opportune.gauge import check_policy
from opportune.policy import Policy, final_age
from opportune.simulation.draws import draw_secondary_lives
from opportune.system import Staged, System

MIN_CYCLES = 2
MAX_CYCLES = 100_000_000
MAX_WORK = 2e9

_USUAL_WORK = 8e7
_USUAL_CYCLES = (500_000, 200_000, 100_000, 50_000, 20_000, 10_000, 5_000, 2_000, 1_000)
_TRIAL_DRAWS = 4_096


def batch_size(system: System) -> int:
    """Enough cycles to spread the price of a step, and few enough to bound the memory."""
    states, signals = len(system.monitored.states), len(system.monitored.signal_names)
    return min((1 << 18) // states, (1 << 21) // (states * signals))


class Effort:
    """The work of simulating one system under one policy, judged from a small trial of lives."""

    def __init__(self, system: System, policy: Policy) -> None:
        random, states = np.random.default_rng(0), len(system.monitored.states)
        channels = len(system.monitored.signal_names)
        model, limit = filter_for(system.monitored).model, final_age(policy, system.monitored.age_limit)
        life = float(model.time_worked(model.new(), limit)) if math.isfinite(limit) else model.chain.mean_life
        self._model, self._limit = model, limit
        sampling = 1 / (policy.sampling_interval or math.inf)
        renewal = 0.0
        if system.secondary:
            renewal = 1 / float(np.minimum(draw_secondary_lives(system.secondary, _TRIAL_DRAWS, random), life).mean())
        self.samples, self.secondary_failures = life * sampling, life * renewal
        self._steps_in_unit_time = sampling + renewal
        sample, failure, self._step = 0.4 + channels / 5 + channels**2 / 1000, 2.0, 1_500.0
        if isinstance(system.monitored, Staged):
            sample, failure, self._step = states * (0.5 + sample / 2 + states / 500), 4.0 * states, 6_000.0
        self.per_cycle = states / 2 + self.samples * sample + self.secondary_failures * failure
        self._batch = batch_size(system)

    def of(self, cycles: int) -> float:
        longest = min(self._limit, self._model.oldest(1 / (min(cycles, self._batch) + 1)))
        steps = math.ceil(cycles / self._batch) * longest * self._steps_in_unit_time
        return cycles * self.per_cycle + steps * self._step


def choose_cycles(system: System, policy: Policy, cycles: int | None) -> int:
    """The number of cycles to simulate: the one asked for if it is allowed, or else one that suits the work."""
    if cycles is not None and cycles < MIN_CYCLES:
        raise InvalidInputError(f"Give {MIN_CYCLES} cycles or more, or leave 'cycles' out.", field=("cycles",))
    if cycles is not None and cycles > MAX_CYCLES:
        raise LimitExceededError(f"Ask for at most {MAX_CYCLES:,} cycles.", field=("cycles",))
    check_policy(system.monitored, policy)
    effort = Effort(system, policy)
    cycles = cycles or next((n for n in _USUAL_CYCLES if effort.of(n) <= _USUAL_WORK), _USUAL_CYCLES[-1])
    if effort.of(cycles) <= MAX_WORK:
        return cycles
    allowed = (n for power in range(8, 0, -1) for n in (5 * 10**power, 2 * 10**power, 10**power))
    most = next((n for n in allowed if n < cycles and effort.of(n) <= MAX_WORK), None)
    advice = f"Ask for at most {most:,} cycles" if most else "Sample less often, check the units of time"
    raise LimitExceededError(
        f"{cycles:,} cycles, each of about {effort.samples:,.0f} readings and up to {effort.secondary_failures:,.0f} "
        f"secondary failures, are too much to simulate. {advice}, or use 'evaluate'.",
        field=("cycles",) if most else ("policy", "sampling_interval"),
    )


def check_simulation(system: System, policy: Policy, *, cycles: int | None = None) -> None:
    """Raise at once whatever `simulate` would raise about its input."""
    choose_cycles(system, policy, cycles)
