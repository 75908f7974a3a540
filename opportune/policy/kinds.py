"""The kinds of policy.

Each gives its `bands`, which hold an action for each range of its level, and the `ages` at which those change.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from enum import StrEnum
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from opportune.schema import Input, NonNegative, Number, Positive, Probability, reject

AGE_TOLERANCE = 1e-9
"""Ages that differ by less than this share are equal, so that 3 × 0.1 reaches an age limit of 0.3."""


class Action(StrEnum):
    """What to do now. Any stop for the monitored unit also renews the secondary."""

    CONTINUE = "continue"
    INSPECT = "inspect"
    REPLACE_MONITORED = "replace_monitored"
    REPLACE_SECONDARY = "replace_secondary"


Band = tuple[Probability, Action]
Bands = Annotated[
    tuple[Band, ...],
    Field(
        min_length=1,
        max_length=16,
        description="Pairs of a chance of warning and the action from there up to the next. The first starts at 0.",
    ),
]

Ages = dict[float, list[float]]
"""Each monitored age at which a policy's bands change, with the secondary ages at which they change from there on."""


def limit_bands(limit: float | None) -> tuple[Band, ...]:
    """A constant limit as bands. A limit of 0 means always, and None or 1 never."""
    if limit is None or limit == 1:
        return ((0.0, Action.CONTINUE),)
    return ((0.0, Action.CONTINUE), (limit, Action.INSPECT)) if limit > 0 else ((0.0, Action.INSPECT),)


class LimitsPolicy(Input):
    """Sample at a fixed interval, and inspect when the posterior reaches a constant limit."""

    kind: Literal["limits"] = "limits"
    sampling_interval: Positive | None = Field(default=None, description="Null means no readings.")
    control_limit: Probability | None = Field(
        default=None,
        description="Inspect at a reading from this chance of warning up. 0 means always; null or 1 never.",
    )
    opportunistic_limit: Probability | None = Field(
        default=None, description="The same, for the moment when the secondary unit fails."
    )
    replacement_age: Positive | None = Field(
        default=None, description="Replace the monitored unit at this age, unless its age limit comes first."
    )

    def bands(self, monitored_age: float, secondary_age: float, *, secondary_failed: bool = False) -> tuple[Band, ...]:
        """The action for each range of the posterior, at a sample or at a secondary failure."""
        return limit_bands(self.opportunistic_limit if secondary_failed else self.control_limit)

    def ages(self) -> Ages:
        return {0.0: [0.0]}


class SampleRule(Input):
    """What to do at a sample, from one age of the secondary unit up to the next rule's."""

    secondary_age: NonNegative
    bands: Bands

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        _check_rising("bands", [start for start, _ in self.bands])
        return self


class AgeBracket(Input):
    """The rules that hold from one age of the monitored unit up to the next bracket's."""

    monitored_age: NonNegative
    at_sample: Annotated[tuple[SampleRule, ...], Field(min_length=1, max_length=256)]
    at_secondary_failure: Bands

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        _check_rising("at_sample", [rule.secondary_age for rule in self.at_sample])
        _check_rising("at_secondary_failure", [start for start, _ in self.at_secondary_failure])
        if any(action is Action.REPLACE_SECONDARY for _, action in self.at_secondary_failure):
            reject(("at_secondary_failure",), "A failed secondary is renewed in any case. Use 'continue'.")
        return self

    def bands(self, secondary_age: float) -> tuple[Band, ...]:
        """The action for each range of the posterior, at a sample."""
        rules, reached = self.at_sample, secondary_age * (1 + AGE_TOLERANCE)
        return rules[bisect_right(rules, reached, lo=1, key=lambda rule: rule.secondary_age) - 1].bands


class AdaptivePolicy(Input):
    """Sample at a fixed interval, and look the action up by monitored age, secondary age and posterior."""

    kind: Literal["adaptive"] = "adaptive"
    sampling_interval: Positive
    replacement_age: Positive | None = None
    table: Annotated[tuple[AgeBracket, ...], Field(min_length=1, max_length=256)]

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        _check_rising("table", [bracket.monitored_age for bracket in self.table])
        return self

    @classmethod
    def from_limits(cls, limits: LimitsPolicy) -> Self:
        """The same policy, written as a table. It must take samples."""
        rule = SampleRule(secondary_age=0, bands=limit_bands(limits.control_limit))
        bracket = AgeBracket(
            monitored_age=0, at_sample=(rule,), at_secondary_failure=limit_bands(limits.opportunistic_limit)
        )
        return cls.model_validate(
            {**limits.model_dump(include={"sampling_interval", "replacement_age"}), "table": [bracket]}
        )

    def bracket(self, monitored_age: float) -> AgeBracket:
        reached = monitored_age * (1 + AGE_TOLERANCE)
        return self.table[bisect_right(self.table, reached, lo=1, key=lambda bracket: bracket.monitored_age) - 1]

    def stage(self, monitored_age: float) -> AgeBracket:
        """Another name for `bracket`."""
        return self.bracket(monitored_age)

    def bands(self, monitored_age: float, secondary_age: float, *, secondary_failed: bool = False) -> tuple[Band, ...]:
        """The action for each range of the posterior, at a sample or at a secondary failure."""
        bracket = self.bracket(monitored_age)
        return bracket.at_secondary_failure if secondary_failed else bracket.bands(secondary_age)

    def ages(self) -> Ages:
        return {bracket.monitored_age: [rule.secondary_age for rule in bracket.at_sample] for bracket in self.table}


