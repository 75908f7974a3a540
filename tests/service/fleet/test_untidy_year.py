"""A year of 50 machines, twice: once as it was, and once as a plant would have reported it.

The machines' lives do not depend on the orders, so both runs see the same wear. An alarm of the clean run counts as
shown by a working sensor if no channel was in trouble at its sample or the two before.
"""

import random
from typing import NamedTuple

import numpy as np
import pytest

from opportune import Filter, System
from tests.service.fleet.fan import Fan, fan_document
from tests.service.fleet.plant import DAY

MACHINES, SAMPLES, ROUNDS = 50, 182, 26


class Year(NamedTuple):
    clean: list
    troubled: list
    """Of (the number of the sample at which it is sent, a row)."""
    blind: set


def live_a_year(engine, fan, twin, draw, random_numbers):
    """The twin has an hour meter, or a calendar, and every trouble."""
    year, model = Year([], [], set()), engine.model
    paths, age, wall, hours = model.draw_paths(1, random_numbers), 0, 0.0, 0.0
    trouble, until, frozen = None, 0, None

    def report(number, late=0, **fields):
        when = {"asset": twin.name, "at": hours, "time": twin.start + wall * DAY}
        year.troubled.append((number + late, (when if twin.clock == "timed" else twin.when(wall)) | fields))

    for number in range(1, SAMPLES + 1):
        age, wall, hours = age + 2, wall + 2, hours + 48
        if age >= paths.failure[0]:
            paths, age = model.draw_paths(1, random_numbers), 0
            year.clean.append((number, fan.when(2 * number) | {"type": "monitored_replaced"}))
            report(number, type="monitored_replaced")
            continue
        values = model.evidence.draw(paths.stage([0], age), random_numbers)[0].round(3).tolist()
        year.clean.append((number, fan.when(2 * number) | {"values": values}))
        if number > until and draw.random() < 0.02:
            trouble, frozen = draw.choice([-9999, 32767, 1e60, "Bad", "frozen"]), round(draw.gauss(60, 3), 3)
            until = number + (25 if trouble in ("Bad", "frozen") else 0)
        if number <= until:
            year.blind.update((number, number + 1, number + 2))
            values = [values[0], frozen if trouble == "frozen" else trouble]
        report(number, values=values)
        if draw.random() < 0.02:
            report(number, late=draw.randint(1, 20), values=values)  # Sent again.
        if (chance := draw.random()) < 0.03:
            wall += 0.01
            told = twin.clock == "calendar" or draw.random() < 0.5
            if told:
                report(number, type="stopped")
            for _ in range(3):
                wall += 0.1
                report(number, values=[round(draw.random() / 20, 3), round(draw.gauss(22, 1), 1)])
            wall += 0.01
            if told:
                report(number, type="restarted")
        elif chance < 0.036 and twin.clock == "timed" and hours > 1000:
            wall += 0.01
            if draw.random() < 0.7:
                report(number, late=draw.choice([0, 10]), type="meter_reset", to=0)
            hours = 0.0
    return year


def deliver(plant, rows):
    """Week by week."""
    for done in range(ROUNDS + 3):
        due = [row for number, row in rows if (number - 1) * ROUNDS // SAMPLES == done]
        answers = plant.report_all([row for row in due if "type" in row]) + plant.send(
            [x for x in due if "values" in x]
        )
        assert "rejected" not in {answer["status"] for answer in answers}


def under_alarm(plant, name):
    """Whether each sample that was weighed found the policy calling for work."""
    samples = plant.get("/v1/history", asset=name)["samples"]
    points = zip(samples["level"], samples["control_limit"], samples["weighed"], strict=True)
    return [level >= limit for level, limit, weighed in points if weighed]


def assert_troubles_do_little_harm(plant, model):
    """The bounds are on counts, and need a fleet of this size."""
    engine = Filter(System.model_validate(fan_document(model)["system"]).monitored)
    years = {}
    for n in range(MACHINES):
        fan = Fan(plant, model, "meter", f"clean-{n}")
        twin = Fan(plant, model, *(("timed", f"troubled-{n}") if n % 3 else ("calendar", f"troubled-{n}")), age=375)
        twin.register(**{"meter_unit": "hour"} if n % 3 else {})
        years[n] = live_a_year(engine, fan, twin, random.Random(n), np.random.default_rng(n))
    deliver(plant, [row for year in years.values() for row in (*year.clean, *year.troubled)])

    shown = 0
    for n, year in years.items():
        numbers = [number for number, row in year.clean if "values" in row]
        clean, troubled = (under_alarm(plant, f"{run}-{n}") for run in ("clean", "troubled"))
        assert len(clean) == len(troubled) == len(numbers)
        for at, number in enumerate(numbers):
            if clean[at] and not (at and clean[at - 1]) and number not in year.blind:
                shown += 1
                assert any(troubled[at : at + 2]), (n, number)
    raised = [entry["asset"].split("-")[0] for entry in plant.feed(limit=1000) if entry["status"] == "raised"]
    assert shown > MACHINES
    assert 0.85 * raised.count("clean") < raised.count("troubled") <= 1.1 * raised.count("clean")


@pytest.mark.soak
def test_troubles_hide_no_alarm_and_raise_few_more_orders(plant):
    """`benchmarks/test_untidy_year.py` has the same year with stages, which takes longer."""
    assert_troubles_do_little_harm(plant, "two_state")
