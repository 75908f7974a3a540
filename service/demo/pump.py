"""One simulated pump, and the crew that looks after it.

The pump knows its true condition, and the service sees only what it reports. The service in turn is believed about
when each unit was last renewed, so work that a visitor records takes effect just as the crew's does.
"""

import math
from typing import Any

import numpy as np

from opportune.filter import filter_for
from opportune.policy import Action
from opportune.simulation.draws import draw_secondary_lives
from opportune.system import System
from service.fleet.api import AssetView

Row = dict[str, Any]
"""A reading or an event, as the API takes it."""

_DECIMALS = 2
_ITSELF = np.array([0])


class Pump:
    """Its meter counts operating time, and stands still while it waits for the crew."""

    def __init__(self, system: System, interval: float, seed: int) -> None:
        self._system, self._interval = system, interval
        self._model, self._random = filter_for(system.monitored).model, np.random.default_rng(seed)
        self._meter, self._waited = 0.0, 0
        self._renewed = self._secondary_renewed = self._failure = self._secondary_failure = -math.inf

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
            self._path = self._model.draw_paths(1, self._random)
            self._renewed, self._failure = renewed, renewed + self._path.failure.item()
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
        stage = self._path.stage(_ITSELF, at - self._renewed)
        (values,) = self._model.evidence.draw(stage, self._random).round(_DECIMALS).tolist()
        return {"values": values}

    def _work(self, action: Action) -> Row:
        if action is Action.INSPECT:
            worn = self._path.in_warning(_ITSELF, self._meter - self._renewed).item()
            return {"type": "inspected", "found": "warning" if worn else "healthy"}
        return {"type": "monitored_replaced" if action is Action.REPLACE_MONITORED else "secondary_replaced"}
