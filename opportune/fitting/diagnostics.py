"""Where the histories contradict the model, or are too thin to carry it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opportune.errors import Notice
from opportune.fitting.estimation import Estimator, Pass, borrowed_share
from opportune.fitting.gaussians import Moments
from opportune.fitting.lifetime import LifetimeRecords, fit_lifetime
from opportune.histories.inspections import about_inspections
from opportune.histories.records import Mask, Records, listed
from opportune.model.onset import ONSET, SUDDEN, WORN
from opportune.schema import Array

LEAST_VARIATION = math.sqrt(0.5)
"""The model's lives are most regular when both states last equally long. This is their coefficient of variation."""

STRONG_AUTOCORRELATION = 0.5
FEW_FAILURES = 10

_HEAVY_KURTOSIS = 6.0
"""A Gaussian has 3."""

_MOSTLY = 0.8
_BRIEF = 2.0
"""Mean warnings that fit between two readings."""

_MUCH_BORROWED = 0.05
_MANY_LATE = 0.1
_STEADY_RISE, _BEYOND_CHANCE = 0.25, 5.0
"""A share of the distance between the states, and a number of standard errors."""


def about_records(records: Records) -> Iterator[Notice]:
    yield from about_inspections(records.findings)
    failures = int(records.failed.sum())
    if failures < FEW_FAILURES:
        message = (
            f"The fit rests on {failures} failure{'s' * (failures > 1)}, so the rates are rough. "
            "Fit again as failures come in."
        )
        yield Notice(code="few_failures", message=message)
    firsts = records.ages[records.starts[:-1][np.diff(records.starts) > 0]]
    late = np.count_nonzero(firsts > max(0.25 * np.median(records.end_ages), 5 * (records.reading_interval or 0)))
    if (late := max(late, entered := np.count_nonzero(records.entry_ages))) > _MANY_LATE * len(firsts):
        treatment = (
            "The fit allows for their having survived until then."
            if entered
            else "The fit takes them as known from new, so it overstates the life if earlier failures are missing."
        )
        message = (
            f"In {late:,} histories the readings begin late in life. {treatment} If readings began because trouble "
            "was suspected, a backtest flatters the policy."
        )
        yield Notice(code="late_first_reading", message=message)


def about_lives(records: Records) -> Iterator[Notice]:
    if records.failed.sum() > 2 and (variation := _variation_if_too_regular(records)) is not None:
        message = (
            f"The lives are more regular than the model can express: their coefficient of variation is about "
            f"{variation:.2f}, and the model's is at least {LEAST_VARIATION:.2f}. It overstates early failures and "
            "undervalues age replacement. Trust a backtest over the model's own costs, or try `model: auto`."
        )
        yield Notice(code="lifetimes_too_regular", message=message)


def _variation_if_too_regular(records: Records) -> float | None:
    """That of a gamma fit, which allows for suspensions, if even the low end of its shape is too regular.

    The model's most regular life is itself a gamma, so no share of suspensions makes it look more regular than it is.
    """
    lived = records.end_ages > 0
    ages, failed = records.end_ages[lived], records.failed[lived]
    if not failed.any():
        return None
    if ages[failed].min() > 0.99 * ages.max():
        return float(ages[failed].std() / ages[failed].mean())
    entries = tuple(records.entry_ages[lived].tolist()) if records.entry_ages.any() else None
    lives = LifetimeRecords(ages=tuple(ages.tolist()), failed=tuple(failed.tolist()), entry_ages=entries)
    ranking = fit_lifetime(lives).ranking
    shapes = next((fit.intervals["shape"] for fit in ranking if fit.family == "gamma"), None)
    if shapes is None or 1 / math.sqrt(shapes[0]) >= LEAST_VARIATION:
        return None
    return 1 / math.sqrt(math.sqrt(shapes[0] * shapes[1]))


def about_states(estimator: Estimator, peak: Pass, in_warning: Array) -> Iterator[Notice]:
    rates, names = peak.model.rates, estimator.records.channels
    fewest, state = peak.fewest_readings, "in warning" if in_warning.mean() < 0.5 else "healthy"
    if borrowed_share(len(names), fewest) > _MUCH_BORROWED:
        message = (
            f"Only about {fewest:,.0f} readings are {state}, which is few for {len(names)} channels. That state's "
            "covariance borrows from the other's. Use fewer channels, or more histories."
        )
        yield Notice(code="few_readings", message=message)
    if rates[WORN] < 2 * rates[SUDDEN]:
        message = (
            "The readings change during a life, but a unit is not much likelier to fail afterwards. The change may be "
            "one of duty or season, and not damage."
        )
        yield Notice(code="warning_not_riskier", message=message)
    elif rates[ONSET] + rates[SUDDEN] > rates[WORN] * _MOSTLY / (1 - _MOSTLY):
        message = (
            "By this fit, a unit spends most of its life in warning. The first state may be running-in and not health. "
            "Leave out the first readings, or give `baseline_readings` if each unit has its own level."
        )
        yield Notice(code="warning_most_of_life", message=message)
    if (interval := estimator.records.reading_interval) and rates[WORN] * interval > _BRIEF:
        message = (
            f"By this fit a warning lasts {1 / rates[WORN]:.3g}, but readings come only every {interval:.3g}, so its "
            "length is rough and most pass unseen. If the last readings show a unit that had already failed, drop them."
        )
        yield Notice(code="warning_between_readings", message=message)
    thinnest = np.minimum(peak.model.healthy.covariance.diagonal(), peak.model.warning.covariance.diagonal())
    for channel in np.flatnonzero(thinnest < 1.2 * estimator.floor).tolist():
        message = (
            f"Channel {listed([names[channel]])} is all but stuck in at least one state. The model gives it the "
            "variance of its rounding there."
        )
        yield Notice(code="stuck_channel", message=message)


