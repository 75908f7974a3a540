"""The demo's two designs of machine: a pump that passes into warning at a stroke, and a fan that wears gradually."""

import numpy as np

from opportune.optimization import optimize
from opportune.policy import RiskPolicy
from opportune.system import System
from service.fleet import api
from worker.examples import example_system

DAYS_BETWEEN_READINGS = 2
LEAD_TIME = 6

_PUMP_CHANNELS = {"vibration": (2.8, 0.3), "temperature": (62.0, 2.0), "current": (31.0, 0.8)}
"""A plausible level and spread for each of the example's standardised channels."""
_FAN_STAGES = 10


def pump() -> api.SystemRequest:
    """The example pump, with its channels in everyday units, under its best policy."""
    example = example_system("pump")
    monitored = example["monitored"]
    levels, spreads = np.array([_PUMP_CHANNELS[name] for name in monitored["channels"]]).T
    for state in (monitored["healthy"], monitored["warning"]):
        state["mean"] = (levels + spreads * state["mean"]).tolist()
        state["covariance"] = (np.outer(spreads, spreads) * state["covariance"]).tolist()
    system = System.model_validate(example | {"lead_time": LEAD_TIME})
    return api.SystemRequest(system=system, policy=optimize(system, sampling_intervals=[DAYS_BETWEEN_READINGS]).policy)


def fan() -> api.SystemRequest:
    """Its bearing runs rougher and warmer with each stage, and only the last few are apt to fail."""
    stages = [
        {
            "onward": 0.04 if wear < 1 else 0,
            "failure": 0.08 * 4.0 ** (number + 1 - _FAN_STAGES),
            "mean": [2.2 + 2.4 * wear**2, 55 + 9 * wear],
            "covariance": [[0.09, 0.2], [0.2, 4.0]],
        }
        for number, wear in enumerate(np.linspace(0, 1, _FAN_STAGES).tolist())
    ]
    monitored = {"kind": "stages", "channels": ["vibration", "temperature"], "stages": stages, "warning_from": 7}
    costs = {"sample": 5, "inspection": 300, "setup": 1200, "monitored_preventive": 4000, "monitored_failure": 30000}
    system = System.model_validate({"time_unit": "day", "monitored": monitored, "costs": costs, "lead_time": LEAD_TIME})
    policy = RiskPolicy(sampling_interval=DAYS_BETWEEN_READINGS, horizon=14, replace_limit=0.03)
    return api.SystemRequest(system=system, policy=policy, horizon=DAYS_BETWEEN_READINGS)
