"""Seeded random systems and policies, over a wider range than the reference cases."""

import numpy as np

from opportune.model.closed_forms import mean_life
from opportune.policy import LimitsPolicy
from opportune.system import System


def between(rng, low, high):
    """Even in the logarithm."""
    return float(low * (high / low) ** rng.random())


def random_covariance(rng, channels, spread):
    factor = np.eye(channels) + spread * rng.normal(size=(channels, channels)) / np.sqrt(channels)
    return factor @ factor.T + 0.05 * spread * np.eye(channels)


def random_lifetime(rng, mean):
    family = rng.choice(["gamma", "weibull", "lognormal", "exponential"])
    if family == "lognormal":
        return {"family": "lognormal", "mu": float(np.log(mean)), "sigma": between(rng, 0.15, 1.5)}
    if family == "exponential":
        return {"family": "exponential", "scale": mean}
    shape = between(rng, 0.6, 6)
    return {"family": str(family), "shape": shape, "scale": mean / shape if family == "gamma" else mean}


def random_system(seed):
    rng = np.random.default_rng(seed)
    onset, channels, strength = between(rng, 1e-3, 1), int(rng.integers(1, 6)), between(rng, 0.1, 3)
    healthy = random_covariance(rng, channels, 0.4)
    stretch = np.eye(channels) + rng.choice([0, 0.2 * strength]) * rng.normal(size=(channels, channels))
    failure = between(rng, 2e3, 5e4)
    return System.model_validate(
        {
            "time_unit": "day",
            "monitored": {
                "rates": {
                    "healthy_to_warning": onset,
                    "healthy_to_failed": onset * rng.choice([0, between(rng, 0.01, 0.5)]),
                    "warning_to_failed": onset * between(rng, 0.5, 30),
                },
                "healthy": {"mean": [0.0] * channels, "covariance": healthy.tolist()},
                "warning": {
                    "mean": (strength * rng.normal(size=channels) / np.sqrt(channels)).tolist(),
                    "covariance": (stretch @ healthy @ stretch.T).tolist(),
                },
                "age_limit": between(rng, 0.5, 5) / onset if rng.random() < 0.7 else None,
            },
            "secondary": {"lifetime": random_lifetime(rng, between(rng, 0.1, 3) / onset)} if seed % 5 else None,
            "costs": {
                "sample": between(rng, 0.1, 20),
                "inspection": between(rng, 10, 500),
                "downtime_rate": failure * onset * between(rng, 0.5, 20),
                "setup": between(rng, 30, 1000),
                "monitored_preventive": between(rng, 300, 2000),
                "monitored_failure": failure,
                "secondary_preventive": between(rng, 10, 200),
                "secondary_failure": between(rng, 100, 2000),
            },
            "durations": {
                "inspection": between(rng, 1e-4, 3e-3) / onset,
                "preventive": between(rng, 1e-3, 1e-2) / onset,
                "failure": between(rng, 3e-3, 1e-1) / onset,
            },
        }
    )


def random_policy(system, seed):
    rng = np.random.default_rng([seed, 1])
    life = mean_life(system.monitored.rates)
    interval = life * between(rng, 0.01, 0.7) if rng.random() < 0.85 else None
    control, opportunistic = ([0, None, between(rng, 0.01, 0.95)][rng.choice(3, p=[0.1, 0.1, 0.8])] for _ in range(2))
    return LimitsPolicy(
        sampling_interval=interval,
        control_limit=control if interval else None,
        opportunistic_limit=opportunistic,
        replacement_age=life * between(rng, 0.3, 3) if rng.random() < 0.2 else None,
    )


def in_time_unit(system, factor):
    """The same system in a unit of time that is `factor` times shorter."""
    fields = system.model_dump()
    monitored = fields["monitored"]
    monitored["rates"] = {name: rate / factor for name, rate in monitored["rates"].items()}
    monitored["age_limit"] = monitored["age_limit"] and monitored["age_limit"] * factor
    fields["durations"] = {name: time * factor for name, time in fields["durations"].items()}
    fields["costs"]["downtime_rate"] /= factor
    if system.secondary:
        life = fields["secondary"]["lifetime"]
        life.update({"mu": life["mu"] + float(np.log(factor))} if "mu" in life else {"scale": life["scale"] * factor})
    return System.model_validate(fields)


def in_channel_units(system, scales):
    """The same system with each channel multiplied by its scale."""
    fields = system.model_dump()
    for state in (fields["monitored"]["healthy"], fields["monitored"]["warning"]):
        state["mean"] = (state["mean"] * scales).tolist()
        state["covariance"] = (state["covariance"] * np.outer(scales, scales)).tolist()
    return System.model_validate(fields)


def random_stages(seed):
    """A random system whose monitored unit wears in stages, with a life like that of its two states."""
    base, rng = random_system(seed), np.random.default_rng([seed, 2])
    count, channels, life = int(rng.integers(3, 9)), base.monitored.channel_count, mean_life(base.monitored.rates)
    stages = [
        {
            "onward": count / life * between(rng, 0.5, 2) * (at < count - 1),
            "failure": count / life * between(rng, 0.5, 2) * (at / (count - 1)) ** 6,
            "mean": (3 * at / count * np.array(base.monitored.warning.mean)).tolist(),
            "covariance": random_covariance(rng, channels, 0.3).tolist(),
        }
        for at in range(count)
    ]
    unit = {
        "stages": stages,
        "warning_from": int(rng.integers(1, count)),
        "start": [0.8, 0.2] + [0.0] * (count - 2),
        "age_limit": base.monitored.age_limit,
    }
    return System.model_validate(base.model_dump() | {"monitored": unit})
