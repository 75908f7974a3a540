"""Where a forecast starts from. Times are operating time, in the system's unit."""

from collections.abc import Sequence
from typing import NamedTuple

from opportune.belief import Belief
from opportune.policy import Action, Policy
from opportune.system import System


class Order(NamedTuple):
    """Work that has been called for, and not yet done."""

    action: Action
    due_in: float = 0.0
    in_a_stop: bool = False
    """Whether it joins a stop that has already begun, and so needs none of its own."""
    deferred: bool = False
    """Whether a planner has put it off. Only then may a replacement wait past the final age."""


class Machine(NamedTuple):
    """One machine in service."""

    belief: Belief
    monitored_age: float = 0.0
    secondary_age: float = 0.0
    reading_in: float | None = None
    """The time until its next reading. By default, readings fall at whole numbers of intervals in the unit's life."""
    order: Order | None = None
    failed: bool = False
    """Whether its monitored unit has failed, and is yet to be replaced."""


class Group(NamedTuple):
    """The machines that share a system and a policy."""

    system: System
    policy: Policy
    machines: Sequence[Machine]
    name: str = ""
