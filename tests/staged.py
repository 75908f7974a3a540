"""Systems with wear in stages: the reference cases, and one as large as a fit makes."""

import json
from pathlib import Path

import numpy as np

CASES = {path.stem: json.loads(path.read_text()) for path in (Path(__file__).parent / "cases/stages").glob("*.json")}
RISK = {
    "kind": "risk",
    "sampling_interval": 7,
    "inspect_limit": 0.02,
    "replace_limit": 0.1,
    "opportunistic_replace_limit": 0.004,
}
ALARM = {"kind": "alarm", "sampling_interval": 7, "channel": "vibration", "above": 3}
DUTIES = {"low": 0.0, "high": 5.0}
"""What each duty adds to every sensor."""


def gradual(**changes):
    """A fresh copy of a system of twelve stages, with these changes to its monitored unit."""
    system = json.loads(json.dumps(CASES["gradual"]["system"]))
    system["monitored"].update(changes)
    return system


def at_stage(stage):
    """The mean sample of one of its stages."""
    return CASES["gradual"]["system"]["monitored"]["stages"][stage]["mean"]


def with_duty(monitored):
    """The same unit, with a last channel `duty` that is given as text and shifts all the others."""
    names, monitored = monitored["channels"], json.loads(json.dumps(monitored))
    if "index" in monitored:
        monitored["index"]["healthy"].append([0, 1])
    else:
        for state in monitored.get("stages") or (monitored["healthy"], monitored["warning"]):
            state["mean"].append(0)
            state["covariance"] = [*([*row, 0] for row in state["covariance"]), [0] * len(names) + [1]]
    regimes = [
        {"ranges": [[at, at]], "effects": [{"level": shift}] * len(names)} for at, shift in enumerate(DUTIES.values())
    ]
    conditions = {
        "given": [{"channel": "duty", "labels": list(DUTIES)}],
        "adjusted": [{"channel": name, "reference": 0} for name in names],
        "regimes": regimes,
    }
    return monitored | {"channels": [*names, "duty"], "conditions": conditions}


def fitted_size(sensors=17, stages=80, neurons=60, seed=0):
    """A learnt index, a duty given as text, and a life of 200 days. Wear takes every sensor from 0 to 1."""
    random, names = np.random.default_rng(seed), [f"s{number}" for number in range(sensors)]
    count = 8 * sensors + 1
    weights = np.zeros(count)
    weights[: 2 * sensors] = 5 / sensors
    index = {
        "kind": "learnt",
        "healthy": [[0, 0.1]] * sensors,
        "inputs": [{"channel": name, "centre": 0, "scale": 10} for name in names],
        "spans": [2, 8, 32],
        "first_readings": 5,
        "age_scale": 200,
        "bias": 0,
        "weights": weights.tolist(),
        "neurons": [
            {"bias": 0, "weights": random.normal(0, 0.1, count).tolist(), "output": 0.003} for _ in range(neurons)
        ],
    }
    levels = np.linspace(0, 1, stages).tolist()
    monitored = {
        "kind": "stages",
        "channels": names,
        "stages": [
            {"onward": stages / 200 * (x < 1), "failure": 1e-5 + (x > 0.95) / 2, "mean": [x], "covariance": [[0.003]]}
            for x in levels
        ],
        "warning_from": stages * 3 // 4,
        "index": index,
        "life_spread": 0.2,
    }
    return gradual() | {"monitored": with_duty(monitored)}


def duty_table(units=12, seed=0, duties=tuple(DUTIES)):
    """Histories as CSV: vibration rises by 4 through each life, and the duty, as text, adds its own to that."""
    random, lines = np.random.default_rng(seed), ["unit,age_days,vibration,mode,event"]
    for unit, life in enumerate(random.integers(15, 45, units).tolist()):
        for age, duty in enumerate(random.choice(duties, life).tolist(), 1):
            vibration = 4 * (age / life) ** 2 + DUTIES[duty] + random.normal(0, 0.1)
            lines.append(f"U{unit},{age},{vibration:.2f},{duty},{'failed' * (age == life)}")
    return "\n".join(lines) + "\n"


def worn(share, duty="low", sensors=17):
    """A sample of that system, so far through its life."""
    return [share + DUTIES[duty]] * sensors + [duty]