RiskLimit = Probability | None


class RiskPolicy(Input):
    """Sample at a fixed interval, and act on the risk: the chance that the monitored unit fails within a horizon.

    A limit of 0 means always, and null or 1 never. Where two limits are reached, replacing outranks inspecting.
    """

    kind: Literal["risk"] = "risk"
    sampling_interval: Positive
    horizon: Positive | None = Field(default=None, description="By default, the sampling interval.")
    inspect_limit: RiskLimit = Field(default=None, description="Stop to inspect, from this risk up.")
    replace_limit: RiskLimit = Field(default=None, description="Stop to replace unseen, from this risk up.")
    opportunistic_inspect_limit: RiskLimit = Field(
        default=None, description="Inspect from this risk up, when the secondary unit fails or is due for renewal."
    )
    opportunistic_replace_limit: RiskLimit = Field(default=None, description="The same, for replacing unseen.")
    secondary_renewal_age: Positive | None = Field(
        default=None, description="Renew the secondary unit at the first reading from this age on."
    )
    replacement_age: Positive | None = Field(
        default=None, description="Replace the monitored unit at this age, unless its age limit comes first."
    )

    @property
    def looks_ahead(self) -> float:
        return self.horizon or self.sampling_interval

    def bands(self, monitored_age: float, secondary_age: float, *, secondary_failed: bool = False) -> tuple[Band, ...]:
        """The action for each range of the risk, at a sample or at a secondary failure."""
        inspect, replace = [self.opportunistic_inspect_limit], [self.opportunistic_replace_limit]
        if secondary_failed:
            return _risk_bands(Action.CONTINUE, inspect, replace)
        if secondary_age * (1 + AGE_TOLERANCE) < (self.secondary_renewal_age or math.inf):
            return _risk_bands(Action.CONTINUE, [self.inspect_limit], [self.replace_limit])
        return _risk_bands(Action.REPLACE_SECONDARY, [*inspect, self.inspect_limit], [*replace, self.replace_limit])

    def ages(self) -> Ages:
        return {0.0: [0.0, self.secondary_renewal_age] if self.secondary_renewal_age else [0.0]}


def _risk_bands(otherwise: Action, inspect: list[RiskLimit], replace: list[RiskLimit]) -> tuple[Band, ...]:
    """Of several limits for one action, the lowest counts."""
    inspect_from, replace_from = (min(1.0 if x is None else x for x in limits) for limits in (inspect, replace))
    starts = {0.0: otherwise, min(inspect_from, replace_from): Action.INSPECT, replace_from: Action.REPLACE_MONITORED}
    return tuple((start, action) for start, action in starts.items() if start < 1)


class AlarmPolicy(Input):
    """Sample at a fixed interval, and replace the monitored unit unseen once one channel reaches a limit."""

    kind: Literal["alarm"] = "alarm"
    sampling_interval: Positive
    channel: Annotated[str, Field(min_length=1, max_length=200)] = Field(
        description="It is read after the system's conditions and the unit's own level, if any, are taken out."
    )
    above: Number | None = Field(default=None, description="Replace at this value or a higher one.")
    below: Number | None = Field(default=None, description="Or else: at this value or a lower one.")
    replacement_age: Positive | None = Field(
        default=None, description="Replace the monitored unit at this age, unless its age limit comes first."
    )

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if (self.above is None) == (self.below is None):
            reject(("above",), "Give the limit as either 'above' or 'below'.")
        return self

    @property
    def limit(self) -> float:
        return self.above or self.below or 0.0

    @property
    def sign(self) -> float:
        """What the channel is multiplied by, so that a high level is bad."""
        return 1.0 if self.below is None else -1.0

    def bands(self, monitored_age: float, secondary_age: float, *, secondary_failed: bool = False) -> tuple[Band, ...]:
        """The action for each range of the level. A secondary failure brings no sample, and so no alarm."""
        bands = ((-math.inf, Action.CONTINUE), (self.sign * self.limit, Action.REPLACE_MONITORED))
        return bands[:1] if secondary_failed else bands

    def ages(self) -> Ages:
        return {0.0: [0.0]}


def _check_rising(field: str, starts: Sequence[float]) -> None:
    if starts[0] != 0 or any(low >= high for low, high in pairwise(starts)):
        reject((field,), f"The entries of '{field}' must start at 0 and rise. Sort them, and drop repeats.")


def _kind(policy: Any) -> Any:
    return policy.get("kind", "limits") if isinstance(policy, dict) else getattr(policy, "kind", "limits")


Policy = Annotated[
    Annotated[LimitsPolicy, Tag("limits")]
    | Annotated[AdaptivePolicy, Tag("adaptive")]
    | Annotated[RiskPolicy, Tag("risk")]
    | Annotated[AlarmPolicy, Tag("alarm")],
    Discriminator(
        _kind,
        custom_error_type="policy_kind",
        custom_error_message="A policy's 'kind' is 'limits', 'adaptive', 'risk' or 'alarm'.",
    ),
]


def renewal_age(policy: Policy) -> float:
    """The age from which the secondary unit is renewed whatever a sample shows; infinite if there is none."""
    return (policy.secondary_renewal_age if isinstance(policy, RiskPolicy) else None) or math.inf


def final_age(policy: Policy, age_limit: float | None) -> float:
    """The age at which the monitored unit is replaced whatever its condition; infinite if there is none."""
    return min(policy.replacement_age or math.inf, age_limit or math.inf)
