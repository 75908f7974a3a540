"""Tests of whether the model still fits, and the warnings that say it does not.

There are five: failures, secondary failures, findings, the pace of wear and healthy readings. Each has a stated chance
of a false warning at most, so that together they stay below 1 in 20. Each also allows a margin, since enough data will
show any model to be a little wrong. None rests on the plant's following its orders.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc, ndtri, stdtrit

from opportune.errors import Notice
from opportune.schema import Array, Indices, printable
from opportune.scorecard.residuals import Residuals, has_index
from opportune.scorecard.result import ChannelCheck, FindingCount, TestedCount, Wear
from opportune.system import Staged
from opportune.tracking.plan import Strategy
from opportune.tracking.tally import Findings
from opportune.wording import amount

CODE = "model_drift"
LEVEL = 0.008
MORE_FAILURES_LEVEL = 0.01
"""A further share for the drift that costs most, and has the fewest events to show it."""

RATE_MARGIN = 1.1
FINDING_MARGIN = 0.03
"""Of the inspections."""
SHIFT_MARGIN, SPREAD_MARGIN = 0.25, 1.2
INDEX_SHIFT_MARGIN, INDEX_SPREAD_MARGIN = 0.5, 1.5

_FEWEST_SURPRISES = 1.5
"""One mistaken finding is no drift, however sure the model was."""
_FEWEST_READINGS = 20
_FEWEST_LIVES = 3
_LEARN = "Learn the model again from the fleet's own records."


def tested_count(observed: int, expected: float) -> TestedCount:
    """Failures, counted against the hazard that was run, are a Poisson process."""
    return TestedCount(observed=observed, expected=expected, drifted=_is_unlikely(observed, expected))


def tested_failures(observed: int, expected: float) -> TestedCount:
    """Too many need only lie beyond the margin and beyond chance, and not beyond the two together."""
    count = tested_count(observed, expected)
    too_many = observed > expected * RATE_MARGIN and gammainc(observed, expected) < MORE_FAILURES_LEVEL + LEVEL / 2
    return count.model_copy(update={"drifted": True}) if too_many else count


def tested_wear(strategy: Strategy, used: float, time: float, variance: float, lives: int) -> Wear:
    """Life is lost in jumps, at each change of stage. It is tested as a count of jumps of one size, which is chosen to
    give the variance of the most uneven stage, with that of the units' first stages and of their own speeds."""
    chain, monitored = strategy.filter.model.chain, strategy.system.monitored
    ahead = np.append(chain.mean_lives, 0.0)
    uneven = float((chain.onward * np.diff(ahead) ** 2 + chain.failure * chain.mean_lives**2).max())
    speeds = monitored.life_spread if isinstance(monitored, Staged) else 0.0
    jump = uneven + variance / time + speeds**2 * time / lives
    return Wear(pace=used / time, drifted=_is_unlikely(used / jump, time / jump))


def _is_unlikely(count: float, expected: float) -> bool:
    too_many = gammainc(count, expected * RATE_MARGIN) if count > 0 else 1.0
    too_few = gammaincc(max(count, 0) + 1, expected / RATE_MARGIN)
    return bool(min(too_many, too_few) < LEVEL / 2)


def tested_findings(findings: Findings) -> FindingCount:
    """The tail is that of a Poisson count with the same variance, which is heavier than that of a sum of chances."""
    inspections, found, expected, variance = findings
    gap = abs(found - expected) - FINDING_MARGIN * inspections
    drifted = gap >= _FEWEST_SURPRISES and gammainc(variance + gap, variance) < LEVEL / 2
    return FindingCount(observed=found, expected=expected, inspections=inspections, drifted=bool(drifted))


def of_count(count: TestedCount, unit: str) -> Iterator[Notice]:
    if count.drifted:
        more = count.observed > count.expected
        check = "that no planned replacement was reported as a failure" if more else "that every failure is reported"
        message = (
            f"The {unit} units fail {'more' if more else 'less'} often than the model says. Failures reported: "
            f"{count.observed:,}. Expected: {amount(count.expected, 3)}. Check {check}. {_LEARN}"
        )
        yield Notice(code=CODE, message=message)


