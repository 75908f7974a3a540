"""What a plant knows of its own readings: which values can be true, and when the machine is running."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, RootModel, model_validator

from opportune.codes import are_codes, is_code
from opportune.monitored import MAX_CHANNELS, ChannelName
from opportune.schema import Array, Input, Mask, Number, is_absent, printable, reject

Range = tuple[Number | None, Number | None]


class ValidRanges(RootModel[Annotated[dict[ChannelName, Range], Field(max_length=MAX_CHANNELS + 1)]]):
    """For each channel, the lowest and highest value that its sensor can truly read. Either end may be null."""

    model_config = ConfigDict(frozen=True)

    def __hash__(self) -> int:
        return hash(frozenset(self.root.items()))

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return iter(self.root)

    def __getitem__(self, channel: str) -> Range:
        return self.root[channel]

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for name, (low, high) in self.root.items():
            if low is not None and high is not None and low >= high:
                reject((name,), f"The range of '{printable(name)}' is {low:g} to {high:g}. Give the lower end first.")
        return self

    def ends(self, channel: str) -> tuple[float, float]:
        """They are infinite where none is given."""
        low, high = self.root.get(channel, (None, None))
        return -math.inf if low is None else low, math.inf if high is None else high


class RunningRule(Input):
    """The machine runs while a channel is above one value, below one, or between two."""

    channel: ChannelName = Field(description="It need not be one of the model's channels.")
    above: Number | None = Field(default=None, exclude_if=is_absent)
    below: Number | None = Field(default=None, exclude_if=is_absent)

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.above is None and self.below is None:
            reject(("above",), "Give 'above' or 'below': the value past which the machine is running.")
        if self.above is not None and self.below is not None and self.above >= self.below:
            reject(("below",), "No value is both above and below these, so the machine would never run.")
        return self

    def is_idle(self, value: float | str | None) -> bool:
        """A value that is missing, is no number, or is a logger's code counts as running."""
        try:
            number = math.nan if value is None else float(value)
        except (ValueError, OverflowError):
            return False
        if is_code(number):
            return False
        return (self.above is not None and number <= self.above) or (self.below is not None and number >= self.below)

    def idle(self, values: Array) -> Mask:
        """`is_idle` for each."""
        above, below = (np.nan if end is None else end for end in (self.above, self.below))
        return ((values <= above) | (values >= below)) & ~are_codes(values)


def check_ranges(valid_ranges: ValidRanges | None, channels: Sequence[str], running_when: RunningRule | None) -> None:
    """From inside a system's validator, reject a range for anything but a channel or the running channel."""
    for name in valid_ranges or ():
        if name not in channels and not (running_when and name == running_when.channel):
            known = printable(", ".join(channels), 200)
            reject(("valid_ranges", name), f"'{printable(name)}' is not a channel. The channels are {known}.")


def is_idle(value: float | str | None, running_when: RunningRule | None, valid_ranges: ValidRanges | None) -> bool:
    """Whether this value of the running channel shows a standing machine. One that is not valid shows nothing."""
    if running_when is None or value is None or not running_when.is_idle(value):
        return False
    low, high = (valid_ranges or ValidRanges({})).ends(running_when.channel)
    return low <= float(value) <= high


KnownRanges = Annotated[
    ValidRanges | None,
    Field(exclude_if=is_absent, description="A value outside its channel's range is a sensor's fault, and is missing."),
]
KnownRunning = Annotated[
    RunningRule | None,
    Field(exclude_if=is_absent, description="A reading taken while the machine is not running is not weighed."),
]
GivenRanges = ValidRanges | Mapping[str, Sequence[float | None]] | None
GivenRunning = RunningRule | Mapping[str, Any] | None


def as_rules(valid_ranges: GivenRanges, running_when: GivenRunning) -> tuple[ValidRanges | None, RunningRule | None]:
    """A caller of the library may write them as plain data."""
    return (
        None if valid_ranges is None else ValidRanges.model_validate(valid_ranges),
        None if running_when is None else RunningRule.model_validate(running_when),
    )
