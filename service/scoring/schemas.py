"""What scoring takes and gives."""

from typing import Annotated, Any

from pydantic import BaseModel, Discriminator, Field, Tag

from opportune.baseline import Baseline
from opportune.errors import Notice
from opportune.policy import Action, Policy
from opportune.schema import Input, NonNegative, Number, Probability
from opportune.system import Costs, Durations, Monitored, Secondary, TimeUnit

MAX_OBSERVATIONS = 1_000_000
MAX_VALUES = 50_000_000
"""Observations times channels."""

_FORMS = {list: "as a list", dict: "by channel", type(None): "none"}

Observation = Annotated[
    Annotated[list[Number | None], Field(fail_fast=True), Tag("as a list")]
    | Annotated[dict[str, Number | None], Tag("by channel")]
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


class ScoredSystem(Input):
    """A system, of which only `monitored` is needed."""

    monitored: Monitored
    time_unit: TimeUnit | None = None
    secondary: Secondary | None = None
    costs: Costs | None = None
    durations: Durations | None = None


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
    prior: Probability = Field(default=0.0, description="The posterior before the first interval; 0 for a new unit.")
    prior_log_odds: Number | None = Field(
        default=None, description="The last answer's `log_odds`. It loses nothing, and outranks `prior`."
    )
    baseline: Baseline | None = Field(
        default=None, description="The last answer's `baseline`, for a system with `baseline_readings`."
    )
    monitored_age: NonNegative = Field(default=0.0, description="As at the prior.")
    secondary_age: NonNegative = Field(default=0.0, description="As at the prior.")
    secondary_failed: bool = Field(
        default=False, strict=True, description="Whether a failure of the secondary unit ended the last step."
    )


class ScoreRequest(Steps):
    """Observations of one unit, with what was known of it before them."""

    system: ScoredSystem
    policy: Policy | None = Field(default=None, description="With one, the answer has an `action`.")


def _optional(description: str) -> Any:
    return Field(default=None, description=description)


class Score(BaseModel):
    """The posterior after each observation."""

    posteriors: list[float]
    posterior: float = Field(description="The probability of warning after the last step.")
    log_odds: float = Field(description="The same without rounding. Send it back as `prior_log_odds`.")
    warnings: list[Notice]
    action: Action | None = _optional("With a policy: what to do after the last step.")
    monitored_age: float | None = _optional("With a policy: the age after the last step.")
    secondary_age: float | None = _optional("With a policy: the age after the last step, before any renewal.")
    baseline: Baseline | None = _optional("With `baseline_readings`: the unit's level so far. Send it back.")
