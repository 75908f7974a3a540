"""A sensor's trouble, in words."""

from collections.abc import Sequence

from opportune.errors import Notice
from opportune.schema import printable
from opportune.screen.watch import Trouble, Watch

_MOST_NAMED = 5

_WORDS = {
    Trouble.OUT_OF_RANGE: ("sensor_fault", "is outside its valid range"),
    Trouble.IMPOSSIBLE: ("sensor_fault", "reads a logger's code, or a value that cannot be true"),
    Trouble.LEAP: ("sensor_fault", "has leapt far from its usual values, and may be believed if it stays there"),
    Trouble.NOT_WEAR: ("sensor_fault", "stays far from its usual values, in a way that the model's wear does not"),
    Trouble.STUCK: ("sensor_stuck", "has read the very same value for {run} readings"),
    Trouble.SILENT: ("sensor_silent", "has had no value for {missing} readings"),
}
_ADVICE = {
    "sensor_fault": "Such values give no evidence. Check the sensor and its wiring, and the machine if they are sound.",
    "sensor_stuck": "A frozen channel gives no evidence until it moves. Check the sensor and its logger. If it is a "
    "setting, fit the model with it among the `conditions`.",
    "sensor_silent": "Wear that only a silent channel shows will be missed. Check the sensor and its logger.",
}


def troubles(watch: Watch, names: Sequence[str]) -> list[Notice]:
    """One notice for each code."""
    found: dict[str, list[str]] = {code: [] for code in _ADVICE}
    for name, trace in zip(names, watch.traces, strict=True):
        if trace.trouble:
            code, words = _WORDS[Trouble(trace.trouble)]
            found[code].append(f"'{printable(name)}' {words.format(run=trace.run, missing=trace.missing)}")
    return [Notice(code=code, message=f"{_listed(said)}. {_ADVICE[code]}") for code, said in found.items() if said]


def _listed(clauses: list[str]) -> str:
    others = len(clauses) - _MOST_NAMED
    return "; ".join(clauses[:_MOST_NAMED]) + (f"; and likewise {others} more" if others > 0 else "")
