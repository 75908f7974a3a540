"""From what age each replayed life counts.

A unit that entered the records late had not been run under the policy before. It may come in with a warning that the
policy would long since have acted on, and to count that alarm, or that failure, would count it twice: the units that
were under watch already stand for it. So it counts only once the policy has had a few samples in which to judge it,
and the lead time in which to act.
"""

from typing import NamedTuple

import numpy as np

from opportune.backtesting.replay import taken_as_samples
from opportune.histories.records import Mask, Records
from opportune.policy import Policy

SETTLING_SAMPLES = 3


class Start(NamedTuple):
    age: float = 0.0
    """Infinite if its record ends first."""
    samples: int = 0
    """Those taken up to then."""


def at_entry(records: Records) -> list[Start]:
    """For a way of running the units that takes no samples."""
    return [Start(age) for age in records.entry_ages.tolist()]


def at_first_reading(records: Records, lead_time: float) -> list[Start]:
    """For hindsight, which would have acted on an earlier reading of a unit that fails before its first."""
    return [Start(start.age) for start in _after(records, records.ages > 0, 1, lead_time)]


def once_settled(
    policy: Policy, records: Records, pace: float | None, baseline_readings: int, lead_time: float
) -> list[Start]:
    """`pace` is the usual time between readings. Samples that only set a unit's level judge nothing."""
    if not (policy.sampling_interval and records.late_entries):
        return at_entry(records)
    taken = taken_as_samples(records, policy.sampling_interval, pace, np.inf)
    return _after(records, taken, baseline_readings + SETTLING_SAMPLES, lead_time)


def _after(records: Records, taken: Mask, samples: int, lead_time: float) -> list[Start]:
    starts = at_entry(records)
    for at, rows in enumerate(records.spans()):
        if entry := starts[at].age:
            ages = records.ages[rows][taken[rows]]
            needed = max(samples, int(ages.searchsorted(entry, side="right")))
            age = max(float(ages[needed - 1]), entry) + lead_time if len(ages) >= needed else np.inf
            starts[at] = Start(age, int(ages.searchsorted(age, side="right")) if lead_time else needed)
    return starts
