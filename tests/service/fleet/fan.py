"""A fan with two channels, as a machine on either clock and with either kind of model."""

import json
import random
import time
from pathlib import Path

from tests.service.fleet.plant import DAY, codes

FAN = json.loads(Path(__file__).with_name("fan.system.json").read_text())
WORN, IDLE = [4.2, 68.0], [0.03, 22.0]


def fan_document(model, **monitored):
    """With stages, the same states in two steps each, under a policy on the risk."""
    document = json.loads(json.dumps(FAN))
    unit = document["system"]["monitored"]
    unit.update(monitored)
    if model == "stages":
        healthy, warning, _ = (unit.pop(name) for name in ("healthy", "warning", "rates"))
        rates = [(0.008, 0.0002), (0.008, 0.0002), (0.08, 0.02), (0, 0.06)]
        states = [healthy, healthy, warning, warning]
        unit["stages"] = [{"onward": a, "failure": f, **state} for (a, f), state in zip(rates, states, strict=True)]
        unit["warning_from"] = 2
        limits = {"inspect_limit": 0.016, "opportunistic_inspect_limit": 0.0055}
        document["policy"] = {"kind": "risk", "sampling_interval": 2, **limits}
    return document


class Fan:
    """It keeps its own time, in days since it was installed, which was `age` days ago."""

    def __init__(self, plant, model, clock, name="F", age=400, seed=0, **fields):
        self.plant, self.model, self.clock, self.name, self.day = plant, model, clock, name, 0
        self.start, self.random = round(time.time()) - age * DAY, random.Random(seed)
        if "fan" not in [each["id"] for each in plant.listed("/v1/systems")]:
            self.store()
        self.register(**fields)

    def store(self, monitored=(), **beside):
        return self.plant.ok("PUT", "/v1/systems/fan", json=fan_document(self.model, **dict(monitored)) | beside)

    def register(self, **fields):
        clock = "calendar" if self.clock == "calendar" else "meter"
        return self.plant.register(
            self.name, system="fan", clock=clock, installed_at=self.at(0), timezone="UTC", **fields
        )

    def at(self, day):
        return self.start + day * DAY if self.clock == "calendar" else day

    def when(self, day, wall=None):
        fields = {"asset": self.name, "at": self.at(day)}
        return (
            fields | {"time": self.start + (day if wall is None else wall) * DAY} if self.clock == "timed" else fields
        )

    def healthy(self, shift=0.0):
        """Noisy, but never enough so to raise an alarm."""
        return [round(2 + shift + self.random.uniform(-0.4, 0.4), 3), round(60 + self.random.uniform(-2.5, 2.5), 2)]

    def read(self, *samples):
        """One every two days. Returns the last answer."""
        rows = []
        for values in samples:
            self.day += 2
            rows.append(self.when(self.day) | {"values": values})
        return self.plant.send(rows)[-1]

    def run(self, count, shift=0.0):
        return self.read(*(self.healthy(shift) for _ in range(count)))

    def report(self, kind, after=0.5, **fields):
        return self.plant.report_all([self.when(self.day + after) | {"type": kind, **fields}])[0]

    @property
    def view(self):
        return self.plant.asset(self.name)

    @property
    def action(self):
        return self.view["recommendation"]["action"]

    @property
    def troubles(self):
        return [code for code in codes(self.view) if code.startswith(("sensor", "meter"))]

    @property
    def news(self):
        return [entry["status"] for entry in self.plant.feed(asset=self.name)]
