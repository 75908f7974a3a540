"""What scoring takes and gives."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, Discriminator, Field, Tag, WithJsonSchema, model_validator

from opportune.baseline import Baseline
from opportune.errors import Notice
from opportune.model.protocol import CERTAIN
from opportune.policy import Action, Policy
from opportune.schema import Input, NonNegative, Number, Probability
from opportune.screen.watch import Trace
from opportune.system import Costs, Durations, MonitoredUnit, Secondary, TimeUnit
from opportune.tracking.outlook import RemainingLife
from opportune.validity import KnownRanges, KnownRunning, check_ranges

MAX_OBSERVATIONS = 1_000_000
MAX_VALUES = 50_000_000
"""Observations times channels. With wear in stages, each signal also counts once for each stage."""
SCREENED_SHARE = 20
"""With `screen`, which takes one observation at a time, both limits are divided by this."""

_FORMS = {list: "as a list", dict: "by channel", type(None): "none"}

Cell = Annotated[Number | None, WithJsonSchema({"type": ["number", "string", "null"]})]
"""Only a condition may be text, and by the time that it is validated it has become its label's number."""

Observation = Annotated[
    Annotated[list[Cell], Field(fail_fast=True), Tag("as a list")]
    | Annotated[dict[str, Cell], Tag("by channel")]
    | Annotated[None, Tag("none")],
    Discriminator(
        lambda observation: _FORMS.get(type(observation)),
        custom_error_type="observation",
        custom_error_message="An observation is a list of numbers, an object keyed by channel, or null. "
        "Even a single one goes inside the list of observations, as in [[0.1, -0.3]].",
    ),
]
Intervals = Annotated[
    Annotated[NonNegative, Tag("for all")] | Annotated[list[NonNegative], Field(fail_fast=True), Tag("for each")],
    Discriminator(lambda interval: "for each" if isinstance(interval, list) else "for all"),
]
CarriedTrace = Annotated[list[Number], Field(max_length=len(Trace._fields))]


class ScoredSystem(Input):
    """A system, of which only `monitored` is needed."""

    monitored: MonitoredUnit
    time_unit: TimeUnit | None = None
    secondary: Secondary | None = None
    costs: Costs | None = None
    durations: Durations | None = None
    valid_ranges: KnownRanges = None
    running_when: KnownRunning = None

    @model_validator(mode="after")
    def _check_valid_ranges(self) -> Self:
        check_ranges(self.valid_ranges, self.monitored.channel_names, self.running_when)
        return self


class CarriedBelief(Input):
    """All that is known of a unit. Keep it, and send it back unchanged."""

    log_odds: Annotated[Number, Field(ge=-2 * CERTAIN, le=2 * CERTAIN)]
    baseline: Baseline | None = None
    stages: list[Annotated[Number, Field(ge=-CERTAIN, le=0)]] | None = Field(default=None, fail_fast=True)
    memory: list[Annotated[Number, Field(ge=-1e100, le=1e100)]] | None = Field(default=None, fail_fast=True)
    watch: list[CarriedTrace] | None = Field(
        default=None, fail_fast=True, description="With `screen`: what is remembered of each channel's sensor."
    )
    basis: str | None = Field(default=None, description="Tells the stages and conditions that it rests on from others.")
    monitored_age: Annotated[Number, Field(ge=0, le=1e100)] = 0.0
    secondary_age: Annotated[Number, Field(ge=0, le=1e100)] = 0.0


class Steps(Input):
    """All of a request but its system and policy, which are the same from call to call and so are cached."""

    observations: list[Observation] = Field(
        fail_fast=True,
        json_schema_extra={"maxItems": MAX_OBSERVATIONS},
        description="In order of time. A null channel is missing, and a null observation only lets time pass.",
    )
    interval: Intervals | None = Field(
        default=None,
        description="The operating time before each observation: one for all, or one for each. "
        "Left out, it is the policy's sampling interval.",
    )
    belief: CarriedBelief | None = Field(
        default=None,
        description="The last answer's `belief`. It loses nothing, and outranks the three fields below.",
    )
    prior: Probability = Field(
        default=0.0, description="The chance of warning before the first interval; 0 for a new unit."
    )
    prior_log_odds: Number | None = Field(
        default=None,
        description="The last answer's `log_odds`, which for two states loses nothing. It outranks `prior`.",
    )
    baseline: Baseline | None = Field(
        default=None, description="The last answer's `baseline`, for a system with `baseline_readings`."
    )
    monitored_age: NonNegative | None = Field(
        default=None, description="As at the prior. By default the belief's, or 0."
    )
    secondary_age: NonNegative | None = Field(default=None, description="The same. Give 0 once it has been renewed.")
    secondary_failed: bool = Field(
        default=False, strict=True, description="Whether a failure of the secondary unit ended the last step."
    )
    screen: bool = Field(
        default=False,
        strict=True,
        description="Whether to screen the observations as a live asset's are. Otherwise every value is believed.",
    )


class ScoreRequest(Steps):
    """Observations of one unit, with what was known of it before them."""

    system: ScoredSystem
    policy: Policy | None = Field(default=None, description="With one, the answer has `action` and `actions`.")


def _optional(description: str) -> Any:
    return Field(default=None, description=description)


class Score(BaseModel):
    """The posterior after each observation."""

    posteriors: list[float]
    posterior: float = Field(description="The probability of warning after the last step.")
    log_odds: float = Field(description="The same without rounding.")
    belief: CarriedBelief = Field(description="Send it back as `belief` with the unit's next observations.")
    remaining_life: RemainingLife = Field(description="After the last step.")
    warnings: list[Notice]
    action: Action | None = _optional("With a policy: what to do after the last step.")
    actions: list[Action] | None = _optional("With a policy: what to do after each step, if nothing was done before.")
    monitored_age: float | None = _optional("With a policy: the age after the last step.")
    secondary_age: float | None = _optional("With a policy: the age after the last step, before any renewal.")
    baseline: Baseline | None = _optional("With `baseline_readings`: the unit's level so far.")
