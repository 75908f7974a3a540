"""Maximum likelihood by expectation-maximisation, on standardised readings.

Every step is in closed form. Two steps at a time are extrapolated (SQUAREM, of Varadhan and Roland), which matters when
the states overlap and plain steps crawl. The likelihood can have several peaks, so the search starts from three guesses
of how much of a life is spent in warning. Nothing is random.

Two safeguards leave ample data untouched. No covariance may be thinner than the channels' rounding, and a state with
few readings borrows from the covariance of both. Otherwise it would fit its own readings so closely that none could
ever leave it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opportune.fitting.gaussians import Moments, Readings, Residuals, at_least
from opportune.fitting.rates import RateSearch, bounds
from opportune.histories.records import Records
from opportune.model.onset import SUDDEN, Slots
from opportune.schema import Array

TOLERANCE = 1e-5
"""The search has converged when a whole round gains less log-likelihood than this."""

_AMPLE = 20
"""Readings for each channel."""

_WARNING_SHARES = (0.03, 0.2, 0.6)
_TRIAL_ROUNDS = 3
_TRIAL_TOLERANCE = 0.1


class Model(NamedTuple):
    rates: Array
    healthy: Moments
    warning: Moments


@dataclass(frozen=True)
class Pass:
    """One pass over the readings: how well a model fits, and the better one that follows from it.

    It keeps nothing of each reading, as a search holds several passes at once.
    """

    model: Model
    log_likelihood: float
    events: Array
    exposure: Array
    fewest_readings: float
    """In either state."""
    successor: Model

    @property
    def freedom(self) -> float:
        """How many more numbers two states fit than one. A covariance that is borrowed counts for less."""
        size = len(self.model.healthy.mean)
        return size + size * (size + 1) / 2 * (1 - borrowed_share(size, self.fewest_readings) ** 2)


class Estimator:
    """Fits one set of standardised records. `floor` holds the least variance of each channel."""

    def __init__(self, records: Records, floor: Array, on_pass: Callable[[], None]) -> None:
        self.records, self.floor, self._on_pass = records, floor, on_pass
        self.readings = Readings(records.values)
        self._slots = Slots.of(records)
        self.limits = bounds(self._slots)
        self._life = float(records.end_ages.mean())

    def step(self, model: Model) -> Pass:
        self._on_pass()
        healthy, warning, slots, all_healthy = self._weigh(model)
        expectation = slots.expect(model.rates)
        (log_likelihood, events, exposure, _), slots = expectation, self._slots
        in_warning = slots.in_warning(expectation)
        del expectation
        successor = Model(self._allowed(events / exposure), *self._states(healthy, warning, in_warning))
        fewest = float(min(in_warning.sum(), (1 - in_warning).sum()))
        return Pass(model, log_likelihood + all_healthy, events, exposure, fewest, successor)

    def in_warning(self, model: Model) -> Array:
        """The chance of warning at each reading, given its whole history."""
        return self._slots.in_warning(self._weigh(model)[2].expect(model.rates))

    def rate_search(self, model: Model) -> RateSearch:
        return RateSearch(self._weigh(model)[2], self.limits, model.rates)

    def _weigh(self, model: Model) -> tuple[Residuals, Residuals, Slots, float]:
        """The readings as seen from each state; their evidence; and their log-likelihood if all were healthy."""
        healthy, ratios = self.readings.seen_from(model.healthy)
        warning, log_densities = self.readings.seen_from(model.warning)
        all_healthy = float(ratios.sum())
        np.subtract(log_densities, ratios, out=ratios)
        del log_densities
        return healthy, warning, self._slots.given(ratios), all_healthy

    def one_state(self) -> tuple[Residuals, float]:
        """The readings as seen from the single Gaussian that fits them best, and their log-likelihood."""
        size, ones = self.readings.channels, np.ones(self.readings.count)
        seen, log_densities = self.readings.seen_from(Moments(np.zeros(size), np.eye(size)))
        for _ in range(100):
            self._on_pass()
            mean, covariance = self.readings.moments(seen, ones)
            covariance = _steadied(covariance, self.readings.count)
            before = log_densities.sum()
            seen, log_densities = self.readings.seen_from(Moments(mean, at_least(covariance, self.floor)))
            if self.readings.present.min() == size or abs(log_densities.sum() - before) < _TRIAL_TOLERANCE:
                break
        return seen, float(log_densities.sum())

    def best_start(self, pooled: Residuals) -> Pass:
        """The best by Akaike's criterion, which with ample readings is the most likely."""
        trials = (
            self._climb(self.step(self._guess(pooled, share)), _TRIAL_ROUNDS, _TRIAL_TOLERANCE)[0]
            for share in _WARNING_SHARES
        )
        return max(trials, key=lambda trial: trial.log_likelihood - trial.freedom)

    def converge(self, current: Pass, rounds: int) -> tuple[Pass, bool]:
        """The peak near `current`, and whether it was reached within so many rounds."""
        while True:
            current, rounds = self._climb(current, rounds, TOLERANCE)
            # Steps can only approach a rate of 0, and never leave it. A direct search does both.
            search = self.rate_search(current.model)
            rates, best = search.maximum()
            gain = best - search.at_start
            if gain > -10 * TOLERANCE:
                current = self.step(current.model._replace(rates=rates))
            if rounds < 0 or gain < 10 * TOLERANCE:
                return current, rounds >= 0

    def _climb(self, current: Pass, rounds: int, tolerance: float) -> tuple[Pass, int]:
        """Returns the rounds that are left, or −1 if they ran out."""
        longest = 2.0
        tolerance = max(tolerance, 1e-11 * abs(current.log_likelihood))
        for left in reversed(range(rounds)):
            following = self.step(current.successor)
            leap, length = self._extrapolate(current.model, following.model, following.successor, longest)
            landed = self.step(leap)
            if length > 1:
                landed = self.step(landed.successor)
            if length > 1 and landed.log_likelihood < following.log_likelihood - tolerance:
                landed, longest = self.step(following.successor), 1.0
            elif length == longest:
                longest *= 4
            gains = np.diff([current.log_likelihood, following.log_likelihood, landed.log_likelihood])
            current = landed
            if np.abs(gains).sum() < tolerance:
                return current, left
        return current, -1

    def _extrapolate(self, first: Model, second: Model, third: Model, longest: float) -> tuple[Model, float]:
        a, b, c = (
            np.concatenate([np.sqrt(rates * self._life), *(part.ravel() for part in (*healthy, *warning))])
            for rates, healthy, warning in (first, second, third)
        )
        slope, bend = b - a, c - 2 * b + a
        length = min(float(np.linalg.norm(slope)) / max(float(np.linalg.norm(bend)), 1e-300), longest)
        if length <= 1:
            return third, 1.0
        point, size = a + 2 * length * slope + length**2 * bend, self.readings.channels
        healthy, warning = (
            Moments(state[0], at_least(state[1:], self.floor)) for state in point[3:].reshape(2, size + 1, size)
        )
        return Model(self._allowed(point[:3] ** 2 / self._life), healthy, warning), length

    def _guess(self, pooled: Residuals, share: float) -> Model:
        """The model if each unit that failed spent this share of its readings, and at least the last, in warning."""
        records = self.records
        late = np.ceil(share * np.diff(records.starts)) * records.failed
        in_warning = np.arange(len(records.owner)) >= (records.starts[1:] - late)[records.owner]
        if records.findings:
            healthy_at, warning_at = (ages[records.owner] for ages in records.onset_bounds)
            in_warning = (in_warning & (records.ages > healthy_at)) | (records.ages >= warning_at)
        failures = int(records.failed.sum())
        time_in_warning = share * max(float(records.end_ages @ records.failed), self._life)
        time_healthy = records.end_ages.sum() - time_in_warning
        rates = failures * np.array([0.9 / time_healthy, 0.1 / time_healthy, 0.9 / time_in_warning])
        return Model(self._allowed(rates), *self._states(pooled, pooled, in_warning.astype(float)))

    def _states(self, healthy: Residuals, warning: Residuals, in_warning: Array) -> tuple[Moments, Moments]:
        count, late = self.readings.count, float(in_warning.sum())
        first, second = self.readings.moments(healthy, 1 - in_warning), self.readings.moments(warning, in_warning)
        both = first.covariance + (second.covariance - first.covariance) * late / count
        both = _steadied(both, count)

        def finish(own: Moments, readings: float) -> Moments:
            covariance = own.covariance + (both - own.covariance) * borrowed_share(len(both), readings)
            return Moments(own.mean, at_least(covariance, self.floor))

        return finish(first, count - late), finish(second, late)

    def _allowed(self, rates: Array) -> Array:
        allowed = rates.clip(*self.limits)
        if rates[SUDDEN] == 0:
            allowed[SUDDEN] = 0
        return np.asarray(allowed)


def borrowed_share(channels: int, readings: float) -> float:
    """How much of a state's covariance comes from both states: enough to have a reading for each of its entries."""
    imagined = max(channels * (channels + 1) / 2 - readings, channels - readings / _AMPLE, 0)
    return imagined / (readings + imagined)


def _steadied(covariance: Array, readings: float) -> Array:
    """Add up to one imagined, uncorrelated reading for each channel, and none once the real ones are ample."""
    imagined = max(len(covariance) - readings / _AMPLE, 0)
    return covariance + (np.diag(covariance.diagonal()) - covariance) * imagined / (readings + imagined)
