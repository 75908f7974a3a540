"""Fits two hidden states to histories, and reports on them in the plant's own units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.fitting import diagnostics
from opportune.fitting.gaussians import Moments, pass_work
from opportune.fitting.intervals import rate_intervals, widening
from opportune.fitting.result import ChannelFit, Fit, Outlier
from opportune.fitting.search import Found, Standard, search
from opportune.fitting.sifting import Screened
from opportune.histories.records import Records, listed
from opportune.progress import Progress
from opportune.schema import SMALLEST, Array
from opportune.system import MAX_BASELINE_READINGS, Gaussian, Monitored, Rates

MAX_PASS_WORK = 1e10
"""In the units of `pass_work`. 100,000 complete readings of 200 channels are about half of it."""

_WORK_TO_CONVERGE = 2e11
_FEWEST_ROUNDS, _MOST_ROUNDS = 8, 200
_USUAL_PASSES = 40
OUTLIERS_LISTED = 100
_INDEPENDENCE = 1e-10


def check_records(records: Records, baseline_readings: int) -> None:
    """Refuse what no model can be fitted to."""
    if not 0 <= baseline_readings <= MAX_BASELINE_READINGS:
        message = f"Give from 0 to {MAX_BASELINE_READINGS:,} baseline readings."
        raise InvalidInputError(message, field=("baseline_readings",))
    worked = float(records.end_ages.sum())
    if worked < SMALLEST * 1e6:
        raise InvalidInputError("Every history ends at age 0. Give the ages that they reached.", field=("histories",))
    if not records.failed.any():
        raise InvalidInputError(
            "No history ends in a failure, so the data cannot tell what comes before one, nor how long a warning "
            f"lasts. They say only that, without wear, the mean life is above {worked / -math.log(0.05):.3g} "
            "(95% confidence). Add histories of units that failed.",
            field=("histories",),
        )
    most = int(np.diff(records.starts)[records.failed].max())
    if most == 0:
        message = "No history that ends in a failure has a reading, so the data cannot tell what comes before one."
        raise InvalidInputError(message, field=("histories",))
    if most <= baseline_readings:
        raise InvalidInputError(
            f"The baseline takes {baseline_readings:,} readings, but no unit that failed has more than {most:,}. "
            "Use a baseline that ends while the units are still healthy.",
            field=("baseline_readings",),
        )


def check_work(records: Records) -> float:
    """Refuse too much. Returns the work of one pass."""
    missing = np.isnan(records.values)
    work = pass_work(missing[~missing.all(axis=1)][:, ~missing.all(axis=0)])
    if work > MAX_PASS_WORK:
        raise LimitExceededError(
            f"{len(missing):,} readings of {len(records.channels)} channels, {missing.mean():.0%} of them missing, are "
            f"{work / MAX_PASS_WORK:.1f} times the work allowed. Thin the readings, or leave out channels, first those "
            "that are often missing.",
            field=("histories",),
        )
    return work


def fit_two_states(screened: Screened, progress: Progress) -> Fit:
    given, baseline_readings = screened.given, screened.baseline_readings
    work = check_work(given)
    scale = _Scale.of(screened)
    standard = Standard(screened.records, scale.used, scale.centres[scale.used], scale.spreads[scale.used])
    passes = 0

    def on_pass() -> None:
        nonlocal passes
        passes += 1
        progress(passes / (passes + _USUAL_PASSES))

    rounds = int(np.clip(_WORK_TO_CONVERGE / (3 * work), _FEWEST_ROUNDS, _MOST_ROUNDS))
    found = search(standard, screened.rounding / scale.spreads[scale.used] ** 2, rounds, on_pass)
    iterations, estimator, peak = passes, found.estimator, found.peak
    if found.shows_warning:
        (rates, healthy, warning), log_likelihood = peak.model, peak.log_likelihood
        intervals = rate_intervals(estimator.rate_search(peak.model), rates, widening(estimator, peak))
        scores = diagnostics.Scores(estimator.records, healthy, warning, found.in_warning > 0.5)
    else:
        rates, log_likelihood = found.one_state.rates, found.one_state.log_likelihood
        healthy = warning = found.one_state.state
        intervals, size = rate_intervals(found.one_state.search, rates), len(screened.used)
        as_given = Moments(np.zeros(size), np.eye(size))
        scores = diagnostics.Scores(estimator.records, as_given, as_given, False)

    monitored = Monitored(
        channels=given.channels if given.named else None,
        rates=Rates(**dict(zip(Rates.model_fields, rates.tolist(), strict=True))),
        healthy=scale.restore(healthy),
        warning=scale.restore(warning),
        baseline_readings=baseline_readings,
        conditions=screened.conditions,
    )
    correlations = diagnostics.autocorrelations(estimator.records, scores)
    outliers = list_outliers(screened, screened.used, [(row, screened.used[at]) for row, at in found.strays])
    warnings = (
        *_about_the_search(found, iterations),
        *screened.warnings,
        *about_outliers(outliers),
        *diagnostics.about_tails(estimator.records, scores, found.unexplained),
        *diagnostics.about_records(given),
        *diagnostics.about_lives(given),
        *(diagnostics.about_gradual_wear(estimator, peak, found.in_warning) if found.shows_warning else ()),
        *diagnostics.about_residuals(estimator.records, scores, correlations, own_levels=baseline_readings > 0),
    )
    values_used = np.array([np.count_nonzero(~np.isnan(column)) for column in estimator.records.values.T])
    progress(1.0)
    return Fit(
        monitored=monitored,
        log_likelihood=log_likelihood - float(values_used @ np.log(scale.spreads[scale.used])),
        converged=found.converged,
        iterations=iterations,
        rate_intervals=intervals,
        channels=tuple(_channels(monitored, dict(zip(screened.used, correlations.tolist(), strict=True)))),
        histories=len(given.ids),
        failures=int(given.failed.sum()),
        readings=len(given.ages),
        reading_interval=given.reading_interval,
        outliers=tuple(outliers[:OUTLIERS_LISTED]),
        warnings=warnings,
    )


@dataclass(frozen=True)
class _Scale:
    """What standardises each channel."""

    centres: Array
    spreads: Array
    used: list[int]

    @classmethod
    def of(cls, screened: Screened) -> "_Scale":
        columns = (column[~np.isnan(column)] for column in screened.records.values.T)
        centres, spreads = np.array([(x.mean(), x.std()) if x.size else (0.0, 1.0) for x in columns]).T
        # A channel that is not used gets a wide spread, so that it raises no flag if it comes alive.
        wide = np.maximum(np.maximum(spreads, np.abs(centres)), 1.0)
        wide[screened.used] = spreads[screened.used]
        return cls(centres, wide, screened.used)

    def restore(self, state: Moments) -> Gaussian:
        """A state over all channels. Those not used are alike in both states, and independent of the rest."""
        mean, covariance = np.zeros(len(self.centres)), np.eye(len(self.centres))
        mean[self.used] = state.mean
        covariance[np.ix_(self.used, self.used)] = state.covariance + _INDEPENDENCE * np.diag(
            state.covariance.diagonal()
        )
        covariance = (covariance + covariance.T) / 2 * np.outer(self.spreads, self.spreads)
        return Gaussian(mean=(self.centres + self.spreads * mean).tolist(), covariance=covariance.tolist())


def _channels(monitored: Monitored, correlations: dict[int, float]) -> Iterator[ChannelFit]:
    healthy, warning = monitored.healthy, monitored.warning
    for at, name in enumerate(monitored.channel_names):
        spread, correlation = math.sqrt(healthy.covariance[at][at]), correlations.get(at, math.nan)
        yield ChannelFit(
            name=name,
            used=at in correlations,
            shift=(warning.mean[at] - healthy.mean[at]) / spread,
            spread_ratio=math.sqrt(warning.covariance[at][at]) / spread,
            autocorrelation=None if math.isnan(correlation) else correlation,
        )


def list_outliers(screened: Screened, used: Sequence[int], strays: Sequence[tuple[int, int]] = ()) -> list[Outlier]:
    """Those of the channels that are used. A stray is a row and a channel that the model itself left out."""
    given = screened.given
    cells = [*((row, at) for row, at in np.argwhere(screened.outliers).tolist() if at in used), *strays]
    return [
        Outlier(
            history=given.ids[given.owner[row]],
            age=given.ages[row],
            channel=given.channels[at],
            value=given.values[row, at],
        )
        for row, at in sorted(cells)
    ]


def about_outliers(outliers: list[Outlier]) -> Iterator[Notice]:
    if outliers:
        named = "; ".join(
            f"{o.value:.6g} on {listed([o.channel])} at age {o.age:.12g} of history {listed([o.history])}"
            for o in outliers[:3]
        )
        more = f"; and {len(outliers) - 3:,} more" if len(outliers) > 3 else ""
        yield Notice(
            code="outliers", message=f"Left out of the fit, as outliers that the model cannot explain: {named}{more}."
        )


def _about_the_search(found: Found, iterations: int) -> Iterator[Notice]:
    if found.shows_warning:
        if not found.shows_warning_clearly:
            message = (
                "The sign of a warning phase is weak: noise alone now and then shows as much. The data cannot yet tell "
                "well when a unit is about to fail. Add histories before you rely on it."
            )
            yield Notice(code="weak_warning_phase", message=message)
        yield from diagnostics.about_states(found.estimator, found.peak, found.in_warning)
    else:
        message = (
            "The readings show no sign of a warning phase, so the data cannot tell when a unit is about to fail. The "
            "model gives both states one distribution, and its rates only describe the lives. Try other channels, "
            "`baseline_readings`, or more histories."
        )
        yield Notice(code="no_warning_phase", message=message)
    if not found.converged:
        message = (
            f"The likelihood was still rising after {iterations:,} iterations, so this is not yet its maximum. "
            "The states may overlap too much for these histories to tell them apart."
        )
        yield Notice(code="not_converged", message=message)
