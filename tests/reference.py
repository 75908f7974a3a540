"""Systems with reference costs, and the optional public data sets."""

import json
import os
from pathlib import Path

import pytest

from opportune.system import System

ROOT = Path(__file__).parents[1]
CASES = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "tests" / "cases").glob("*.json"))}
STAGED_CASES = {path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/cases/stages/*.json"))}
INPUTS = ROOT / "tests" / "inputs"
PUBLIC_DATA = Path(os.environ.get("OPPORTUNE_TEST_DATA", ROOT.parent / "shared" / "data"))


def system_json(name, **changes):
    """A fresh copy of a case's system. `costs__setup=0` changes one field."""
    system = json.loads(json.dumps(CASES[name]["system"]))
    for path, value in changes.items():
        *parents, last = path.split("__")
        target = system
        for parent in parents:
            target = target[parent]
        target[last] = value
    return system


def system(name, **changes):
    return System.model_validate(system_json(name, **changes))


def public_data(name):
    """The path of a public data set. Skips the test where the data is absent."""
    path = PUBLIC_DATA / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is absent; OPPORTUNE_TEST_DATA names its folder")
    return path


def assert_matches(performance, expected, cost_tolerance=0.005):
    """Compare a performance, as JSON, with a case's `expected`."""
    assert performance["cost_rate"] == pytest.approx(expected["cost_rate"], rel=cost_tolerance)
    assert performance["cycle_length"] == pytest.approx(expected["cycle_length"], rel=cost_tolerance)
    assert performance["availability"] == pytest.approx(expected["availability"], abs=0.002)
    assert performance["failure_probability"] == pytest.approx(expected["failure_probability"], abs=0.005)
    for count in ("inspections_per_cycle", "secondary_failures_per_cycle"):
        assert performance[count] == pytest.approx(expected[count], rel=0.02)
    assert sum(performance["cost_breakdown"].values()) == pytest.approx(performance["cost_rate"], rel=1e-9)


def staged_system(name, **changes):
    return System.model_validate(STAGED_CASES[name]["system"] | changes)


def staged_copy(two_state):
    """The same system, written as two stages."""
    data = two_state.model_dump()
    unit = data["monitored"]
    rates, healthy, warning = (unit.pop(name) for name in ("rates", "healthy", "warning"))
    first = {"onward": rates["healthy_to_warning"], "failure": rates["healthy_to_failed"], **healthy}
    unit.update(kind="stages", stages=[first, {"failure": rates["warning_to_failed"], **warning}], warning_from=1)
    return System.model_validate(data)
