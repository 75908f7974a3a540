"""What inspections tell of a life. A unit leaves warning only by failing, so they bound the age of its onset."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from opportune.errors import Notice
from opportune.histories.history import History, Inspection
from opportune.schema import listed


class Findings(NamedTuple):
    healthy_at: float = -math.inf
    """The last age at which the unit was found healthy."""
    warning_at: float = math.inf
    """The first at which it was found in warning."""
    inspections: tuple[Inspection, ...] = ()
    """Those that are believed."""
    contradicted: bool = False
    sudden: bool = False
    """Whether it was found healthy at the very age of its failure."""

    @classmethod
    def of(cls, history: History) -> "Findings":
        """Of two findings that contradict each other, neither is believed."""
        healthy_at, warning_at = _bounds(history.inspections)
        believed = [each for each in history.inspections if not warning_at <= each.age <= healthy_at]
        believed.sort(key=lambda each: each.age)
        last, first = _bounds(believed)
        return cls(last, first, tuple(believed), warning_at <= healthy_at, history.failed and last == history.end_age)


def _bounds(inspections: Sequence[Inspection]) -> tuple[float, float]:
    return (
        max((each.age for each in inspections if each.found == "healthy"), default=-math.inf),
        min((each.age for each in inspections if each.found == "warning"), default=math.inf),
    )


def about_inspections(findings: Mapping[str, Findings]) -> Iterator[Notice]:
    if names := sorted(name for name, each in findings.items() if each.contradicted):
        message = (
            f"In {listed(names)} a unit was found healthy at or after an age at which it was found in warning. Wear "
            "does not heal, so the findings from the one age to the other are left out. Correct the one that is wrong "
            "or, if the unit was renewed in between, start a new history there."
        )
        yield Notice(code="findings_contradict", message=message)
    if names := sorted(name for name, each in findings.items() if each.sudden):
        message = (
            f"In {listed(names)} a unit was found healthy at the very age at which it failed. That is taken as a "
            "sudden failure, with no warning before it. If the finding is of the new unit, move it to that history."
        )
        yield Notice(code="healthy_at_failure", message=message)
