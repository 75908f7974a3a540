"""The first stage in which an inspection finds a unit in warning."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from opportune.errors import Notice
from opportune.fitting.levels import Levels, inspected_levels
from opportune.histories.records import Records
from opportune.model.chain import Chain
from opportune.schema import Array

WARNING_SHARE = 0.25
"""By convention, a unit is in warning once it has less than this share of a new one's life left."""

_MISJUDGED = 0.02
"""The chance of a finding that has nothing to do with the level."""
_CONVENTION_DOUBT = 0.25
"""A standard deviation, as a share of the stages."""
_MANY_AT_ODDS = 0.2


def warning_stage(records: Records, index: Array, levels: Levels) -> tuple[int, list[Notice]]:
    """The likeliest, given the level of the index at each finding. What the findings leave open, convention decides."""
    chain = Chain(levels.start, levels.onward, levels.failure, warning_from=1)
    usual = np.count_nonzero(chain.mean_lives > WARNING_SHARE * chain.mean_life)
    seen, in_warning = inspected_levels(records, index)
    stages, borders = np.arange(1, len(levels.centres)), (levels.centres[:-1] + levels.centres[1:]) / 2
    beyond = (seen[:, None] - borders) / levels.spreads[1:] * np.where(in_warning, 1, -1)[:, None]
    log_likelihoods = np.log(_MISJUDGED + (1 - 2 * _MISJUDGED) * ndtr(beyond)).sum(axis=0)
    best = int((log_likelihoods - ((stages - usual) / (_CONVENTION_DOUBT * len(stages))) ** 2 / 2).argmax())
    return int(stages[best]), list(_about(int((beyond[:, best] < 0).sum()), len(seen)))


def _about(at_odds: int, findings: int) -> Iterator[Notice]:
    if at_odds > _MANY_AT_ODDS * findings:
        message = (
            f"No level of the wear index parts the units found healthy from those found in warning: {at_odds:,} of "
            f"{findings:,} findings lie on the wrong side of the best. Inspections may see damage that the channels "
            "do not, so `warning_from` is rough."
        )
        yield Notice(code="findings_unlike_index", message=message)
