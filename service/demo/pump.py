"""One simulated pump, and the crew that looks after it.

The pump knows its true condition, and the service sees only what it reports. The service in turn is believed about
when each unit was last renewed, so work that a visitor records takes effect just as the crew's does.
"""

import math
from typing import Any

import numpy as np

from opportune.policy import Action
from opportune.simulation.draws import Sensor, draw_condition, draw_secondary_lives
from opportune.system import System
from service.fleet.api import AssetView

Row = dict[str, Any]
"""A reading or an event, as the API takes it."""

_DECIMALS = 2


class Pump:
    """Its meter counts operating time, and stands still while it waits for the crew."""

    def __init__(self, system: System, interval: float, seed: int) -> None:
        self._system, self._interval = system, interval
        self._sensor, self._random = Sensor(system.monitored), np.random.default_rng(seed)
        self._meter, self._waited = 0.0, 0
        self._renewed = self._secondary_renewed = self._onset = self._failure = self._secondary_failure = -math.inf

    def step(self, asset: AssetView, *, crew_delay: int) -> Row | None:
        """What it reports next, if anything. The crew comes `crew_delay` steps after a recommendation."""
        self._follow(asset)
        if asset.recommendation.action is Action.CONTINUE:
            self._waited, report = 0, self._run()
        elif self._waited < crew_delay:
            self._waited, report = self._waited + 1, None
        else:
            self._waited, report = 0, self._work(asset.recommendation.action)
        return report and {"asset": asset.id, "at": self._meter, **report}

    def _follow(self, asset: AssetView) -> None:
        """Draw a new life for each unit that has been renewed."""
        assert isinstance(asset.as_of, int | float)
        self._meter = max(self._meter, asset.as_of)
        renewed, secondary_renewed = (
            round(asset.as_of - (age or 0), _DECIMALS) for age in (asset.monitored_age, asset.secondary_age)
        )
        if renewed != self._renewed:
            onset, failure = draw_condition(self._system.monitored.rates, 1, self._random)
            self._renewed, self._onset, self._failure = renewed, renewed + onset.item(), renewed + failure.item()
        if secondary_renewed != self._secondary_renewed:
            life = draw_secondary_lives(self._system.secondary, 1, self._random).item()
            self._secondary_renewed, self._secondary_failure = secondary_renewed, secondary_renewed + life

    def _run(self) -> Row:
        """Go on to the next sample, or to a failure that comes first."""
        sample = (self._meter // self._interval + 1) * self._interval
        at = min(sample, self._failure, self._secondary_failure)
        self._meter = round(max(at, self._meter + 10**-_DECIMALS), _DECIMALS)
        if at < sample:
            return {"type": "monitored_failed" if at == self._failure else "secondary_failed"}
        (values,) = self._sensor.draw(np.array([at >= self._onset]), self._random).round(_DECIMALS).tolist()
        return {"values": values}

    def _work(self, action: Action) -> Row:
        if action is Action.INSPECT:
            return {"type": "inspected", "found": "warning" if self._meter >= self._onset else "healthy"}
        return {"type": "monitored_replaced" if action is Action.REPLACE_MONITORED else "secondary_replaced"}
