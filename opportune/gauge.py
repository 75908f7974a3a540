"""The one number by which a policy judges a unit, which is called its *level*.

limits, adaptive   the posterior
risk               the chance of failure within the policy's horizon
alarm              one signal of the latest sample, with its sign turned if the alarm is for a low value
"""

import math

import numpy as np
from scipy.special import expit

from opportune.belief import Belief
from opportune.errors import InvalidInputError
from opportune.model.protocol import WearModel
from opportune.policy import AlarmPolicy, Policy, RiskPolicy
from opportune.schema import Array, printable
from opportune.system import MonitoredUnit


class Gauge:
    """Reads one policy's level from beliefs about units of one design."""

    def __init__(self, monitored: MonitoredUnit, model: WearModel, policy: Policy) -> None:
        check_policy(monitored, policy)
        self._model = model
        self._risks = model.failure_chances(policy.looks_ahead) if isinstance(policy, RiskPolicy) else None
        self._signal, self._sign = None, 1.0
        if isinstance(policy, AlarmPolicy):
            self._signal, self._sign = monitored.signal_names.index(policy.channel), policy.sign
        self.reads_a_signal = self._signal is not None
        self.is_posterior = self._risks is None and not self.reads_a_signal

    def levels(self, states: Array, signals: Array | None = None) -> Array:
        """For many of the model's states, each with a row of `signals` if it has just had a sample."""
        if self._signal is not None:
            return np.full(states.shape[-1], np.nan) if signals is None else self._sign * signals[:, self._signal]
        if self._risks is not None:
            return np.asarray(self._risks @ self._model.shares(states))
        return np.asarray(expit(self._model.log_odds(states)))

    def level(self, belief: Belief) -> float:
        """NaN, which calls for no work, if there is no signal to read."""
        if self._signal is not None:
            return math.nan if belief.signals is None else self._sign * float(belief.signals[self._signal])
        if self._risks is not None and belief.stages is not None:
            return belief.expect(self._risks)
        if self._risks is not None:
            return float(self._risks @ self._model.shares(self._model.unpack((belief.log_odds, belief.stages))))
        return belief.posterior


def check_policy(monitored: MonitoredUnit, policy: Policy) -> None:
    """Refuse a policy whose level this unit does not give."""
    if isinstance(policy, AlarmPolicy) and policy.channel not in monitored.signal_names:
        known = ", ".join(f"'{printable(name)}'" for name in monitored.signal_names[:8])
        raise InvalidInputError(
            f"The alarm is on '{printable(policy.channel)}', which this system's model does not describe. "
            f"It describes {known}{' and more' * (len(monitored.signal_names) > 8)}.",
            field=("policy", "channel"),
        )