def about_gradual_wear(estimator: Estimator, peak: Pass, in_warning: Array) -> Iterator[Notice]:
    """By the model, readings keep one level in warning. Wear shows as a rise from its first half to its second."""
    records, (_, healthy, warning) = estimator.records, peak.model
    shift = warning.mean - healthy.mean
    direction = shift / healthy.covariance.diagonal()
    rows = np.flatnonzero((in_warning > 0.9) & ~records.at_failure)
    along = np.nan_to_num(records.values[rows] - warning.mean) @ direction / max(float(shift @ direction), 1e-300)
    warnings = np.split(along, np.flatnonzero(np.diff(records.owner[rows])) + 1)
    rises = np.array([x[-(half := len(x) // 2) :].mean() - x[:half].mean() for x in warnings if len(x) > 1])
    if len(rises) > 2 and rises.mean() > max(_STEADY_RISE, _BEYOND_CHANCE * rises.std(ddof=1) / math.sqrt(len(rises))):
        message = (
            "The readings go on changing through the warning, so the wear is gradual. Two states cannot tell early "
            "wear from late, and so call for work too soon. Use `model: auto`, which also tries wear in stages."
        )
        yield Notice(code="gradual_wear", message=message)


@dataclass(frozen=True)
class Scores:
    """Each value's departure from its state's mean, in that state's standard deviations, one channel at a time."""

    records: Records
    healthy: Moments
    warning: Moments
    in_warning: Mask | bool

    def __getitem__(self, at: int) -> Array:
        means, variances = zip(*((x.mean[at], x.covariance[at, at]) for x in (self.warning, self.healthy)), strict=True)
        column = self.records.values[:, at] - np.where(self.in_warning, *means)
        column /= np.where(self.in_warning, *np.sqrt(variances))
        return np.asarray(column)

    def __iter__(self) -> Iterator[Array]:
        return (self[at] for at in range(len(self.records.channels)))


def about_tails(records: Records, scores: Scores, unexplained: int) -> Iterator[Notice]:
    """`unexplained` counts the readings that neither state explains, but that stayed in the fit."""
    squares = (column[~np.isnan(column)] ** 2 for column in scores)
    counts, second, fourth = np.array([(max(len(x), 1), x.sum(), x @ x) for x in squares]).T
    kurtosis = counts * fourth / np.maximum(second, 1e-9) ** 2
    heavy = np.flatnonzero(kurtosis > _HEAVY_KURTOSIS + 3 * np.sqrt(24 / counts))
    if heavy.size or unexplained:
        where = f" on {listed([records.channels[at] for at in heavy])}" if heavy.size else ""
        message = (
            f"The noise{where} has heavier tails than the model's. Far values can pass for a warning, so they may "
            "have bent the rates, and will raise more false alarms than the model predicts."
        )
        yield Notice(code="heavy_tails", message=message)


def autocorrelations(records: Records, scores: Scores) -> Array:
    """For each channel, the correlation of successive residuals in a history. NaN if there are too few."""
    result = np.full(len(records.channels), np.nan)
    for channel, column in enumerate(scores):
        present = ~np.isnan(column)
        follows = np.diff(records.owner[present]) == 0
        before, after = column[present][:-1][follows], column[present][1:][follows]
        if len(before) >= 20 and (size := math.sqrt((before @ before) * (after @ after))) > 1e-9:
            result[channel] = before @ after / size
    return result


def about_residuals(records: Records, scores: Scores, correlations: Array, *, own_levels: bool) -> Iterator[Notice]:
    strong = np.flatnonzero(np.abs(correlations) > STRONG_AUTOCORRELATION)
    if not strong.size:
        return
    advice = (
        "Name load or season in `conditions`, leave out a channel that follows them, or average the readings over a "
        "longer interval. Trust a backtest over the model's own costs."
    )
    if not own_levels and max(_share_of_levels(records, scores[at]) for at in strong.tolist()) > 0.3:
        advice = "Each unit seems to sit at its own level: try `baseline_readings`."
    message = (
        f"Successive residuals of {listed([records.channels[at] for at in strong])} are strongly correlated (up to "
        f"{np.abs(correlations[strong]).max():.2f}). The model takes them as independent, so it is surer than it "
        f"should be. {advice}"
    )
    yield Notice(code="autocorrelated_residuals", message=message)


def _share_of_levels(records: Records, column: Array) -> float:
    """The share of a channel's residual variance that lies between units."""
    present = ~np.isnan(column)
    owner, values = records.owner[present], column[present]
    levels = np.bincount(owner, values) / np.maximum(np.bincount(owner), 1)
    return float(levels[owner].var() / values.var())
