"""The process with a lead time, lived one event at a time. It shares no code with the simulator or the solver."""

import math

import numpy as np
from scipy.stats import multivariate_normal

EXTENT = ["continue", "replace_secondary", "inspect", "replace_monitored"]


class Reference:
    """For a system with a Weibull secondary or none, and a policy on the chance of warning or on the risk."""

    def __init__(self, system, policy, seed=0):
        self.system, self.policy, self.random = system, policy, np.random.default_rng(seed)
        unit = system.monitored
        if hasattr(unit, "rates"):
            rates = unit.rates
            self.onward, self.warning_from = np.array([rates.healthy_to_warning, 0]), 1
            self.failure = np.array([rates.healthy_to_failed, rates.warning_to_failed])
        else:
            self.onward, self.failure = np.array([(stage.onward, stage.failure) for stage in unit.stages]).T
            self.warning_from = unit.warning_from
        self.generator = np.diag(-self.onward - self.failure) + np.diag(self.onward[:-1], 1)
        self.means = np.array([state.mean for state in unit.states])
        self.roots = np.linalg.cholesky([state.covariance for state in unit.states])
        self.whiten = np.linalg.inv(self.roots)
        self.heights = np.array([multivariate_normal(x.mean, x.covariance).pdf(x.mean) for x in unit.states])
        self.powers = np.array([np.linalg.matrix_power(self.generator, n) / math.factorial(n) for n in range(40)])
        self.interval = policy.sampling_interval
        self.over_interval = self.over(self.interval)

    def over(self, time):
        return np.tensordot(float(time) ** np.arange(40), self.powers, 1)

    def averages(self, lives):
        """The mean of each count over so many lives, and its standard error."""
        rows = [self.life() for _ in range(lives)]
        table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return {name: (column.mean(), column.std() / math.sqrt(lives)) for name, column in table.items()}

    def life(self):
        policy, lead = self.policy, self.system.lead_time
        counts = dict.fromkeys(("samples", "inspections", "stops", "secondary_failures", "failures"), 0)
        entries, fails = self.path()
        final = min(self.system.monitored.age_limit or math.inf, policy.replacement_age or math.inf)
        renewal_age = getattr(policy, "secondary_renewal_age", None) or math.inf
        belief, now, tick, renewed, breaks = np.eye(len(self.onward))[0], 0.0, 1, 0.0, self.secondary_life()
        order, starts = "continue", math.inf
        while True:
            events = [(fails, "failure"), (final, "age"), (tick * self.interval, "tick"), (starts, "work")]
            then, event = min([*events, (breaks, "secondary")], key=lambda pair: round(pair[0], 9))
            belief = belief @ (self.over_interval if then - now == self.interval else self.over(then - now))
            belief, now, stage = belief / belief.sum(), then, np.searchsorted(entries, then, "right") - 1
            if event in ("failure", "age"):
                return {**counts, "stops": counts["stops"] + 1, "failures": event == "failure", "age": now}
            if event == "tick":
                tick += 1
                if now - renewed >= renewal_age - 1e-9 and abs(starts - now) > 1e-9:
                    counts["stops"] += 1
                    renewed, breaks = now, now + self.secondary_life()
                if order == "continue":
                    counts["samples"] += 1
                    belief = belief * self.likelihoods(stage)
                    belief /= belief.sum()
                    order = self.action(belief, now, now - renewed, failed=False)
                    starts = math.inf if order == "continue" else now + lead
                continue
            counts["stops" if event == "work" else "secondary_failures"] += 1
            if event == "secondary":
                order = max(order, self.action(belief, now, 0, failed=True), key=EXTENT.index)
            counts["inspections"] += order == "inspect"
            if order == "replace_monitored" or (order == "inspect" and stage >= self.warning_from):
                return {**counts, "age": now}
            if order == "inspect":
                belief[self.warning_from :] = 0
            order, starts, renewed, breaks = "continue", math.inf, now, now + self.secondary_life()

    def path(self):
        entries, age = [], 0.0
        for onward, failure in zip(self.onward, self.failure, strict=True):
            entries.append(age)
            age += self.random.exponential(1 / (onward + failure))
            if self.random.random() * (onward + failure) < failure:
                break
        return entries, age

    def secondary_life(self):
        secondary = self.system.secondary
        return secondary.lifetime.scale * self.random.weibull(secondary.lifetime.shape) if secondary else math.inf

    def likelihoods(self, stage):
        reading = self.means[stage] + self.roots[stage] @ self.random.standard_normal(self.means.shape[1])
        scores = self.whiten @ (reading - self.means)[..., None]
        return self.heights * np.exp(-(scores**2).sum(axis=(1, 2)) / 2)

    def action(self, belief, age, secondary_age, failed):
        level = belief[self.warning_from :].sum()
        if self.policy.kind == "risk":
            level = 1 - (belief @ self.over(self.policy.looks_ahead)).sum()
        bands = self.policy.bands(age, secondary_age, secondary_failed=failed)
        return [str(action) for start, action in bands if level >= start][-1]
