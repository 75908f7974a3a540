"""One simulated machine, and the crew that looks after it.

The machine knows its true condition, and the service sees only what it reports. The service in turn is believed about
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


class Machine:
    """Its meter counts operating time. It runs on until its work is due, and then stands and waits for the crew."""

    def __init__(self, system: System, interval: float, seed: int, *, sticks_at: float = math.inf) -> None:
        """From the meter reading `sticks_at`, its last sensor repeats one value, until someone replaces it."""
        self._system, self._interval = system, interval
        self._model, self._random = filter_for(system.monitored).model, np.random.default_rng(seed)
        self._meter, self._waited = 0.0, 0
        self._renewed = self._secondary_renewed = self._failure = self._secondary_failure = -math.inf
        self._sticks_at, self._last_value, self._was_noticed = sticks_at, 0.0, False

    def step(self, asset: AssetView, *, crew_delay: int, readings: int) -> list[Row]:
        """What it reports next: up to so many readings, and any event. The crew comes `crew_delay` steps late."""
        self._follow(asset)
        advice = asset.recommendation
        if advice.action is Action.CONTINUE or (advice.due_in or 0) > 0:
            self._waited, due = 0, self._meter + (advice.due_in or math.inf)
            reports = [self._run()]
            while len(reports) < readings and "values" in reports[-1] and self._meter < due:
                reports.append(self._run())
        elif self._waited < crew_delay:
            self._waited, reports = self._waited + 1, []
        else:
            self._waited, reports = 0, [{"at": self._meter, **self._work(advice.action)}]
        return [{"asset": asset.id, **report} for report in reports]

    def _follow(self, asset: AssetView) -> None:
        """Draw a new life for each unit that has been renewed, and free a stuck sensor that has been replaced."""
        assert isinstance(asset.as_of, int | float)
        self._meter = max(self._meter, asset.as_of)
        is_noticed = any(warning.code == "sensor_stuck" for warning in asset.warnings)
        if self._was_noticed and not is_noticed:
            self._sticks_at = math.inf
        self._was_noticed = is_noticed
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
        """Go on to the next reading, or to a failure that comes first."""
        reading = (self._meter // self._interval + 1) * self._interval
        at = min(reading, self._failure, self._secondary_failure)
        self._meter = round(max(at, self._meter + 10**-_DECIMALS), _DECIMALS)
        if at < reading:
            return {"at": self._meter, "type": "monitored_failed" if at == self._failure else "secondary_failed"}
        stage = self._path.stage(_ITSELF, at - self._renewed)
        (values,) = self._model.evidence.draw(stage, self._random).round(_DECIMALS).tolist()
        if at < self._sticks_at:
            self._last_value = values[-1]
        return {"at": self._meter, "values": [*values[:-1], self._last_value]}

    def _work(self, action: Action) -> Row:
        if action is Action.INSPECT:
            worn = self._path.in_warning(_ITSELF, self._meter - self._renewed).item()
            return {"type": "inspected", "found": "warning" if worn else "healthy"}
        return {"type": "monitored_replaced" if action is Action.REPLACE_MONITORED else "secondary_replaced"}
