"""The state of one machine. `fold` says what time, a sample and each event do to it.

Each age is kept as the instant from which it counts. A stop moves those instants forward by its length, so ages gather
no rounding error however many samples come.
"""

from dataclasses import dataclass, fields
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple, Self

from opportune.filter import Belief
from opportune.policy import Action
from opportune.screen import Watch
from opportune.tracking.plan import Plan
from opportune.tracking.pulse import Pulse
from opportune.tracking.reports import Event, Position, Values
from opportune.tracking.tally import Tally, life_ahead, secondary_hazard

_SAME_COUNT = 1e-10


class Cause(StrEnum):
    """What raised an alarm."""

    SAMPLE = "sample"
    SECONDARY_FAILURE = "secondary_failure"
    AGE = "age"
    INSPECTION = "inspection"
    FAILURE = "failure"
    PLANNED_STOP = "planned_stop"


OPPORTUNE = (Cause.SECONDARY_FAILURE, Cause.PLANNED_STOP)
"""An alarm with such a cause holds only while the machine stands."""


class Mark(NamedTuple):
    """How bad things were, for telling later whether they have grown worse."""

    posterior: float
    risk: float
    troubled: bool
    """Whether a sensor was in trouble."""


class Due(NamedTuple):
    """A deadline: an age of the monitored unit, and the instant at which it is reached."""

    age: float
    at: float
    at_once: bool = False
    otherwise: float | None = None
    """The age that holds again if the stop into which the work was brought forward goes unused."""


class Alarm(NamedTuple):
    """Work that the policy has called for and no event has yet answered."""

    action: Action
    cause: Cause
    raised: Position
    reason: str
    mark: Mark | None = None
    rises: int = 0
    """How often it has grown markedly worse. `mark` is from the last time."""
    due: Due | None = None
    """None if its system has no lead time."""


class Hold(NamedTuple):
    """A planner's dismissal or deferral of the alarm that stands."""

    event: Event
    mark: Mark
    strongest: float
    until: float | None = None
    """On the meter. A time of day is in the event."""
    released: bool = False


class Calm(NamedTuple):
    """The samples that have spoken against an alarm since the last that spoke for it, and the time that they cover."""

    samples: int = 0
    time: float = 0.0


NO_CALM = Calm()


class Meter(NamedTuple):
    """A meter in use after the instant `start`, which shows the clock less `offset`."""

    start: float
    offset: float


FIRST_METER = Meter(-1e308, 0.0)  # JSON has no infinity.


class Remark(StrEnum):
    """Something about a sample that its sender should hear."""

    UNEXPLAINED = "unexplained_sample"
    UNFAMILIAR = "unfamiliar_conditions"
    NOT_RUNNING = "not_running"
    ASSUMED_RESTARTED = "assumed_restarted"
    ASSUMED_REPLACED = "assumed_replaced"
    WENT_BACK = "meter_went_back"
    BEFORE_INSTALLATION = "before_installation"


Remarked = Remark | Watch
"""A watch says that the screen found trouble, and what."""


@dataclass(slots=True)
class State:
    """All that the reports up to `at` say. Times are on the asset's clock."""

    at: float
    belief: Belief
    monitored_from: float
    secondary_from: float
    sampled_from: float
    sampled_at: float | None = None
    """The instant of the latest sample that had a value."""
    samples: int = 0
    """Every sample so far, used or not."""
    gaps: int = 0
    log_gap: float = 0.0
    """A moving average of the logarithm of the operating time between samples, over so many `gaps`."""
    stopped: bool = False
    restarted_at: float | None = None
    failure: Position | None = None
    """Where the monitored unit failed, until it is replaced."""
    renewed: Position | None = None
    """Where the last monitored unit's life ended."""
    inspected: Position | None = None
    unexplained: bool = False
    witness: Values | None = None
    """The latest sample that pointed to wear, while the belief still shows it."""
    alarm: Alarm | None = None
    settled: Position | None = None
    """Where an event last answered an alarm."""
    approximate: bool = False
    """Whether part of the belief about this unit was lost in a change of its system."""
    watch: Watch | None = None
    """What the screen knows of the sensors."""
    idle_at: float | None = None
    """The latest reading that found the machine standing still."""
    meters: tuple[Meter, ...] = ()
    """Empty until a report has a stamp."""
    went_back: bool = False
    pulse: Pulse | None = None
    """By the reports that carried their times."""
    hold: Hold | None = None
    calm: Calm = NO_CALM
    strongest: float = 0.0
    """The most that one sample has raised the log-odds while the alarm has stood."""
    lapsed: tuple[Position, str] | None = None
    """Where an alarm last ended with no work done, and why."""
    dated: tuple[Event, ...] = ()
    """Work that is known only by its date, until that day is over."""
    tally: Tally | None = None
    """None only in a state that an earlier release stored, until time moves it on."""

    @classmethod
    def new(cls, plan: Plan) -> Self:
        start = plan.installed_at
        state = cls(start, plan.strategy.filter.start(), start, plan.secondary_installed_at, start)
        state.open_tally(plan)
        return state

    def open_tally(self, plan: Plan, *, inherited: bool = False) -> Tally:
        """Count afresh from here."""
        behind = secondary_hazard(plan.strategy, self.secondary_age(plan))
        age, model = self.monitored_age(plan), plan.strategy.model_digest
        self.tally = Tally(0.0, 0.0, 0, 0.0, self.at, age, model, -behind, *self.life_ahead(plan), inherited)
        return self.tally

    def life_ahead(self, plan: Plan) -> tuple[float, float]:
        return life_ahead(plan.strategy, self.belief) if self.failure is None else (0.0, 0.0)

    def tallied(self, plan: Plan) -> Tally:
        return self.tally or self.open_tally(plan, inherited=True)

    def copy(self) -> "State":
        return State(*_ALL_FIELDS(self))

    @property
    def sensor_trouble(self) -> bool:
        return self.watch is not None and self.watch.troubled

    @property
    def running(self) -> bool:
        return not self.stopped and self.failure is None

    def monitored_age(self, plan: Plan) -> float:
        return (self.at - self.monitored_from) / plan.scale

    def secondary_age(self, plan: Plan) -> float:
        return max(self.at - self.secondary_from, 0.0) / plan.scale


_ALL_FIELDS = attrgetter(*(field.name for field in fields(State)))


def moved(before: float, after: float) -> bool:
    """Whether a meter has counted between two instants. Reports at one count lie a rounding error apart."""
    return after - before > _SAME_COUNT * abs(after) + 1e-300