def of_wear(wear: Wear | None) -> Iterator[Notice]:
    if wear is not None and wear.drifted:
        message = (
            f"The monitored units wear {'faster' if wear.pace > 1 else 'more slowly'} than the model says, at "
            f"{amount(max(wear.pace, 0), 2)} times its pace. Check that the sensors are sound, and that every "
            f"replacement is reported. {_LEARN}"
        )
        yield Notice(code=CODE, message=message)


def of_findings(findings: FindingCount) -> Iterator[Notice]:
    if findings.drifted:
        message = (
            f"Inspections find warning {'more' if findings.observed > findings.expected else 'less'} often than the "
            f"readings suggest: {findings.observed:,} of {findings.inspections:,} did, where the model expected "
            f"{amount(findings.expected, 3)}. Check the sensors. If they are sound, learn the model again."
        )
        yield Notice(code=CODE, message=message)


class _Estimate(NamedTuple):
    value: float
    error: float
    lives: int


def check_channels(strategy: Strategy, residuals: Sequence[Residuals]) -> Iterator[tuple[ChannelCheck, Notice | None]]:
    """Each channel that has healthy readings. All of them are tested, then the recent, then the first of each life."""
    if not (residuals := [each for each in residuals if len(each.scores)]):
        return
    scores, lives, recent, first = map(np.concatenate, zip(*residuals, strict=True))
    owners = np.repeat(np.arange(len(residuals)), [len(each.lives) for each in residuals])
    lives, used = owners * (lives.max() + 1) + lives, ~np.isnan(scores)
    views = {"Healthy readings": True, "Recent healthy readings": recent, "The first readings of new units": first}
    channels = np.flatnonzero(used.any(axis=0)).tolist()
    for at in channels:
        name, notice, level = strategy.channels[at], None, LEVEL / (2 * len(views) * len(channels))
        shown = scores[used[:, at], at]
        for which, view in views.items():
            rows = used[:, at] & view
            if rows.sum() >= _FEWEST_READINGS and (how := _departure(strategy, scores[rows, at], lives[rows], level)):
                message = (
                    f"{which} of '{printable(name)}' {how}. Check that its sensors, their units and the way that the "
                    "machines are run have not changed. If the change is meant to last, learn the model again."
                )
                notice = Notice(code=CODE, message=message)
                break
        shift, spread = float(shown.mean()), float(shown.std())
        yield ChannelCheck(channel=name, readings=len(shown), shift=shift, spread=spread, drifted=bool(notice)), notice


def _departure(strategy: Strategy, scores: Array, lives: Indices, level: float) -> str | None:
    """In words, if these scores have shifted or changed their spread."""
    indexed, baseline = has_index(strategy), strategy.system.monitored.baseline_readings
    shift_margin, widest = (INDEX_SHIFT_MARGIN, INDEX_SPREAD_MARGIN) if indexed else (SHIFT_MARGIN, SPREAD_MARGIN)
    narrowest = 0.0 if indexed else 1 / SPREAD_MARGIN  # An index's spreads include the wear of half a life.
    widest *= math.sqrt(1 + 1 / baseline) if baseline else 1.0  # A unit's level is itself an estimate.
    shift = _mean(scores, lives, 1.0)
    variance = _mean((scores - shift.value) ** 2, lives, 2.0)
    critical = -float(ndtri(level / 2))
    if indexed or baseline:  # The readings of one life then share an error, so it is lives that must be many.
        critical = -float(stdtrit(shift.lives - 1, level / 2)) if shift.lives >= _FEWEST_LIVES else math.inf
    if abs(shift.value) - shift_margin > critical * shift.error:
        side = "above" if shift.value > 0 else "below"
        return f"lie {amount(abs(shift.value), 2)} standard deviations {side} what the model expects"
    if max(variance.value - widest**2, narrowest**2 - variance.value) > critical * variance.error:
        return f"have {amount(math.sqrt(variance.value), 2)} times the spread that the model expects"
    return None


def _mean(values: Array, lives: Indices, variance: float) -> _Estimate:
    """Its error is that of independent values of this variance, or more if one life's values resemble one another."""
    mean, (_, life) = float(values.mean()), np.unique(lives, return_inverse=True)
    sums = np.bincount(life, values - mean)
    between = float(sums @ sums) * len(sums) / max(len(sums) - 1, 1)
    return _Estimate(mean, math.sqrt(max(between, variance * len(values))) / len(values), len(sums))
